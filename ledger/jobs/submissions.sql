-- Jobs that creditd submits itself: what is sent, and making sure that it is paid for once.

-- Lays p_fixed over p_input at every depth. A key that differs only in case is dropped too, as
-- some servers would read it in place of ours.
CREATE OR REPLACE FUNCTION overlay_fixed(p_input jsonb, p_fixed jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_input) = 'object' AND jsonb_typeof(p_fixed) = 'object' THEN (
        SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM (
            SELECT key, value FROM jsonb_each(p_input)
            WHERE lower(key) NOT IN (SELECT lower(k) FROM jsonb_object_keys(p_fixed) AS k)
            UNION ALL
            SELECT key, overlay_fixed(p_input -> key, value) FROM jsonb_each(p_fixed)) AS field)
    ELSE p_fixed END
$$;

CREATE OR REPLACE FUNCTION without_keys(p_object jsonb, p_keys text[]) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT p_object - ARRAY(SELECT key FROM jsonb_object_keys(p_object) AS key
                            WHERE replace(lower(key), '_', '') = ANY (p_keys))
$$;

-- Sets the job's request, and its params from that request: it is priced from what is sent.
CREATE OR REPLACE FUNCTION submission_prepare(p job, p_operation operation, p_input jsonb)
RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_provider jsonb := (SELECT providers -> p.provider FROM config);
    v_nest     text := v_provider -> 'nests_input' ->> p.route;
    v_per      text := p_operation.per;
    v_stated   jsonb := jsonb_strip_nulls(jsonb_build_object(coalesce(v_per, ''), p.params -> v_per));
    v_measured boolean := coalesce(v_provider ->> 'measures' = v_per, false);
    v_input    jsonb := without_keys(p_input, '{callbackurl,callbackid}');
BEGIN
    IF p.provider IS DISTINCT FROM p_operation.provider OR p.provider IS NULL THEN
        PERFORM refuse_field('input', 'needs an operation whose catalog entry names the provider');
    ELSIF NOT (v_provider -> 'submits') ? p.route THEN
        PERFORM refuse_field('input', format('cannot be submitted to %s by creditd: start the task '
                                             'yourself and hand over its task_id', p.provider));
    ELSIF NOT provider_has_key(p.provider) THEN
        PERFORM refuse(409, 'provider_off', format('creditd cannot submit to %s: set CREDITD_%s_API_KEY',
                                                   p.provider, upper(p.provider)));
    END IF;

    IF v_nest IS NOT NULL THEN
        -- Nothing else may stay at the top, where the provider would not read it and pricing would.
        v_input := jsonb_strip_nulls(jsonb_build_object('model', v_input -> 'model'))
                   || jsonb_build_object(v_nest, CASE WHEN jsonb_typeof(v_input -> v_nest) = 'object'
                                                      THEN v_input -> v_nest
                                                      ELSE without_keys(v_input, '{model}') END);
    END IF;
    IF NOT v_measured THEN
        -- A quantity given only in params is sent too, or the provider's default would go unpaid.
        v_input := CASE WHEN v_nest IS NULL THEN v_stated || v_input
                        ELSE jsonb_set(v_input, ARRAY[v_nest], v_stated || (v_input -> v_nest)) END;
    END IF;
    p.request := overlay_fixed(v_input, p_operation.request);
    p.params := CASE WHEN v_measured THEN v_stated ELSE '{}' END
                || CASE WHEN v_nest IS NULL THEN p.request
                        ELSE (p.request -> v_nest) || (p.request - v_nest) END;
    IF as_number(p.params -> v_per) = 0 THEN
        PERFORM refuse_field('params.' || v_per, 'must be above zero');
    END IF;
    RETURN p;
END $$;

