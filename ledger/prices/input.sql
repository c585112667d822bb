-- What creditd sends to a provider for a job, which is also what the job is priced from.

-- Lays p_fixed over p_input at every depth. A key that differs only in case is dropped too, as
-- some servers would read it in place of ours.
CREATE OR REPLACE FUNCTION overlay_fixed(p_input jsonb, p_fixed jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_input) = 'object' AND jsonb_typeof(p_fixed) = 'object' THEN (
        SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM (
            SELECT key, value FROM jsonb_each(p_input)
            WHERE lower(key) NOT IN (SELECT lower(k) FROM jsonb_object_keys(p_fixed) AS k)
            UNION ALL
            SELECT key, overlay_fixed(p_input -> key, value) FROM jsonb_each(p_fixed)) AS field)
    ELSE p_fixed END
$$;

CREATE OR REPLACE FUNCTION without_keys(p_object jsonb, p_keys text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT p_object - ARRAY(SELECT key FROM jsonb_object_keys(p_object) AS key
                            WHERE replace(lower(key), '_', '') = ANY (p_keys))
$$;

CREATE OR REPLACE FUNCTION without_nulls(p_object jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT p_object - ARRAY(SELECT key FROM jsonb_each(p_object) WHERE value = 'null')
$$;

-- The members of p_object that p_names, an array, lists.
CREATE OR REPLACE FUNCTION only_keys(p_object jsonb, p_names jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, value), '{}')
    FROM jsonb_each(CASE WHEN jsonb_typeof(p_object) = 'object' THEN p_object END) WHERE p_names ? key
$$;

-- Drops other spellings of a priced param, such as generateAudio or input.generate_audio: a server might
-- read one that the price does not, or the other way round.
CREATE OR REPLACE FUNCTION without_lookalikes(p_fields jsonb, p_names jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT p_fields - ARRAY(
        SELECT key FROM jsonb_object_keys(p_fields) AS key, jsonb_array_elements_text(p_names) AS name
        WHERE NOT p_names ? key
          AND translate(lower(key), '_-', '') IN (translate(lower(name), '_-', ''),
                                                  'input.' || translate(lower(name), '_-', '')))
$$;

-- `request` beats the input, which beats the stated params, which beat the defaults.
-- p_nest is the member in which the route wants the model's own fields, or NULL if it wants them on top.
-- p_model_field chooses the model, and stays outside that member.
-- p_unsent are params that the provider measures and does not take.
CREATE OR REPLACE FUNCTION input_settle(p_operation operation, p_input jsonb, p_params jsonb, p_nest text,
                                        p_unsent text[], p_model_field text, OUT request jsonb, OUT params jsonb)
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_model   jsonb := jsonb_build_array(coalesce(p_model_field, ''));
    v_pricing jsonb := p_operation.pricing;
    v_names   jsonb := coalesce(v_pricing -> 'names', '[]');
    v_fixed   jsonb := p_operation.request;
    v_stated  jsonb;
    v_top     jsonb := '{}';
    v_fields  jsonb := p_input;
BEGIN
    -- A quantity or a ruled param that the input lacks is sent too, or the provider's default would go unpaid.
    -- So is what chooses a variant, where there is no cost to fall back on.
    v_stated := coalesce(v_pricing -> 'defaults', '{}') || only_keys(
        jsonb_strip_nulls(p_params),
        coalesce(v_pricing -> 'quantities', '[]') || jsonb_path_query_array(v_pricing, '$.rules[*].name')
        || jsonb_path_query_array(v_pricing, '$.counts_per')
        || CASE WHEN p_operation.cost IS NULL THEN v_names ELSE '[]' END);

    -- A priced param that `request` has at the wrong depth is sent where the provider reads it.
    IF p_nest IS NULL THEN
        v_fixed := only_keys(v_fixed -> 'input', v_names) || v_fixed;
    ELSE
        v_top := only_keys(v_stated, v_model) || without_nulls(only_keys(p_input, v_model));
        v_top := overlay_fixed(v_top, v_fixed - p_nest);
        v_stated := v_stated - (v_model ->> 0);
        v_fields := CASE WHEN jsonb_typeof(p_input -> p_nest) = 'object' THEN p_input -> p_nest
                         ELSE without_keys(p_input, ARRAY[v_model ->> 0]) END;
        v_fixed := only_keys(v_fixed - (v_model ->> 0), v_names)
                   || CASE WHEN jsonb_typeof(v_fixed -> p_nest) = 'object' THEN v_fixed -> p_nest ELSE '{}' END;
    END IF;

    v_fields := (v_stated - coalesce(p_unsent, '{}')) || without_lookalikes(without_nulls(v_fields), v_names);
    v_fields := without_nulls(overlay_fixed(v_fields, v_fixed));
    request := CASE WHEN p_nest IS NULL THEN v_fields
                    ELSE without_nulls(v_top) || jsonb_build_object(p_nest, v_fields) END;
    params := only_keys(v_stated, to_jsonb(p_unsent)) || without_nulls(v_top)
              || CASE WHEN jsonb_typeof(v_fields -> 'input') = 'object' THEN v_fields - 'input' ELSE v_fields END
              || without_nulls(only_keys(v_top, v_model));
END $$;
