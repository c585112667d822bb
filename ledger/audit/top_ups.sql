-- Accounts' top-up thresholds, against their agreements.

CREATE OR REPLACE FUNCTION audit_top_ups() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    SELECT a.id, 'top-up threshold', a.top_up_below, g.below
    FROM account AS a
    LEFT JOIN top_up_agreement AS g ON g.account = a.id AND g.ended_at IS NULL AND agreement_state(g) = 'on'
$$;
