-- A success that has files waits for their copies, so that nobody pays for a file that is not there.

-- Keeps a piece of a file that came within a report, before the report itself is stored. Those that no job claims
-- go in time. Returns false if the task's job has no more use for them.
CREATE OR REPLACE FUNCTION inline_piece_add(p_provider text, p_task_id text, p_about jsonb, p_content bytea)
RETURNS boolean LANGUAGE plpgsql SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
DECLARE
    v inline_piece := jsonb_populate_record(NULL::inline_piece, p_about);
BEGIN
    IF EXISTS (SELECT FROM job WHERE task_id = p_task_id AND provider = p_provider
                                 AND (has_verdict OR has_files OR is_erased)) THEN
        RETURN false;
    END IF;
    v.task := task_key(p_provider, p_task_id);
    v.content := p_content;
    INSERT INTO inline_piece SELECT v.* ON CONFLICT DO NOTHING;
    PERFORM timer_ensure('inline_files_expiry', v.task, clock_now() + polled_after_expiry());
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION inline_files_delete(p_task text) RETURNS void LANGUAGE sql AS $$
    DELETE FROM inline_piece WHERE task = p_task;
    SELECT timer_cancel('{inline_files_expiry}', p_task);
$$;

CREATE OR REPLACE FUNCTION on_inline_files_expiry(p timer) RETURNS void LANGUAGE sql AS $$
    SELECT inline_files_delete(p.key)
$$;

