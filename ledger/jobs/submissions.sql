-- Jobs that creditd submits itself: what is sent, and making sure that it is paid for once.

-- Sets the job's request, and its params from that request: it is priced from what is sent.
CREATE OR REPLACE FUNCTION submission_prepare(p job, p_operation operation, p_input jsonb, p_provider jsonb)
RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_route text := route_listed_as(p_provider, p.route);
    v_sent  resolved_request;
BEGIN
    IF p.provider IS DISTINCT FROM p_operation.provider OR p.provider IS NULL THEN
        PERFORM refuse_field('input', 'needs an operation whose catalog entry names the provider');
    ELSIF p.route IS NULL THEN
        PERFORM refuse_missing_route(p_provider);
    ELSIF NOT (p_provider -> 'submits') ? v_route THEN
        PERFORM refuse_field('input', format('cannot be submitted to %s by creditd: start the task '
                                             'yourself and hand over its task_id', p.provider));
    ELSIF p_provider -> 'has_key' <> 'true' THEN
        PERFORM refuse(409, 'provider_off', format('creditd cannot submit to %s: set CREDITD_%s_API_KEY',
                                                   p.provider, upper(p.provider)));
    END IF;
    v_sent := request_or_refuse(request_resolve(
        p_operation, p.params, without_keys(p_input, '{callbackurl,callbackid}'), p_provider, p.route));
    PERFORM params_above_zero(p_operation.pricing, v_sent.params);
    p.request := v_sent.input;
    p.params := v_sent.params;
    RETURN p;
END $$;

-- Whether the job was marked as sent by this sender. The name is kept with the job's timeout, which
-- unlike the submit timer outlasts a lost lease.
CREATE OR REPLACE FUNCTION submission_is_by(p_job text, p_sender jsonb) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM timer WHERE (kind, key) = ('job_timeout', p_job) AND payload -> 'sender' = p_sender)
$$;

-- How long a new request must wait, for the provider's limits over all daemons; NULL if it need not.
CREATE OR REPLACE FUNCTION submission_wait_s(p_provider text, p_terms jsonb) RETURNS double precision
LANGUAGE plpgsql AS $$
DECLARE
    -- A second more than the provider's, as requests do not all take equally long to get there.
    v_window_s   integer := (p_terms -> 'window_s')::integer + 1;
    v_window_max integer := p_terms -> 'window_max';
    v_open_max   integer := p_terms -> 'open_max';
BEGIN
    PERFORM pg_advisory_xact_lock(x'63726564'::integer, hashtext(p_provider));
    -- Open jobs are found by their timers, of which there are few, not among all jobs.
    IF v_open_max > 0 AND v_open_max <= (
           SELECT count(*) FROM timer AS t JOIN job AS s ON s.id = as_uuid(t.key)
           WHERE timer_line(t.lane, t.kind) = p_provider AND t.kind IN ('submit', 'poll') AND job_is_running(s)
             AND (s.submitted_at IS NOT NULL OR s.task_id IS NOT NULL)) THEN
        RETURN 2;
    ELSIF v_window_max = 0 THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT date_part('epoch', submitted_at - clock_timestamp()) + v_window_s FROM job
            WHERE provider = p_provider AND submitted_at > now() - seconds(v_window_s)
            ORDER BY submitted_at DESC OFFSET v_window_max - 1 LIMIT 1);
END $$;

-- Asks leave to send a job's request. The job is marked as sent before the request leaves, so that a
-- crash in between cannot send it twice. A sender that got no reply may ask again, as it has sent
-- nothing. Returns no row if there is nothing to send, or one with wait_s if it is too soon.
CREATE OR REPLACE FUNCTION submission_begin(p_job text, p_terms jsonb)
RETURNS TABLE (wait_s double precision, is_resent boolean, seconds_left bigint, account text, route text,
               request jsonb)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    c_key_life CONSTANT interval := seconds(23 * 3600);  -- providers remember an idempotency key for a day
    j job;
