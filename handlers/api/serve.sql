-- Every API request, page action and operator command is one call of serve(). Its handler is a
-- function (request jsonb, body jsonb) that returns the reply. The request holds the path's
-- parameters, the `query`, and who is asking; only the daemon writes it.

-- Claims an Idempotency-Key. Returns the first reply if it was used before. A twin that is still
-- running is waited for; one that was refused rolled its claim back.
CREATE OR REPLACE FUNCTION idempotency_claim(p_key text, p_fingerprint text) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v idempotency;
BEGIN
    INSERT INTO idempotency VALUES (p_key, clock_now(), p_fingerprint) ON CONFLICT DO NOTHING;
    IF FOUND THEN
        RETURN NULL;
    END IF;
    -- The lock is a write, so this commit waits for a standby that may still lack the first one.
    SELECT * INTO STRICT v FROM idempotency WHERE key = p_key FOR KEY SHARE;
    IF v.fingerprint <> p_fingerprint THEN
        PERFORM refuse(422, 'idempotency_key_reused', 'this Idempotency-Key was used for another request');
    END IF;
    RETURN v.reply;
END $$;

CREATE OR REPLACE FUNCTION handle(p_handler text, p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_key   text;
    v_reply jsonb;
BEGIN
    IF p_request ? 'idempotency_key' THEN
        -- Each user has keys of their own, and none can meet the application's.
        v_key := coalesce(p_request ->> 'user', '') || E'\n' || (p_request ->> 'idempotency_key');
        v_reply := idempotency_claim(v_key, md5(concat_ws(' ', p_handler, p_request -> 'account',
                                                          p_request -> 'id', p_body)));
        IF v_reply IS NOT NULL THEN
            RETURN v_reply;
        END IF;
    END IF;
    EXECUTE format('SELECT %I($1, $2)', p_handler) INTO v_reply USING p_request, p_body;
    IF v_key IS NOT NULL THEN
        UPDATE idempotency SET reply = v_reply WHERE key = v_key;
    END IF;
    IF p_request ?& '{operator,writes}' THEN
        INSERT INTO operator_action (created_at, operator, action, target, details)
        VALUES (clock_now(), p_request ->> 'operator', substr(p_handler, strpos(p_handler, '_') + 1),
                coalesce(p_request ->> 'account', p_request ->> 'id', v_reply ->> 'account'), p_body);
    END IF;
    RETURN v_reply;
END $$;

-- A refusal comes back as its status, its message and {code, ...}, with nothing changed.
-- The account and the job are for the log.
CREATE OR REPLACE FUNCTION serve_one(p_handler text, p_request jsonb, p_body jsonb) RETURNS served
LANGUAGE plpgsql AS $$
DECLARE
    v_detail text;
    s        served;
BEGIN
    s.status := 200;
    -- Apart from the handler, so that a user's first request opens their account even if refused.
    IF p_request ?| '{claims,session}' THEN
        p_request := p_request || session_identify(p_request);
    END IF;
    BEGIN
        IF p_request ? 'stranger' THEN
            PERFORM refuse(401, 'unauthorized', 'the session has ended');
        END IF;
        s.reply := handle(p_handler, p_request, p_body);
    EXCEPTION WHEN SQLSTATE 'CR000' THEN  -- the whole class
        GET STACKED DIAGNOSTICS v_detail = PG_EXCEPTION_DETAIL;
        s.status := right(SQLSTATE, 3);
        s.reply := v_detail;
        s.retry_after := s.reply ->> 'retry_after';
        s.message := SQLERRM;
        IF p_request ? 'user' THEN
            s.reply := s.reply || jsonb_build_object('error_type', s.reply -> 'code', 'detail', s.message);
            s.message := refusal_in_words(s.reply, s.message, p_request);
        END IF;
    END;
    s.has_work := work_announced();
    s.account := coalesce(s.reply ->> 'account', p_request ->> 'user', p_request ->> 'account',
                          p_body ->> 'account');
    s.job := CASE WHEN s.reply ? 'estimate' THEN s.reply ->> 'id' END;
    RETURN s;
END $$;

CREATE OR REPLACE FUNCTION serve(p_handler text, p_request jsonb, p_body jsonb) RETURNS served
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM prefer_indexes(), commit_durably();
    SET LOCAL lock_timeout = '5s';
    RETURN serve_one(p_handler, p_request, p_body);
END $$;

-- Requests that share one commit. Each is for one account, and they come in the order of those.
-- If any has to wait for a lock this gives up soon, and the daemon sends them again one by one.
CREATE OR REPLACE FUNCTION serve_together(p_handlers text[], p_requests text[], p_bodies text[])
RETURNS SETOF served LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM prefer_indexes(), commit_durably();
    SET LOCAL lock_timeout = '200ms';
    PERFORM inbox_lock(false);
    FOR i IN 1 .. cardinality(p_handlers) LOOP
        RETURN NEXT serve_one(p_handlers[i], p_requests[i]::jsonb, p_bodies[i]::jsonb);
    END LOOP;
END $$;
