-- After a restore. What happened since the backup is lost, and must not be done a second time.

-- A job that was waiting may have been sent since. It is left to its callback or its timeout, as any
-- other whose submit got no answer. Returns how many there are.
CREATE OR REPLACE FUNCTION jobs_doubt_unsent() RETURNS bigint LANGUAGE sql SET search_path FROM CURRENT AS $$
    WITH doubted AS (
        UPDATE job AS j SET submitted_at = least(created_at, now()) FROM timer AS t
        WHERE t.kind = 'job_timeout' AND j.id = as_uuid(t.key) AND j.state = 'open' AND job_is_unsent(j)
        RETURNING j.id)
    SELECT count(*) FROM doubted
$$;

CREATE OR REPLACE FUNCTION database_restored() RETURNS jsonb LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT ids_skip_lost(), commit_durably();
    UPDATE config SET database_copy = database_copy();
    SELECT jsonb_build_object('jobs_in_doubt', jobs_doubt_unsent());
$$;
