-- The people who work in the console: who is asking, whether they may, and the record of what they did.

-- Everybody who may log in. p_admin_salts stand for the daemon's admin keys, which are an owner's.
CREATE OR REPLACE FUNCTION key_holders(p_admin_salts jsonb) RETURNS TABLE (operator text, role staff_role, salt text)
LANGUAGE sql STABLE AS $$
    SELECT 'console', 'owner'::staff_role, salt FROM jsonb_array_elements_text(p_admin_salts) AS salt
    UNION ALL
    SELECT name, role, salt FROM staff
$$;

CREATE OR REPLACE FUNCTION is_owner(p_request jsonb) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_request @> '{"role": "owner"}'
$$;

-- Why a request from the console may not go on, if it may not. A route that names no role is open to nobody.
CREATE OR REPLACE FUNCTION staff_refusal(p_request jsonb, p_body jsonb) RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN (p_request ->> 'role')::staff_role >= (p_request ->> 'needs_role')::staff_role IS NOT TRUE
        THEN (403, 'forbidden', format('this needs the role %s, and yours is %s', p_request ->> 'needs_role',
                                       p_request ->> 'role'), NULL)::refusal
        WHEN p_request ? 'needs_note' AND (jsonb_typeof(p_body -> 'note') = 'string' AND p_body ->> 'note' ~ '\S'
                                           AND octet_length(p_body ->> 'note') <= 2000) IS NOT TRUE
        THEN (400, 'invalid_request', 'note must say why, in at most 2000 bytes', '{"field": "note"}')::refusal END
$$;

-- Every action in the console comes with a note for the record, but only some handlers have a use for it.
CREATE OR REPLACE FUNCTION body_for_handler(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_request ? 'needs_note' AND NOT p_request ? 'takes_note' THEN p_body - 'note' ELSE p_body END
$$;

-- An account that was named by its email is recorded by its id. Erasure finds an action by its account, or by the
-- `account` or `member` in its details. Those leave out what is nested, such as a use's params.
CREATE OR REPLACE FUNCTION operator_action_record(p_handler text, p_request jsonb, p_body jsonb, p_reply jsonb)
RETURNS void LANGUAGE sql AS $$
    INSERT INTO operator_action (created_at, operator, action, target, account, details)
    SELECT clock_now(), p_request ->> 'operator', regexp_replace(p_handler, '^(v1|console|command|page|billing)_', ''),
           coalesce(p_request ->> 'id', p_request ->> 'account', p_reply ->> 'account'),
           coalesce(p_request ->> 'account', p_reply ->> 'account', named),
           (SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(p_body - 'account')
            WHERE jsonb_typeof(value) NOT IN ('object', 'array')) || jsonb_strip_nulls(jsonb_build_object(
               'account', named, 'member', coalesce(p_request ->> 'member', p_reply ->> 'member')))
    FROM (SELECT (accounts_called(btrim(p_body ->> 'account')))[1]) AS body (named)
    WHERE p_reply IS NOT NULL
$$;
