-- A request of over 1 MiB, which only one that starts a job can be. The daemon has set its long strings aside, and
-- they join the job's request unread.

CREATE OR REPLACE FUNCTION serve_large(p_handler text, p_request jsonb, p_body jsonb, p_aside text, p_schema integer)
RETURNS served LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v served;
BEGIN
    PERFORM set_config('creditd.bytes_aside', octet_length(p_aside)::text, true);
    v := serve(p_handler, p_request, p_body, p_schema);
    UPDATE submission SET aside = p_aside WHERE job = as_uuid(v.job) AND aside IS NULL;
    RETURN v;
END $$;
