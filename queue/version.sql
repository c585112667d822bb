-- Refusing a daemon that is older than the schema: it would read events and answers by older rules.
-- Each function that starts some work takes the daemon's version. Those of schema 4 passed none, and are
-- told from a person at psql by the statements that they send.

CREATE OR REPLACE FUNCTION schema_version() RETURNS integer LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT max(version) FROM migration
$$;

-- A daemon answers this SQLSTATE with 503, so that its caller tries again, and reaches a newer one.
CREATE OR REPLACE FUNCTION refuse_older_daemon(p_schema integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    p_schema := coalesce(p_schema, CASE WHEN current_query() ~ 'creditd\.\w+\((\$1|32\))' THEN 4 END);
    IF EXISTS (SELECT FROM migration WHERE version = p_schema + 1) THEN
        RAISE object_not_in_prerequisite_state USING MESSAGE = format(
            'the database has schema version %s, and this creditd knows only %s; upgrade it',
            schema_version(), p_schema);
    END IF;
END $$;
