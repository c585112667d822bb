-- /v1/jobs.

CREATE OR REPLACE FUNCTION job_order_of(p_body jsonb) RETURNS job_order LANGUAGE plpgsql AS $$
DECLARE
    c_fields CONSTANT text[] :=
        '{account,operation,params,usage,metadata,subject,member,provider,task_id,route,input}';
    u use;
BEGIN
    IF p_body - c_fields <> '{}' THEN
        PERFORM only_fields(p_body, c_fields);
    END IF;
    u.account := field_required(p_body, 'account');
    u.operation := field_text(p_body, 'operation');
    u.params := field_object(p_body, 'params');
    u.usage := field_object(p_body, 'usage');
    u.metadata := field_object(p_body, 'metadata');
    u.subject := field_text(p_body, 'subject');
    u.member := field_text(p_body, 'member');
    RETURN (u, field_text(p_body, 'provider'), field_text(p_body, 'task_id'), field_text(p_body, 'route'),
            field_object(p_body, 'input'))::job_order;
END $$;

CREATE OR REPLACE FUNCTION v1_job_start(p_requests jsonb[], p_bodies jsonb[]) RETURNS answer[]
LANGUAGE plpgsql AS $$
DECLARE
    v_orders  job_order[];
    v_answers answer[];
    v_body    jsonb;
    s         started_job;
    d         admission;
BEGIN
    FOREACH v_body IN ARRAY p_bodies LOOP
        v_orders := v_orders || job_order_of(v_body);
    END LOOP;
    FOREACH s IN ARRAY jobs_start(v_orders) LOOP
        d := s.admission;
        v_answers := v_answers || CASE WHEN (d.refusal).code IS NOT NULL THEN as_answer(d.refusal)
                                       ELSE (started_job_json(s.job, d), NULL, NULL, use_deed(d, d.charge))::answer END;
    END LOOP;
    RETURN v_answers;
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
    j := job_report_success(p_request ->> 'id', field_object(p_body, 'params'), field_object(p_body, 'usage'),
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
