-- A refusal is an error with the SQLSTATE 'CR' + its HTTP status. Its DETAIL is a JSON object
-- with a stable `code`, so callers in SQL and over HTTP see the same thing.

-- A refusal as a value, for where one request of a set is refused and the others go on.
CREATE TYPE refusal AS (status integer, code text, message text, fields jsonb);

CREATE OR REPLACE FUNCTION refuse(p_status integer, p_code text, p_message text,
                                  p_fields jsonb DEFAULT '{}') RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE USING ERRCODE = 'CR' || p_status, MESSAGE = p_message,
                DETAIL = coalesce(p_fields, '{}') || jsonb_build_object('code', p_code);
END $$;

CREATE OR REPLACE FUNCTION refuse_field(p_field text, p_fault text) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(400, 'invalid_request', p_field || ' ' || p_fault,
                  jsonb_build_object('field', p_field))
$$;

-- Where a set of requests is answered, a refusal is a value until someone raises it.
CREATE OR REPLACE FUNCTION refuse_with(p refusal) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(p.status, p.code, p.message, p.fields)
$$;

CREATE OR REPLACE FUNCTION missing(p_what text, p_id text) RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT (404, 'not_found', format('there is no %s %s', p_what, to_json(p_id)), NULL)::refusal
$$;

CREATE OR REPLACE FUNCTION refuse_missing(p_what text, p_id text) RETURNS void LANGUAGE sql AS $$
    SELECT refuse_with(missing(p_what, p_id))
$$;

CREATE OR REPLACE FUNCTION shortfall(p_required numeric, a account) RETURNS refusal
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_available numeric := trim_scale(a.balance - a.held);
BEGIN
    RETURN (402, 'insufficient_credits',
            format('this takes %s credits and %s are available', trim_scale(p_required), v_available),
            jsonb_build_object('credits_required', trim_scale(p_required), 'credits_available', v_available,
                               'credits_held', trim_scale(a.held)))::refusal;
END $$;

CREATE OR REPLACE FUNCTION is_identifier(p_text text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT octet_length(p_text) BETWEEN 1 AND 255 AND p_text !~ '[\x01-\x1f\x7f]'
$$;

CREATE OR REPLACE FUNCTION checked_identifier(p_field text, p_text text) RETURNS text
LANGUAGE plpgsql AS $$
BEGIN
    IF NOT is_identifier(p_text) THEN
        PERFORM refuse_field(p_field, 'must be 1 to 255 bytes long, with no control characters');
    END IF;
    RETURN p_text;
END $$;
