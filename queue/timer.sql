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

-- Timers are indexed by lane first, so this steps from each lane to the next.
CREATE OR REPLACE FUNCTION timers_due(p_at timestamptz) RETURNS SETOF timer LANGUAGE sql STABLE AS $$
    WITH RECURSIVE lanes (name) AS (
        SELECT min(lane) FROM timer
        UNION ALL
        SELECT (SELECT min(lane) FROM timer WHERE lane > name) FROM lanes WHERE name IS NOT NULL)
    SELECT due.* FROM lanes, LATERAL (SELECT * FROM timer WHERE lane = name AND due_at <= p_at OFFSET 0) AS due
$$;

-- Runs due timers, each in a subtransaction: keep p_limit under 64, where those turn slow.
CREATE OR REPLACE FUNCTION timers_run(p_limit integer, p_schema integer DEFAULT NULL)
RETURNS TABLE (kind text, key text, error text)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_now timestamptz := clock_now();
    v     timer;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), prefer_indexes();
    -- A timer's row is locked before its account, against the usual order, so it must yield soon.
    SET LOCAL lock_timeout = '100ms';
    FOR v IN SELECT * FROM timer WHERE lane = 'sql' AND due_at <= v_now
             ORDER BY due_at LIMIT p_limit FOR UPDATE SKIP LOCKED LOOP
        kind := v.kind;
        key := v.key;
        error := NULL;
        BEGIN
            PERFORM timer_cancel(ARRAY[v.kind], v.key);
            EXECUTE format('SELECT %I($1)', 'on_' || v.kind) USING v;
        EXCEPTION
            WHEN lock_not_available OR deadlock_detected THEN
                -- It stays due, behind the others. Stopping frees the rows that the winner needs.
                UPDATE timer AS t SET due_at = v_now WHERE (t.kind, t.key) = (v.kind, v.key);
                RETURN;
            WHEN OTHERS THEN
                error := SQLERRM;
                UPDATE timer AS t SET attempts = v.attempts + 1, due_at = v_now + backoff(v.attempts + 1)
                WHERE (t.kind, t.key) = (v.kind, v.key);
        END;
        RETURN NEXT;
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
                      WHERE d.lane = l.name AND d.due_at <= v_now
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
