-- /gateway. The daemon writes these bodies itself, from a call's request and from its reply.

CREATE OR REPLACE FUNCTION gateway_call(p_account text, o operation, p_body jsonb) RETURNS model_call
LANGUAGE plpgsql AS $$
DECLARE
    u use;
BEGIN
    u.account := p_account;
    u.operation := o.id;
    u.member := p_body ->> 'member';
    u.metadata := (p_body ->> 'metadata')::jsonb;
    RETURN model_call_order(u, o, p_body, false);
END $$;

-- What the daemon needs to carry a call that has its hold.
CREATE OR REPLACE FUNCTION gateway_terms(m model_call, j job) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', j.id, 'account', j.account, 'estimate', j.estimate, 'cap', m.cap,
                              'timeout_s', ceil(m.timeout_s), 'stops_on_leave', m.stops_on_leave)
$$;

-- Each open call takes a connection of the daemon's and one of the provider's, which all users need.
CREATE OR REPLACE FUNCTION refuse_many_calls(u use) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_calls_max CONSTANT integer := 32;
BEGIN
    PERFORM account_lock(u.account);
    PERFORM refuse(429, 'too_many_open_jobs', format('a user may have %s calls open at once', c_calls_max),
                   jsonb_build_object('limit', c_calls_max, 'operation', u.operation))
    FROM jobs_of_account(u.account, 'open', 9223372036854775807, 10000)
    WHERE operation = u.operation AND member IS NOT DISTINCT FROM u.member HAVING count(*) >= c_calls_max;
END $$;

-- No reply is kept, so a repeat cannot be given the first one.
CREATE OR REPLACE FUNCTION gateway_key_unused(p_request jsonb, p_body jsonb) RETURNS uuid LANGUAGE plpgsql AS $$
DECLARE
    v_key uuid := request_key(coalesce(p_request ->> 'key', p_request ->> 'user'), p_body ->> 'idempotency_key');
BEGIN
    PERFORM key_lock(v_key);
    PERFORM refuse(409, 'idempotency_key_reused', 'this Idempotency-Key has been used, and no reply is kept')
    FROM idempotency WHERE key = v_key;
    RETURN v_key;
END $$;

CREATE OR REPLACE FUNCTION gateway_operation(p_request jsonb) RETURNS operation LANGUAGE sql AS $$
    SELECT CASE WHEN p_request ? 'user' THEN public_operation(p_request)
                ELSE operation_get(p_request ->> 'operation') END
$$;

CREATE OR REPLACE FUNCTION gateway_start(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    v_key uuid := CASE WHEN p_body ? 'idempotency_key' THEN gateway_key_unused(p_request, p_body) END;
    o     operation := gateway_operation(p_request);
    m     model_call;
    s     started_job;
BEGIN
    IF p_request ? 'user' THEN
        m := model_call_order(user_use(p_request, '{}', o), o, p_body, true);
        PERFORM refuse_many_calls((m.job).use);
    ELSE
        m := gateway_call(p_request ->> 'account', o, p_body);
    END IF;
    s := job_start(m.job);
    IF (s.job).estimate = 0 AND p_request ? 'user' THEN
        PERFORM refuse_free_task(p_request, user_payer(p_request), (s.decision).charge);  -- which undoes the start
    END IF;
    IF v_key IS NOT NULL AND (s.job).id IS NOT NULL THEN
        INSERT INTO idempotency (key, fingerprint, charge) VALUES (v_key, 0, (s.job).charge);
    END IF;
    RETURN use_answer(s.decision, gateway_terms(m, s.job));
END $$;

CREATE OR REPLACE FUNCTION gateway_end(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT accounts_lock(ARRAY[p_request ->> 'account']);
    SELECT model_calls_end(ARRAY[p_body]);
    SELECT '{}'::jsonb;
$$;

-- The ends and the server's starts that arrive together. The ends come first, as they give credits back. The daemon
-- sends whatever is not answered here to gateway_end or gateway_start.
CREATE OR REPLACE FUNCTION gateway_together(p_accounts text[], p_keys text[], p_bodies jsonb[], p_schema integer)
RETURNS TABLE (place integer, reply jsonb, job uuid, operation text, cost numeric, day_uses integer, has_work boolean)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off SET lock_timeout = '200ms' AS $$
DECLARE
    v_orders job_order[] := array_fill(NULL::job_order, ARRAY[cardinality(p_bodies)]);
    v_calls  model_call[];
    v_ending text[];
    v_ends   jsonb[];
    o        operation;
    m        model_call;
    s        started_job;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    FOR i IN 1 .. cardinality(p_bodies) LOOP
        IF p_bodies[i] ? 'job' THEN
            v_ending := v_ending || p_accounts[i];
            CONTINUE;
        END IF;
        BEGIN
            o := CASE WHEN o.id = p_bodies[i] ->> 'operation' THEN o
                      ELSE operation_get(p_bodies[i] ->> 'operation') END;
            m := gateway_call(p_accounts[i], o, p_bodies[i]);
            v_calls[i] := m;
            v_orders[i] := m.job;
        EXCEPTION WHEN SQLSTATE 'CR000' THEN
            NULL;  -- it is refused when it comes by itself
        END;
    END LOOP;

    IF v_ending IS NOT NULL THEN
        v_ending := ARRAY(SELECT id FROM account WHERE id = ANY (v_ending) FOR NO KEY UPDATE SKIP LOCKED);
        PERFORM accounts_lock(v_ending);
        SELECT array_agg(body) INTO v_ends FROM unnest(p_accounts, p_bodies) AS own (account, body)
        WHERE body ? 'job' AND account = ANY (v_ending);
        PERFORM model_calls_end(v_ends);
        RETURN QUERY SELECT i, '{}'::jsonb, NULL::uuid, NULL, NULL::numeric, NULL::integer, work_announced()
                     FROM generate_subscripts(p_bodies, 1) AS i
                     WHERE p_bodies[i] ? 'job' AND p_accounts[i] = ANY (v_ending);
    END IF;
    IF v_calls IS NULL THEN
        RETURN;
    END IF;

    place := 0;
    FOREACH s IN ARRAY jobs_start_plain(v_orders, (SELECT config FROM config), clock_now()) LOOP
        place := place + 1;
        job := (s.job).id;
        CONTINUE WHEN job IS NULL;
        reply := gateway_terms(v_calls[place], s.job);
        operation := (s.job).operation;
        cost := (s.job).estimate;
        day_uses := (s.decision).day_uses;
        has_work := work_announced();
        RETURN NEXT;
    END LOOP;
END $$;

-- One body serves the clients of OpenAI and of Anthropic, and `models` Google's.
CREATE OR REPLACE FUNCTION gateway_models(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    o       operation := operation_calling(gateway_operation(p_request), p_request ->> 'provider');
    v_names jsonb := coalesce(distinct_names(values_named(o, 'model')), '[]');
BEGIN
    RETURN (SELECT jsonb_build_object(
                'object', 'list', 'has_more', false, 'first_id', v_names -> 0, 'last_id', v_names -> -1,
                'data', coalesce(jsonb_agg(jsonb_build_object(
                    'id', name, 'object', 'model', 'type', 'model', 'display_name', name, 'created', 0,
                    'created_at', '1970-01-01T00:00:00Z', 'owned_by', p_request -> 'provider')), '[]'),
                'models', coalesce(jsonb_agg(jsonb_build_object('name', 'models/' || name)), '[]'))
            FROM jsonb_array_elements_text(v_names) AS name);
END $$;
