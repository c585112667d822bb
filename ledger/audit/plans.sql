-- What each subscription is owed, worked out again from its spans, and what each payment bought.

-- As of the account's last review: what has fallen due since is posted by the next.
CREATE OR REPLACE FUNCTION audit_plans() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH entitled AS MATERIALIZED (
        SELECT s, a.plan_at, entitlement_of(s, '-infinity', a.plan_at) AS e
        FROM subscription AS s JOIN account AS a ON a.id = s.account
        WHERE s.is_ours AND s.target IS NULL AND a.plan_at IS NOT NULL)
    SELECT (s).account, format('%s the month to %s of %s', f.name, rfc3339(m.ends_at), (s).id), f.stored, f.recomputed
    FROM entitled, months_to_post(e) AS m
    LEFT JOIN LATERAL (SELECT * FROM plan_month WHERE (subscription, ends_at) = ((s).id, m.ends_at)) AS posted ON true,
         LATERAL (SELECT sum((granted).amount) AS granted, sum((granted).unowed) AS unowed,
                         sum(draws_total((granted).draws)) AS taken, sum(wanted) AS wanted
                  FROM month_credits_to_take((s).id, m.ends_at)) AS had,
         LATERAL (VALUES ('credits owed for', posted.owed, m.owed),
                         ('credits kept of', had.granted - had.unowed,
                          CASE WHEN posted.is_open AND month_may_grant(s, m, plan_at) THEN m.owed
                               ELSE least(m.owed, coalesce(had.granted, 0)) END),
                         ('credits taken back of', least(had.taken, had.wanted), had.wanted))
                 AS f (name, stored, recomputed)
    WHERE NOT m.is_settled
    UNION ALL
    SELECT g.account, 'credits of the month''s grant ' || g.lot, g.amount, e.amount
    FROM month_grant AS g LEFT JOIN entry AS e ON (e.account, e.id) = (g.account, g.lot) WHERE g.payment IS NOT NULL
    UNION ALL
    SELECT account, format('grants, spans or reasons behind payment %s, which bought nothing', id), 0, 1
    FROM payment AS y
    WHERE why_no_credits IS NULL
      AND NOT EXISTS (SELECT FROM entry WHERE payment = y.id AND kind = 'grant')
      AND NOT EXISTS (SELECT FROM span WHERE invoice = y.id)
$$;
