-- A request's params before they are priced: their names, their defaults and their rules.

CREATE OR REPLACE FUNCTION price_reads(p_pricing jsonb, p_param text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_pricing -> 'names' ? p_param) IS TRUE
$$;

-- `resolution`, `input.resolution` and {input: {resolution}} name one param. Gives it its short name, and
-- refuses a request that has two values for it, as the cheaper might be billed and the dearer used.
CREATE OR REPLACE FUNCTION params_lifted(p_pricing jsonb, p_params jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name  text;
    v_value jsonb;
    v       priced;
BEGIN
    v.params := p_params;
    FOR i IN 0 .. coalesce(jsonb_array_length(p_pricing -> 'names'), 0) - 1 LOOP
        v_name := p_pricing -> 'names' ->> i;
        FOREACH v_value IN ARRAY ARRAY[p_params -> 'input' -> v_name, p_params -> ('input.' || v_name)] LOOP
            IF value_key(v_value) <> value_key(v.params -> v_name) THEN
                RETURN unpriced('params.' || v_name, 'has another value under input; give it once');
            ELSIF v_value IS NOT NULL THEN
                v.params := jsonb_build_object(v_name, v_value) || v.params;
            END IF;
        END LOOP;
    END LOOP;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION has_nested_params(p_params jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_params ? 'input' OR strpos(p_params::text, '"input.') > 0
$$;

-- What is wrong with a value under one of the catalog's `params` rules, or NULL.
CREATE OR REPLACE FUNCTION rule_fault(p_rule jsonb, p_value jsonb) RETURNS text
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_number numeric;
BEGIN
    IF p_value IS NULL THEN
        RETURN CASE WHEN p_rule -> 'required' = 'true' THEN 'is required' END;
    ELSIF p_rule ? 'one_of' AND NOT value_matches(p_rule -> 'one_of', p_value)
          AND NOT (p_rule ->> 'name' = 'model' AND value_matches(p_rule -> 'one_of', model_alias(p_value))) THEN
        RETURN 'must be one of ' || left(btrim(p_rule ->> 'one_of', '[]'), 500);
    ELSIF NOT p_rule ?| '{min,max}' THEN
        RETURN NULL;
    END IF;
    v_number := quantity_of(p_value);
    RETURN CASE WHEN p_rule ? 'one_of' AND (v_number >= 0) IS NOT TRUE THEN NULL  -- the model's own choice
                WHEN v_number IS NULL THEN 'must be a number'
                WHEN v_number < (p_rule ->> 'min')::numeric THEN 'must be at least ' || (p_rule ->> 'min')
                WHEN v_number > (p_rule ->> 'max')::numeric THEN 'must be at most ' || (p_rule ->> 'max') END;
END $$;

-- The first rule that the params break. Rules on the params in p_exempt, an array, are passed over.
CREATE OR REPLACE FUNCTION rules_refusal(p_rules jsonb, p_params jsonb, p_exempt jsonb) RETURNS refusal
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name  text;
    v_fault text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_rules) - 1 LOOP
        v_name := p_rules -> i ->> 'name';
        CONTINUE WHEN p_exempt ? v_name;
        v_fault := rule_fault(p_rules -> i, p_params -> v_name);
        IF v_fault IS NOT NULL THEN
            RETURN field_refusal('params.' || v_name, v_fault);
        END IF;
    END LOOP;
    RETURN NULL;
END $$;

-- Whether the value leaves the quantity to the model, as a -1 or an "auto" that one_of lists does.
CREATE OR REPLACE FUNCTION is_left_to_model(p_pricing jsonb, p_value jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT p_pricing ? 'open_values' AND value_matches(p_pricing -> 'open_values', p_value)
$$;

-- The params that are numbers of something: multiplied, compared with a threshold, or counted against a quota.
CREATE OR REPLACE FUNCTION counted_params(p_pricing jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT measured_params(p_pricing) || coalesce(p_pricing -> 'counts_per', '[]')
$$;

-- A provider would make something of a length of 0, and it would be billed as nothing.
CREATE OR REPLACE FUNCTION params_above_zero(p_pricing jsonb, p_params jsonb) RETURNS void
LANGUAGE sql AS $$
    SELECT refuse_field('params.' || name, 'must be above zero')
    FROM jsonb_array_elements_text(p_pricing -> 'factors') AS name
    WHERE quantity_of(p_params -> name) = 0 AND NOT is_left_to_model(p_pricing, p_params -> name)
$$;
