-- Ending jobs: by a verdict, a cancellation or their timeout. A single one is a set of one.

-- The job has the results or the error that it ends with. Only a success has a price.
CREATE TYPE job_ending AS (job job, state job_state, price priced);

-- A success, priced with what was measured. p_params and p_usage may be NULL.
CREATE OR REPLACE FUNCTION job_success(p job, p_params jsonb, p_usage jsonb) RETURNS job_ending
LANGUAGE plpgsql AS $$
BEGIN
    p.error := NULL;
    p.error_code := NULL;
    p.progress := CASE WHEN p.progress IS NOT NULL THEN 1 END;
    RETURN (p, 'succeeded', price_ended(p.pricing, p.params, p_params, p_usage, p.created_at))::job_ending;
END $$;

-- A job that was not paid for must not be a way to store things. If its params are long, it keeps those
-- that its price depends on, and the start of its prompt.
CREATE OR REPLACE FUNCTION params_abridged(p job) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN octet_length(p.params::text) <= 4096 THEN p.params ELSE (
        SELECT coalesce(jsonb_object_agg(key, CASE WHEN length(value::text) <= 1000 THEN value
                                                   ELSE to_jsonb(left(value #>> '{}', 1000)) END), '{}')
        FROM jsonb_each(p.params) WHERE key = 'prompt' OR p.pricing -> 'names' ? key) END
$$;

CREATE OR REPLACE FUNCTION job_failure(p job, p_code text, p_error text) RETURNS job_ending
LANGUAGE plpgsql AS $$
BEGIN
    p.error := p_error;
    p.error_code := p_code;
    p.result_urls := NULL;
    p.output := NULL;
    RETURN (p, 'failed', NULL)::job_ending;
END $$;

-- How many uses a job's quotas count once it has ended. NULL leaves them as they were counted at its start.
CREATE OR REPLACE FUNCTION uses_measured(p_pricing jsonb, p_params jsonb) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_pricing ? 'counts_per' AND is_quantity(quantity_of(p_params -> (p_pricing ->> 'counts_per')))
                THEN greatest(ceil(quantity_of(p_params -> (p_pricing ->> 'counts_per'))), 1)::integer END
$$;

CREATE OR REPLACE FUNCTION job_warn_of_debt(p job, p_debt numeric) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM log_warning('a job ended in debt', 'account', p.account, 'operation', p.operation, 'job', p.id::text,
                        'estimate', trim_scale(p.estimate)::text, 'cost', trim_scale(cost)::text,
                        'debt', trim_scale(p_debt)::text)
    FROM charge WHERE id = p.charge AND cost > 0;
END $$;

-- Charges what the successes really cost, and returns their jobs with what was waived of it.
CREATE OR REPLACE FUNCTION jobs_settle(p_successes job_ending[]) RETURNS job[] LANGUAGE plpgsql AS $$
DECLARE
    v_settlements settlement[];
    v_plain       bigint[];
    v_jobs        job[];
    c             charge;
    e             job_ending;
    j             job;
    s             settlement;
BEGIN
    FOREACH e IN ARRAY p_successes LOOP
        j := e.job;
        s.charge := j.charge;
        s.cost := (e.price).cost;
        s.unbilled := (e.price).unbilled;
        s.uses := uses_measured(j.pricing, (e.price).params);
        s.tariff := (e.price).tariff;
        s.seller_cost := (e.price).seller_cost;
        s.event := j.event;
        s.waives_overrun := j.pricing ->> 'overrun' = 'waive' IS TRUE;
        v_settlements := v_settlements || s;
        IF (e.price).unpriced IS NOT NULL THEN
            PERFORM usage_unpriced_tell_all(j.operation, (e.price).unpriced);
        END IF;
    END LOOP;
    v_plain := holds_pay_plain(v_settlements);
    FOR i IN 1 .. cardinality(p_successes) LOOP
        e := p_successes[i];
        j := e.job;
        j.state := 'succeeded';
        j.has_verdict := true;
        j.params := coalesce((e.price).params, '{}');
        IF j.charge <> ALL (v_plain) THEN
            c := charge_settle(v_settlements[i]);
            IF (e.price).cost > c.cost AND NOT c.by_voucher THEN
                j.waived := trim_scale((e.price).cost - c.cost);
            END IF;
        END IF;
        v_jobs := v_jobs || j;
    END LOOP;
    PERFORM job_warn_of_debt(ended, -balance)
    FROM unnest(v_jobs) AS ended, LATERAL (SELECT balance FROM account WHERE id = ended.account OFFSET 0) AS payer
    WHERE balance < 0;
    RETURN v_jobs;
END $$;

-- Ends locked jobs that have no verdict, each once. Expiry is no verdict, so a later success still
-- charges; a later failure only ends the wait for one.
CREATE OR REPLACE FUNCTION jobs_end(p_endings job_ending[]) RETURNS job[] LANGUAGE plpgsql AS $$
DECLARE
    v_now       timestamptz := clock_now();
    v_successes job_ending[];
    v_ended     job[];
    v_news      uuid[];
    v_final     text[];
    e           job_ending;
    j           job;
BEGIN
    FOREACH e IN ARRAY p_endings LOOP
        j := e.job;
        ASSERT NOT j.has_verdict;
        IF j.is_erased THEN
            j.result_urls := NULL;
            j.error := NULL;
            e.job := j;
        END IF;
        IF j.state = 'open' OR e.state = 'succeeded' THEN
            v_news := v_news || j.id;
        END IF;
        IF j.task_id IS NULL THEN
            PERFORM submission_drop(j);
        END IF;
        IF e.state <> 'expired' THEN
            v_final := v_final || j.id::text;
        END IF;
        IF e.state = 'succeeded' THEN
            v_successes := v_successes || e;
            CONTINUE;
        ELSIF j.state = 'open' THEN
            PERFORM charge_return(c, j.event) FROM charge AS c WHERE id = j.charge;
            j.state := e.state;
        END IF;
        IF j.has_files THEN
            j := job_drop_files(j);
        END IF;
        j.has_verdict := e.state = 'failed';
        j.params := params_abridged(j);
        v_ended := v_ended || j;
    END LOOP;
    IF v_successes IS NOT NULL THEN
        v_ended := v_ended || jobs_settle(v_successes);
    END IF;

    WITH stored AS (
        UPDATE job AS s
        SET state = n.state, has_verdict = n.has_verdict, ended_at = v_now, event = n.event,
            params = n.params, result_urls = n.result_urls, progress = n.progress, waived = n.waived,
            output = n.output, has_files = n.has_files, error = n.error, error_code = n.error_code
        FROM unnest(v_ended) AS n WHERE s.id = n.id RETURNING s)
    SELECT array_agg(s) INTO v_ended FROM stored;
    IF v_final IS NOT NULL THEN
        PERFORM timers_cancel('{job_timeout,poll}', v_final);
    END IF;
    IF is_channel_on('webhook') THEN
        PERFORM notify_application('job.ended', n.account, job_json(n))
        FROM unnest(v_ended) AS n WHERE n.id = ANY (v_news);
    END IF;
    RETURN v_ended;
END $$;

CREATE OR REPLACE FUNCTION job_end(p job_ending) RETURNS job LANGUAGE sql AS $$
    SELECT (jobs_end(ARRAY[p]))[1]
$$;

CREATE OR REPLACE FUNCTION job_fail(p job, p_code text, p_error text) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    p.event := NULL;
    RETURN job_end(job_failure(p, p_code, p_error));
END $$;

-- What an expired job gave back may have been sold since. Then its success cannot be charged.
CREATE OR REPLACE FUNCTION job_late_refusal(p job) RETURNS refusal LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT charge_reopen_refusal(c) FROM charge AS c WHERE id = p.charge AND p.state = 'expired');
END $$;

-- Ends a job whose provider reported its success. If that came too late to be charged, the job stays
-- expired, and the report is held for the operator.
CREATE OR REPLACE FUNCTION job_end_late(p job_ending) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    j         job := p.job;
    v_refusal refusal := job_late_refusal(j);
BEGIN
    IF v_refusal.code IS NULL THEN
        PERFORM job_end(p);
        RETURN;
    END IF;
    PERFORM job_end(job_failure(j, NULL, 'it succeeded after its timeout, when ' || v_refusal.message));
    PERFORM event_hold((j.event, 0, '{"kind": "ignore", "reason": "Its job was not charged."}')::queued, format(
        'The job %s succeeded after it had expired, and by then %s. It was not charged, and the account '
        'was given nothing. The result is in this event''s body: hand it over if you wish, and dismiss '
        'the event.', j.id, v_refusal.message));
END $$;

CREATE OR REPLACE FUNCTION polled_after_expiry() RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(7 * 86400)
$$;

-- Runs when the job expires, and once more when its task is no longer worth polling.
CREATE OR REPLACE FUNCTION on_job_timeout(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p.key);
    e job_ending;
BEGIN
    IF j.has_verdict THEN
        RETURN;
    ELSIF j.has_files THEN
        PERFORM job_end_copied(j, p.payload -> 'counts_files');
    ELSIF j.reported_at IS NOT NULL THEN
        e := ending_after_copies(job_success(j, NULL, NULL), NULL);
        PERFORM job_end_late(e) WHERE e.state IS NOT NULL;
    ELSIF j.state = 'expired' THEN
        PERFORM timer_cancel('{poll}', p.key);
    ELSE
        j.error := 'no result came before the timeout';
        PERFORM job_end((j, 'expired', NULL)::job_ending);
        PERFORM timer_set('job_timeout', p.key, clock_now() + polled_after_expiry())
        WHERE j.task_id IS NOT NULL OR j.submitted_at IS NOT NULL;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION refuse_job_ended(p job) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(409, 'job_ended', format('the job has already %s', p.state),
                  jsonb_build_object('state', p.state))
$$;

-- The application's own verdicts. Repeating one changes nothing; contradicting one is refused.

CREATE OR REPLACE FUNCTION job_report_success(p_id text, p_params jsonb, p_usage jsonb, p_metadata jsonb,
                                              p_result_urls jsonb, p_waives boolean) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    j         job := job_lock(p_id);
    e         job_ending;
    v_refusal refusal;
BEGIN
    IF j.state = 'succeeded' THEN
        RETURN j;
    ELSIF j.has_verdict THEN
        PERFORM refuse_job_ended(j);
    END IF;
    IF j.has_files AND p_result_urls IS NULL THEN
        UPDATE file SET is_awaited = false WHERE job = j.id;
        j.result_urls := file_sources(j.id);
    ELSE
        j := job_drop_files(j);
        j.result_urls := p_result_urls;
    END IF;
    j.event := NULL;
    e := job_success(j, p_params, p_usage);
    v_refusal := CASE WHEN (e.price).refusal IS NULL THEN job_late_refusal(j) ELSE (e.price).refusal END;
    IF v_refusal.code IS NOT NULL THEN
        PERFORM refuse_with(v_refusal);
    END IF;
    IF p_waives THEN
        e.job.waived := (e.price).cost;
        e.price.cost := 0;
        e.price.unbilled := NULL;
    END IF;
    PERFORM charge_add_metadata(j.charge, p_metadata) WHERE p_metadata IS NOT NULL;
    RETURN job_end(e);
END $$;

CREATE OR REPLACE FUNCTION job_report_failure(p_id text, p_code text, p_error text) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p_id);
BEGIN
    IF j.state = 'succeeded' THEN
        PERFORM refuse_job_ended(j);
    ELSIF j.has_verdict THEN
        RETURN j;
    ELSIF j.reported_at IS NOT NULL THEN
        PERFORM refuse(409, 'job_ended', 'the provider has already reported its success');
    END IF;
    RETURN job_fail(j, p_code, p_error);
END $$;
