-- Jobs: a charge that waits for a verdict.

CREATE OR REPLACE FUNCTION job_json(p job) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT jsonb_build_object(
        'id', p.id, 'account', p.account, 'operation', p.operation, 'state', p.state,
        'estimate', p.estimate, 'charge', c.id,
        'cost', CASE c.state WHEN 'paid' THEN c.cost WHEN 'returned' THEN 0 END,
        'params', p.params, 'subject', c.subject, 'member', c.member, 'is_repeat', c.is_repeat,
        'used_free_repeat', c.free_repeat, 'provider', p.provider, 'route', p.route,
        'task_id', p.task_id, 'result_urls', coalesce(p.result_urls, '[]'), 'error', p.error,
        'created_at', rfc3339(p.created_at), 'expires_at', rfc3339(p.expires_at),
        'ended_at', rfc3339(p.ended_at))
    FROM charge AS c WHERE c.id = p.charge);
END $$;

-- Locks the job's account, and returns the job as it is once that lock is held.
CREATE OR REPLACE FUNCTION job_lock(p_id text) RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_id uuid := as_uuid(p_id);
    v    job;
BEGIN
    PERFORM account_lock(account) FROM job WHERE id = v_id;
    SELECT * INTO v FROM job WHERE id = v_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('job', p_id);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION job_start(p_account text, p_operation text, p_params jsonb,
                                     p_subject text, p_member text, p_provider text,
                                     p_task_id text, p_route text, p_input jsonb) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    v_operation operation := operation_get(p_operation);
    v_quote     quote;
    c           charge;
    j           job;
BEGIN
    j.params := params_or_estimate(v_operation, p_params);
    j.provider := coalesce(p_provider, v_operation.provider);
    IF p_route IS NOT NULL AND j.provider IS NULL THEN
        PERFORM refuse_field('route', 'needs a provider');
    END IF;
    j.route := task_route(j.provider, coalesce(
        p_route, CASE WHEN j.provider = v_operation.provider THEN v_operation.route END));
    IF p_task_id IS NOT NULL THEN
        IF p_input IS NOT NULL THEN
            PERFORM refuse_field('input', 'cannot go with task_id: a task is submitted by you or by creditd');
        END IF;
        j := task_claim(j, p_task_id);
    ELSIF p_input IS NOT NULL THEN
        j := submission_prepare(j, v_operation, p_input);
    END IF;

    v_quote := charge_prepare(p_account, v_operation, j.params, p_subject, p_member, false);
    c := v_quote.charge;
    c.job := gen_random_uuid();
    c.state := CASE WHEN v_operation.on_start THEN 'paid' ELSE 'held' END;
    c := charge_open(c);

    j.id := c.job;
    j.charge := c.id;
    j.account := c.account;
    j.operation := p_operation;
    j.state := 'open';
    j.has_verdict := false;
    j.created_at := c.created_at;
    j.expires_at := c.created_at + v_operation.timeout;
    j.estimate := c.cost;
    j.pricing := v_quote.pricing;
    INSERT INTO job VALUES (j.*) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM refuse_task_taken();
    END IF;
    PERFORM timer_set('job_timeout', j.id::text, j.expires_at);
    IF j.task_id IS NOT NULL THEN
        PERFORM task_watch(j);
    ELSIF j.request IS NOT NULL THEN
        PERFORM timer_set('submit', j.id::text, j.created_at, j.provider);
    END IF;
    RETURN j;
END $$;

