-- What a provider reports of a task, by a callback or to a poll.

-- The job that a report is about. A provider may echo the job's id, which is believed only for a
-- job that is waiting to learn its task, and unsigned only if creditd itself sent the request.
CREATE OR REPLACE FUNCTION task_job(p_fact jsonb) RETURNS job LANGUAGE plpgsql STABLE AS $$
DECLARE
    j job;
BEGIN
    SELECT * INTO j FROM job WHERE task_id = p_fact ->> 'task_id' AND provider = p_fact ->> 'provider';
    IF NOT FOUND THEN
        SELECT * INTO j FROM job
        WHERE id = as_uuid(p_fact ->> 'job') AND task_id IS NULL
          AND coalesce(provider = p_fact ->> 'provider', true)
          AND (submitted_at IS NOT NULL OR NOT p_fact ? 'unsigned');
    END IF;
    RETURN j;
END $$;

-- The same, tied to the task if it was not yet. A report that has no job is parked. p_account is the one that
-- has been locked for it, if any.
CREATE OR REPLACE FUNCTION report_claim(p queued, p_account text) RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := p.fact ->> 'provider';
    v_task_id  text := p.fact ->> 'task_id';
    v_is_busy  boolean := p_account IS NULL
                          AND NOT pg_try_advisory_xact_lock(task_lock_id(task_key(v_provider, v_task_id)));
    j          job := task_job(p.fact);
BEGIN
    IF v_is_busy OR (j.id IS NOT NULL AND p_account IS NULL) THEN
        -- Its job is being started, or has been since the batch locked its accounts.
        PERFORM inbox_put_back(ARRAY[p]);
        RETURN NULL;
    ELSIF j.id IS NOT NULL AND j.task_id IS NULL THEN
        j := job_attach(j.id::text, v_provider, v_task_id, p.fact ->> 'route');
    ELSIF j.id IS NULL AND p.fact ? 'may_be_foreign' THEN
        PERFORM inbox_park(p, 'ignored', 'No job has this task, which may be another customer''s. '
                                         'If a job is given it later, it is polled.');
    ELSIF j.id IS NULL AND p.fact ? 'has_begun' THEN
        PERFORM inbox_park(p, 'ignored', 'The task has not ended, and no job has it.');
    ELSIF j.id IS NULL THEN
        PERFORM event_hold(p, format('No job has the %s task %s. It is applied as soon as a job is '
                                     'started with it or attached to it; if it is not yours, dismiss it.',
                                     v_provider, to_json(v_task_id)),
                           ARRAY[task_key(v_provider, v_task_id)]);
    END IF;
    RETURN j;
END $$;

-- The params that the job's `measures` find among the figures of a provider's answer. A quantity that
-- is missing, negative or no number is left out, and so keeps its estimate. None is more than was ordered.
CREATE OR REPLACE FUNCTION params_measured(p job, p_figures jsonb) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT jsonb_object_agg(param, CASE WHEN quantity_of(figure) > (p.ordered -> param)::numeric
                                                THEN p.ordered -> param
                                                WHEN as_number(figure) IS NULL THEN figure
                                                ELSE to_jsonb(quantity_of(figure)) END)
            FROM jsonb_each_text(p.measures) AS measure (param, path), jsonb_extract_path(p_figures, path) AS figure
            WHERE quantity_of(figure) >= 0
               OR (figure IS NOT NULL AND as_number(figure) IS NULL AND quantity_of(p.params -> param) IS NULL));
END $$;

-- A provider's figures are no request to refuse: if they cannot be priced, the estimate is billed.
CREATE OR REPLACE FUNCTION report_success(p job, p_fact jsonb) RETURNS job_ending LANGUAGE plpgsql AS $$
DECLARE
    v_measured job := p;
    e          job_ending;
BEGIN
    IF p.needs_result AND p_fact ? 'is_empty' AND p.result_urls IS NULL THEN
        RETURN job_failure(p, 'no_result', 'the task succeeded, but has nothing to deliver');
    END IF;
    v_measured.params := p.params || coalesce(p_fact -> 'params', '{}');
    IF p.measures IS NOT NULL THEN
        v_measured.params := v_measured.params || coalesce(params_measured(p, p_fact -> 'figures'), '{}');
    END IF;
    e := job_success(v_measured, NULL, NULL);
    RETURN CASE WHEN (e.price).refusal IS NULL THEN e ELSE job_success(p, NULL, NULL) END;
END $$;

