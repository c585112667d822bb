-- Ids are never given out twice, although a restore or a failover takes their sequences back.

-- Differs in a database that was loaded from a dump.
CREATE OR REPLACE FUNCTION database_copy() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT concat_ws(' ', system_identifier, current_database(), 'clock'::regclass::oid) FROM pg_control_system()
$$;

-- Differs after all that could have lost commits. A restart counts, as a disk's snapshot looks like one.
CREATE OR REPLACE FUNCTION server_run() RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT hashtextextended(concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), current_database()),
                            'clock'::regclass::oid::bigint)
$$;

-- Whatever may give out an id calls this first. Nobody knows how many were lost, but it is fewer than 100,000
-- for each second of the database's life.
CREATE OR REPLACE FUNCTION ids_skip_lost() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF pg_sequence_last_value('last_server_run') = server_run() THEN
        RETURN;
    END IF;
    BEGIN
        PERFORM pg_advisory_xact_lock(x'6372656469746403'::bigint);
        PERFORM setval(format('%I.%I', schemaname, sequencename), unused)
        FROM pg_sequences,
             (SELECT (extract(epoch FROM clock_timestamp() - min(applied_at)) * 100000)::bigint FROM migration)
             AS life (unused)
        WHERE pg_sequence_last_value('last_server_run') <> server_run() AND schemaname = 'creditd'
          AND sequencename <> 'last_server_run' AND data_type = 'bigint'::regtype AND coalesce(last_value, 0) < unused;
        PERFORM setval('last_server_run', server_run());
        -- This gives the lock back at once, though the caller's transaction may go on. Sequences stay as they are set.
        RAISE no_data_found;
    EXCEPTION WHEN no_data_found THEN
        RETURN;
    END;
END $$;
