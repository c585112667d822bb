-- /v1/jobs.

CREATE OR REPLACE FUNCTION v1_job_start(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM only_fields(p_body, '{account,operation,params,subject,member,provider,task_id,route,input}');
    j := job_start(field_required(p_body, 'account'), field_text(p_body, 'operation'),
                   field_object(p_body, 'params'), field_text(p_body, 'subject'),
                   field_text(p_body, 'member'), field_text(p_body, 'provider'),
                   field_text(p_body, 'task_id'), field_text(p_body, 'route'), field_object(p_body, 'input'));
    RETURN job_json(j);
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
    PERFORM only_fields(p_body, '{params,result_urls}');
    j := job_report(p_request ->> 'id', 'succeeded', field_object(p_body, 'params'),
                    field_texts(p_body, 'result_urls'), NULL);
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_fail(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM only_fields(p_body, '{error}');
    j := job_report(p_request ->> 'id', 'failed', NULL, NULL, field_text(p_body, 'error', 10000));
    RETURN job_json(j);
END $$;

CREATE OR REPLACE FUNCTION v1_job_get(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    SELECT * INTO j FROM job WHERE id = as_uuid(p_request ->> 'id');
    IF NOT FOUND THEN
        PERFORM refuse_missing('job', p_request ->> 'id');
    END IF;
    RETURN job_json(j);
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
            FROM (SELECT * FROM job WHERE account = v_account AND charge < v_after
                                      AND state = coalesce(v_state, state)
                  ORDER BY charge DESC LIMIT v_limit + 1) AS j);
END $$;
