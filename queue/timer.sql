-- Durable timers. One of kind K in the lane 'sql' runs as on_K(timer); the others are leased.

CREATE OR REPLACE FUNCTION timer_set(p_kind text, p_key text, p_due_at timestamptz,
                                     p_lane text DEFAULT 'sql', p_payload jsonb DEFAULT '{}')
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO timer (kind, key, lane, due_at, payload)
    VALUES (p_kind, p_key, p_lane, p_due_at, p_payload)
    ON CONFLICT (kind, key) DO UPDATE
        SET due_at = p_due_at, lane = p_lane, payload = p_payload, attempts = 0,
            version = timer.version + 1;
    IF p_due_at <= clock_now() THEN
        PERFORM work_announce();
    END IF;
END $$;

-- The same for a set, of whose rows only kind, key, lane, due_at and payload are read.
CREATE OR REPLACE FUNCTION timers_set(p_timers timer[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_soonest timestamptz;
BEGIN
    WITH written AS (
        INSERT INTO timer (kind, key, lane, due_at, payload)
        SELECT kind, key, coalesce(lane, 'sql'), due_at, coalesce(payload, '{}') FROM unnest(p_timers)
        ON CONFLICT (kind, key) DO UPDATE
            SET due_at = excluded.due_at, lane = excluded.lane, payload = excluded.payload, attempts = 0,
                version = timer.version + 1
        RETURNING due_at)
    SELECT min(due_at) INTO v_soonest FROM written;
    IF v_soonest <= clock_now() THEN
        PERFORM work_announce();
    END IF;
END $$;

-- Starts a timer that sets itself again, unless it is running already.
CREATE OR REPLACE FUNCTION timer_ensure(p_kind text, p_key text, p_due_at timestamptz,
                                        p_lane text DEFAULT 'sql', p_payload jsonb DEFAULT '{}')
RETURNS void LANGUAGE sql AS $$
    INSERT INTO timer (kind, key, lane, due_at, payload)
    VALUES (p_kind, p_key, p_lane, p_due_at, p_payload) ON CONFLICT DO NOTHING
$$;

CREATE OR REPLACE FUNCTION timer_cancel(p_kinds text[], p_key text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    DELETE FROM timer WHERE kind = ANY (p_kinds) AND key = p_key;
END $$;

CREATE OR REPLACE FUNCTION timers_cancel(p_kinds text[], p_keys text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_key text;
BEGIN
    -- Written as a join, its plan would walk all timers if it was made while there were few.
    FOREACH v_key IN ARRAY p_keys LOOP
        DELETE FROM timer WHERE kind = ANY (p_kinds) AND key = v_key;
    END LOOP;
END $$;

-- A timer waits only behind those in its own line: its lane, or in the lane 'sql' its kind. This is indexed.
CREATE OR REPLACE FUNCTION timer_line(p_lane text, p_kind text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(nullif(p_lane, 'sql'), p_kind)
$$;

-- The first timer of each line, found by stepping through the index.
CREATE OR REPLACE FUNCTION timers_first() RETURNS SETOF timer LANGUAGE sql STABLE AS $$
    WITH RECURSIVE firsts AS (
        (SELECT * FROM timer ORDER BY timer_line(lane, kind), due_at LIMIT 1)
        UNION ALL
        SELECT next.* FROM firsts AS f,
             LATERAL (SELECT * FROM timer WHERE timer_line(lane, kind) > timer_line(f.lane, f.kind)
                      ORDER BY timer_line(lane, kind), due_at LIMIT 1) AS next)
    SELECT * FROM firsts
$$;

CREATE OR REPLACE FUNCTION timers_due(p_at timestamptz) RETURNS SETOF timer LANGUAGE sql STABLE AS $$
    SELECT due.* FROM timers_first() AS f,
         LATERAL (SELECT * FROM timer WHERE timer_line(lane, kind) = timer_line(f.lane, f.kind) AND due_at <= p_at
                  OFFSET 0) AS due
$$;

-- Runs a locked timer. If it fails, it goes to the back of its line.
CREATE OR REPLACE FUNCTION timer_run(p timer, p_now timestamptz, OUT error text) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM timer_cancel(ARRAY[p.kind], p.key);
    EXECUTE format('SELECT %I($1)', 'on_' || p.kind) USING p;
EXCEPTION
    WHEN lock_not_available OR deadlock_detected THEN
        UPDATE timer SET due_at = p_now, leased_until = now() + seconds(0.25) WHERE (kind, key) = (p.kind, p.key);
        SET LOCAL lock_timeout = '1ms';
    -- OTHERS leaves out the statement's time-out.
    WHEN OTHERS OR query_canceled THEN
        error := SQLERRM;
        UPDATE timer SET attempts = p.attempts + 1, due_at = clock_this_moment() + backoff(p.attempts + 1)
        WHERE (kind, key) = (p.kind, p.key);
END $$;

-- Runs due timers, one of each kind in turn. Each is a subtransaction: keep p_limit well under 64, where
-- those turn slow. What they have locked stays locked, so no round begins after a twentieth of a second.
CREATE OR REPLACE FUNCTION timers_run(p_limit integer, p_schema integer DEFAULT NULL)
RETURNS TABLE (kind text, key text, error text)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_now   timestamptz := clock_now();
    v_kinds text[];
    v       timer;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), prefer_indexes();
    -- A timer's row is locked before its account, against the usual order, so it must yield soon.
    SET LOCAL lock_timeout = '25ms';
    v_kinds := ARRAY(SELECT t.kind FROM timers_first() AS t WHERE lane = 'sql' AND due_at < v_now ORDER BY due_at);
    LOOP
        FOREACH kind IN ARRAY v_kinds LOOP
            SELECT * INTO v FROM timer AS t
            WHERE timer_line(t.lane, t.kind) = timers_run.kind AND due_at < v_now AND leased_until > now() IS NOT TRUE
            ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED;
            IF FOUND THEN
                key := v.key;
                error := timer_run(v, v_now);
                p_limit := p_limit - 1;
                RETURN NEXT;
            ELSE
                v_kinds := array_remove(v_kinds, kind);
            END IF;
        END LOOP;
        EXIT WHEN v_kinds = '{}' OR p_limit <= 0 OR clock_timestamp() > statement_timestamp() + seconds(0.05);
    END LOOP;
END $$;

-- Leases due timers, from each lane in p_room at most as many as it says.
CREATE OR REPLACE FUNCTION timers_lease(p_room jsonb, p_lease_s integer, p_schema integer DEFAULT NULL)
RETURNS TABLE (lane text, kind text, key text, version integer, attempts integer, payload jsonb)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_now timestamptz := clock_now();
BEGIN
    PERFORM refuse_older_daemon(p_schema), prefer_indexes(), commit_durably();
    RETURN QUERY
        UPDATE timer AS t
        SET leased_until = now() + seconds(p_lease_s), version = t.version + 1,
            attempts = t.attempts + 1
        FROM jsonb_each_text(p_room) AS l (name, room),
             LATERAL (SELECT d.kind, d.key FROM timer AS d
                      WHERE timer_line(d.lane, d.kind) = l.name AND d.due_at <= v_now
                        AND (d.leased_until IS NULL OR d.leased_until <= now())
                      ORDER BY d.due_at LIMIT l.room::integer FOR UPDATE SKIP LOCKED) AS due
        WHERE (t.kind, t.key) = (due.kind, due.key)
        RETURNING t.lane::text, t.kind::text, t.key::text, t.version, t.attempts, t.payload;
END $$;

CREATE OR REPLACE FUNCTION timers_renew(p_kinds text[], p_keys text[], p_lease_s integer) RETURNS void
LANGUAGE sql SET search_path FROM CURRENT AS $$
    UPDATE timer SET leased_until = now() + seconds(p_lease_s)
    WHERE (kind, key) IN (SELECT kind, key
                          FROM timer JOIN unnest(p_kinds, p_keys) AS own (kind, key) USING (kind, key)
                          WHERE leased_until IS NOT NULL FOR UPDATE OF timer SKIP LOCKED)
$$;

-- Ends a lease: the timer runs again after p_delay_s, or with NULL is done. If it was set again
-- meanwhile, that setting stands.
CREATE OR REPLACE FUNCTION timer_release(p_kind text, p_key text, p_version integer,
                                         p_delay_s double precision) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM prefer_indexes();
    DELETE FROM timer WHERE (kind, key, version) = (p_kind, p_key, p_version) AND p_delay_s IS NULL;
    UPDATE timer
    SET leased_until = NULL,
        due_at = CASE WHEN version = p_version THEN clock_now() + seconds(p_delay_s) ELSE due_at END
    WHERE (kind, key) = (p_kind, p_key);
END $$;

-- Keeps how far a leased timer's work has come.
CREATE OR REPLACE FUNCTION timer_save(p_kind text, p_key text, p_payload jsonb) RETURNS void
LANGUAGE sql SET search_path FROM CURRENT AS $$
    UPDATE timer SET payload = p_payload, attempts = 0 WHERE (kind, key) = (p_kind, p_key)
$$;

-- Names the lanes that daemons lease from. Timers in any other sleep until it is back.
CREATE OR REPLACE FUNCTION timers_use_lanes(p_lanes text[]) RETURNS void LANGUAGE sql AS $$
    UPDATE timer SET due_at = CASE WHEN lane = ANY (p_lanes) THEN clock_now() ELSE 'infinity' END
    WHERE lane <> 'sql' AND (lane = ANY (p_lanes)) = (due_at = 'infinity')
$$;