-- Gives a job a row and an errand for each of its files. The last p_previews of its links are previews.
CREATE OR REPLACE FUNCTION job_want_files(p job, p_previews integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_task text := task_key(p.provider, p.task_id);
BEGIN
    INSERT INTO file (job, wanted_at, place, is_preview, source_url, content_type, content)
    SELECT p.id, clock_now(), row_number() OVER (ORDER BY is_preview, source_url IS NULL, place),
           is_preview AND NOT bool_and(is_preview) OVER (), source_url, content_type, content
    FROM (SELECT place, place > jsonb_array_length(p.result_urls) - p_previews, url, NULL, NULL
          FROM jsonb_array_elements_text(p.result_urls) WITH ORDINALITY AS link (url, place)
          UNION ALL
          SELECT place, is_preview, NULL, content_type, string_agg(content, '' ORDER BY start)
          FROM inline_piece WHERE task = v_task
          GROUP BY place, is_preview, content_type, file_bytes HAVING sum(octet_length(content)) = file_bytes)
         AS made (place, is_preview, source_url, content_type, content);
    PERFORM inline_files_delete(v_task);
    PERFORM file_errand_set(id) FROM file WHERE job = p.id;
    IF NOT FOUND THEN
        PERFORM timer_set('files_tried', p.id::text, clock_now());
    END IF;
END $$;

-- Returns the ending, or NULL if its job now waits. p_fact is the report, unless that came earlier.
CREATE OR REPLACE FUNCTION ending_after_copies(e job_ending, p_fact jsonb) RETURNS job_ending LANGUAGE plpgsql AS $$
DECLARE
    c_wait CONSTANT interval := seconds(110);
    j job := e.job;
BEGIN
    IF e.state <> 'succeeded' OR (j.result_urls IS NULL AND NOT coalesce(
           p_fact ? 'has_inline', EXISTS (SELECT FROM inline_piece WHERE task = task_key(j.provider, j.task_id)))) THEN
        RETURN e;
    ELSIF j.is_erased OR NOT (SELECT is_on FROM file_store) THEN
        RETURN e;
    END IF;
    UPDATE job SET has_files = true, reported_at = coalesce(reported_at, clock_now()), params = j.params,
                   result_urls = j.result_urls, output = j.output, event = j.event
    WHERE id = j.id;
    PERFORM job_want_files(j, coalesce((p_fact -> 'previews')::integer, 0));
    PERFORM timer_cancel('{poll}', j.id::text);
    PERFORM timer_set('job_timeout', j.id::text, clock_now() + c_wait, p_payload => jsonb_build_object(
        'counts_files', ARRAY(SELECT param FROM jsonb_each_text(j.measures) AS measure (param, path)
                              WHERE p_fact -> 'file_lists' ? path)));
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION job_drop_files(p job) RETURNS job LANGUAGE plpgsql AS $$
BEGIN
    IF p.has_files THEN
        PERFORM files_delete(ARRAY(SELECT id FROM file WHERE job = p.id));
        p.has_files := NULL;
    END IF;
    RETURN p;
END $$;

-- The params that count a job's files, each brought down to how many were delivered.
CREATE OR REPLACE FUNCTION params_delivered(p job, p_counts_files jsonb, p_delivered bigint) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT p.params || coalesce(jsonb_object_agg(param, p_delivered), '{}')
    FROM jsonb_array_elements_text(p_counts_files) AS param WHERE quantity_of(p.params -> param) > p_delivered
$$;

-- Ends a locked job that has waited. A file is delivered by its copy, or else by its provider's link.
CREATE OR REPLACE FUNCTION job_end_copied(j job, p_counts_files jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_delivered bigint;
    v_lost      bigint;
    v_error     text;
    v_counted   job;
    e           job_ending;
BEGIN
    -- After an outage there is no time to ask again, and nobody pays for a link that led nowhere.
    UPDATE file SET is_awaited = false, state = CASE WHEN state = 'wanted' AND was_absent THEN 'missing' ELSE state END
    WHERE job = j.id;
    SELECT count(*) FILTER (WHERE is_there), count(*) FILTER (WHERE NOT is_there),
           min(error) FILTER (WHERE NOT is_there)
    INTO v_delivered, v_lost, v_error
    FROM file, LATERAL (SELECT state = 'kept' OR (state <> 'missing' AND source_url IS NOT NULL)) AS f (is_there)
    WHERE job = j.id AND NOT is_preview;
    IF v_delivered = 0 AND j.output IS NULL
       AND NOT EXISTS (SELECT FROM operation WHERE id = j.operation AND expects = 'anything') THEN
        PERFORM job_end(job_failure(j, 'no_result', 'the task succeeded, but its file was not delivered: '
                                                    || coalesce(v_error, 'it could not be read or stored')));
        RETURN;
    END IF;
    PERFORM files_delete(ARRAY(SELECT id FROM file WHERE job = j.id AND state = 'missing'));
    j.result_urls := file_sources(j.id);
    IF v_lost > 0 THEN
        v_counted := j;
        v_counted.params := params_delivered(j, p_counts_files, v_delivered);
        e := job_success(v_counted, NULL, NULL);
    END IF;
    PERFORM job_end_late(CASE WHEN v_lost > 0 AND (e.price).refusal IS NULL THEN e ELSE job_success(j, NULL, NULL) END);
END $$;

CREATE OR REPLACE FUNCTION on_files_tried(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    j job := job_lock(p.key);
BEGIN
    IF j.has_files AND NOT j.has_verdict
       AND NOT EXISTS (SELECT FROM file WHERE job = j.id AND state = 'wanted' AND is_awaited) THEN
        PERFORM job_end_copied(j, (SELECT payload -> 'counts_files' FROM timer
                                   WHERE (kind, key) = ('job_timeout', p.key)));
    END IF;
END $$;

-- A job's `files`, `result_urls` and `output`. Results that were never to be copied are only their sources.
CREATE OR REPLACE FUNCTION job_results(p job) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_files jsonb;
BEGIN
    IF p.state <> 'succeeded' THEN
        RETURN '{"files": [], "result_urls": [], "output": null}';
    ELSIF p.result_urls IS NULL THEN
        RETURN jsonb_build_object('files', '[]'::jsonb, 'result_urls', '[]'::jsonb, 'output', p.output);
    ELSIF p.has_files THEN
        v_files := files_json(p.id);
    ELSE
        SELECT coalesce(jsonb_agg(jsonb_build_object('url', NULL, 'source_url', url, 'content_type', NULL,
                                                     'bytes', NULL, 'kept_until', NULL)), '[]')
        INTO v_files FROM jsonb_array_elements(p.result_urls) AS url;
    END IF;
    RETURN jsonb_build_object('files', v_files, 'output', p.output, 'result_urls', ARRAY(
        SELECT url FROM jsonb_array_elements(v_files) AS f, coalesce(f ->> 'url', f ->> 'source_url') AS url
        WHERE url IS NOT NULL));
END $$;
