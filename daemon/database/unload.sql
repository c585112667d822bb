-- Drops the private functions, and the types that no table stores. So any of them may be renamed or changed in
-- its file, and leaves nothing behind. What another role or an extension has put in the schema stays.
DO $$
DECLARE
    v_owner    oid := (SELECT relowner FROM pg_class WHERE oid = 'migration'::regclass);
    v_function regprocedure;
BEGIN
    -- The public functions, which run with our rights, stay and keep what was granted on them.
    -- So does any on which something else depends.
    FOR v_function IN
        SELECT oid FROM pg_proc AS p
        WHERE (pronamespace, proowner) = ('creditd'::regnamespace, v_owner) AND prokind = 'f' AND NOT prosecdef
          AND NOT EXISTS (SELECT FROM pg_depend WHERE (refclassid, refobjid) = (p.tableoid, p.oid))
          AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (p.tableoid, p.oid, 'e'))
    LOOP
        EXECUTE format('DROP FUNCTION %s', v_function);
    END LOOP;

    -- The migrations before this one still alter such types.
    IF EXISTS (SELECT FROM migration WHERE version = 16) THEN
        EXECUTE (
            WITH RECURSIVE stored (type) AS (
                SELECT reltype FROM pg_class WHERE relkind <> 'c'
                UNION
                SELECT unnest(ARRAY[t.typelem, t.typbasetype, a.atttypid])
                FROM stored JOIN pg_type AS t ON t.oid = type LEFT JOIN pg_attribute AS a ON a.attrelid = t.typrelid)
            SELECT coalesce('DROP TYPE ' || string_agg(oid::regtype::text, ', '), '') FROM pg_type AS t
            WHERE (typnamespace, typowner) = ('creditd'::regnamespace, v_owner) AND typtype IN ('c', 'd', 'e')
              AND NOT EXISTS (SELECT FROM stored WHERE type = t.oid)
              AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, deptype) = (t.tableoid, t.oid, 'e')));
    END IF;
END $$;
