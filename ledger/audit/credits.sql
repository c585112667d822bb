-- Balances, lots and payments, against the entries.

-- Each entry with the account whose history it is part of, which for a merged guest's is another.
CREATE OR REPLACE FUNCTION entries_owned() RETURNS TABLE (owner text, e entry) LANGUAGE sql STABLE AS $$
    SELECT coalesce(a.merged_into, e.account), e FROM entry AS e
    LEFT JOIN (SELECT id, merged_into FROM account WHERE merged_into IS NOT NULL) AS a ON a.id = e.account
$$;

CREATE OR REPLACE FUNCTION audit_credits() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH sums AS (SELECT account, sum(amount) AS balance FROM entry GROUP BY account),
    totals AS (
        SELECT owner, sum((e).amount) FILTER (WHERE (e).kind IN ('grant', 'reversal')) AS earned,
               -sum((e).amount) FILTER (WHERE (e).kind IN ('charge', 'refund')) AS spent
        FROM entries_owned() GROUP BY owner),
    holds AS (SELECT account, sum(cost) AS held FROM charge WHERE state = 'held' GROUP BY account),
    lots AS (SELECT account, sum(remaining) AS remaining,
                    min(expires_at) FILTER (WHERE id <> ALL (coalesce(lots, '{}'))) AS soonest,
                    min(expires_at) FILTER (WHERE id = ANY (lots)) AS midnight
             FROM lot LEFT JOIN daily_grant USING (account) GROUP BY account),
    by_payment AS (
        SELECT owner AS account, (e).payment, sum((e).amount) FILTER (WHERE (e).kind = 'grant') AS credits,
               -sum((e).amount) FILTER (WHERE (e).kind = 'reversal') AS reversed,
               -sum((e).amount) FILTER (WHERE (e).kind = 'expiry') AS expired
        FROM entries_owned() WHERE (e).payment IS NOT NULL GROUP BY 1, 2)
    SELECT coalesce(a.id, s.account), f.*
    FROM account AS a FULL JOIN sums AS s ON s.account = a.id LEFT JOIN totals AS t ON t.owner = a.id
    LEFT JOIN holds AS h ON h.account = a.id LEFT JOIN lots AS l ON l.account = a.id,
         LATERAL (VALUES ('balance', a.balance, s.balance),
                         ('earned_total', a.earned_total, t.earned),
                         ('spent_total', a.spent_total, t.spent),
                         ('held', a.held, h.held),
                         ('credits in lots', l.remaining,
                          greatest(coalesce(s.balance, 0) - coalesce(h.held, 0), 0)),
                         ('expiries that no timer awaits', (l.soonest < a.due_at)::integer, 0),
                         ('daily credits that would outlast their day',
                          (l.midnight < coalesce(a.daily_at, 'infinity'))::integer, 0)) AS f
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
    SELECT g.account, 'entries behind ' || g.key, (o.owner IS NOT NULL)::integer, 1
    FROM one_time_grant AS g JOIN account AS a ON a.id = g.account
    LEFT JOIN entries_owned() AS o ON (o.owner, (o.e).id) = (coalesce(a.merged_into, a.id), g.entry)
    WHERE g.entry IS NOT NULL
    UNION ALL
    SELECT NULL, 'uses of the code ' || code, u.used, g.used
    FROM promo_use AS u FULL JOIN (SELECT bare_id(key) COLLATE "C" AS code, count(DISTINCT entry) AS used
                                   FROM one_time_grant WHERE key LIKE 'code:%' GROUP BY 1) AS g USING (code)
    UNION ALL
    SELECT d.account, 'daily credits granted', d.granted,
           (SELECT sum(amount) FROM entry WHERE account = d.account AND id = ANY (d.lots))
    FROM daily_grant AS d
$$;
