-- Refusing a daemon that is older than the schema: it would read events and answers by older rules.
-- Each function that starts some work takes the daemon's version.

-- The number of the last migration, as in queue/schema_version.h. A constant costs a request nothing.
CREATE OR REPLACE FUNCTION schema_version() RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT 21
$$;

-- The daemons of schema 4 passed no version, and are told from a person at psql by the statements that
-- they send. A daemon answers this SQLSTATE with 503, so that its caller tries again, and reaches a newer one.
CREATE OR REPLACE FUNCTION refuse_daemon(p_schema integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p_schema IS NOT NULL OR current_query() ~ 'creditd\.\w+\((\$1|32\))' THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'the database has schema version %s, and this creditd knows only %s; upgrade it',
            creditd.schema_version(), coalesce(p_schema, 4));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION refuse_older_daemon(p_schema integer) RETURNS void LANGUAGE sql AS $$
    SELECT CASE WHEN p_schema >= creditd.schema_version() IS NOT TRUE THEN creditd.refuse_daemon(p_schema) END
$$;
