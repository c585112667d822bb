-- /v1/jobs.

CREATE OR REPLACE FUNCTION job_order_of(p_body jsonb) RETURNS job_order LANGUAGE plpgsql AS $$
DECLARE
    c_fields CONSTANT text[] :=
        '{account,operation,params,usage,metadata,subject,member,key,overdraw,provider,task_id,route,input}';
    r job_order;
BEGIN
    IF p_body - c_fields <> '{}' THEN
        PERFORM only_fields(p_body, c_fields);
    END IF;
    r.use := use_asked(field_required(p_body, 'account'), p_body);
    -- Only the input may have had strings set aside.
    PERFORM field_typed(p_body, 'metadata', 'object', 4096) WHERE bytes_aside() > 0;
    r.provider := field_text(p_body, 'provider');
    r.task_id := field_text(p_body, 'task_id');
    r.route := field_text(p_body, 'route');
    r.input := field_input(p_body -> 'input');
    IF (r.use).overdraw AND r.input IS NOT NULL THEN
        PERFORM refuse_field('overdraw', 'cannot go with input: it records work that is already done');
    END IF;
    RETURN r;
END $$;

CREATE OR REPLACE FUNCTION v1_job_start(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    s started_job := job_start(job_order_of(p_body));
BEGIN
    RETURN use_answer(s.decision, started_job_json(s));
END $$;

-- The starts that arrive together. It answers those that could be counted, and the daemon sends each of the
-- others to v1_job_start. A key is empty if its request has none.
CREATE OR REPLACE FUNCTION v1_jobs_together(p_accounts text[], p_keys text[], p_bodies jsonb[], p_schema integer)
RETURNS TABLE (place integer, reply jsonb, job uuid, operation text, cost numeric, day_uses integer, has_work boolean)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off SET lock_timeout = '200ms' AS $$
DECLARE
    v_config config := (SELECT config FROM config);
    v_orders job_order[] := array_fill(NULL::job_order, ARRAY[cardinality(p_bodies)]);
    v_keys   uuid[];
    v_key    uuid;
    s        started_job;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    FOR i IN 1 .. cardinality(p_bodies) LOOP
        IF p_keys[i] <> '' THEN
            v_key := request_key(NULL, p_keys[i]);
            CONTINUE WHEN v_key = ANY (v_keys) OR NOT key_try_lock(v_key);
            CONTINUE WHEN EXISTS (SELECT FROM idempotency WHERE key = v_key);
            v_keys[i] := v_key;
        END IF;
        BEGIN
            v_orders[i] := job_order_of(p_bodies[i]);
        EXCEPTION WHEN SQLSTATE 'CR000' THEN
            NULL;  -- it is refused when it comes by itself
        END;
    END LOOP;

    place := 0;
    FOREACH s IN ARRAY jobs_start_plain(v_orders, v_config, clock_now()) LOOP
        place := place + 1;
        job := (s.job).id;
        CONTINUE WHEN job IS NULL;
        reply := started_job_json(s);
        IF v_keys[place] IS NOT NULL THEN
            PERFORM key_store(v_keys[place],
                              request_fingerprint('v1_job_start', p_accounts[place], NULL, p_bodies[place]),
                              'v1_job_start', NULL, as_answer(reply));
        END IF;
        operation := (s.decision).charge.operation;
        cost := (s.job).estimate;
        day_uses := (s.decision).day_uses;
        has_work := work_announced();
        RETURN NEXT;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION v1_job_attach(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM only_fields(p_body, '{provider,task_id,route}');
    j := job_attach(p_request ->> 'id', field_text(p_body, 'provider'), field_required(p_body, 'task_id'),
                    field_text(p_body, 'route'));
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_complete(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM only_fields(p_body, '{params,usage,metadata,result_urls,waive}');
    j := job_report_success(p_request ->> 'id', field_object(p_body, 'params'), field_usage(p_body),
                            field_object(p_body, 'metadata'), field_texts(p_body, 'result_urls'),
                            field_boolean(p_body, 'waive'));
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_fail(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM only_fields(p_body, '{error,error_code}');
    j := job_report_failure(
        p_request ->> 'id',
        field_choice(p_body, 'error_code',
                     '{input_refused,content_refused,provider_failed,provider_unavailable,no_result,canceled}'),
        field_text(p_body, 'error', 10000));
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_to_stop(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}');
    SELECT task_to_stop(j) FROM job_get(p_request ->> 'id') AS j;
$$;

-- Where the application runs the job and has handed over no task, its own word is all there is.
CREATE OR REPLACE FUNCTION v1_job_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p_request ->> 'id');
BEGIN
    j := job_cancel(j, CASE WHEN j.task_id IS NULL AND j.request IS NULL THEN 'stopped'
                            ELSE p_request ->> 'outcome' END);
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    PERFORM check_wait(p_request);
    RETURN job_json(job_get(p_request ->> 'id'));
END $$;

CREATE OR REPLACE FUNCTION v1_jobs(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := field_required(p_request -> 'query', 'account');
    v_state   job_state := field_choice(p_request -> 'query', 'state', enum_range(NULL::job_state)::text[]);
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(job_json(j)), array_agg(charge), v_limit)
            FROM jobs_of_account(v_account, v_state, v_after, v_limit + 1) AS j);
END $$;
