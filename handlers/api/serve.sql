-- Every API request, page action and operator command is one call of serve(), or a part of one of
-- serve_together(). Its handler is a function (request jsonb, body jsonb) that returns the reply, or an
-- `answer` if it has more to say; or, on the busy routes, one that takes an array of each and returns
-- answer[]. The request holds the path's parameters, the `query`, and who is asking; only the daemon writes it.

-- What the daemon gets back for one request: its reply, and what to log of it.
CREATE TYPE served AS (status integer, reply text, message text, retry_after text, has_work boolean,
                       account text, job text, deed text, operation text, cost numeric, day_uses integer);

-- Answers requests with one call of their handler. If that raises a refusal, all that it did is undone and
-- the set is halved, until the request at fault stands alone. So is a set in which a key has been used.
CREATE OR REPLACE FUNCTION answers_to(p_handler text, p_takes_sets boolean, p_requests jsonb[], p_bodies jsonb[],
                                      p_keys uuid[]) RETURNS answer[] LANGUAGE plpgsql AS $$
DECLARE
    v_half    integer := cardinality(p_requests) / 2;
    v_is_used boolean;
    v_answers answer[];
    v_detail  text;
BEGIN
    BEGIN
        IF p_keys IS NOT NULL THEN
            SELECT true INTO v_is_used FROM idempotency WHERE key = ANY (p_keys);
        END IF;
        IF v_is_used IS NOT TRUE THEN
            EXECUTE format(CASE WHEN p_takes_sets THEN 'SELECT %I($1, $2)'
                                ELSE 'SELECT ARRAY[as_answer(%I($1[1], $2[1]))]' END, p_handler)
            INTO v_answers USING p_requests, p_bodies;
            IF p_keys IS NOT NULL THEN
                PERFORM keys_store(p_handler, p_requests, p_bodies, p_keys, v_answers);
            END IF;
            IF p_requests[1] ?& '{operator,writes}' THEN
                PERFORM operator_action_record(p_handler, p_requests[1], p_bodies[1], v_answers[1].reply);
            END IF;
            RETURN v_answers;
        ELSIF v_half = 0 THEN
            RETURN ARRAY[first_answer(p_handler, p_requests[1], p_bodies[1], p_keys[1])];
        END IF;
    EXCEPTION
        WHEN SQLSTATE 'CR000' THEN  -- the whole class
            GET STACKED DIAGNOSTICS v_detail = PG_EXCEPTION_DETAIL;
            IF v_half = 0 THEN
                RETURN ARRAY[as_answer((right(SQLSTATE, 3), v_detail::jsonb ->> 'code', SQLERRM, v_detail)::refusal)];
            END IF;
        WHEN unique_violation THEN  -- two of the set have one key
            IF v_half = 0 THEN
                RAISE;
            END IF;
    END;
    v_answers := answers_to(p_handler, p_takes_sets, p_requests[:v_half], p_bodies[:v_half], p_keys[:v_half]);
    RETURN v_answers || answers_to(p_handler, p_takes_sets, p_requests[v_half + 1:], p_bodies[v_half + 1:],
                                   p_keys[v_half + 1:]);
END $$;

-- An operator's requests come one at a time. An account that was named by its email is recorded by its id.
CREATE OR REPLACE FUNCTION operator_action_record(p_handler text, p_request jsonb, p_body jsonb, p_reply jsonb)
RETURNS void LANGUAGE sql AS $$
    INSERT INTO operator_action (created_at, operator, action, target, details)
    SELECT clock_now(), p_request ->> 'operator', substr(p_handler, strpos(p_handler, '_') + 1),
           coalesce(p_request ->> 'account', p_request ->> 'id', p_reply ->> 'account'),
           p_body || CASE WHEN p_body ? 'account'
                          THEN jsonb_build_object('account', (accounts_called(btrim(p_body ->> 'account')))[1])
                          ELSE '{}' END
    WHERE p_reply IS NOT NULL
$$;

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
            NULL, NULL, NULL, NULL, NULL)::served;
END $$;

CREATE OR REPLACE FUNCTION served_answer(p answer, p_request jsonb, p_body jsonb) RETURNS served
LANGUAGE sql AS $$
    SELECT CASE WHEN (p.refusal).code IS NOT NULL THEN served_refusal(p.refusal, p_request, p_body)
                ELSE (200, coalesce(p.reply::text, (p.charge).reply), NULL, NULL, work_announced(),
                      coalesce((p.deed).account, account_served(p.reply, p_request, p_body)),
                      CASE WHEN p.reply ? 'estimate' THEN p.reply ->> 'id' END,
                      (p.deed).name, (p.deed).operation, (p.deed).cost, (p.deed).day_uses)::served END
$$;

CREATE OR REPLACE FUNCTION serve(p_handler text, p_request jsonb, p_body jsonb, p_schema integer DEFAULT NULL)
RETURNS served LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_takes_sets boolean := to_regprocedure(format('%I(jsonb[], jsonb[])', p_handler)) IS NOT NULL;
    v_refusal    refusal;
    v_answers    answer[];
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), prefer_indexes(), commit_durably();
    SET LOCAL lock_timeout = '5s';
    -- Apart from the handler, so that a user's first request opens their account even if refused.
    IF p_request ?| '{claims,session}' THEN
        p_request := p_request || session_identify(p_request);
    END IF;
    IF p_request ? 'stranger' THEN
        v_refusal := (401, 'unauthorized', 'the session has ended', NULL);
    ELSIF p_request ? 'calls_provider' THEN
        v_refusal := provider_share_refusal(p_request ->> 'user');
    END IF;
    IF v_refusal.code IS NOT NULL THEN
        RETURN served_refusal(v_refusal, p_request, p_body);
    END IF;
    v_answers := answers_to(p_handler, v_takes_sets, ARRAY[p_request], ARRAY[p_body], keys_lock(ARRAY[p_request]));
    RETURN served_answer(v_answers[1], p_request, p_body);
END $$;

-- The application's requests to one handler that takes sets, which share a commit. They come in the order
-- of their accounts. If any has to wait for a lock this gives up soon, and the daemon sends them again one
-- by one. The planner's settings are those of prefer_indexes, which cost less when they are made here.
CREATE OR REPLACE FUNCTION serve_together(p_handler text, p_requests jsonb[], p_bodies jsonb[],
                                          p_schema integer DEFAULT NULL)
RETURNS SETOF served LANGUAGE plpgsql SET search_path FROM CURRENT SET lock_timeout = '200ms'
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET enable_memoize = off
SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    v_answers answer[];
    v_answer  answer;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    v_answers := answers_to(p_handler, true, p_requests, p_bodies, keys_lock(p_requests));
    FOR i IN 1 .. cardinality(p_requests) LOOP
        v_answer := v_answers[i];
        RETURN NEXT served_answer(v_answer, p_requests[i], p_bodies[i]);
    END LOOP;
END $$;
