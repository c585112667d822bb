-- Who is asking: a user by token or cookie, or the operator.

CREATE OR REPLACE FUNCTION session_life(p_kind text) RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(CASE p_kind WHEN 'link' THEN 900 ELSE 12 * 3600 END)
$$;

-- The salt of an operator's session comes from ADMIN_KEY, so changing that key ends them all.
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

-- First sight of a token creates its account. A verified email fills in a missing one.
CREATE OR REPLACE FUNCTION user_from_claims(p_claims jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_id    text := p_claims ->> 'sub';
    v_email text := CASE WHEN p_claims ->> 'email' ~ email_pattern() THEN p_claims ->> 'email' END;
    a       account;
BEGIN
    SELECT * INTO a FROM account WHERE id = v_id;
    IF NOT FOUND OR (a.email IS NULL AND v_email IS NOT NULL) THEN
        PERFORM inbox_lock(false);
        PERFORM account_open(v_id);
        a := account_lock(v_id);
        PERFORM account_set_email(a, coalesce(a.email, v_email));
    END IF;
    RETURN v_id;
END $$;

-- What to add to a request: its `user`, its `operator`, or that it comes from a `stranger`.
CREATE OR REPLACE FUNCTION session_identify(p_request jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    IF p_request ? 'claims' THEN
        RETURN jsonb_build_object('user', user_from_claims(p_request -> 'claims'));
    END IF;
    RETURN coalesce(
        (SELECT CASE kind WHEN 'user' THEN jsonb_build_object('user', account)
                          ELSE '{"operator": "console"}' END
         FROM session_find(CASE WHEN p_request ? 'salt' THEN 'operator' ELSE 'user' END,
                           p_request ->> 'session', p_request ->> 'salt')),
        '{"stranger": true}');
END $$;

CREATE OR REPLACE FUNCTION page_enter(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT coalesce((SELECT jsonb_build_object('cookie', session_open('user', account))
                     FROM session_find('link', p_request #>> '{query,token}')),
                    -- An expired link that is not yet forgotten still tells its reader's language.
                    (SELECT jsonb_build_object('locale', account_locale(a))
                     FROM session JOIN account AS a ON a.id = account
                     WHERE digest = session_digest(p_request #>> '{query,token}')), '{}')
$$;

-- Also ends the user's portal links, which the browser's history would otherwise bring back.
-- A call with a token cannot show its cookie from another origin, so it ends all of that user's.
CREATE OR REPLACE FUNCTION page_logout(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    DELETE FROM session WHERE digest = session_digest(p_request ->> 'session', p_request ->> 'salt')
                           OR (account = p_request ->> 'user' AND (kind = 'link' OR p_request ? 'claims'));
    SELECT '{"ok": true}'::jsonb;
$$;

-- The daemon has compared the key. A wrong one is returned, not refused: the count must commit.
CREATE OR REPLACE FUNCTION page_login(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    c_failures_max CONSTANT integer := 10;
    c_window CONSTANT interval := seconds(900);
    v_now timestamptz := clock_now();
    v     login_failure;
BEGIN
    INSERT INTO login_failure AS f VALUES (p_request ->> 'address', v_now, 1)
    ON CONFLICT (address) DO UPDATE
        SET count = CASE WHEN f.since + c_window <= v_now THEN 1 ELSE f.count + 1 END,
            since = CASE WHEN f.since + c_window <= v_now THEN v_now ELSE f.since END
    RETURNING * INTO v;
    IF v.count > c_failures_max THEN
        PERFORM refuse(429, 'rate_limited', 'too many wrong keys: try again later', jsonb_build_object(
            'retry_after', ceil(extract(epoch FROM v.since + c_window - v_now))));
    ELSIF NOT (p_request -> 'key_matches')::boolean THEN
        RETURN '{}';
    END IF;
    DELETE FROM login_failure WHERE address = v.address;
    INSERT INTO operator_action (created_at, operator, action, details)
    VALUES (v_now, 'console', 'login', jsonb_build_object('address', v.address));
    RETURN jsonb_build_object('cookie', session_open('operator', NULL, p_request ->> 'salt'));
END $$;

-- Whether the account behind an unsubscribe link still gets reminders.
CREATE OR REPLACE FUNCTION page_reminders(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v jsonb := (SELECT jsonb_build_object('unsubscribed', unsubscribed, 'locale', account_locale(a))
                FROM reminder JOIN account AS a ON a.id = account
                WHERE token = as_uuid(p_request #>> '{query,token}'));
BEGIN
    IF v IS NULL THEN
        PERFORM refuse(404, 'not_found', 'this unsubscribe link is not one of ours');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION page_unsubscribe(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    UPDATE reminder SET unsubscribed = true WHERE token = as_uuid(p_request #>> '{query,token}');
    SELECT page_reminders(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION on_forget_sessions(p timer) RETURNS void LANGUAGE sql AS $$
    DELETE FROM session WHERE expires_at < clock_now();
    DELETE FROM login_failure WHERE since < clock_now() - seconds(86400);
    SELECT timer_set(p.kind, p.key, clock_now() + seconds(3600));
$$;
