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
    p.params := params_kept(v_sent.params, p_operation.pricing -> 'names');
    IF p_operation.measures IS NOT NULL THEN
        p.ordered := quantities_ordered(p_operation, p_input, p.params, p_provider);
    END IF;
    RETURN p;
END $$;

-- Stores the request of a job that has its charge, and puts it in its account's line.
CREATE OR REPLACE FUNCTION submission_add(p job) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_bytes integer := octet_length(p.request::text) + bytes_aside();
BEGIN
    PERFORM refuse_past_input_share(p, v_bytes);
    INSERT INTO submission (job, place, bytes, provider, account, request)
    VALUES (p.id, p.charge, v_bytes, p.provider, p.account, p.request);
    IF line_first(p.account, p.provider) = p.id THEN
        PERFORM line_call(p.id);
    END IF;
END $$;

-- Forgets the request of a locked job, which is not to be sent again.
CREATE OR REPLACE FUNCTION submission_drop(p job) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p.request IS NOT NULL THEN
        PERFORM line_leave(p);
        DELETE FROM submission WHERE job = p.id;
        PERFORM timer_cancel('{submit}', p.id::text);
    END IF;
END $$;

-- Whether the job was marked as sent by this sender. The name is kept with the job's timeout, which
-- unlike the submit timer outlasts a lost lease.
CREATE OR REPLACE FUNCTION submission_is_by(p_job text, p_sender jsonb) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM timer WHERE (kind, key) = ('job_timeout', p_job) AND payload -> 'sender' = p_sender)
$$;

-- Asks leave to send a job's request. The job is marked as sent before the request leaves, so that a
-- crash in between cannot send it twice. A sender that got no reply may ask again, as it has sent
-- nothing. Returns no row if there is nothing to send now, or one with only is_locked if the account is.
CREATE OR REPLACE FUNCTION submission_begin(p_job text, p_terms jsonb)
RETURNS TABLE (is_locked boolean, is_resent boolean, seconds_left bigint, account text, route text,
               request jsonb, aside text)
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
        is_locked := true;
        RETURN NEXT;
        RETURN;
    END IF;
    is_resent := j.submitted_at IS NOT NULL AND NOT submission_is_by(p_job, p_terms -> 'sender');
    IF j.state <> 'open' OR j.task_id IS NOT NULL OR j.submitted_at < now() - c_key_life THEN
        PERFORM submission_drop(j);
        RETURN;
    ELSIF is_resent AND NOT (p_terms -> 'can_resend')::boolean THEN
        -- The request stays, as a sender that lost its lease may yet say that the provider took nothing.
        PERFORM line_leave(j);
        RETURN;
    ELSIF j.submitted_at IS NULL THEN
        IF NOT line_admit(j, p_terms -> 'limits') THEN
            RETURN;
        END IF;
        UPDATE job SET submitted_at = clock_timestamp() WHERE id = j.id;
        UPDATE timer SET payload = jsonb_build_object('sender', p_terms -> 'sender')
        WHERE (kind, key) = ('job_timeout', p_job);
    END IF;
    PERFORM line_leave(j);
    seconds_left := date_part('epoch', j.expires_at - clock_now());
    account := j.account;
    route := j.route;
    SELECT CASE WHEN s.request @> (p_terms ->> 'no_callback_if')::jsonb THEN s.request
                ELSE s.request || (p_terms -> 'callback') END, s.aside
    INTO request, aside FROM submission AS s WHERE job = j.id;
    IF FOUND THEN
        RETURN NEXT;
    END IF;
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
        UPDATE submission SET is_sent = false WHERE job = p.id;
        -- Whoever took over a lost lease found the job marked, and ended the timer.
        PERFORM line_call(p.id) WHERE NOT EXISTS (SELECT FROM timer WHERE (kind, key) = ('submit', p.id::text));
    END IF;
END $$;

-- Records what came of a request: a task_id, a refusal's error_code, is_in_doubt, or none of those. If it
-- meets a lock, the daemon asks again.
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
    ELSIF p_outcome ? 'is_in_doubt' THEN
        PERFORM submission_drop(j);
    ELSIF submission_is_by(p_job, p_outcome -> 'sender') THEN
        PERFORM submission_undo(j, p_outcome);
    END IF;
END $$;
