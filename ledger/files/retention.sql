-- How long files are kept. A change of that holds for those that are there already.

-- p_link_base is NULL from a daemon that serves no links.
CREATE OR REPLACE FUNCTION files_configure(p_is_on boolean, p_retention_s bigint, p_link_base text) RETURNS void
LANGUAGE sql AS $$
    UPDATE file_store SET is_on = p_is_on, retention = seconds(p_retention_s),
                          link_base = coalesce(p_link_base, link_base), fault = CASE WHEN p_is_on THEN fault END;
    SELECT timer_set('files_expiry', 'all', clock_now()) WHERE EXISTS (SELECT FROM file WHERE state = 'kept');
$$;

-- Deletes the oldest files, a few at a time, and sets itself for the next.
CREATE OR REPLACE FUNCTION on_files_expiry(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step CONSTANT integer := 100;
    v_retention interval := (SELECT retention FROM file_store);
    v_before    timestamptz := clock_now() - v_retention;
    v_ids       uuid[];
    v_jobs      uuid[];
BEGIN
    SELECT array_agg(id), array_agg(job) INTO v_ids, v_jobs
    FROM (SELECT id, job FROM file WHERE state = 'kept' AND copied_at <= v_before
          ORDER BY copied_at LIMIT c_step) AS old;
    PERFORM files_delete(v_ids);
    UPDATE job AS j SET result_urls = file_sources(j.id) WHERE id = ANY (v_jobs);
    PERFORM timer_set(p.kind, p.key, min(copied_at) + v_retention) FROM file
    WHERE state = 'kept' HAVING min(copied_at) + v_retention IS NOT NULL;
END $$;

-- What a job with files has as its result_urls.
CREATE OR REPLACE FUNCTION file_sources(p_job uuid) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(source_url ORDER BY place) FROM file WHERE job = p_job
$$;
