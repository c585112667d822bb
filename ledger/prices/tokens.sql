-- One call's usage as params: counts that do not overlap.

CREATE OR REPLACE FUNCTION input_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{input_tokens,cache_read_tokens,cache_write_tokens,cache_write_1h_tokens,audio_input_tokens,
             image_input_tokens}'::text[]
$$;

CREATE OR REPLACE FUNCTION output_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{output_tokens,audio_output_tokens,image_output_tokens}'::text[]
$$;

CREATE OR REPLACE FUNCTION token_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT input_params() || output_params()
$$;

-- In the order of a bill. `seconds` is not among them, as it is also a length that a request asks for.
CREATE OR REPLACE FUNCTION usage_params() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT token_params() || '{web_searches,context_tokens,provider_cost}'::text[]
$$;

-- The path of the first member that should be a count and is none, as in "usage.prompt_tokens".
CREATE OR REPLACE FUNCTION usage_faulty_field(p_usage jsonb, p_field text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    WITH RECURSIVE member (path, name, value) AS (
        SELECT p_field, '', p_usage
        UNION ALL
        SELECT path || '.' || m.key, m.key, m.value
        FROM member, jsonb_path_query(value, '$[*] ? (@.type() == "object")') AS object, jsonb_each(object) AS m)
    SELECT coalesce(min(path), p_field) FROM member, token_count(value) AS count
    WHERE jsonb_typeof(value) <> 'object'
      AND ((name ~* '(tokens|token_?count|requests|calls|queries)$'
            AND (count > quantity_max() OR count <> trunc(count)))
           OR (name ~* '(cost|seconds)$' AND count > quantity_max()))
$$;

CREATE OR REPLACE FUNCTION unpriced_count(p_usage jsonb, p_field text) RETURNS priced LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN unpriced(usage_faulty_field(p_usage, p_field), 'must count in whole numbers from 0 to ' || quantity_max());
END $$;

-- Takes each medium that has a rate of its own, as p_media lists them, out of the counts of text.
CREATE OR REPLACE FUNCTION media_split(v priced, p_usage jsonb, p_media jsonb, p_field text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_param text;
    v_text  text;
    v_count numeric;
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_media) - 1 LOOP
        v_param := p_media ->> i;
        v_text := CASE WHEN v_param = ANY (input_params()) THEN 'input_tokens' ELSE 'output_tokens' END;
        v_count := greatest(medium_read(p_usage, v_param), 0);
        IF v_count > quantity_max() OR v_count <> trunc(v_count) THEN
            RETURN unpriced_count(p_usage, p_field);
        END IF;
        v_count := least(v_count, (v.params -> v_text)::numeric);
        v.params := v.params || jsonb_build_object(v_param, v_count, v_text, (v.params -> v_text)::numeric - v_count);
    END LOOP;
    RETURN v;
END $$;

-- The params that one usage object gives, or a refusal that names p_field.
CREATE OR REPLACE FUNCTION call_split(p_usage jsonb, p_pricing jsonb, p_field text) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    c         token_counts := usage_read(p_usage);
    -- If the input is not counted, it is what the total has above the output.
    v_input   numeric := coalesce(c.input, nullif(greatest(
        c.total - c.output - coalesce(c.output_beside, 0) - coalesce(c.input_beside, 0), 0), 0));
    v_context numeric := coalesce(v_input, 0) + coalesce(c.input_beside, 0);
    v_fresh   numeric := v_context - coalesce(c.read, 0) - coalesce(c.written, 0);
    -- What a total has above its parts is reasoning that was not listed.
    v_output  numeric := greatest(coalesce(c.output, 0) + coalesce(c.output_beside, 0), c.total - v_context);
    v_hour    numeric := least(coalesce(c.written_1h, 0), coalesce(c.written, 0));
    v         priced;
BEGIN
    IF greatest(v_context, v_fresh, v_output, c.written_1h, c.searches, c.seconds, c.cost) > quantity_max()
       OR trunc(v_fresh) <> v_fresh OR trunc(v_output) <> v_output THEN
        RETURN unpriced_count(p_usage, p_field);
    ELSIF coalesce(c.input, c.input_beside, c.output) IS NULL THEN
        -- Counts of 0 would make it free at any rates.
        v.params := jsonb_strip_nulls(jsonb_build_object('seconds', c.seconds, 'provider_cost', c.cost));
        IF v.params = '{}' THEN
            RETURN unpriced(p_field, 'has no count of tokens that creditd knows: pass the usage object of the '
                                     'model''s reply as it came');
        END IF;
    ELSIF v_fresh < 0 THEN
        RETURN unpriced(p_field, 'has more cached tokens than input tokens');
    ELSE
        v.params := jsonb_strip_nulls(jsonb_build_object(
            'input_tokens', v_fresh, 'cache_read_tokens', coalesce(c.read, 0),
            'cache_write_tokens', coalesce(c.written, 0) - v_hour, 'cache_write_1h_tokens', v_hour,
            'output_tokens', v_output, 'context_tokens', v_context, 'web_searches', c.searches,
            'provider_cost', c.cost));
        IF p_pricing ? 'media' THEN
            v := media_split(v, p_usage, p_pricing -> 'media', p_field);
        END IF;
        -- A stream's last event may count only the output. The input was not therefore free.
        IF coalesce(v_input, c.input_beside) IS NULL THEN
            v.params := v.params - input_params() - 'context_tokens';
        END IF;
    END IF;
    IF p_usage ?| '{model,service_tier,serviceTier,trafficType,traffic_type,speed,inference_geo}' THEN
        v.params := v.params || service_read(p_usage, p_pricing);
    END IF;
    RETURN v;
END $$;
