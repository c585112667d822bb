-- Recomputes every stored figure from the rows beneath it. One statement, so one snapshot:
-- it can run beside live daemons.

CREATE OR REPLACE FUNCTION audit()
RETURNS TABLE (account text, figure text, stored numeric, recomputed numeric)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    WITH sums AS (
        SELECT account, sum(amount) AS balance,
               sum(amount) FILTER (WHERE kind IN ('grant', 'reversal')) AS earned,
               -sum(amount) FILTER (WHERE kind IN ('charge', 'refund')) AS spent
        FROM entry GROUP BY account),
    holds AS (SELECT account, sum(cost) AS held FROM charge WHERE state = 'held' GROUP BY account),
    lots AS (SELECT account, sum(remaining) AS remaining, min(expires_at) AS soonest
             FROM lot GROUP BY account),
    by_payment AS (
        SELECT account, payment, sum(amount) FILTER (WHERE kind = 'grant') AS credits,
               -sum(amount) FILTER (WHERE kind = 'reversal') AS reversed,
               -sum(amount) FILTER (WHERE kind = 'expiry') AS expired
        FROM entry WHERE payment IS NOT NULL GROUP BY 1, 2),
    by_charge AS (SELECT account, charge, -sum(amount) AS paid FROM entry
                  WHERE charge IS NOT NULL GROUP BY 1, 2),
    counted AS (
        SELECT c.account, q.quota,
               count(*) FILTER (WHERE c.id > coalesce(u.lifetime_since, 0)) AS lifetime,
               count(*) FILTER (WHERE c.id > coalesce(u.month_since, 0)) AS month
        FROM charge AS c CROSS JOIN unnest(c.counts) AS q (quota)
        LEFT JOIN quota_use AS u ON (u.account, u.quota) = (c.account, q.quota)
        WHERE c.state <> 'returned' GROUP BY 1, 2),
    stocked AS (
        SELECT operation, calendar_month(created_at) AS month, count(*) AS used FROM charge
        WHERE stocked AND state <> 'returned' GROUP BY 1, 2),
    vouchers AS (SELECT used_by, count(*) AS used FROM voucher WHERE used_by IS NOT NULL GROUP BY 1),

    checks (account, figure, stored, recomputed) AS (
        SELECT coalesce(a.id, s.account), f.*
        FROM account AS a FULL JOIN sums AS s ON s.account = a.id
        LEFT JOIN holds AS h ON h.account = a.id LEFT JOIN lots AS l ON l.account = a.id,
             LATERAL (VALUES ('balance', a.balance, s.balance),
                             ('earned_total', a.earned_total, s.earned),
                             ('spent_total', a.spent_total, s.spent),
                             ('held', a.held, h.held),
                             ('credits in lots', l.remaining,
                              greatest(coalesce(s.balance, 0) - coalesce(h.held, 0), 0)),
                             ('expiries that no timer awaits', (l.soonest < a.due_at)::integer, 0)) AS f
        UNION ALL
        SELECT id, 'timers for what is due',
               (SELECT count(*) FROM timer WHERE (kind, key) = ('account', a.id)), 1
        FROM account AS a WHERE due_at < 'infinity'
        UNION ALL
        SELECT account, 'balance_after of entry ' || id, balance_after, running
        FROM (SELECT account, id, balance_after,
                     sum(amount) OVER (PARTITION BY account ORDER BY id) AS running
              FROM entry) AS e
        WHERE balance_after <> running
        UNION ALL
        SELECT coalesce(p.account, e.account), f.name || ' of payment ' || coalesce(p.id, e.payment),
               f.stored, f.recomputed
        FROM payment AS p FULL JOIN by_payment AS e ON (e.account, e.payment) = (p.account, p.id),
             LATERAL (VALUES ('credits', p.credits, e.credits), ('reversed', p.reversed, e.reversed),
                             ('expired', p.expired, e.expired)) AS f (name, stored, recomputed)
        UNION ALL
        SELECT coalesce(c.account, e.account), f.name || ' of charge ' || coalesce(c.id, e.charge), f.stored,
               f.recomputed
        FROM charge AS c FULL JOIN by_charge AS e ON (e.account, e.charge) = (c.account, c.id)
        LEFT JOIN vouchers AS v ON v.used_by = c.id,
             LATERAL (VALUES ('cost', CASE WHEN c.state = 'paid' THEN c.cost END, e.paid),
                             ('draws', (SELECT sum(amount) FROM unnest(c.draws)),
                              CASE WHEN c.state <> 'returned' THEN c.cost END),
                             ('vouchers', v.used, (c.by_voucher AND c.state <> 'returned')::integer))
                     AS f (name, stored, recomputed)
        UNION ALL
        SELECT j.account, format('agreement of %s job %s with its charge and timer', j.state, j.id),
               CASE j.state WHEN 'open' THEN c.state <> 'returned' AND NOT c.delivered AND t.key IS NOT NULL
                            WHEN 'succeeded' THEN c.state <> 'held' AND c.delivered
                            ELSE c.state = 'returned' END::integer, 1
        FROM job AS j LEFT JOIN charge AS c ON c.id = j.charge
        LEFT JOIN timer AS t ON (t.kind, t.key) = ('job_timeout', j.id::text)
        UNION ALL
        SELECT account, f.name || ' use of quota ' || quota, f.stored, f.recomputed
        FROM quota_use AS u FULL JOIN counted AS c USING (account, quota),
             LATERAL (VALUES ('lifetime', u.lifetime_used, c.lifetime),
                             ('monthly', u.month_used, c.month)) AS f (name, stored, recomputed)
        UNION ALL
        SELECT NULL, format('stock of %s used in %s', operation, left(rfc3339(month), 7)), u.used, s.used
        FROM stock_use AS u FULL JOIN stocked AS s USING (operation, month)
        UNION ALL
        SELECT b.account, 'standing charges behind the benefit or voucher of charge ' || b.charge,
               (c.state = 'paid' AND c.delivered)::integer, 1
        FROM (SELECT account, charge FROM benefit
              UNION SELECT account, bought_by FROM voucher WHERE bought_by IS NOT NULL) AS b
        LEFT JOIN charge AS c ON c.id = b.charge
        UNION ALL
        SELECT g.account, 'entries behind ' || g.key, (e.id IS NOT NULL)::integer, 1
        FROM given AS g LEFT JOIN entry AS e ON (e.account, e.id) = (g.account, g.entry)
        WHERE g.entry IS NOT NULL)
    SELECT account, figure, trim_scale(coalesce(stored, 0)), trim_scale(coalesce(recomputed, 0))
    FROM checks WHERE coalesce(stored, 0) <> coalesce(recomputed, 0) ORDER BY 1, 2
$$;
