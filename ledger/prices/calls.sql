-- A usage as the calls that it tells of. One call's counts are the use's params. Several are kept in the param
-- `priced_calls`, each with all that it is billed for, and the other params then have their totals.

CREATE OR REPLACE FUNCTION calls_max() RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT 1000
$$;

-- The params that say how a model was served.
CREATE OR REPLACE FUNCTION tier_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{service_tier,speed,inference_geo}'::text[]
$$;

-- Anthropic lists the calls behind a reply as iterations, and its top figures leave some of them out. So p_top keeps
-- only what is not tokens. A model that declined before any output, and was replaced, is not billed.
CREATE OR REPLACE FUNCTION iterations_split(p_top jsonb, p_usage jsonb, p_pricing jsonb, p_field text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_service   jsonb := only_keys(p_top, to_jsonb(tier_params() || '{model}')) || '{"iteration": true}';
    v_fell_back boolean := p_usage @> '{"iterations": [{"type": "fallback_message"}]}';
    v_calls     jsonb[] := ARRAY[p_top - token_params() || '{"input_tokens": 0, "output_tokens": 0}'];
    v_iteration jsonb;
    v           priced;
BEGIN
    FOR i IN 0 .. least(jsonb_array_length(p_usage -> 'iterations'), calls_max()) - 1 LOOP
        v_iteration := p_usage -> 'iterations' -> i;
        CONTINUE WHEN v_fell_back AND v_iteration @> '{"type": "message", "output_tokens": 0}';
        v := call_split(v_iteration, p_pricing, p_field || '.iterations');
        IF v.params IS NULL THEN
            RETURN v;
        END IF;
        v_calls := v_calls || (v_service || v.params);
    END LOOP;
    v.params := to_jsonb(v_calls);
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION tokens_in_all(p_calls jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT sum((call -> name)::numeric) FROM jsonb_array_elements(p_calls) AS call, unnest(token_params()) AS name
$$;

-- The calls of one usage object, as an array of params.
CREATE OR REPLACE FUNCTION usage_calls(p_usage jsonb, p_pricing jsonb, p_field text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_raw jsonb := as_object(p_usage -> 'raw');
    v     priced := call_split(p_usage, p_pricing, p_field);
BEGIN
    IF v.params IS NULL THEN
        RETURN v;
    ELSIF jsonb_typeof(p_usage -> 'iterations') = 'array' AND p_usage -> 'iterations' <> '[]' THEN
        RETURN iterations_split(v.params, p_usage, p_pricing, p_field);
    ELSIF v_raw IS NULL THEN
        v.params := jsonb_build_array(v.params);
        RETURN v;
    END IF;

    -- The Vercel AI SDK keeps the provider's own object as `raw`. That is billed where the SDK's figures leave some
    -- of its tokens out, or run its iterations together.
    v.params := jsonb_build_array(service_read(v_raw, p_pricing) || v.params);
    v_raw := (usage_calls(v_raw - 'raw' || service_read(p_usage, p_pricing), p_pricing, p_field)).params;
    IF (tokens_in_all(v_raw), jsonb_array_length(v_raw)) > (tokens_in_all(v.params), 1) THEN
        v.params := v_raw;
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION usage_list_calls(p_usage jsonb, p_pricing jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_calls jsonb := '[]';
    v       priced;
BEGIN
    IF jsonb_typeof(p_usage) <> 'array' OR p_usage = '[]' OR p_usage @? 'strict $[*] ? (@.type() != "object")' THEN
        RETURN unpriced('usage', 'must be a JSON object, or a list of one or more');
    END IF;
    FOR i IN 0 .. jsonb_array_length(p_usage) - 1 LOOP
        v := usage_calls(p_usage -> i, p_pricing, 'usage.' || i);
        IF v.params IS NULL THEN
            RETURN v;
        END IF;
        v_calls := v_calls || v.params;
        EXIT WHEN jsonb_array_length(v_calls) > calls_max();
    END LOOP;
    v.params := v_calls;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION calls_total(p_calls jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_object_agg(key, count) FROM (
        SELECT key, CASE key WHEN 'context_tokens' THEN max(quantity_of(value)) ELSE sum(quantity_of(value)) END
        FROM jsonb_array_elements(p_calls) AS calls (call), jsonb_each(call)
        WHERE key = ANY (usage_params() || '{seconds}') GROUP BY key) AS total (key, count)
$$;

-- What a call leaves out is as p_params have it: its model, its input, or what the cost is multiplied by. Any other
-- quantity that no call counts is the whole use's, so only the first has it.
CREATE OR REPLACE FUNCTION params_with_calls(p_pricing jsonb, p_params jsonb, p_calls jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_service jsonb := only_keys(p_params, to_jsonb(tier_params() || '{model}'));
    v_input   jsonb := only_keys(p_params, to_jsonb(input_params() || '{context_tokens}'));
    v_factors jsonb := only_keys(p_params, p_pricing -> 'factors');
    v_once    jsonb := only_keys(p_params, coalesce(p_pricing -> 'quantities', '[]') || '"web_searches"')
                       - token_params() - ARRAY(SELECT jsonb_object_keys(calls_total(p_calls)));
    v_calls   jsonb[];
    v_call    jsonb;
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_calls) - 1 LOOP
        v_call := v_service || CASE i WHEN 0 THEN v_once ELSE '{}' END || (p_calls -> i);
        IF NOT v_call ? 'iteration' THEN
            v_call := v_factors || CASE WHEN v_call ? 'input_tokens' THEN '{}' ELSE v_input END || v_call;
        END IF;
        v_calls := v_calls || CASE WHEN v_call ? 'output_tokens' THEN '{"web_searches": 0}' || v_call ELSE v_call END;
    END LOOP;
    RETURN p_params - token_params() || calls_total(to_jsonb(v_calls)) || only_keys(v_calls[1], '"model"')
           || jsonb_build_object('priced_calls', v_calls);
END $$;

-- p_params with what the usage says laid over them, or a refusal. A usage that counts tokens replaces their counts of
-- tokens, but not those of the input if it counts only the output.
CREATE OR REPLACE FUNCTION params_with_usage(p_pricing jsonb, p_params jsonb, p_usage jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v priced;
BEGIN
    IF jsonb_typeof(p_usage) = 'object' AND NOT p_usage ?| '{raw,iterations}' THEN
        v := call_split(p_usage, p_pricing, 'usage');
    ELSE
        v := CASE jsonb_typeof(p_usage) WHEN 'object' THEN usage_calls(p_usage, p_pricing, 'usage')
                                        ELSE usage_list_calls(p_usage, p_pricing) END;
        IF jsonb_array_length(v.params) > calls_max() THEN
            RETURN unpriced('usage', format('must have at most %s calls', calls_max()));
        ELSIF jsonb_array_length(v.params) > 1 THEN
            v.params := params_with_calls(p_pricing, p_params, v.params);
            RETURN v;
        END IF;
        v.params := v.params -> 0;
    END IF;
    IF v.params ? 'output_tokens' THEN
        p_params := '{"web_searches": 0}' || p_params
                    - CASE WHEN v.params ? 'input_tokens' THEN token_params() ELSE output_params() END;
    END IF;
    v.params := p_params || v.params;
    RETURN v;
END $$;

-- An iteration is part of a call that has paid the `cost`. It pays again only for what it counts itself.
CREATE OR REPLACE FUNCTION iteration_terms(p_terms jsonb, p_counts jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_counts ? (p_terms -> 'factors' ->> 0) THEN p_terms ELSE p_terms - '{cost,factors}'::text[] END
$$;