-- Asks leave to send a job's request, within the provider's limits over all daemons. The job is
-- marked as sent before the request leaves, so that a crash in between cannot send it twice.
-- Returns no row if there is nothing to send, or one with wait_s if it is too soon.
-- A sender that got no reply may ask again, as it has sent nothing. Its name is kept with the job's
-- timeout, which unlike the submit timer outlasts a lost lease.
CREATE OR REPLACE FUNCTION submission_begin(p_job text, p_terms jsonb)
RETURNS TABLE (wait_s double precision, account text, route text, request jsonb)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    -- A second more than the provider's, as requests do not all take equally long to get there.
    v_window_s   integer := (p_terms -> 'window_s')::integer + 1;
    v_window_max integer := p_terms -> 'window_max';
    v_open_max   integer := p_terms -> 'open_max';
    v_sender     jsonb := jsonb_build_object('sender', p_terms -> 'sender');
    v_may_resend boolean;
    j            job;
BEGIN
    PERFORM prefer_indexes(), commit_durably();
    j := job_lock(p_job);
    v_may_resend := (p_terms -> 'can_resend')::boolean
                    OR EXISTS (SELECT FROM timer WHERE (kind, key) = ('job_timeout', p_job) AND payload = v_sender);
    -- Providers remember an idempotency key for a day.
    IF j.state <> 'open' OR j.task_id IS NOT NULL OR j.submitted_at < now() - seconds(23 * 3600)
       OR (j.submitted_at IS NOT NULL AND NOT v_may_resend) THEN
        RETURN;
    END IF;
    IF j.submitted_at IS NULL THEN
        PERFORM pg_advisory_xact_lock(x'63726564'::integer, hashtext(j.provider));
        IF v_window_max > 0 THEN
            SELECT date_part('epoch', s.submitted_at - clock_timestamp()) + v_window_s INTO wait_s
            FROM job AS s
            WHERE s.provider = j.provider AND s.submitted_at > now() - seconds(v_window_s)
            ORDER BY s.submitted_at DESC OFFSET v_window_max - 1 LIMIT 1;
        END IF;
        -- Open jobs are found by their timers, of which there are few, not among all jobs.
        IF v_open_max > 0 AND v_open_max <= (
               SELECT count(*) FROM timer AS t JOIN job AS s ON s.id = as_uuid(t.key)
               WHERE t.lane = j.provider AND t.kind IN ('submit', 'poll') AND s.state = 'open'
                 AND s.reported_at IS NULL
                 AND (s.submitted_at IS NOT NULL OR s.task_id IS NOT NULL)) THEN
            wait_s := 2;
        END IF;
        IF wait_s IS NULL THEN
            UPDATE job SET submitted_at = clock_timestamp() WHERE id = j.id;
            UPDATE timer SET payload = v_sender WHERE (kind, key) = ('job_timeout', p_job);
        ELSE
            -- Waiting for a turn is no failure to back off from.
            UPDATE timer SET attempts = attempts - 1 WHERE (kind, key) = ('submit', p_job);
        END IF;
    END IF;
    RETURN QUERY SELECT wait_s, j.account::text, j.route,
                        CASE WHEN j.request @> (p_terms ->> 'no_callback_if')::jsonb THEN j.request
                             ELSE j.request || (p_terms -> 'callback') END;
END $$;

-- Records the provider's answer: the task, or a refusal for good, or (neither) that no task was made.
CREATE OR REPLACE FUNCTION submission_end(p_job text, p_task_id text, p_error text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    j job;
BEGIN
    PERFORM prefer_indexes(), inbox_lock(false);
    j := job_lock(p_job);
    IF j.task_id IS NOT NULL OR j.has_verdict THEN
        RETURN;
    ELSIF p_task_id IS NOT NULL THEN
        PERFORM job_attach(p_job, j.provider, p_task_id, j.route);
    ELSIF p_error IS NOT NULL THEN
        PERFORM job_report(p_job, 'failed', NULL, NULL, p_error);
    ELSE
        UPDATE job SET submitted_at = NULL WHERE id = j.id;
        -- Whoever took over a lost lease found the job marked, and ended the timer.
        PERFORM timer_ensure('submit', p_job, clock_now(), j.provider) WHERE j.state = 'open';
    END IF;
END $$;
