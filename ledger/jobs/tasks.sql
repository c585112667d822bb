-- A job's task at a provider: tying the two together, and polling it.

-- A provider's description lists a route by its name, or as '*' if it only fits the pattern.
CREATE OR REPLACE FUNCTION route_listed_as(p_provider jsonb, p_route text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_provider -> 'routes' ? p_route THEN p_route
                WHEN p_route ~ (p_provider ->> 'route_pattern') THEN '*' END
$$;

-- Checks a provider and its route. With no route given, it is the provider's first, if it has one.
CREATE OR REPLACE FUNCTION task_route(p_provider text, p_route text, p_providers jsonb) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v jsonb := p_providers -> p_provider;
BEGIN
    IF p_provider IS NULL AND p_route IS NOT NULL THEN
        PERFORM refuse_field('route', 'needs a provider');
    ELSIF p_provider IS NOT NULL AND v -> 'routes' IS NULL THEN
        PERFORM refuse_field('provider', format(
            'must be one of %s; for any other, leave it out and call complete or fail',
            (SELECT string_agg(key, ', ') FROM jsonb_each(p_providers) WHERE value ? 'routes')));
    ELSIF p_route IS NOT NULL AND route_listed_as(v, p_route) IS NULL THEN
        PERFORM refuse_field('route', 'must be ' || concat_ws(
            ', or ', 'one of ' || nullif(v ->> 'routes', '[]'), v ->> 'route_form'));
    END IF;
    RETURN coalesce(p_route, v -> 'routes' ->> 0);
END $$;

CREATE OR REPLACE FUNCTION refuse_missing_route(p_provider jsonb) RETURNS void LANGUAGE sql AS $$
    SELECT refuse_field('route', 'is required: it is ' || (p_provider ->> 'route_form'))
$$;

CREATE OR REPLACE FUNCTION refuse_task_taken() RETURNS void LANGUAGE sql AS $$
    SELECT refuse(409, 'task_taken', 'another job has that task')
$$;

CREATE OR REPLACE FUNCTION task_key(p_provider text, p_task_id text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT 'task:' || p_provider || ':' || p_task_id
$$;

-- A report may come just as its task is given to a job, and then neither would see the other. An application can
-- leave that uncommitted for as long as it likes, so tasks do without inbox_lock. Whoever gives one shares this
-- lock, and a report with no job only tries it. There are 256, as one for each task could fill Postgres's table.
CREATE OR REPLACE FUNCTION task_lock_id(p_key text) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT x'6372656469747400'::bigint + (hashtext(p_key) & 255)
$$;

-- Wakes the reports that came before these tasks had their jobs.
CREATE OR REPLACE FUNCTION tasks_announce(p_keys text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(task_lock_id(key)) FROM unnest(p_keys) AS key;
    PERFORM inbox_wake(p_keys);
END $$;

CREATE OR REPLACE FUNCTION job_with_task(p job, p_task_id text, p_providers jsonb) RETURNS job
LANGUAGE plpgsql AS $$
BEGIN
    IF p.provider IS NULL THEN
        PERFORM refuse_field('provider', 'is required with task_id');
    ELSIF p.route IS NULL AND p_providers -> p.provider -> 'needs_route' = 'true' THEN
        PERFORM refuse_missing_route(p_providers -> p.provider);
    END IF;
    p.task_id := checked_identifier('task_id', p_task_id);
    RETURN p;
END $$;

CREATE OR REPLACE FUNCTION task_can_be_polled(p job, p_providers jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT p.task_id IS NOT NULL AND p.route IS NOT NULL
           AND p_providers -> p.provider -> 'has_key' = 'true' IS TRUE
$$;

CREATE OR REPLACE FUNCTION first_poll_after() RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(5)
$$;

-- One of a job's timers: 'job_timeout' or 'poll'.
CREATE OR REPLACE FUNCTION job_timer(p job, p_kind text, p_due_at timestamptz) RETURNS timer
LANGUAGE plpgsql STABLE AS $$
DECLARE
    t timer;
BEGIN
    t.kind := p_kind;
    t.key := p.id;
    t.due_at := p_due_at;
    t.lane := CASE p_kind WHEN 'job_timeout' THEN 'sql' ELSE p.provider END;
    t.payload := CASE p_kind WHEN 'poll' THEN jsonb_build_object('task_id', p.task_id, 'route', p.route,
                                                                 'account', p.account)
                             ELSE '{}' END;
    RETURN t;
END $$;

CREATE OR REPLACE FUNCTION task_poll(p job, p_at timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT p.has_verdict AND task_can_be_polled(p, (SELECT providers FROM config)) THEN
        PERFORM timers_set(ARRAY[job_timer(p, 'poll', p_at)]);
        PERFORM timer_ensure('job_timeout', p.id::text, p_at + polled_after_expiry()) WHERE p.state = 'expired';
    END IF;
END $$;

CREATE OR REPLACE FUNCTION job_attach(p_id text, p_provider text, p_task_id text, p_route text)
RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    v_providers jsonb := (SELECT providers FROM config);
    j           job;
BEGIN
    j := job_lock(p_id);
    IF j.task_id = p_task_id AND j.provider = coalesce(p_provider, j.provider) THEN
        RETURN j;
    ELSIF j.task_id IS NOT NULL THEN
        PERFORM refuse(409, 'job_has_task', 'the job already has another task');
    END IF;
    j.route := coalesce(p_route, CASE WHEN j.provider = coalesce(p_provider, j.provider) THEN j.route END);
    j.provider := coalesce(p_provider, j.provider);
    j.route := CASE WHEN j.provider IS NOT NULL THEN task_route(j.provider, j.route, v_providers) END;
    j := job_with_task(j, p_task_id, v_providers);
    BEGIN
        UPDATE job SET provider = j.provider, route = j.route, task_id = j.task_id WHERE id = j.id;
    EXCEPTION WHEN unique_violation THEN
        PERFORM refuse_task_taken();
    END;
    PERFORM submission_drop(j);
    PERFORM tasks_announce(ARRAY[task_key(j.provider, j.task_id)]);
    PERFORM task_poll(j, clock_now() + first_poll_after());
    RETURN j;
END $$;

-- Notes that a locked job's task has begun. Returns whether its progress has changed.
CREATE OR REPLACE FUNCTION task_note_running(p job, p_progress numeric) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    v_progress numeric := trim_scale(coalesce(p_progress, p.progress));
BEGIN
    UPDATE job SET has_begun = true, progress = v_progress
    WHERE id = p.id AND state = 'open' AND (NOT has_begun OR progress IS DISTINCT FROM v_progress);
    RETURN FOUND AND v_progress IS DISTINCT FROM p.progress;
END $$;

CREATE OR REPLACE FUNCTION poll_found_running(p_job text, p_progress numeric) RETURNS boolean
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    j job;
BEGIN
    PERFORM prefer_indexes();
    j := job_lock_within(p_job, '250ms');
    IF j.id IS NULL THEN
        RETURN false;  -- the next poll will tell the same
    END IF;
    PERFORM provider_answered_poll(j.provider);
    IF NOT task_note_running(j, p_progress) THEN
        RETURN false;
    END IF;
    UPDATE timer SET attempts = 0 WHERE (kind, key) = ('poll', p_job);
    RETURN true;
END $$;
