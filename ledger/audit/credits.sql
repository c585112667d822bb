-- Balances, lots and payments, against the entries.

CREATE OR REPLACE FUNCTION audit_credits() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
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
        FROM entry WHERE payment IS NOT NULL GROUP BY 1, 2)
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
    SELECT g.account, 'entries behind ' || g.key, (e.id IS NOT NULL)::integer, 1
    FROM one_time_grant AS g LEFT JOIN entry AS e ON (e.account, e.id) = (g.account, g.entry)
    WHERE g.entry IS NOT NULL
$$;
