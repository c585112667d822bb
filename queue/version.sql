-- Refusing a daemon that is older than the schema: it would read events and answers by older rules.
-- Each function that starts some work takes the daemon's version, and refuses a caller that gives none.

-- The number of the last migration, as in queue/schema_version.h. A constant costs a request nothing.
CREATE OR REPLACE FUNCTION schema_version() RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT 31
$$;

-- A daemon answers this SQLSTATE with 503, so that its caller tries again, and reaches a newer one.
CREATE OR REPLACE FUNCTION refuse_daemon() RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    RAISE object_not_in_prerequisite_state USING MESSAGE = format(
        'the database has schema version %s, and this creditd knows only older ones; upgrade it',
        creditd.schema_version());
END $$;

CREATE OR REPLACE FUNCTION refuse_older_daemon(p_schema integer) RETURNS void LANGUAGE sql AS $$
    SELECT CASE WHEN p_schema >= creditd.schema_version() IS NOT TRUE THEN creditd.refuse_daemon() END
$$;
