-- Reading a request's fields. A null counts as absent; a fault is a 400 that names the field.

CREATE OR REPLACE FUNCTION only_fields(p_body jsonb, p_names text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF p_body - p_names <> '{}' THEN
        PERFORM refuse_field(min(name), format('is not a field of this request, which takes %s',
                                               coalesce(nullif(array_to_string(p_names, ', '), ''), 'none')))
        FROM jsonb_object_keys(p_body - p_names) AS name;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION field_typed(p_body jsonb, p_name text, p_type text, p_bytes_max integer)
RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v jsonb := nullif(p_body -> p_name, 'null');
BEGIN
    IF jsonb_typeof(v) <> p_type THEN
        PERFORM refuse_field(p_name, format('must be a JSON %s', p_type));
    ELSIF octet_length(v #>> '{}') > p_bytes_max THEN
        PERFORM refuse_field(p_name, format('must be at most %s bytes long', p_bytes_max));
    ELSIF bytes_aside() > 0 AND strpos(v::text, '\u0001') > 0 THEN
        PERFORM refuse_field(p_name, 'may hold no inline file or long text in a request of over 1 MiB');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_text(p_body jsonb, p_name text, p_bytes_max integer DEFAULT 255)
RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN p_body ? p_name THEN field_typed(p_body, p_name, 'string', p_bytes_max) #>> '{}' END
$$;

CREATE OR REPLACE FUNCTION field_object(p_body jsonb, p_name text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT CASE WHEN p_body ? p_name THEN field_typed(p_body, p_name, 'object', 65536) END
$$;

-- A job's input. The size of a request bounds one that creditd is to submit.
CREATE OR REPLACE FUNCTION field_input(p_input jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    IF jsonb_typeof(p_input) NOT IN ('object', 'null') THEN
        PERFORM refuse_field('input', 'must be a JSON object');
    END IF;
    RETURN nullif(p_input, 'null');
END $$;

CREATE OR REPLACE FUNCTION field_boolean(p_body jsonb, p_name text) RETURNS boolean LANGUAGE sql AS $$
    SELECT CASE WHEN p_body ? p_name THEN field_typed(p_body, p_name, 'boolean', 5)::boolean END
$$;

CREATE OR REPLACE FUNCTION field_required(p_body jsonb, p_name text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v text := field_text(p_body, p_name);
BEGIN
    IF v IS NULL OR v = '' THEN
        PERFORM refuse_field(p_name, 'is required');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_number(p_body jsonb, p_name text, p_min numeric, p_max numeric)
RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v numeric := as_number(p_body -> p_name);
BEGIN
    IF p_body -> p_name <> 'null' AND v BETWEEN p_min AND p_max IS NOT TRUE THEN
        PERFORM refuse_field(p_name, format('must be a number from %s to %s', p_min, p_max));
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_whole(p_body jsonb, p_name text, p_min bigint, p_max bigint)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    v numeric := field_number(p_body, p_name, p_min, p_max);
BEGIN
    IF v <> trunc(v) THEN
        PERFORM refuse_field(p_name, 'must be a whole number');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_texts(p_body jsonb, p_name text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v jsonb := field_typed(p_body, p_name, 'array', 65536);
BEGIN
    IF v @? 'strict $[*] ? (@.type() != "string")' THEN
        PERFORM refuse_field(p_name, 'must be an array of strings');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_matching(p_body jsonb, p_name text, p_pattern text, p_what text,
                                          p_bytes_max integer DEFAULT 255) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v text := nullif(btrim(field_text(p_body, p_name, p_bytes_max)), '');
BEGIN
    IF v !~ p_pattern THEN
        PERFORM refuse_field(p_name, 'must be ' || p_what);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION field_choice(p_body jsonb, p_name text, p_choices text[]) RETURNS text
LANGUAGE sql AS $$
    SELECT field_matching(p_body, p_name, '^(' || array_to_string(p_choices, '|') || ')$',
                          'one of ' || array_to_string(p_choices, ', '))
$$;

CREATE OR REPLACE FUNCTION field_url(p_body jsonb, p_name text) RETURNS text LANGUAGE sql AS $$
    SELECT field_matching(p_body, p_name, '^https?://[^\x01-\x20\x7f]+$', 'an http or https URL', 2000)
$$;

CREATE OR REPLACE FUNCTION field_time(p_body jsonb, p_name text) RETURNS timestamptz
LANGUAGE plpgsql AS $$
DECLARE
    c_what CONSTANT text := 'an RFC 3339 time, such as 2030-01-31T12:00:00Z';
BEGIN
    RETURN field_matching(p_body, p_name, '^\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d(\.\d+)?([Zz]|[+-]\d\d:\d\d)$',
                          c_what)::timestamptz;
EXCEPTION WHEN data_exception THEN
    PERFORM refuse_field(p_name, 'must be ' || c_what);
END $$;

-- A time, or a UTC date. p_days_after is 1 for a date that stands for its end.
CREATE OR REPLACE FUNCTION field_time_or_day(p_query jsonb, p_name text, p_days_after integer)
RETURNS timestamptz LANGUAGE plpgsql AS $$
BEGIN
    IF p_query ->> p_name ~ '^\d{4}-\d\d-\d\d$' THEN
        RETURN field_time(jsonb_build_object(p_name, p_query ->> p_name || 'T00:00:00Z'), p_name)
               + seconds(86400 * p_days_after);
    END IF;
    RETURN field_time(p_query, p_name);
END $$;

-- Why something is done, under either of the names that callers give it.
CREATE OR REPLACE FUNCTION field_note(p_body jsonb) RETURNS text LANGUAGE sql AS $$
    SELECT nullif(concat_ws(': ', field_text(p_body, 'reason'), field_text(p_body, 'note', 2000)), '')
$$;

-- The number in a path. Anything else names nothing.
CREATE OR REPLACE FUNCTION path_number(p_request jsonb, p_what text) RETURNS bigint
LANGUAGE plpgsql AS $$
BEGIN
    IF p_request ->> 'id' !~ '^\d{1,18}$' THEN
        PERFORM refuse_missing(p_what, p_request ->> 'id');
    END IF;
    RETURN p_request ->> 'id';
END $$;

CREATE OR REPLACE FUNCTION page_limit(p_request jsonb) RETURNS bigint LANGUAGE sql AS $$
    SELECT coalesce(field_whole(p_request -> 'query', 'limit', 1, 1000), 50)
$$;

CREATE OR REPLACE FUNCTION page_after(p_request jsonb) RETURNS bigint LANGUAGE sql AS $$
    SELECT coalesce(field_whole(p_request -> 'query', 'after', 0, 9223372036854775807), 9223372036854775807)
$$;

-- A page, from up to p_limit + 1 items and their cursors, newest first. The extra one shows
-- that there is more.
CREATE OR REPLACE FUNCTION page_json(p_items jsonb[], p_cursors bigint[], p_limit bigint) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('data', coalesce(to_jsonb(p_items[:p_limit]), '[]'),
                              'next', CASE WHEN cardinality(p_items) > p_limit THEN p_cursors[p_limit]::text END)
$$;

-- Sets those of the names and the image that the body has; null clears one.
CREATE OR REPLACE FUNCTION profile_update(p_id text, p_body jsonb) RETURNS void LANGUAGE sql AS $$
    UPDATE account
    SET first_name = CASE WHEN p_body ? 'first_name' THEN field_text(p_body, 'first_name')
                          ELSE first_name END,
        last_name = CASE WHEN p_body ? 'last_name' THEN field_text(p_body, 'last_name') ELSE last_name END,
        profile_image_url = CASE WHEN p_body ? 'profile_image_url' THEN field_url(p_body, 'profile_image_url')
                                 ELSE profile_image_url END
    WHERE id = p_id AND p_body ?| '{first_name,last_name,profile_image_url}'
$$;
