-- Charges, and the quotas, stock, vouchers and benefits that follow from them.

CREATE OR REPLACE FUNCTION audit_charges() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH by_charge AS (SELECT owner AS account, (e).charge, -sum((e).amount) AS paid FROM entries_owned()
                       WHERE (e).charge IS NOT NULL GROUP BY 1, 2),
    stocked AS (
        SELECT operation, calendar_month(created_at) AS month, count(*) AS used FROM charge
        WHERE stocked AND state <> 'returned' GROUP BY 1, 2),
    vouchers AS (SELECT used_by, count(*) AS used FROM voucher WHERE used_by IS NOT NULL GROUP BY 1)
    SELECT coalesce(c.account, e.account), f.name || ' of charge ' || coalesce(c.id, e.charge), f.stored,
           f.recomputed
    FROM charge AS c FULL JOIN by_charge AS e ON (e.account, e.charge) = (c.account, c.id)
    LEFT JOIN vouchers AS v ON v.used_by = c.id,
         LATERAL (VALUES ('cost', CASE WHEN c.state = 'paid' THEN c.cost END, e.paid),
                         ('draws', (SELECT sum(amount) FROM unnest(charge_draws(c))),
                          CASE WHEN c.state <> 'returned' THEN c.cost END),
                         ('vouchers', v.used, (c.by_voucher AND c.state <> 'returned')::integer))
                 AS f (name, stored, recomputed)
    UNION ALL
    SELECT account, concat_ws(' ', replace(per, 'month', 'monthly'), 'use of',
                              CASE measure WHEN 'uses' THEN 'quota ' || quota ELSE measure::text END,
                              'by ' || regexp_replace(nullif(holder, ''), ':', ' ')), used, tally_recount(t)
    FROM tally AS t
    UNION ALL
    SELECT a.id, 'credits used this month', a.month_used, sum(c.cost)
    FROM account AS a
    LEFT JOIN charge AS c ON c.account = a.id AND c.created_at >= a.month_used_since AND c.state <> 'returned'
    GROUP BY a.id
    UNION ALL
    SELECT a.id, 'uses on its last day', a.day_uses, count(c.id)
    FROM account AS a LEFT JOIN charge AS c ON c.account = a.id AND utc_day(c.created_at) = a.day_uses_on
    GROUP BY a.id
    UNION ALL
    SELECT NULL, format('stock of %s used in %s', operation, left(rfc3339(month), 7)), u.used, s.used
    FROM stock_use AS u FULL JOIN stocked AS s USING (operation, month)
    UNION ALL
    SELECT b.account, 'standing charges behind the benefit or voucher of charge ' || b.charge,
           (c.state = 'paid' AND c.delivered)::integer, 1
    FROM (SELECT account, charge FROM benefit
          UNION SELECT account, bought_by FROM voucher WHERE bought_by IS NOT NULL) AS b
    LEFT JOIN charge AS c ON c.id = b.charge
$$;
