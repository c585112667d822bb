-- Ids are never given out twice, although a restore or a failover takes their sequences back.

-- Differs in a database that was loaded from a dump.
CREATE OR REPLACE FUNCTION database_copy() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT concat_ws(' ', system_identifier, current_database(), 'clock'::regclass::oid) FROM pg_control_system()
$$;

-- Differs after all that could have lost commits. A restart counts, as a disk's snapshot looks like one.
CREATE OR REPLACE FUNCTION server_run() RETURNS text LANGUAGE sql STABLE AS $$
    SELECT extract(epoch FROM pg_postmaster_start_time()) || ' ' || current_database() || ' ' || 'clock'::regclass::oid
$$;

-- Nobody knows how many ids were lost, but it is fewer than 100,000 for each second of the database's life.
CREATE OR REPLACE FUNCTION ids_skip_lost() RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_last_run text;
BEGIN
    PERFORM FROM clock WHERE server_run = server_run();
    IF FOUND THEN
        RETURN;
    END IF;
    SELECT server_run INTO v_last_run FROM clock WHERE server_run IS DISTINCT FROM server_run() FOR UPDATE;
    PERFORM setval(format('%I.%I', schemaname, sequencename), unused)
    FROM pg_sequences, (SELECT (extract(epoch FROM now() - min(applied_at)) * 100000)::bigint AS unused FROM migration)
         AS life
    WHERE v_last_run IS NOT NULL AND schemaname = 'creditd' AND data_type = 'bigint'::regtype
      AND coalesce(last_value, 0) < unused;
    UPDATE clock SET server_run = server_run();
END $$;
