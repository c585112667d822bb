-- The inbox: storing deliveries, applying them in batches, and parking those that must wait.
-- What a fact means is not known here; the layer above supplies on_events(queued[]), as it does
-- each timer's on_KIND.

-- An event that a worker has claimed.
CREATE TYPE queued AS (event bigint, attempts integer, fact jsonb);

-- The account and the job that an event was applied to.
CREATE TYPE touched AS (event bigint, account text, job uuid);

-- What is acknowledged must survive a crash, even on a server that was told not to wait.
CREATE OR REPLACE FUNCTION commit_durably() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF current_setting('synchronous_commit') = 'off' THEN
        SET LOCAL synchronous_commit = on;
    END IF;
END $$;

-- Stores a batch of deliveries. Returns the places in it of those that were new.
CREATE OR REPLACE FUNCTION inbox_add(p_providers text[], p_ids text[], p_types text[],
                                     p_bodies bytea[], p_facts text[], p_schema integer DEFAULT NULL)
RETURNS SETOF integer LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    v_now   timestamptz := clock_now();
    v_keys  text[] := ARRAY(SELECT id || ' ' || provider FROM unnest(p_ids, p_providers) AS d (id, provider));
    -- Sorted, so that two daemons storing the same events in another order cannot deadlock.
    v_order integer[] := ARRAY(SELECT place FROM unnest(v_keys) WITH ORDINALITY AS d (key, place)
                               ORDER BY key COLLATE "C", place);
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    RETURN QUERY
        WITH stored AS (
            INSERT INTO event (received_at, provider, external_id, type, body)
            SELECT v_now, p_providers[place], p_ids[place], p_types[place], p_bodies[place]
            FROM unnest(v_order) AS place
            ON CONFLICT DO NOTHING
            RETURNING id, array_position(v_keys, external_id || ' ' || provider) AS place),
        ready AS (INSERT INTO inbox (event, fact) SELECT id, p_facts[place]::jsonb FROM stored)
        SELECT place FROM stored;
    IF NOT FOUND THEN
        -- A commit that wrote nothing waits for no standby, which may still lack the first copy.
        PERFORM FROM event WHERE (external_id, provider) = (p_ids[1], p_providers[1]) FOR KEY SHARE;
    END IF;
END $$;

-- Tells the daemon that runs this transaction to look for work once it has committed.
CREATE OR REPLACE FUNCTION work_announce() RETURNS void LANGUAGE sql AS $$
    SELECT set_config('creditd.has_work', 'on', true)
$$;

CREATE OR REPLACE FUNCTION work_announced() RETURNS boolean LANGUAGE sql AS $$
    SELECT current_setting('creditd.has_work', true) IS NOT DISTINCT FROM 'on'
$$;

