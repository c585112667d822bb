-- What each subscription is owed, worked out again from its spans, and what each payment bought.

-- As of the account's last review: what has fallen due since is posted by the next. A subscription that an
-- upgrade has marked for review has nothing to compare yet.
CREATE OR REPLACE FUNCTION audit_plans() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH entitled AS MATERIALIZED (
        SELECT s.id, s.account, entitlement_of(s, '-infinity', a.plan_at) AS e
        FROM account AS a, subscriptions_granting(a.id) AS s WHERE a.plan_at IS NOT NULL AND s.review_since IS NULL)
    SELECT account, format('%s the month to %s of %s', f.name, rfc3339(m.ends_at),
                           concat_ws(' ', id, nullif(m.item, 'plan'))), f.stored, f.recomputed
    FROM entitled, unnest((e).months) AS m, month_posted(id, m) AS posted,
         LATERAL (SELECT sum((granted).amount) AS granted, sum((granted).unowed) AS unowed,
                         sum(draws_total((granted).draws)) AS taken, sum(wanted) AS wanted
                  FROM month_credits_to_take(id, m.item, m.ends_at)) AS had,
         LATERAL (VALUES ('credits owed for', posted.bought, m.bought),
                         ('credits kept of', had.granted - had.unowed,
                          CASE WHEN m.may_grant AND (posted.is_open OR m.grants_apart) THEN posted.owed
                               ELSE least(posted.owed, coalesce(had.granted, 0)) END),
                         ('credits taken back of', least(had.taken, had.wanted), had.wanted))
                 AS f (name, stored, recomputed)
    UNION ALL
    SELECT id, 'credits of its own month', (SELECT sum(amount) FROM month_grants(subscription, item, ends_at)), owed
    FROM account AS a JOIN plan_month ON (subscription, ends_at) = (own_months_id(a.id), a.month_ends_at)
    WHERE is_open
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
