-- Credits beyond a month's own: tabs and their bills, and the daily ones.

CREATE OR REPLACE FUNCTION audit_overage() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    SELECT t.account, 'credits on tab ' || t.id, t.credits, sum(e.amount)
    FROM tab AS t LEFT JOIN entry AS e ON (e.account, e.reason, e.note) = (t.account, 'overage', t.id::text)
    GROUP BY t.id
    UNION ALL
    SELECT b.account, 'amount of bill ' || b.id, b.amount, trunc(sum(t.credits * t.price), currency_places(b.currency))
    FROM overage_bill AS b LEFT JOIN tab AS t ON t.bill = b.id GROUP BY b.id
    UNION ALL
    SELECT account, 'daily credits kept this month beyond those granted',
           greatest(month_kept - (SELECT coalesce(sum(amount), 0) FROM entry
                                  WHERE account = g.account AND id = ANY (month_lots)), 0), 0
    FROM daily_grant AS g
$$;
