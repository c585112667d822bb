-- Raises an error unless the database would take this daemon's writes. It changes nothing.
CREATE OR REPLACE FUNCTION refuse_unless_ready(p_schema integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT SET work_mem = '64kB' AS $$
BEGIN
    PERFORM refuse_older_daemon(p_schema);
    DELETE FROM clock WHERE false;  -- which a read-only database refuses
    -- A full disk still takes a row that fits an old page. These outgrow work_mem, and so need a new file.
    PERFORM count(*) FROM generate_series(1, 4000);
EXCEPTION WHEN configuration_limit_exceeded THEN
    RETURN;  -- temp_file_limit says nothing of the disk
END $$;
