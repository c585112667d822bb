-- For erasure, until it calls job_fail.

CREATE OR REPLACE FUNCTION job_end(p job, p_state job_state) RETURNS job LANGUAGE sql AS $$
    SELECT job_fail(p, 'canceled', NULL)
$$;
