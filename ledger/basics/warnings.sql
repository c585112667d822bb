-- Has the daemon that runs this log a warning: its message, and then names and values in turn. The line is written at
-- once, whether or not the transaction commits. base/postgres/connect.c receives it.
CREATE OR REPLACE FUNCTION log_warning(VARIADIC p_words text[]) RETURNS void LANGUAGE plpgsql
SET client_min_messages = notice AS $$
BEGIN
    RAISE NOTICE USING ERRCODE = '01CR0', MESSAGE = to_jsonb(p_words);
END $$;
