-- What the user's own jobs have delivered, newest first.

-- Jobs with files have an index. Those with only text are looked for among as many of the newest jobs.
CREATE OR REPLACE FUNCTION page_results(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_any CONSTANT bigint := 9223372036854775807;
    v_user    account := user_self(p_request);
    v_limit   bigint := coalesce(field_whole(p_request -> 'query', 'limit', 1, 200), 6);
    v_newest  job[] := ARRAY(SELECT j FROM jobs_of_user(v_user, false, c_any, v_limit + 1) AS j);
    v_texts   job[] := ARRAY(SELECT j FROM unnest(v_newest) AS j WHERE state = 'succeeded' AND output IS NOT NULL);
    v_results jsonb[];
BEGIN
    v_results := ARRAY(
        SELECT DISTINCT ON (charge) job_results(j) - 'result_urls' || jsonb_build_object(
            'id', id, 'name', shown_name('operations', operation, account_locale(v_user)),
            'prompt', left(params ->> 'prompt', 200), 'created_at', rfc3339(created_at))
        FROM unnest(v_texts || ARRAY(SELECT f FROM jobs_of_user(v_user, true, c_any, v_limit + 1) AS f)) AS j
        ORDER BY charge DESC);
    RETURN jsonb_build_object(
        'jobs', v_results[:v_limit],
        'has_more', cardinality(v_results) > v_limit OR (v_texts <> '{}' AND cardinality(v_newest) > v_limit));
END $$;