-- Charges what the job really cost: out of its hold, as the difference from what was debited at its
-- start, or anew if it had expired.
CREATE OR REPLACE FUNCTION job_settle(p job, p_event bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c        charge;
    v_taken  numeric;
    v_lapsed draw[];
    v_entry  entry;
BEGIN
    SELECT * INTO STRICT c FROM charge WHERE id = p.charge;
    v_taken := CASE WHEN c.state = 'returned' THEN 0 ELSE c.cost END;
    IF c.state = 'returned' THEN
        PERFORM charge_count(c, +1);
        c.by_voucher := CASE WHEN c.by_voucher THEN voucher_use(c) ELSE false END;
    END IF;
    c.cost := CASE WHEN c.by_voucher THEN 0 ELSE price(p.pricing, p.params) END;
    IF c.cost < v_taken THEN
        v_lapsed := lots_return(c.account, draws_between(c.draws, c.cost, v_taken));
        c.draws := draws_between(c.draws, 0, c.cost);
    ELSIF c.cost > v_taken THEN
        c.draws := c.draws || lots_take(c.account, c.cost - v_taken);
    END IF;
    IF c.state <> 'paid' THEN
        PERFORM post_entry(charge_entry(c, 'charge', p_event), v_taken);
    ELSIF c.cost <> v_taken THEN
        v_entry := charge_entry(c, CASE WHEN c.cost > v_taken THEN 'charge' ELSE 'refund' END::entry_kind, p_event);
        v_entry.amount := v_taken - c.cost;
        PERFORM post_entry(v_entry);
    END IF;
    PERFORM draws_expire(c.account, v_lapsed);
    UPDATE charge SET state = 'paid', delivered = true, cost = c.cost, draws = c.draws,
                      by_voucher = c.by_voucher
    WHERE id = c.id;
    PERFORM benefits_deliver(c, o) FROM operation AS o WHERE id = c.operation AND has_extras;
END $$;

-- Ends a locked job as p_state, with the params, URLs and error that p now has.
-- The first verdict stands. Expiry is none, so a later success still charges.
CREATE OR REPLACE FUNCTION job_end(p job, p_state job_state, p_event bigint DEFAULT NULL)
RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_changes boolean := p.state = 'open' OR p_state = 'succeeded';
BEGIN
    ASSERT NOT p.has_verdict;
    IF p_state = 'succeeded' THEN
        p.error := NULL;
        PERFORM job_settle(p, p_event);
    ELSIF p.state = 'open' THEN
        PERFORM charge_return(c, p_event) FROM charge AS c WHERE id = p.charge;
    END IF;
    UPDATE job
    SET state = CASE WHEN v_changes THEN p_state ELSE state END, has_verdict = p_state <> 'expired',
        ended_at = clock_now(), event = p_event, params = p.params, result_urls = p.result_urls,
        error = p.error
    WHERE id = p.id RETURNING * INTO p;
    PERFORM timer_cancel(CASE WHEN p.has_verdict THEN '{job_timeout,submit,poll}'::text[]
                              ELSE '{submit}' END, p.id::text);
    IF v_changes THEN
        PERFORM announce_job(p);
    END IF;
    RETURN p;
END $$;

CREATE OR REPLACE FUNCTION polled_after_expiry() RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(7 * 86400)
$$;

-- Runs when the job expires, and once more when its task is no longer worth polling.
CREATE OR REPLACE FUNCTION on_job_timeout(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p.key);
BEGIN
    IF j.has_verdict THEN
        RETURN;
    ELSIF j.reported_at IS NOT NULL THEN
        PERFORM job_end(j, 'succeeded', j.event);
    ELSIF j.state = 'expired' THEN
        PERFORM timer_cancel('{poll}', p.key);
    ELSE
        j.error := 'no result came before the timeout';
        PERFORM job_end(j, 'expired');
        PERFORM timer_set('job_timeout', p.key, clock_now() + polled_after_expiry())
        WHERE j.task_id IS NOT NULL OR j.submitted_at IS NOT NULL;
    END IF;
END $$;

-- A number that the price does not use, and none that it does: the estimate would be billed unnoticed.
CREATE OR REPLACE FUNCTION refuse_misnamed_quantity(p_pricing jsonb, p_params jsonb) RETURNS void
LANGUAGE sql AS $$
    SELECT refuse_field('params.' || per, format('is what the cost is multiplied by, not %s', to_json(key)))
    FROM jsonb_each(p_params), jsonb_extract_path_text(p_pricing, 'per') AS per
    WHERE NOT p_params ? per AND jsonb_typeof(value) = 'number'
      AND NOT EXISTS (SELECT FROM jsonb_array_elements(p_pricing -> 'variants') AS v WHERE v -> 'when' ? key)
$$;

-- The application's own verdict. Repeating it changes nothing; contradicting one is refused.
CREATE OR REPLACE FUNCTION job_report(p_id text, p_state job_state, p_params jsonb,
                                      p_result_urls jsonb, p_error text) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p_id);
BEGIN
    IF j.has_verdict THEN
        IF (j.state = 'succeeded') <> (p_state = 'succeeded') THEN
            PERFORM refuse(409, 'job_ended', format('the job has already %s', j.state),
                           jsonb_build_object('state', j.state));
        END IF;
        RETURN j;
    ELSIF j.reported_at IS NOT NULL AND p_state = 'failed' THEN
        PERFORM refuse(409, 'job_ended', 'the provider has already reported its success');
    END IF;
    PERFORM refuse_misnamed_quantity(j.pricing, p_params);
    j.params := j.params || coalesce(p_params, '{}');
    j.result_urls := p_result_urls;
    j.error := p_error;
    RETURN job_end(j, p_state);
END $$;

CREATE OR REPLACE FUNCTION announce_job(p job) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF is_channel_on('webhook') THEN
        PERFORM notify_application('job.ended', p.account, job_json(p));
    END IF;
END $$;
