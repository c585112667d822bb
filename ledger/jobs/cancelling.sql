-- Cancelling a job. Its credits come back only once its task is known to have stopped or never begun.

CREATE OR REPLACE FUNCTION job_is_unsent(p job) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p.request IS NOT NULL AND p.submitted_at IS NULL AND p.task_id IS NULL
$$;

CREATE OR REPLACE FUNCTION job_is_running(p job) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p.state = 'open' AND p.reported_at IS NULL
$$;

CREATE OR REPLACE FUNCTION task_can_be_stopped(p job) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT job_is_running(p) AND task_can_be_polled(p, providers)
           AND providers -> p.provider @> '{"cancels": true}'
    FROM config
$$;

-- The task that the daemon is to ask its provider to stop, or {}.
CREATE OR REPLACE FUNCTION task_to_stop(p job) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN task_can_be_stopped(p)
                THEN jsonb_build_object('job', p.id, 'provider', p.provider, 'route', p.route,
                                        'task_id', p.task_id)
                ELSE '{}' END
$$;

CREATE OR REPLACE FUNCTION why_not_canceled(p job, p_outcome text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p.state <> 'open' THEN format('the job has already %s', p.state)
        WHEN p.reported_at IS NOT NULL OR p_outcome = 'has_ended' THEN 'its task has already ended'
        WHEN p_outcome = 'has_begun' OR (p_outcome IS NULL AND task_can_be_stopped(p))
        THEN 'its task has begun'
        WHEN p_outcome IS NOT NULL
        THEN format('%s has not said that the task stopped; if it does, the job fails then. Try again',
                    p.provider)
        WHEN p.task_id IS NULL THEN 'its task may have begun, and its id is not known'
        ELSE format('creditd cannot ask %s to stop this task', p.provider) END
$$;

-- p_outcome is what came of asking the provider, or NULL if it was not asked.
CREATE OR REPLACE FUNCTION job_cancel(p job, p_outcome text) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    IF job_error_code(p) = 'canceled' THEN
        RETURN p;
    ELSIF job_is_running(p) AND (job_is_unsent(p) OR p_outcome = 'stopped') THEN
        RETURN job_fail(p, 'canceled', 'it was canceled');
    END IF;
    PERFORM refuse(409, 'cannot_cancel', why_not_canceled(p, p_outcome), jsonb_strip_nulls(jsonb_build_object(
        'state', p.state, 'retry_after', CASE WHEN job_is_running(p) AND p_outcome = 'may_be_running' THEN 5 END)));
    RETURN NULL;
END $$;
