-- A job's task at a provider: tying the two together, and the fact that a task has ended.

-- Checks a provider and its route. With no route given, it is the provider's first.
CREATE OR REPLACE FUNCTION task_route(p_provider text, p_route text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v_routes jsonb;
BEGIN
    IF p_provider IS NULL THEN
        RETURN NULL;
    END IF;
    SELECT providers -> p_provider -> 'routes' INTO v_routes FROM config;
    IF v_routes IS NULL THEN
        PERFORM refuse_field('provider', format(
            'must be one of %s; for any other, leave it out and call complete or fail',
            (SELECT string_agg(key, ', ') FROM config, jsonb_each(providers) WHERE value ? 'routes')));
    ELSIF NOT v_routes ? p_route THEN
        PERFORM refuse_field('route', format('must be one of %s', v_routes));
    END IF;
    RETURN coalesce(p_route, v_routes ->> 0);
END $$;

CREATE OR REPLACE FUNCTION task_key(p_provider text, p_task_id text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT 'task:' || p_provider || ':' || p_task_id
$$;

CREATE OR REPLACE FUNCTION refuse_task_taken() RETURNS void LANGUAGE sql AS $$
    SELECT refuse(409, 'task_taken', 'another job has that task')
$$;

-- The first step of giving a job its task; it must come before the account is locked.
CREATE OR REPLACE FUNCTION task_claim(p job, p_task_id text) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    IF p.provider IS NULL THEN
        PERFORM refuse_field('provider', 'is required with task_id');
    END IF;
    PERFORM inbox_lock(false);
    p.task_id := checked_identifier('task_id', p_task_id);
    RETURN p;
END $$;

CREATE OR REPLACE FUNCTION task_poll(p job, p_at timestamptz) RETURNS void LANGUAGE sql AS $$
    SELECT timer_set('poll', p.id::text, p_at, p.provider,
                     jsonb_build_object('task_id', p.task_id, 'route', p.route, 'account', p.account));
    SELECT timer_ensure('job_timeout', p.id::text, p_at + polled_after_expiry()) WHERE p.state = 'expired';
$$;

-- Picks up any callback that came early, and starts polling in case none ever comes.
CREATE OR REPLACE FUNCTION task_watch(p job) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM inbox_wake(ARRAY[task_key(p.provider, p.task_id)]);
    IF NOT p.has_verdict AND provider_has_key(p.provider) THEN
        PERFORM task_poll(p, clock_now() + seconds(5));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION job_attach(p_id text, p_provider text, p_task_id text, p_route text)
RETURNS job LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    PERFORM inbox_lock(false);
    j := job_lock(p_id);
    IF j.task_id = p_task_id AND j.provider = coalesce(p_provider, j.provider) THEN
        RETURN j;
    ELSIF j.task_id IS NOT NULL THEN
        PERFORM refuse(409, 'job_has_task', 'the job already has another task');
    END IF;
    j.route := coalesce(p_route, CASE WHEN j.provider = coalesce(p_provider, j.provider) THEN j.route END);
    j.provider := coalesce(p_provider, j.provider);
    j.route := task_route(j.provider, j.route);
    j := task_claim(j, p_task_id);
    BEGIN
        UPDATE job SET provider = j.provider, route = j.route, task_id = j.task_id WHERE id = j.id;
    EXCEPTION WHEN unique_violation THEN
        PERFORM refuse_task_taken();
    END;
    PERFORM timer_cancel('{submit}', j.id::text);
    PERFORM task_watch(j);
    RETURN j;
END $$;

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

CREATE OR REPLACE FUNCTION apply_task(p queued) RETURNS uuid LANGUAGE plpgsql AS $$
DECLARE
    c_quantity_wait CONSTANT interval := seconds(60);
    c_status_wait   CONSTANT interval := seconds(600);
    j     job := task_job(p.fact);
    v_now timestamptz;
BEGIN
    IF j.id IS NULL THEN
        PERFORM event_hold(p, format('No job has the %s task %s. It is applied as soon as a job is '
                                     'started with it or attached to it; if it is not yours, dismiss it.',
                                     p.fact ->> 'provider', p.fact -> 'task_id'),
                           ARRAY[task_key(p.fact ->> 'provider', p.fact ->> 'task_id')]);
        RETURN NULL;
    ELSIF j.task_id IS NULL THEN
        j := job_attach(j.id::text, p.fact ->> 'provider', p.fact ->> 'task_id', p.fact ->> 'route');
    END IF;
    IF j.has_verdict THEN
        RETURN j.id;
    ELSIF j.reported_at IS NOT NULL AND p.fact ->> 'verdict' = 'failed' THEN
        -- Its success came first, and no quantity will come now.
        RETURN (job_end(j, 'succeeded', j.event)).id;
    ELSIF NOT p.fact ? 'verdict' THEN
        PERFORM task_poll(j, clock_now());
        RETURN j.id;
    END IF;

    j.params := j.params || coalesce(p.fact -> 'params', '{}');
    j.result_urls := coalesce(nullif(p.fact -> 'result_urls', '[]'), j.result_urls);
    j.error := p.fact ->> 'error';
    IF p.fact ->> 'lacks' = j.pricing ->> 'per' AND provider_has_key(j.provider) THEN
        -- A success without the quantity to bill. Ask for it, then settle for the estimate.
        v_now := clock_now();
        IF j.reported_at IS NULL THEN
            UPDATE job SET reported_at = v_now, result_urls = j.result_urls, event = p.event,
                           route = coalesce(p.fact ->> 'route', route)
            WHERE id = j.id RETURNING * INTO j;
            PERFORM task_poll(j, v_now);
            -- The status call may never answer. The timeout settles a reported job, so it is brought forward.
            PERFORM timer_set('job_timeout', j.id::text,
                              least(v_now + c_status_wait, CASE WHEN j.state = 'open' THEN j.expires_at END));
        END IF;
        IF NOT p.fact ? 'polled' OR v_now < j.reported_at + c_quantity_wait THEN
            RETURN j.id;
        END IF;
    END IF;
    RETURN (job_end(j, (p.fact ->> 'verdict')::job_state, p.event)).id;
END $$;

-- Most reports are a success that costs exactly what was held and buys nothing more. Those are
-- settled here as one set, to the same end as apply_task, which takes all the others. A job with
-- several reports in the batch is left to it too, so that the first one stands.
CREATE OR REPLACE FUNCTION tasks_succeed_as_held(p_events owned_event[]) RETURNS touched[]
LANGUAGE plpgsql AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_settled touched[];
    v_entries entry[];
BEGIN
    WITH sole AS (
        SELECT min(event) AS event, (array_agg(fact))[1] AS fact FROM unnest(p_events)
        WHERE fact ->> 'kind' = 'task' GROUP BY fact ->> 'task_id' HAVING count(*) = 1),
    ended AS (
        UPDATE job AS j
        SET state = 'succeeded', has_verdict = true, ended_at = v_now, event = r.event,
            result_urls = coalesce(nullif(r.fact -> 'result_urls', '[]'), j.result_urls)
        FROM sole AS r, charge AS c, operation AS o
        WHERE j.task_id = r.fact ->> 'task_id' AND j.provider = r.fact ->> 'provider' AND j.state = 'open'
          AND r.fact ->> 'verdict' = 'succeeded' AND NOT r.fact ? 'params'
          AND r.fact ->> 'lacks' = j.pricing ->> 'per' IS NOT TRUE
          AND c.id = j.charge AND c.state = 'held' AND o.id = c.operation AND NOT o.has_extras
        RETURNING j.id, j.charge, j.event),
    paid AS (
        UPDATE charge AS c SET state = 'paid', delivered = true FROM ended WHERE c.id = ended.charge
        RETURNING nextval('ledger_id') AS entry, ended.event, c.*),
    accounts AS (
        UPDATE account AS a
        SET balance = a.balance - total, held = a.held - total, spent_total = a.spent_total + total
        FROM (SELECT account, sum(cost) AS total FROM paid GROUP BY account) AS t WHERE a.id = t.account),
    timers AS (
        DELETE FROM timer USING ended
        WHERE kind IN ('job_timeout', 'submit', 'poll') AND key = ended.id::text),
    entries AS (
        INSERT INTO entry (id, created_at, event, charge, job, kind, account, amount, balance_after,
                           reason, operation, subject, member)
        SELECT p.entry, v_now, p.event, p.id, p.job, 'charge', p.account, -p.cost,
               a.balance - sum(p.cost) OVER (PARTITION BY p.account ORDER BY p.entry),
               p.operation, p.operation, p.subject, p.member
        FROM paid AS p JOIN account AS a ON a.id = p.account
        RETURNING entry, event, account, job)
    SELECT array_agg((event, account, job)::touched),
           array_agg(entry) FILTER (WHERE (SELECT channels <> '{}' FROM config))
    INTO v_settled, v_entries FROM entries;

    PERFORM announce_entry(e), announce_job(j) FROM unnest(v_entries) AS e JOIN job AS j ON j.id = e.job;
    RETURN v_settled;
END $$;

-- Applies the task facts of a batch, whose accounts are locked.
CREATE OR REPLACE FUNCTION apply_tasks(p_events owned_event[]) RETURNS touched[] LANGUAGE plpgsql AS $$
DECLARE
    v_touched touched[] := tasks_succeed_as_held(p_events);
    e         owned_event;
BEGIN
    FOR e IN SELECT * FROM unnest(p_events)
             WHERE event <> ALL (ARRAY(SELECT event FROM unnest(v_touched))) LOOP
        v_touched := v_touched || (e.event, e.account, apply_task((e.event, e.attempts, e.fact)))::touched;
    END LOOP;
    RETURN v_touched;
END $$;
