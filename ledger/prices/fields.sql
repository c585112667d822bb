-- Picking, dropping and overlaying the fields of a request.

-- NULL for any other kind of value.
CREATE OR REPLACE FUNCTION as_object(p_value jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_value) = 'object' THEN p_value END
$$;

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

-- The members of p_object that p_names lists. That is an array, or one name.
CREATE OR REPLACE FUNCTION only_keys(p_object jsonb, p_names jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(as_object(p_object)) WHERE p_names ? key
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