BEGIN
    PERFORM prefer_indexes(), commit_durably();
    -- A sender that asks again may be behind its own first try, which only it knows sent nothing. So it waits.
    j := CASE WHEN (job_get(p_job)).submitted_at IS NULL AND p_terms -> 'asks_again' = 'false'
              THEN job_lock_within(p_job, '25ms') ELSE job_lock(p_job) END;
    IF j.id IS NULL THEN
        -- It goes to the back of its lane.
        UPDATE timer SET attempts = attempts - 1 WHERE (kind, key) = ('submit', p_job);
        wait_s := 0;
        RETURN NEXT;
        RETURN;
    END IF;
    is_resent := j.submitted_at IS NOT NULL AND NOT submission_is_by(p_job, p_terms -> 'sender');
    IF j.state <> 'open' OR j.task_id IS NOT NULL OR j.submitted_at < now() - c_key_life
       OR (is_resent AND NOT (p_terms -> 'can_resend')::boolean) THEN
        RETURN;
    ELSIF j.submitted_at IS NULL THEN
        wait_s := submission_wait_s(j.provider, p_terms);
        IF wait_s IS NULL THEN
            UPDATE job SET submitted_at = clock_timestamp() WHERE id = j.id;
            UPDATE timer SET payload = jsonb_build_object('sender', p_terms -> 'sender')
            WHERE (kind, key) = ('job_timeout', p_job);
        ELSE
            -- Waiting for a turn is no failure to back off from.
            UPDATE timer SET attempts = attempts - 1 WHERE (kind, key) = ('submit', p_job);
        END IF;
    END IF;
    seconds_left := date_part('epoch', j.expires_at - clock_now());
    account := j.account;
    route := j.route;
    request := CASE WHEN j.request @> (p_terms ->> 'no_callback_if')::jsonb THEN j.request
                    ELSE j.request || (p_terms -> 'callback') END;
    RETURN NEXT;
END $$;

-- The provider took nothing. The job is sent again, unless the provider cannot be reached and the next
-- try would end more than two minutes after the job began to wait for it.
CREATE OR REPLACE FUNCTION submission_undo(p job, p_outcome jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_last_try_after CONSTANT interval := seconds(105);
    v_next_try timestamptz := clock_now() + seconds((p_outcome -> 'unreachable_for_s')::double precision);
    v_since    timestamptz;
BEGIN
    UPDATE job SET submitted_at = NULL WHERE id = p.id RETURNING * INTO p;
    IF v_next_try IS NOT NULL THEN
        v_since := greatest(p.created_at, provider_fault_note(p.provider, 'connection', 'it cannot be reached'));
    END IF;
    IF v_next_try > v_since + c_last_try_after THEN
        PERFORM job_fail(p, 'provider_unavailable',
                         format('%s could not be reached: %s', p.provider, p_outcome ->> 'error'));
    ELSIF p.state = 'open' THEN
        -- Whoever took over a lost lease found the job marked, and ended the timer.
        PERFORM timer_ensure('submit', p.id::text, clock_now(), p.provider);
    END IF;
END $$;

-- Records what came of a request: a task_id, a refusal's error_code, or neither. If it meets a lock, the
-- daemon asks again.
CREATE OR REPLACE FUNCTION submission_end(p_job text, p_outcome jsonb) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET lock_timeout = '25ms' AS $$
DECLARE
    j job;
BEGIN
    PERFORM prefer_indexes();
    j := job_lock(p_job);
    PERFORM provider_took_job(j) WHERE p_outcome ? 'task_id';
    IF j.task_id IS NOT NULL OR j.has_verdict THEN
        RETURN;
    ELSIF p_outcome ? 'task_id' THEN
        PERFORM job_attach(p_job, j.provider, p_outcome ->> 'task_id', j.route);
    ELSIF p_outcome ? 'error_code' THEN
        PERFORM job_fail(j, p_outcome ->> 'error_code', p_outcome ->> 'error');
        PERFORM provider_fault_note(j.provider, (p_outcome ->> 'stage')::provider_stage, p_outcome ->> 'error')
        WHERE p_outcome ->> 'error_code' = 'provider_unavailable';
    ELSIF submission_is_by(p_job, p_outcome -> 'sender') THEN
        PERFORM submission_undo(j, p_outcome);
    END IF;
END $$;
