-- A user's generations: starting one, and listing their own.

-- A private operation is refused exactly as one that does not exist.
CREATE OR REPLACE FUNCTION public_operation(p_body jsonb) RETURNS operation LANGUAGE plpgsql AS $$
DECLARE
    v_id    text := field_text(p_body, 'operation');
    v_found operation[] := ARRAY(SELECT o FROM operation AS o WHERE public AND id = coalesce(v_id, id));
BEGIN
    IF cardinality(v_found) <> 1 THEN
        PERFORM refuse_field('operation', CASE WHEN v_id IS NULL THEN 'is required'
                                               ELSE 'is not on offer' END);
    END IF;
    RETURN v_found[1];
END $$;

-- The user states the quantity, so it may be neither nothing nor under the catalog's estimate.
CREATE OR REPLACE FUNCTION user_params(p_body jsonb, p operation) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_params jsonb := field_object(p_body, 'params');
BEGIN
    IF as_number(v_params -> p.per) = 0 THEN
        PERFORM refuse_field('params.' || p.per, 'must be above zero');
    END IF;
    RETURN CASE WHEN as_number(v_params -> p.per) < p.estimate
                THEN v_params || jsonb_build_object(p.per, p.estimate) ELSE v_params END;
END $$;

CREATE OR REPLACE FUNCTION user_job_json(p job) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT job_json(p) - '{provider,route,task_id,charge}'::text[] || jsonb_build_object(
        'job_id', p.id, 'status', p.state, 'prompt', p.params -> 'prompt', 'url', p.result_urls -> 0)
$$;

-- The input is `input`, or else the rest of the body, as in {"prompt": "..."}.
CREATE OR REPLACE FUNCTION user_create_job(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o       operation := public_operation(p_body);
    a       account := user_payer(p_request);
    v_input jsonb := without_keys(
        field_object(jsonb_build_object('input', coalesce(nullif(p_body -> 'input', 'null'),
                                                          p_body - '{operation,params,subject,input}'::text[])),
                     'input'), '{model,engine}');
    j       job;
BEGIN
    -- As a job that nobody runs, it would tie the stock up until its timeout, for nothing.
    IF o.provider IS NULL AND num_nonnulls(o.stock, o.lasts_s, o.bundle) > 0 THEN
        PERFORM refuse_field('operation', 'is a benefit: buy it with /api/credits/spend');
    END IF;
    j := job_start(a.id, o.id, user_params(p_body, o), field_text(p_body, 'subject'),
                   user_as_member(p_request), NULL, NULL, NULL,
                   CASE WHEN o.provider IS NOT NULL THEN v_input END);
    RETURN user_job_json(j)
           || (SELECT jsonb_build_object('ok', true, 'credits_remaining', trim_scale(available))
               FROM balances WHERE account = a.id);
END $$;

-- A member sees their own jobs, not those of the whole organisation.
CREATE OR REPLACE FUNCTION user_job_list(p_request jsonb, p_only_results boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (user_payer(p_request)).id;
    v_member  text := user_as_member(p_request);
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(user_job_json(j)), array_agg(charge), v_limit)
            FROM (SELECT * FROM job AS own
                  WHERE account = v_account AND charge < v_after
                    AND (NOT p_only_results OR (state = 'succeeded' AND result_urls <> '[]'))
                    AND (v_member IS NULL OR v_member = (SELECT member FROM charge WHERE id = own.charge))
                  ORDER BY charge DESC LIMIT v_limit + 1) AS j);
END $$;

CREATE OR REPLACE FUNCTION user_jobs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, false)
$$;

CREATE OR REPLACE FUNCTION user_videos(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, true)
$$;
