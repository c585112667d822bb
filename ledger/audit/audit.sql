-- Recomputes every stored figure from the rows beneath it. One statement, so one snapshot:
-- it can run beside live daemons.

-- One figure as it is stored, and as the audit works it out again.
CREATE TYPE audited AS (account text COLLATE "C", figure text, stored numeric, recomputed numeric);

CREATE OR REPLACE FUNCTION audit()
RETURNS TABLE (account text, figure text, stored numeric, recomputed numeric)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT account, figure, trim_scale(coalesce(stored, 0)), trim_scale(coalesce(recomputed, 0))
    FROM (SELECT * FROM audit_credits()
          UNION ALL SELECT * FROM audit_charges()
          UNION ALL SELECT * FROM audit_jobs()
          UNION ALL SELECT * FROM audit_ranking()
          UNION ALL SELECT * FROM audit_usage()
          UNION ALL SELECT * FROM audit_top_ups()
          UNION ALL SELECT * FROM audit_overage()
          UNION ALL SELECT * FROM audit_plans()
          UNION ALL SELECT * FROM audit_books()) AS checks
    WHERE coalesce(stored, 0) <> coalesce(recomputed, 0) ORDER BY 1, 2
$$;
