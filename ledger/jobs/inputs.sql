-- A job's input, which may be large: what the job keeps of it, and a user's share of what waits to be sent.

-- How much of the present request the daemon has set aside, leaving stubs as base/formats/aside.h describes.
CREATE OR REPLACE FUNCTION bytes_aside() RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT coalesce(nullif(current_setting('creditd.bytes_aside', true), '')::integer, 0)
$$;

-- Each data URL is cut down to its type, and any other string to p_length characters.
CREATE OR REPLACE FUNCTION strings_cut(p jsonb, p_length integer) RETURNS jsonb LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_text text;
BEGIN
    CASE jsonb_typeof(p)
    WHEN 'object' THEN
        RETURN (SELECT coalesce(jsonb_object_agg(key, strings_cut(value, p_length)), '{}') FROM jsonb_each(p));
    WHEN 'array' THEN
        RETURN (SELECT coalesce(jsonb_agg(strings_cut(value, p_length)), '[]') FROM jsonb_array_elements(p));
    WHEN 'string' THEN
        v_text := regexp_replace(left(p #>> '{}', p_length), '^\x01[0-9a-f:]+\x01', '');
        RETURN to_jsonb(coalesce(substring(v_text FROM '(?i)^data:(?:[\w.+-]+/[\w.+-]+)?(?:;[^,]*)?,'), v_text));
    ELSE
        RETURN p;
    END CASE;
END $$;

-- The params of a request, as its job keeps them: with no inline file, and no longer than any other job's. What the
-- price reads is never cut short, as the job is to be priced from what is sent.
CREATE OR REPLACE FUNCTION params_kept(p_params jsonb, p_names jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_bytes_max CONSTANT integer := 65536;
    v jsonb := strings_cut(p_params, c_bytes_max);
BEGIN
    IF octet_length(v::text) > c_bytes_max THEN
        v := strings_cut(v, 1000) || only_keys(v, p_names);
        PERFORM refuse_field('input', 'must be at most 64 KiB, apart from inline files and long texts')
        WHERE octet_length(v::text) > c_bytes_max;
    END IF;
    RETURN v;
END $$;

-- For a job that is being started, under its account's lock. Small inputs do not count.
CREATE OR REPLACE FUNCTION refuse_past_input_share(p job, p_bytes integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_share_bytes CONSTANT integer := 64 * 1024 * 1024;
BEGIN
    -- The SQL API has no limit on a request.
    IF p_bytes - bytes_aside() > 16 * 1024 * 1024 THEN
        PERFORM refuse_field('input', 'must be at most 16 MiB');
    ELSIF p_bytes > 65536 AND p_bytes + (
           SELECT coalesce(sum(s.bytes), 0) FROM submission AS s JOIN job AS j ON j.id = s.job
           WHERE s.account = p.account AND s.bytes > 65536 AND j.member IS NOT DISTINCT FROM p.member) > c_share_bytes
    THEN
        PERFORM refuse(429, 'rate_limited', 'one user may have 64 MiB of large inputs waiting to be sent',
                       jsonb_build_object('limit', c_share_bytes, 'retry_after', 10));
    END IF;
END $$;

-- The measured params whose quantities the provider is asked for, and so bound the bill. No request orders tokens or
-- computing time. Nor is an estimate with no bounds an order, unless the seller says that the model takes the field.
CREATE OR REPLACE FUNCTION quantities_ordered(o operation, p_input jsonb, p_params jsonb, p_provider jsonb)
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_object_agg(param, quantity_of(p_params -> param))
    FROM jsonb_each_text(o.measures) AS measure (param, path)
    WHERE quantity_of(p_params -> param) > 0 AND param IS DISTINCT FROM p_provider ->> 'measures'
      AND path !~* 'token|_time$|timings'
      AND (CASE WHEN param = o.pricing ->> 'per' THEN o.pricing -> 'estimate'
                ELSE o.pricing -> 'defaults' -> param END IS NULL
           OR rule_of(o.pricing, param) ?| '{one_of,max}' OR param = ANY (o.inputs)
           OR coalesce(p_input -> param, p_input -> 'input' -> param,
                       o.request -> param, o.request -> 'input' -> param) <> 'null')
$$;
