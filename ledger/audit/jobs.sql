-- Jobs, against their charges and timers.

CREATE OR REPLACE FUNCTION audit_jobs() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    SELECT j.account, format('agreement of %s job %s with its charge and timer', j.state, j.id),
           CASE j.state WHEN 'open' THEN c.state <> 'returned' AND NOT c.delivered AND t.key IS NOT NULL
                        WHEN 'succeeded' THEN c.state <> 'held' AND c.delivered
                        ELSE c.state = 'returned' END::integer, 1
    FROM job AS j LEFT JOIN charge AS c ON c.id = j.charge
    LEFT JOIN timer AS t ON (t.kind, t.key) = ('job_timeout', j.id::text)
$$;
