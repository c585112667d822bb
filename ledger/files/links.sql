-- Showing files, and the signed links that open them.

CREATE OR REPLACE FUNCTION file_name(f file) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT f.id::text || coalesce('.' || f.extension, '')
$$;

CREATE OR REPLACE FUNCTION link_signature(s file_store, p_name text, p_expires text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT encode(sha256(uuid_send(s.link_key)
                         || sha256(uuid_send(s.link_key) || convert_to(p_name || '?' || p_expires, 'UTF8'))), 'hex')
$$;

CREATE OR REPLACE FUNCTION file_is_kept(s file_store, f file, p_now timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT s.is_on AND f.state = 'kept' AND f.copied_at + s.retention <= p_now IS NOT TRUE
$$;

-- With links that last a day from now.
CREATE OR REPLACE FUNCTION files_json(p_job uuid) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_expires text := floor(extract(epoch FROM v_now)) + 86400;
    s         file_store := (SELECT file_store FROM file_store);
BEGIN
    RETURN (SELECT coalesce(jsonb_agg(jsonb_build_object(
                'url', CASE WHEN file_is_kept(s, f, v_now)
                            THEN s.link_base || format('%s?expires=%s&signature=%s', file_name(f), v_expires,
                                                       link_signature(s, file_name(f), v_expires)) END,
                'source_url', source_url, 'content_type', content_type, 'bytes', bytes,
                'kept_until', rfc3339(copied_at + s.retention)) ORDER BY place), '[]')
            FROM file AS f WHERE job = p_job);
END $$;

-- The file that a link opens, or the code of its refusal.
CREATE OR REPLACE FUNCTION file_open(p_name text, p_expires text, p_signature text,
                                     OUT refusal text, OUT id uuid, OUT content_type text, OUT bytes bigint)
LANGUAGE plpgsql STABLE SET search_path FROM CURRENT SET enable_seqscan = off AS $$
DECLARE
    v_now timestamptz := clock_now();
    s     file_store := (SELECT file_store FROM file_store);
    f     file;
BEGIN
    -- As digests, so that the time this takes tells nothing of the right signature.
    IF sha256(convert_to(p_signature, 'UTF8')) = sha256(convert_to(link_signature(s, p_name, p_expires), 'UTF8'))
       IS NOT TRUE THEN
        refusal := 'link_invalid';
    ELSIF p_expires::bigint <= extract(epoch FROM v_now) THEN
        refusal := 'link_expired';
    ELSE
        SELECT * INTO f FROM file WHERE file.id = split_part(p_name, '.', 1)::uuid;
        refusal := CASE WHEN file_is_kept(s, f, v_now) IS NOT TRUE THEN 'file_gone' END;
        SELECT f.id, f.content_type, f.bytes INTO id, content_type, bytes;
    END IF;
END $$;
