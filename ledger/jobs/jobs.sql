-- Jobs: a charge that waits for a verdict. This file finds and shows them.

CREATE OR REPLACE FUNCTION job_error_code(p job) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE p.state WHEN 'expired' THEN 'timed_out'
                        WHEN 'failed' THEN coalesce(p.error_code, 'provider_failed') END
$$;

CREATE OR REPLACE FUNCTION job_json(p job, c charge) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN jsonb_build_object(
        'id', p.id, 'account', p.account, 'operation', p.operation, 'state', p.state,
        'estimate', p.estimate, 'charge', c.id,
        'cost', CASE c.state WHEN 'paid' THEN c.cost WHEN 'returned' THEN 0 END,
        'estimated', p.estimated IS TRUE, 'waived', coalesce(p.waived, 0), 'params', p.params,
        'metadata', c.metadata, 'subject', c.subject, 'member', c.member, 'key', c.customer_key,
        'is_repeat', c.is_repeat, 'used_free_repeat', c.free_repeat, 'provider', p.provider, 'route', p.route,
        'task_id', p.task_id, 'progress', p.progress,
        'error', p.error, 'error_code', job_error_code(p), 'created_at', rfc3339(p.created_at),
        'expires_at', rfc3339(p.expires_at), 'ended_at', rfc3339(p.ended_at)) || job_results(p);
END $$;

CREATE OR REPLACE FUNCTION job_json(p job) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT job_json(p, c) FROM charge AS c WHERE c.id = p.charge);
END $$;

CREATE OR REPLACE FUNCTION job_get(p_id text) RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    SELECT * INTO j FROM job WHERE id = as_uuid(p_id);
    IF NOT FOUND THEN
        PERFORM refuse_missing('job', p_id);
    END IF;
    RETURN j;
END $$;

-- Locks the job's account, and returns the job as it is once that lock is held.
CREATE OR REPLACE FUNCTION job_lock(p_id text) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    PERFORM accounts_lock(ARRAY[account]) FROM job WHERE id = as_uuid(p_id);
    RETURN job_get(p_id);
END $$;

-- For errands, which all share a few connections. Returns NULL if the job's account stays locked for p_wait.
CREATE OR REPLACE FUNCTION job_lock_within(p_id text, p_wait text) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    IF accounts_take(ARRAY[(job_get(p_id)).account], p_wait) <> '{}' THEN
        RETURN NULL;
    END IF;
    RETURN job_get(p_id);
END $$;

-- Those of these jobs that are no longer open.
CREATE OR REPLACE FUNCTION jobs_over(p_ids text[]) RETURNS SETOF uuid
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM prefer_indexes();
    RETURN QUERY SELECT id FROM job WHERE id = ANY (p_ids::uuid[]) AND state <> 'open';
END $$;

-- An account's jobs before a charge, newest first; with p_state, only those in it.
CREATE OR REPLACE FUNCTION jobs_of_account(p_account text, p_state job_state, p_before bigint, p_limit bigint)
RETURNS SETOF job LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p_state IS NULL THEN
        RETURN QUERY SELECT * FROM job WHERE account = p_account AND charge < p_before
                     ORDER BY charge DESC LIMIT p_limit;
    ELSE
        -- As a range, the state can be served by no index but its own.
        RETURN QUERY SELECT * FROM job WHERE account = p_account AND state >= p_state
                                         AND (state, charge) < (p_state, p_before)
                     ORDER BY state DESC, charge DESC LIMIT p_limit;
    END IF;
END $$;
