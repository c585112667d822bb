-- Reading one param's value as a provider would, so that no spelling of it dodges a price.

CREATE OR REPLACE FUNCTION quantity_max() RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT 1e9
$$;

-- A number, or a text that spells one, perhaps as seconds: "8s". Else NULL.
CREATE OR REPLACE FUNCTION quantity_parse(p_value jsonb) RETURNS numeric LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_text    text := lower(p_value #>> '{}');
    v_exact   numeric;
    v_nearest numeric;
BEGIN
    IF jsonb_typeof(p_value) = 'number' THEN
        v_exact := p_value::numeric;
    ELSIF v_text ~ '^ *[-+]?([0-9]{1,30}(\.[0-9]{0,30})?|\.[0-9]{1,30})(e[-+]?[0-9]{1,2})? *(s|secs?|seconds?)? *$' THEN
        v_exact := rtrim(v_text, ' seconds')::numeric;
    END IF;
    -- Binary arithmetic leaves noise far to the right, as in 0.30000000000000004. Rounding up would bill it.
    IF scale(v_exact) > 6 THEN
        v_nearest := to_char(v_exact, '9.999999999EEEE')::numeric;
        IF abs(v_exact - v_nearest) <= abs(v_exact) * 1e-12 THEN
            v_exact := v_nearest;
        END IF;
    END IF;
    RETURN trim_scale(v_exact);
END $$;

-- The same, in a form that is inlined: most quantities are plain numbers.
CREATE OR REPLACE FUNCTION quantity_of(p_value jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_value) <> 'number' THEN quantity_parse(p_value)
                WHEN scale(p_value::numeric) > 6 THEN quantity_parse(p_value)
                ELSE p_value::numeric END
$$;

CREATE OR REPLACE FUNCTION is_quantity(p_number numeric) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_number BETWEEN 0 AND quantity_max()) IS TRUE
$$;

-- Equal for values that match: 5, "5.0" and "5s"; "Pro" and "pro ". No number starts above "9".
CREATE OR REPLACE FUNCTION value_key(p_value jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT '=' || coalesce(CASE WHEN (p_value #>> '{}') COLLATE "C" < ':' THEN quantity_parse(p_value)::text END,
                           lower(btrim(p_value #>> '{}')))
$$;

-- Servers in Python read all of these as false.
CREATE OR REPLACE FUNCTION value_truth(p_value jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT value_key(p_value) NOT IN ('=false', '=0', '=', '=no', '=off', '=n', '=f')
$$;

-- A word that stands for true or false elsewhere in a catalog. Some providers take the word itself.
CREATE OR REPLACE FUNCTION is_switch_word(p_value jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT lower(p_value #>> '{}') IN ('yes', 'no', 'on', 'off')
$$;

-- A list is matched by any of its values, and an object by all of its members.
CREATE OR REPLACE FUNCTION value_matches(p_wanted jsonb, p_given jsonb) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_keys jsonb;
BEGIN
    CASE jsonb_typeof(p_wanted)
    WHEN 'object' THEN
        v_keys := jsonb_path_query_array(p_wanted, '$.keyvalue().key');
        FOR i IN 0 .. jsonb_array_length(v_keys) - 1 LOOP
            IF NOT value_matches(p_wanted -> (v_keys ->> i), p_given -> (v_keys ->> i)) THEN
                RETURN false;
            END IF;
        END LOOP;
        RETURN true;
    WHEN 'array' THEN
        FOR i IN 0 .. jsonb_array_length(p_wanted) - 1 LOOP
            IF value_matches(p_wanted -> i, p_given) THEN
                RETURN true;
            END IF;
        END LOOP;
    WHEN 'boolean' THEN
        RETURN (p_wanted::boolean = value_truth(p_given)) IS TRUE;
    ELSE
        IF jsonb_typeof(p_given) = 'boolean' AND is_switch_word(p_wanted) THEN
            RETURN p_given::boolean = value_truth(p_wanted);
        END IF;
    END CASE;
    RETURN (value_key(p_wanted) = value_key(p_given)) IS TRUE;
END $$;

CREATE OR REPLACE FUNCTION field_refusal(p_field text, p_fault text) RETURNS refusal
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN (400, 'invalid_request'::text, p_field || ' ' || p_fault, jsonb_build_object('field', p_field));
END $$;

-- The outcome of pricing for a request with this fault.
CREATE OR REPLACE FUNCTION unpriced(p_field text, p_fault text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v priced;
BEGIN
    v.refusal := field_refusal(p_field, p_fault);
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION unpriced_quantity(p_name text) RETURNS priced LANGUAGE sql IMMUTABLE AS $$
    SELECT unpriced('params.' || p_name, 'must be a number from 0 to ' || quantity_max())
$$;
