-- Signing in and out of the pages, and the links in mails.

CREATE OR REPLACE FUNCTION page_enter(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT coalesce((SELECT jsonb_build_object('cookie', session_open('user', account))
                     FROM session_find('link', p_request #>> '{query,token}')),
                    -- An expired link that is not yet forgotten still tells its reader's language.
                    (SELECT jsonb_build_object('locale', account_locale(a), 'product', product_json(account_locale(a)))
                     FROM session JOIN account AS a ON a.id = account
                     WHERE digest = session_digest(p_request #>> '{query,token}')),
                    jsonb_build_object('product', product_json(NULL)))
$$;

-- Also ends the user's portal links, which the browser's history would otherwise bring back.
-- A call with a token cannot show its cookie from another origin, so it ends all of that user's.
CREATE OR REPLACE FUNCTION page_logout(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    DELETE FROM session WHERE digest = session_digest(p_request ->> 'session', p_request ->> 'salt')
                           OR (account = p_request ->> 'user' AND (kind = 'link' OR p_request ? 'claims'));
    SELECT '{"ok": true}'::jsonb;
$$;

-- The daemon passes the key's `salt`. A wrong key is returned, not refused: the count must commit.
CREATE OR REPLACE FUNCTION page_login(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    c_failures_max CONSTANT integer := 10;
    c_window CONSTANT interval := seconds(900);
    v_now timestamptz := clock_now();
    v     login_failure;
    v_who text := (SELECT operator FROM key_holders(p_request -> 'salts') WHERE salt = p_request ->> 'salt' LIMIT 1);
BEGIN
    INSERT INTO login_failure AS f VALUES (p_request ->> 'address', v_now, 1)
    ON CONFLICT (address) DO UPDATE
        SET count = CASE WHEN f.since + c_window <= v_now THEN 1 ELSE f.count + 1 END,
            since = CASE WHEN f.since + c_window <= v_now THEN v_now ELSE f.since END
    RETURNING * INTO v;
    IF v.count > c_failures_max THEN
        PERFORM refuse(429, 'rate_limited', 'too many wrong keys: try again later', jsonb_build_object(
            'retry_after', ceil(extract(epoch FROM v.since + c_window - v_now))));
    ELSIF v_who IS NULL THEN
        RETURN '{}';
    END IF;
    -- The wrong ones still count, or one person's key would buy endless guesses at another's.
    UPDATE login_failure SET count = count - 1 WHERE address = v.address;
    INSERT INTO operator_action (created_at, operator, action, details)
    VALUES (v_now, v_who, 'login', jsonb_build_object('address', v.address));
    RETURN jsonb_build_object('cookie', session_open('operator', NULL, p_request ->> 'salt'));
END $$;

-- Whether the account behind an unsubscribe link still gets reminders.
CREATE OR REPLACE FUNCTION page_reminders(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v jsonb := (SELECT jsonb_build_object('unsubscribed', unsubscribed IS TRUE, 'locale', account_locale(a),
                                          'product', product_json(account_locale(a)))
                FROM account AS a LEFT JOIN reminder ON account = a.id
                WHERE a.id = unsubscribe_account(p_request #>> '{query,token}'));
BEGIN
    IF v IS NULL THEN
        PERFORM refuse(404, 'not_found', 'this unsubscribe link is not one of ours');
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION page_unsubscribe(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT reminders_stop(id) FROM unsubscribe_account(p_request #>> '{query,token}') AS id WHERE id IS NOT NULL;
    SELECT page_reminders(p_request, p_body);
$$;
