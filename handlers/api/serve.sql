-- A request, a page's action or an operator's command is one call of serve(). Its handler is a function
-- (request jsonb, body jsonb) that returns the reply, or an `answer` if it has more to say. The request holds
-- the path's parameters, the `query`, and who is asking; only the daemon writes it.

-- What the daemon gets back for one request: its reply, and what to log of it.
CREATE TYPE served AS (status integer, reply text, message text, retry_after text, has_work boolean,
                       account text, job text, log_line text, operation text, cost numeric, day_uses integer,
                       asker text);  -- the user whom a token, a cookie or a key stands for

-- If the handler raises a refusal, all that it did is undone.
CREATE OR REPLACE FUNCTION answer_to(p_handler text, p_request jsonb, p_body jsonb) RETURNS answer
LANGUAGE plpgsql AS $$
DECLARE
    v_user        text := p_request ->> 'user';
    v_key         uuid := request_key(coalesce(p_request ->> 'key', v_user), p_request ->> 'idempotency_key');
    v_fingerprint bigint;
    v_detail      text;
    v             answer;
BEGIN
    IF v_key IS NOT NULL THEN
        PERFORM key_lock(v_key);
        v_fingerprint := request_fingerprint(p_handler, p_request ->> 'account', p_request ->> 'id', p_body);
        v.reply := first_reply(v_key, v_fingerprint, v_user);
        IF v.reply IS NOT NULL THEN
            RETURN v;
        END IF;
    END IF;
    EXECUTE format('SELECT * FROM as_answer(%I($1, $2))', p_handler) INTO v
    USING p_request, body_for_handler(p_request, p_body);
    IF v_key IS NOT NULL AND v.reply IS NOT NULL THEN
        PERFORM key_store(v_key, v_fingerprint, p_handler, v_user, v);
    END IF;
    IF p_request ?& '{operator,writes}' THEN
        PERFORM operator_action_record(p_handler, p_request, p_body, v.reply);
    END IF;
    RETURN v;
EXCEPTION WHEN SQLSTATE 'CR000' THEN  -- the whole class
    GET STACKED DIAGNOSTICS v_detail = PG_EXCEPTION_DETAIL;
    RETURN as_answer((right(SQLSTATE, 3), v_detail::jsonb ->> 'code', SQLERRM, v_detail)::refusal);
END $$;

-- Whom a request concerns, for the log. What an operator typed may be an email.
CREATE OR REPLACE FUNCTION account_served(p_reply jsonb, p_request jsonb, p_body jsonb) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(p_reply ->> 'account', p_request ->> 'user', p_request ->> 'account',
                    CASE WHEN NOT p_request ? 'operator' THEN p_body ->> 'account' END)
$$;

-- A refusal goes back as its status, its message and {code, ...}. The application is given a `message`
-- that it can show to the user whose use it asked for.
CREATE OR REPLACE FUNCTION served_refusal(p refusal, p_request jsonb, p_body jsonb) RETURNS served
LANGUAGE plpgsql AS $$
DECLARE
    v_reply   jsonb := coalesce(p.fields, '{}') || jsonb_build_object('code', p.code);
    v_account text := account_served(v_reply, p_request, p_body);
BEGIN
    IF p_request ? 'user' THEN
        v_reply := v_reply || jsonb_build_object('error_type', p.code, 'detail', p.message);
        p.message := refusal_in_words(p, user_locale(p_request));
    ELSIF p.status <> 400 AND (v_reply ? 'operation' OR v_reply @> '{"field": "code"}') THEN
        v_reply['message'] := to_jsonb(refusal_in_words(p, locale_of(coalesce(p_body ->> 'member', v_account))));
    END IF;
    RETURN (p.status, v_reply, p.message, v_reply ->> 'retry_after', work_announced(), v_account,
            NULL, NULL, NULL, NULL, NULL, p_request ->> 'user')::served;
END $$;

CREATE OR REPLACE FUNCTION served_answer(p answer, p_request jsonb, p_body jsonb) RETURNS served
LANGUAGE sql AS $$
    SELECT CASE WHEN (p.refusal).code IS NOT NULL THEN served_refusal(p.refusal, p_request, p_body)
                ELSE (200, p.reply, NULL, NULL, work_announced(),
                      coalesce((p.log_line).account, account_served(p.reply, p_request, p_body)),
                      CASE WHEN p.reply ? 'estimate' THEN p.reply ->> 'id' END,
                      (p.log_line).name, (p.log_line).operation, (p.log_line).cost, (p.log_line).day_uses,
                      p_request ->> 'user')::served END
$$;

CREATE OR REPLACE FUNCTION serve(p_handler text, p_request jsonb, p_body jsonb, p_schema integer DEFAULT NULL)
RETURNS served LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_refusal refusal;
    v_answer  answer;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), prefer_indexes(), commit_durably();
    PERFORM set_config('lock_timeout', coalesce(p_request ->> 'lock_wait', '5s'), true);
    -- Apart from the handler, so that a user's first request opens their account even if refused.
    IF p_request ?| '{claims,session,secret}' THEN
        p_request := p_request || session_identify(p_request);
    END IF;
    IF p_request ? 'stranger' THEN
        v_refusal := (401, 'unauthorized', CASE WHEN p_request ? 'secret' THEN 'the key is unknown, revoked or expired'
                                                ELSE 'the session has ended' END, NULL);
    ELSIF p_request ? 'key' AND NOT p_request ? 'takes_key' THEN
        v_refusal := (403, 'key_not_allowed', 'a key is only for spending, for its own jobs and for the balance', NULL);
    ELSIF p_request ? 'shown' AND p_request ->> 'shown' <> account_digest(p_request ->> 'user') THEN
        v_refusal := (409, 'account_changed', 'the page shows another account than the cookie is for', NULL);
    ELSIF p_request ? 'role' THEN
        v_refusal := staff_refusal(p_request, p_body);
    ELSIF p_request ? 'calls_provider' THEN
        v_refusal := provider_share_refusal(p_request ->> 'user');
    END IF;
    IF v_refusal.code IS NOT NULL THEN
        RETURN served_refusal(v_refusal, p_request, p_body);
    END IF;
    v_answer := answer_to(p_handler, p_request, p_body);
    RETURN served_answer(v_answer, p_request, p_body);
END $$;
