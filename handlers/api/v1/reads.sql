-- GET /v1/accounts/{id}, for the reads that arrive together.

-- It leaves out an account that is missing, or on which something has fallen due. The daemon sends each of
-- those to v1_account_get.
CREATE OR REPLACE FUNCTION v1_accounts_together(p_accounts text[], p_schema integer)
RETURNS TABLE (place integer, reply json)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off AS $$
DECLARE
    v_now timestamptz := clock_now();
BEGIN
    PERFORM refuse_older_daemon(p_schema);
    RETURN QUERY SELECT asked.ordinality::integer, to_json(shown)
                 FROM unnest(p_accounts) WITH ORDINALITY AS asked (id)
                 JOIN account AS a ON a.id = asked.id AND least(a.due_at, a.daily_at) > v_now,
                      account_shown(a, v_now) AS shown;
END $$;