-- A success that lacks its result, or a quantity to bill, waits while the provider is asked for that.
-- Returns whether it is still worth waiting.
CREATE OR REPLACE FUNCTION report_await_rest(p job, p_fact jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    c_quantity_wait CONSTANT interval := seconds(60);
    c_status_wait   CONSTANT interval := seconds(600);
    v_lacks text := p_fact ->> 'lacks';
    v_now   timestamptz;
BEGIN
    IF NOT (v_lacks = 'result' OR p.measures IS NOT NULL OR price_reads(p.pricing, v_lacks))
       OR NOT task_can_be_polled(p, (SELECT providers FROM config)) THEN
        RETURN false;
    END IF;
    v_now := clock_now();
    IF p.needs_result AND (v_lacks = 'result' OR p_fact ? 'is_empty') AND p.result_urls IS NULL THEN
        -- Until there is something to deliver, this is no success to fall back on.
        PERFORM task_poll(p, v_now) WHERE v_lacks = 'result';
        RETURN v_lacks = 'result';
    ELSIF p.reported_at IS NULL THEN
        UPDATE job SET reported_at = v_now, result_urls = p.result_urls, output = p.output, event = p.event,
                       route = coalesce(p_fact ->> 'route', route)
        WHERE id = p.id RETURNING * INTO p;
        PERFORM task_poll(p, v_now);
        -- The status call may never answer. The timeout settles a reported job, so it is brought forward.
        PERFORM timer_set('job_timeout', p.id::text,
                          least(v_now + c_status_wait, CASE WHEN p.state = 'open' THEN p.expires_at END));
    END IF;
    RETURN NOT p_fact ? 'polled' OR v_now < p.reported_at + c_quantity_wait;
END $$;

-- How the report ends a job that has no verdict; NULL if it does not.
CREATE OR REPLACE FUNCTION report_apply(p job, p_event bigint, p_fact jsonb) RETURNS job_ending
LANGUAGE plpgsql AS $$
DECLARE
    v_verdict text := p_fact ->> 'verdict';
BEGIN
    IF p.has_files THEN
        RETURN NULL;  -- its success is known, and its files are being copied
    ELSIF v_verdict IS NULL THEN
        IF p_fact ? 'has_begun' THEN
            PERFORM task_note_running(p, (p_fact ->> 'progress')::numeric);
        ELSE
            PERFORM task_poll(p, clock_now());
        END IF;
        RETURN NULL;
    ELSIF v_verdict = 'failed' AND p.reported_at IS NOT NULL THEN
        -- Its success came first, and nothing more will come now.
        RETURN ending_after_copies(job_success(p, NULL, NULL), NULL);
    END IF;
    p.event := p_event;
    IF v_verdict = 'failed' THEN
        RETURN job_failure(p, p_fact ->> 'error_code', p_fact ->> 'error');
    END IF;
    IF p.is_erased IS NOT TRUE THEN
        p.result_urls := coalesce(nullif(p_fact -> 'result_urls', '[]'), p.result_urls);
        p.output := coalesce((p_fact ->> 'output')::jsonb -> 'value', p.output);
    END IF;
    IF p_fact ? 'lacks' AND report_await_rest(p, p_fact) THEN
        RETURN NULL;
    END IF;
    RETURN ending_after_copies(report_success(p, p_fact), p_fact);
END $$;

-- What a report shows of its provider as a whole.
CREATE OR REPLACE FUNCTION report_note_provider(p job, p_fact jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM provider_answered_poll(p.provider) WHERE p_fact ? 'polled';
    PERFORM provider_ran_job(p) WHERE p_fact ->> 'verdict' = 'succeeded';
    PERFORM provider_fault_note(p.provider, 'task', p_fact ->> 'error')
    WHERE p_fact ->> 'error_code' = 'provider_unavailable';
END $$;

-- Applies the task facts of a batch, whose accounts are locked. A job's first verdict stands.
CREATE OR REPLACE FUNCTION apply_tasks(p_events owned_event[]) RETURNS touched[] LANGUAGE plpgsql AS $$
DECLARE
    v_has_faults boolean := EXISTS (SELECT FROM provider_fault);
    v_seen       uuid[] := '{}';
    v_ending     uuid[] := '{}';
    v_endings    job_ending[];
    v_touched    touched[];
    r            record;
    e            job_ending;
    j            job;
BEGIN
    FOR r IN SELECT q.event, q.attempts, q.fact, q.account,
                    (SELECT s FROM job AS s
                     WHERE task_id = q.fact ->> 'task_id' AND provider = q.fact ->> 'provider') AS job
             FROM unnest(p_events) AS q LOOP
        j := r.job;
        IF j.id IS NULL OR r.account IS NULL OR j.id = ANY (v_seen) THEN
            j := report_claim((r.event, r.attempts, r.fact)::queued, r.account);
        END IF;
        v_touched := v_touched || (r.event, r.account, j.id)::touched;
        IF j.is_erased THEN
            UPDATE event SET body = NULL WHERE id = r.event;
            PERFORM inline_files_delete(task_key(j.provider, j.task_id));
        END IF;
        CONTINUE WHEN j.id IS NULL OR j.has_verdict OR j.id = ANY (v_ending);
        v_seen := v_seen || j.id;
        IF v_has_faults OR r.fact ? 'error_code' THEN
            PERFORM report_note_provider(j, r.fact);
        END IF;

        e := report_apply(j, r.event, r.fact);
        IF e.state = 'succeeded' AND j.state = 'expired' THEN
            PERFORM job_end_late(e);  -- at once, as the next may want the same stock
        ELSIF e.state IS NOT NULL THEN
            v_ending := v_ending || j.id;
            v_endings := v_endings || e;
        END IF;
    END LOOP;
    IF v_endings IS NOT NULL THEN
        PERFORM jobs_end(v_endings);
    END IF;
    RETURN v_touched;
END $$;
