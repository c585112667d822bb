-- Runs the files of functions, types and views. One that needs a type or a view from a file that has not run yet
-- waits for the next round, so nobody has to keep a list of their order. p_words is the wording in languages/.
CREATE FUNCTION load_files(p_paths text[], p_texts text[], p_words jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_waiting integer := cardinality(p_texts);
    v_faults  text[];
BEGIN
    EXECUTE format('CREATE FUNCTION our_words() RETURNS jsonb IMMUTABLE RETURN %L::jsonb', p_words);
    WHILE v_waiting > 0 LOOP
        v_faults := '{}';
        FOR i IN 1..cardinality(p_texts) LOOP
            CONTINUE WHEN p_texts[i] IS NULL;
            BEGIN
                EXECUTE p_texts[i];
                p_texts[i] := NULL;
            EXCEPTION
                WHEN undefined_object OR undefined_table OR undefined_function THEN
                    v_faults := v_faults || format('%s (in %s)', SQLERRM, p_paths[i]);
                WHEN OTHERS THEN
                    RAISE '% (in %)', SQLERRM, p_paths[i];
            END;
        END LOOP;
        IF cardinality(v_faults) = v_waiting THEN
            RAISE '%', array_to_string(v_faults, '; ');
        END IF;
        v_waiting := cardinality(v_faults);
    END LOOP;
    REVOKE EXECUTE ON ALL FUNCTIONS IN SCHEMA creditd FROM PUBLIC;
END $$;
