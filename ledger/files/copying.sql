-- Copying and deleting. A file has one errand, which makes the store agree with its row: it copies a file that is
-- wanted, and deletes one that has no row. So the two never race, and a crash leaves nothing behind.

CREATE OR REPLACE FUNCTION file_errand_set(p_id uuid) RETURNS void LANGUAGE sql AS $$
    SELECT timer_set('file', p_id::text, CASE WHEN is_on THEN clock_now() ELSE 'infinity' END, 'files') FROM file_store
$$;

CREATE OR REPLACE FUNCTION files_delete(p_ids uuid[]) RETURNS void LANGUAGE sql AS $$
    DELETE FROM file WHERE id = ANY (p_ids);
    SELECT file_errand_set(id) FROM unnest(p_ids) AS id;
$$;

-- What a file's errand is to do: 'copy', 'delete', or with no row nothing. An inline file is handed out a
-- piece at a time, as a daemon copies many at once. The task is given once a try has failed, to ask it for a new link.
CREATE OR REPLACE FUNCTION file_work(p_id uuid, p_offset integer, p_bytes integer)
RETURNS TABLE (work text, job uuid, provider text, route text, task_id text, place integer, source_url text,
               content_type text, piece text, has_more boolean)
LANGUAGE sql STABLE SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
    SELECT CASE WHEN f.state = 'wanted' THEN 'copy' ELSE 'delete' END, f.job, j.provider, j.route,
           CASE WHEN f.error IS NOT NULL THEN j.task_id END, f.place, f.source_url, f.content_type,
           replace(encode(substr(f.content, p_offset + 1, p_bytes), 'base64'), E'\n', ''),
           octet_length(f.content) > p_offset + p_bytes
    FROM (VALUES (p_id)) AS asked (id) LEFT JOIN file AS f USING (id) LEFT JOIN job AS j ON j.id = f.job
    WHERE f.state IS DISTINCT FROM 'kept'
$$;

-- The operator hears once of a store that takes no files, and again only after it has taken one.
CREATE OR REPLACE FUNCTION store_fault_note(p_fault text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE file_store SET fault = p_fault WHERE (fault IS NULL) <> (p_fault IS NULL);
    IF FOUND AND p_fault IS NOT NULL THEN
        PERFORM notify_application('store.unavailable', NULL, jsonb_build_object('reason', p_fault));
    END IF;
END $$;

-- A locked file after a try that failed. p_outcome is 'absent', 'forbidden', 'too_large', 'not_stored' or 'failed'.
CREATE OR REPLACE FUNCTION file_after_failure(f file, p_outcome text) RETURNS file LANGUAGE plpgsql STABLE AS $$
DECLARE
    c_patience CONSTANT interval := seconds(7 * 86400);
BEGIN
    IF p_outcome = 'forbidden' OR (p_outcome = 'absent' AND f.was_absent) THEN
        -- Once its job has ended, the link has been delivered.
        f.state := CASE WHEN f.is_awaited THEN 'missing' ELSE 'abandoned' END;
    ELSIF p_outcome = 'too_large' OR clock_now() >= f.wanted_at + c_patience THEN
        f.state := 'abandoned';
    END IF;
    f.was_absent := f.was_absent OR p_outcome = 'absent';
    RETURN f;
END $$;

-- Records a try at copying. Returns the file's state, or NULL if it is no longer wanted.
CREATE OR REPLACE FUNCTION file_tried(p_id uuid, p_outcome text, p_error text, p_bytes bigint, p_content_type text,
                                      p_extension text, p_source_url text) RETURNS file_state
LANGUAGE plpgsql SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
DECLARE
    f file;
BEGIN
    PERFORM commit_durably();
    SELECT * INTO f FROM file WHERE id = p_id FOR UPDATE;
    IF f.state IS DISTINCT FROM 'wanted' THEN
        -- It may have been deleted by a daemon that took a lost lease over, before this one wrote it.
        PERFORM file_errand_set(p_id);
        RETURN NULL;
    ELSIF p_outcome = 'kept' THEN
        UPDATE file SET state = 'kept', copied_at = clock_now(), bytes = p_bytes, content_type = p_content_type,
                        extension = p_extension, source_url = p_source_url, error = NULL, content = NULL
        WHERE id = p_id RETURNING * INTO f;
        PERFORM timer_ensure('files_expiry', 'all', f.copied_at + retention) FROM file_store
        WHERE retention IS NOT NULL;
    ELSE
        f := file_after_failure(f, p_outcome);
        UPDATE file SET state = f.state, was_absent = f.was_absent, source_url = p_source_url, error = p_error,
                        content = CASE WHEN f.state = 'wanted' THEN content END,
                        is_awaited = is_awaited AND (p_outcome <> 'not_stored' OR source_url IS NULL)
        WHERE id = p_id;
    END IF;
    PERFORM store_fault_note(p_error) WHERE p_outcome IN ('kept', 'not_stored');
    PERFORM notify_application('file.abandoned', j.account, jsonb_build_object(
                'job', j.id, 'account', j.account, 'member', j.member, 'source_url', f.source_url, 'reason', p_error))
    FROM job AS j WHERE j.id = f.job AND f.state = 'abandoned';
    -- A timer ends the job, as that must wait for its account's lock.
    PERFORM timer_set('files_tried', f.job::text, clock_now()) WHERE f.is_awaited;
    RETURN f.state;
END $$;
