-- The user's jobs on the account page: those that are running, and those that have just come to nothing.

CREATE OR REPLACE FUNCTION page_jobs(p_request jsonb) RETURNS jsonb[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    c_newest CONSTANT bigint := 20;
    c_any    CONSTANT bigint := 9223372036854775807;
    v_user  account := user_self(p_request);
    v_since timestamptz := clock_now() - seconds(3600);
BEGIN
    -- A job that is canceled keeps its place, or another's button would move under the user's finger.
    RETURN ARRAY(
        SELECT user_job_json(j, p_request)
               || jsonb_build_object('name', shown_name('operations', newest.operation, account_locale(v_user)))
        FROM (SELECT * FROM jobs_of_account(v_user.id, 'open', c_any, c_newest)
              UNION SELECT * FROM jobs_of_user(v_user, false, c_any, c_newest)) AS newest,
             LATERAL (SELECT (newest.*)::job) AS whole (j)
        WHERE newest.state = 'open' OR (newest.state <> 'succeeded' AND newest.ended_at > v_since)
        ORDER BY newest.charge DESC);
END $$;
