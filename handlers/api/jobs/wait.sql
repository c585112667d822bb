-- The daemon does the waiting; here `wait` is only refused if it is no length of time.

CREATE OR REPLACE FUNCTION check_wait(p_request jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p_request -> 'query' ? 'wait' THEN
        PERFORM field_matching(p_request -> 'query', 'wait', '^\d{1,9}[smh]?$', 'a length of time, such as 30s');
    END IF;
END $$;