CREATE OR REPLACE FUNCTION inbox_park(p queued, p_state text, p_reason text,
                                      p_waits_for text[] DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO parked (event, parked_at, attempts, state, reason, waits_for, fact)
    VALUES (p.event, clock_now(), p.attempts, p_state, p_reason,
            nullif(array_remove(p_waits_for, NULL), '{}'), p.fact);
END $$;

-- An event that finds something missing parks; whoever supplies that thing wakes it. Were both to
-- run at once, neither would see the other. So a transaction that may park an event takes this
-- lock exclusively, one that may wake events takes it shared, and both do so before any row lock.
CREATE OR REPLACE FUNCTION inbox_lock(p_exclusive boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_key CONSTANT bigint := x'6372656469746402'::bigint;
BEGIN
    IF p_exclusive THEN
        PERFORM pg_advisory_xact_lock(c_key);
    ELSE
        PERFORM pg_advisory_xact_lock_shared(c_key);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION inbox_wake(p_keys text[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    WITH woken AS (DELETE FROM parked
                   WHERE waits_for IS NOT NULL AND waits_for && p_keys RETURNING event, fact)
    INSERT INTO inbox (event, fact) SELECT event, fact FROM woken;
    IF FOUND THEN
        PERFORM work_announce();
    END IF;
END $$;

-- Sends an event back to the inbox with p_fact, whatever its state.
CREATE OR REPLACE FUNCTION inbox_requeue(p_event bigint, p_fact jsonb, p_attempts integer DEFAULT 0)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM parked WHERE event = p_event;
    INSERT INTO inbox (event, attempts, fact) VALUES (p_event, p_attempts, p_fact)
    ON CONFLICT (event) DO UPDATE SET fact = excluded.fact;
    PERFORM work_announce();
END $$;

CREATE OR REPLACE FUNCTION inbox_fail(p queued, p_error text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_attempts_max CONSTANT integer := 15;  -- about three hours of back-off
BEGIN
    p.attempts := p.attempts + 1;
    IF p.attempts >= c_attempts_max THEN
        PERFORM inbox_park(p, 'dead', format('Failed %s times, last with: %s. Mend the cause, then '
                                             'replay the event.', p.attempts, p_error));
    ELSE
        PERFORM inbox_park(p, 'pending', 'Will be tried again after: ' || p_error);
        PERFORM timer_set('retry', p.event::text, clock_now() + backoff(p.attempts));
    END IF;
END $$;

-- For events that need something that is locked. They go with the next batches, for about a second, and
-- then count as failed. So do any beyond half a batch, which would keep the others out.
CREATE OR REPLACE FUNCTION inbox_put_back(p_events queued[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_times_max  CONSTANT integer := 32;
    c_events_max CONSTANT integer := 250;
    q            queued;
    v_times      integer;
BEGIN
    FOR i IN 1 .. cardinality(p_events) LOOP
        q := p_events[i];
        v_times := coalesce((q.fact -> 'put_back')::integer, 0) + 1;
        q.fact := q.fact - 'put_back';
        IF v_times <= c_times_max AND i <= c_events_max THEN
            PERFORM inbox_requeue(q.event, q.fact || jsonb_build_object('put_back', v_times), q.attempts);
        ELSE
            PERFORM inbox_fail(q, 'a lock timeout, as another transaction holds its account or its task');
        END IF;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION on_retry(p timer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM inbox_requeue(event, fact, attempts)
    FROM (SELECT * FROM parked WHERE event = p.key::bigint AND state = 'pending' FOR UPDATE) AS due;
END $$;

-- Applies a batch whole. If that fails it is halved, until the event at fault stands alone.
CREATE OR REPLACE FUNCTION inbox_apply(p_batch queued[]) RETURNS touched[] LANGUAGE plpgsql AS $$
DECLARE
    v_half integer := cardinality(p_batch) / 2;
BEGIN
    RETURN on_events(p_batch);
EXCEPTION WHEN OTHERS THEN
    IF v_half = 0 THEN
        PERFORM inbox_fail(p_batch[1], SQLERRM);
        RETURN ARRAY[(p_batch[1].event, NULL, NULL)::touched];
    END IF;
    -- If a lock was the cause, do not wait the whole time for it again at every halving.
    SET LOCAL lock_timeout = '50ms';
    RETURN inbox_apply(p_batch[:v_half]) || inbox_apply(p_batch[v_half + 1:]);
END $$;

-- Claims, applies and finishes a batch in one transaction, so a crash leaves nothing half done.
-- The lock timeout is under Postgres's deadlock timeout: against an application, the worker yields.
CREATE OR REPLACE FUNCTION inbox_work(p_limit integer, p_schema integer DEFAULT NULL)
RETURNS TABLE (event bigint, state text, reason text, account text, job uuid, provider text,
               age_s double precision, has_work boolean)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_batch   queued[];
    v_touched touched[];
    v_first   bigint;
    v_last    bigint;
    v_now     timestamptz;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), prefer_indexes();
    SET LOCAL lock_timeout = '800ms';
    WITH claimed AS (
        DELETE FROM inbox AS i
        WHERE ctid = ANY (ARRAY(SELECT ctid FROM inbox AS r ORDER BY r.event
                                LIMIT p_limit FOR UPDATE SKIP LOCKED))
        RETURNING i.event, i.attempts, i.fact)
    SELECT array_agg((c.event, c.attempts, c.fact)::queued), min(c.event), max(c.event)
    INTO v_batch, v_first, v_last FROM claimed AS c;
    IF v_batch IS NULL THEN
        RETURN;
    END IF;
    v_touched := inbox_apply(v_batch);
    v_now := clock_this_moment();
    IF work_announced() OR EXISTS (SELECT FROM parked AS p WHERE p.event BETWEEN v_first AND v_last) THEN
        RETURN QUERY
            SELECT t.event, e.state::text, e.reason, t.account, t.job, e.provider::text,
                   date_part('epoch', v_now - e.received_at), (SELECT work_announced())
            FROM unnest(v_touched) AS t JOIN event_state AS e ON e.id = t.event;
    ELSE
        -- None was parked or woken, which spares two look-ups for each.
        RETURN QUERY
            SELECT t.event, 'applied', NULL, t.account, t.job, e.provider::text,
                   date_part('epoch', v_now - e.received_at), false
            FROM unnest(v_touched) AS t JOIN event AS e ON e.id = t.event;
    END IF;
END $$;

-- Our statements are all look-ups by key, and PL/pgSQL keeps their plans. A plan made while a
-- table was empty must stay right when it is large, so for this transaction only indexes will do.
CREATE OR REPLACE FUNCTION prefer_indexes() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM set_config('enable_seqscan', 'off', true), set_config('enable_hashjoin', 'off', true),
            set_config('enable_mergejoin', 'off', true), set_config('enable_memoize', 'off', true),
            set_config('jit', 'off', true), set_config('plan_cache_mode', 'force_generic_plan', true);
END $$;

CREATE OR REPLACE VIEW event_state AS
SELECT e.id, e.provider, e.external_id, e.type, e.received_at,
       CASE WHEN i.event IS NOT NULL THEN 'pending' ELSE coalesce(p.state, 'applied') END AS state,
       p.reason, coalesce(i.fact, p.fact) AS fact
FROM event AS e
LEFT JOIN inbox AS i ON i.event = e.id
LEFT JOIN parked AS p ON p.event = e.id;

-- Every account with something to come has a timer, so those are counted only up to 1,000.
-- The time is read after the snapshot is taken. By the statement's own, which is earlier, a timer that was
-- set in between to run at once would not be due.
CREATE OR REPLACE FUNCTION queue_counts() RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_counts jsonb;
BEGIN
    SELECT jsonb_build_object(
        'due', (SELECT count(*) FROM inbox) + (SELECT count(*) FROM timers_due(at)),
        'scheduled', (SELECT count(*) FROM (SELECT FROM timer WHERE due_at > at LIMIT 1000) AS first),
        'held', (SELECT count(*) FROM parked WHERE state = 'held'),
        'dead', (SELECT count(*) FROM parked WHERE state = 'dead'))
    INTO v_counts FROM clock_this_moment() AS at;
    RETURN v_counts;
END $$;
