-- Who is asking: a user by token, cookie or key, or the operator.

CREATE OR REPLACE FUNCTION session_life(p_kind text) RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(CASE p_kind WHEN 'link' THEN 900 ELSE 12 * 3600 END)
$$;

-- The salt of an operator's session comes from the key that opened it, so it ends when that key goes.
CREATE OR REPLACE FUNCTION session_digest(p_token text, p_salt text DEFAULT NULL) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT encode(sha256(convert_to(concat(p_salt, ':', p_token), 'UTF8')), 'hex')
$$;

CREATE OR REPLACE FUNCTION session_open(p_kind text, p_account text, p_salt text DEFAULT NULL)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_token text := replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
BEGIN
    INSERT INTO session VALUES (session_digest(v_token, p_salt), p_kind, p_account,
                                clock_now() + session_life(p_kind));
    RETURN v_token;
END $$;

CREATE OR REPLACE FUNCTION session_find(p_kind text, p_token text, p_salt text DEFAULT NULL)
RETURNS SETOF session LANGUAGE sql STABLE AS $$
    SELECT * FROM session
    WHERE digest = session_digest(p_token, p_salt) AND kind = p_kind AND expires_at > clock_now()
$$;

-- First sight of a token creates its account. A verified email fills in a missing one, and that or
-- signing up may be what the free credits have waited for.
CREATE OR REPLACE FUNCTION user_from_claims(p_claims jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_id       text := p_claims ->> 'sub';
    v_is_guest boolean := p_claims @> '{"is_guest": true}';
    v_email    text := CASE WHEN p_claims ->> 'email' ~ email_pattern() THEN p_claims ->> 'email' END;
    a          account;
BEGIN
    SELECT * INTO a FROM account WHERE id = v_id;
    IF a.merged_into IS NULL AND (NOT FOUND OR (a.email IS NULL AND v_email IS NOT NULL)
                                  OR (a.is_guest AND NOT v_is_guest) OR welcome_is_due(a, v_email)) THEN
        PERFORM inbox_lock(false);
        PERFORM account_open(v_id, p_is_guest => v_is_guest);
        a := account_lock(v_id);
        PERFORM account_set_email(a, v_email) WHERE a.email IS NULL;
        PERFORM guest_sign_up(a) WHERE NOT v_is_guest;
        PERFORM welcome_give(v_id, v_email);
    END IF;
    RETURN v_id;
END $$;

-- What to add to a request: its `user`, its `operator` and their `role`, or that it comes from a `stranger`. A `key`
-- stands for its holder, and spends the credits of the `payer` that it was made for.
CREATE OR REPLACE FUNCTION session_identify(p_request jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    IF p_request ? 'claims' THEN
        RETURN jsonb_build_object('user', user_from_claims(p_request -> 'claims'));
    END IF;
    RETURN coalesce(
        (SELECT jsonb_build_object('user', coalesce(member, account), 'payer', account, 'key', id)
         FROM customer_key_by_secret(p_request ->> 'secret') WHERE p_request ? 'secret'),
        (SELECT jsonb_build_object('user', account) FROM session_find('user', p_request ->> 'session')
         WHERE NOT p_request ? 'salts'),
        (SELECT to_jsonb(holder)
         FROM key_holders(p_request -> 'salts') AS holder, session_find('operator', p_request ->> 'session', salt)
         WHERE p_request ? 'salts' LIMIT 1),
        '{"stranger": true}');
END $$;

CREATE OR REPLACE FUNCTION on_forget_sessions(p timer) RETURNS void LANGUAGE sql AS $$
    DELETE FROM session WHERE expires_at < clock_now();
    DELETE FROM login_failure WHERE since < clock_now() - seconds(86400);
    DELETE FROM provider_share WHERE since < clock_now() - seconds(3600);
    SELECT timer_set(p.kind, p.key, clock_now() + seconds(3600));
$$;

-- For a handler that serves both APIs: the user's own account, even a member's, or else the one in the path.
CREATE OR REPLACE FUNCTION own_account_id(p_request jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(p_request ->> 'user', p_request ->> 'account')
$$;
