-- A user's generations: starting one, and listing their own.

CREATE OR REPLACE FUNCTION user_job_json(p job) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT job_json(p) - '{provider,route,task_id,charge,params}'::text[] || jsonb_build_object(
        'job_id', p.id, 'status', p.state, 'prompt', p.params -> 'prompt', 'url', p.result_urls -> 0)
$$;

-- The input is `input`, or else the rest of the body, as in {"prompt": "..."}.
CREATE OR REPLACE FUNCTION user_create_job(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o        operation := public_operation(p_body);
    a        account := user_payer(p_request);
    v_given  jsonb := coalesce(nullif(p_body -> 'input', 'null'), p_body - '{operation,params,subject,input}'::text[]);
    v_input  jsonb := with_quantity_floor(
        without_keys(field_object(jsonb_build_object('input', v_given), 'input'), '{model,engine}'), o);
    v_params jsonb := with_quantity_floor(field_object(p_body, 'params'), o);
    j        job;
BEGIN
    -- As a job that nobody runs, it would tie the stock up until its timeout, for nothing.
    IF o.provider IS NULL AND num_nonnulls(o.stock, o.lasts_s, o.bundle) > 0 THEN
        PERFORM refuse_field('operation', 'is a benefit: buy it with /api/credits/spend');
    END IF;
    IF o.provider IS NULL THEN
        -- The application runs this one, and reads what to do from its params.
        v_params := v_input || coalesce(v_params, '{}');
        v_input := NULL;
    END IF;
    j := job_start(a.id, o.id, v_params, field_text(p_body, 'subject'), user_as_member(p_request),
                   NULL, NULL, NULL, v_input);
    RETURN user_job_json(j)
           || (SELECT jsonb_build_object('ok', true, 'credits_remaining', trim_scale(available))
               FROM balances WHERE account = a.id);
END $$;

-- A member sees their own jobs, those from before they joined too, and not the whole organisation's.
CREATE OR REPLACE FUNCTION user_job_list(p_request jsonb, p_only_results boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_user  account := user_self(p_request);
    v_limit bigint := page_limit(p_request);
    v_after bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(user_job_json(j) ORDER BY (j).charge DESC),
                             array_agg((j).charge ORDER BY (j).charge DESC), v_limit)
            FROM unnest(ARRAY[v_user.id, v_user.organization]) AS payer, LATERAL (
                SELECT j FROM job AS j
                WHERE account = payer AND charge < v_after
                  AND (NOT p_only_results OR (state = 'succeeded' AND result_urls <> '[]'))
                  AND (payer = v_user.id OR v_user.id = (SELECT member FROM charge WHERE id = j.charge))
                ORDER BY charge DESC LIMIT v_limit + 1) AS own);
END $$;

CREATE OR REPLACE FUNCTION user_jobs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, false)
$$;

CREATE OR REPLACE FUNCTION user_videos(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, true)
$$;
