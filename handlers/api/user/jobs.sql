-- A user's generations: starting one, following it, cancelling it, and listing their own.

-- A run may cost the seller, so a user can cancel only until the provider begins it.
CREATE OR REPLACE FUNCTION user_can_cancel(p job) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT job_is_running(p) AND (job_is_unsent(p) OR (NOT p.has_begun AND task_can_be_stopped(p)))
$$;

-- A provider's own words may be about the seller's account there, so a user gets a sentence of ours.
CREATE OR REPLACE FUNCTION user_job_json(p job, p_request jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT shown - '{provider,route,task_id,charge,params}'::text[] || jsonb_build_object(
        'job_id', p.id, 'status', p.state, 'prompt', p.params -> 'prompt', 'url', shown #> '{result_urls,0}',
        'error', CASE WHEN job_error_code(p) IS NOT NULL
                      THEN say(user_locale(p_request), job_error_code(p) || '_job') END,
        'can_cancel', user_can_cancel(p))
    FROM job_json(p) AS shown
$$;

-- Anonymous tokens cost nothing to make, and the seller pays for each task. So one starts no task that is free to
-- everyone. A plan of its own, a voucher, or the repeat of a use that was paid for is another matter.
CREATE OR REPLACE FUNCTION refuse_free_task(p_request jsonb, p_payer account, c charge) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(403, 'sign_up_first', 'an anonymous user starts no free work at a provider',
                  jsonb_build_object('operation', c.operation))
    FROM config, user_self(p_request) AS self
    WHERE (self.is_guest OR p_request @> '{"claims": {"is_guest": true}}')
      AND p_payer.plan IS NOT DISTINCT FROM default_plan
      AND NOT c.by_voucher AND NOT (c.is_repeat AND p_payer.spent_total > 0)
$$;

-- The input is `input`, or else the rest of the body, as in {"prompt": "..."}.
CREATE OR REPLACE FUNCTION user_create_job(p_request jsonb, p_body jsonb) RETURNS answer
LANGUAGE plpgsql AS $$
DECLARE
    o       operation := public_operation(p_body);
    a       account := user_payer(p_request);
    v_given jsonb := coalesce(nullif(p_body -> 'input', 'null'),
                              p_body - '{operation,params,subject,metadata,input}'::text[]);
    v_asked resolved_request := request_or_refuse(user_request(
        o, field_object(p_body, 'params'),
        CASE WHEN o.provider IS NULL THEN field_object(jsonb_build_object('input', v_given), 'input')
             ELSE field_input(v_given) END));
    u       use := user_use(p_request, p_body, o);
    r       job_order;
    s       started_job;
    d       decision;
BEGIN
    -- As a job that nobody runs, it would tie the stock up until its timeout, for nothing.
    IF o.provider IS NULL AND num_nonnulls(o.stock, o.lasts_s, o.bundle) > 0 THEN
        PERFORM refuse_field('operation', 'is a benefit: buy it with /api/credits/spend');
    END IF;
    u.params := v_asked.params;
    r.use := u;
    r.input := v_asked.input;
    s := job_start(r);
    d := s.decision;
    IF (d.refusal).code IS NOT NULL THEN
        RETURN as_answer(d.refusal);
    ELSIF o.provider IS NOT NULL AND (s.job).estimate = 0 THEN
        PERFORM refuse_free_task(p_request, a, d.charge);  -- which undoes the start
    END IF;
    RETURN use_answer(d, with_quotas_left(
        user_job_json(s.job, p_request) || jsonb_build_object('ok', true, 'credits_remaining', trim_scale(d.available)),
        (d.charge).counts, d.quotas_left));
END $$;

-- A member sees their own jobs, those from before they joined too, and not the whole organisation's.
CREATE OR REPLACE FUNCTION job_is_of(p job, p_user account) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p.account = p_user.id OR (p.account = p_user.organization AND p.member = p_user.id) IS TRUE
$$;

-- Another's job is refused exactly as one that does not exist. A key has only those that it started.
CREATE OR REPLACE FUNCTION user_job(p_request jsonb) RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    j job := job_get(p_request ->> 'id');
BEGIN
    IF NOT (CASE WHEN p_request ? 'key' THEN j.customer_key::text IS NOT DISTINCT FROM p_request ->> 'key'
                ELSE job_is_of(j, user_self(p_request)) END) THEN
        PERFORM refuse_missing('job', p_request ->> 'id');
    END IF;
    RETURN j;
END $$;

CREATE OR REPLACE FUNCTION user_job_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    j job := user_job(p_request);
BEGIN
    PERFORM check_wait(p_request);
    RETURN user_job_json(j, p_request);
END $$;

CREATE OR REPLACE FUNCTION user_job_to_stop(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT CASE WHEN user_can_cancel(j) THEN task_to_stop(j) ELSE '{}' END FROM user_job(p_request) AS j
$$;

CREATE OR REPLACE FUNCTION user_job_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    j job := user_job(p_request);
BEGIN
    j := job_cancel(job_lock(j.id::text), p_request ->> 'outcome');
    RETURN user_job_json(j, p_request);
END $$;

-- The newest that the user paid for, and the newest that their organisation did. Each has an index.
CREATE OR REPLACE FUNCTION jobs_of_user(p_user account, p_only_files boolean, p_before bigint, p_limit bigint,
                                        p_key uuid DEFAULT NULL) RETURNS SETOF job LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p_key IS NOT NULL THEN
        RETURN QUERY SELECT * FROM job WHERE customer_key = p_key AND charge < p_before
                     ORDER BY charge DESC LIMIT p_limit;
    ELSIF p_only_files THEN
        RETURN QUERY SELECT * FROM job WHERE account = p_user.id AND charge < p_before
                                         AND result_urls <> '[]' AND state = 'succeeded' IS TRUE
                     ORDER BY charge DESC LIMIT p_limit;
        RETURN QUERY SELECT * FROM job WHERE (member, account) = (p_user.id, p_user.organization)
                                         AND charge < p_before
                                         AND result_urls <> '[]' AND state = 'succeeded' IS TRUE
                     ORDER BY charge DESC LIMIT p_limit;
    ELSE
        RETURN QUERY SELECT * FROM jobs_of_account(p_user.id, NULL, p_before, p_limit);
        RETURN QUERY SELECT * FROM job WHERE (member, account) = (p_user.id, p_user.organization)
                                         AND charge < p_before
                     ORDER BY charge DESC LIMIT p_limit;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION user_job_list(p_request jsonb, p_only_files boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_limit bigint := page_limit(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(user_job_json(j, p_request) ORDER BY charge DESC),
                             array_agg(charge ORDER BY charge DESC), v_limit)
            FROM jobs_of_user(user_self(p_request), p_only_files, page_after(p_request), v_limit + 1,
                              (p_request ->> 'key')::uuid) AS j);
END $$;

CREATE OR REPLACE FUNCTION user_jobs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, false)
$$;

CREATE OR REPLACE FUNCTION user_videos(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, true)
$$;
