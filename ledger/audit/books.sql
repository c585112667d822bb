-- The books: their totals against the entries, and what they close with against the lots.

-- The credits that make up the balances: those in lots, those that jobs hold, and debts.
CREATE OR REPLACE FUNCTION credits_outstanding() RETURNS TABLE (lot bigint, payment text, credits numeric)
LANGUAGE sql STABLE AS $$
    SELECT id, payment, remaining FROM lot
    UNION ALL SELECT d.lot, d.payment, d.amount FROM charge AS c, unnest(charge_draws(c)) AS d WHERE state = 'held'
    UNION ALL SELECT 0, NULL, balance - held FROM account WHERE balance < held
$$;

CREATE OR REPLACE FUNCTION audit_books() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH added AS MATERIALIZED (SELECT * FROM books_between(0, (SELECT added_until FROM bookkeeping))),
    whole AS MATERIALIZED (
        SELECT * FROM added
        UNION ALL SELECT * FROM books_between((SELECT added_until FROM bookkeeping), 9223372036854775807)),
    outstanding AS (
        SELECT coalesce(v.origin, 'free') AS origin, CASE WHEN has_value(v) THEN v.id ELSE '' END AS source,
               sum(o.credits) AS credits,
               CASE WHEN bool_or(has_value(v)) THEN value_left((array_agg(v))[1], sum(o.credits)) END AS money
        FROM credits_outstanding() AS o LEFT JOIN valuation_of(lot, payment) AS v ON true GROUP BY 1, 2)
    SELECT NULL, concat_ws(' ', f.name, flow, 'of', origin, nullif(currency, ''), 'in', left(rfc3339(month), 7)),
           f.stored, f.recomputed
    FROM book_total AS t
    FULL JOIN (SELECT month, origin, flow, currency, sum(credits) AS credits, sum(money) AS money FROM added
               GROUP BY 1, 2, 3, 4) AS a USING (month, origin, flow, currency),
         LATERAL (VALUES ('credits', t.credits, a.credits), ('money', t.money, a.money)) AS f (name, stored, recomputed)
    UNION ALL
    SELECT NULL, 'credits that the books have left of ' || id, remaining, a.credits
    FROM valuation
    FULL JOIN (SELECT source AS id, sum(credits) AS credits FROM added WHERE source IS NOT NULL GROUP BY 1) AS a
              USING (id)
    UNION ALL
    SELECT NULL, concat_ws(' ', 'closing', f.name, 'of', origin, nullif(source, '')), f.stored, f.recomputed
    FROM (SELECT origin, coalesce(source, '') AS source, sum(credits) AS credits, sum(money) AS money FROM whole
          GROUP BY 1, 2) AS b
    FULL JOIN outstanding AS o USING (origin, source),
         LATERAL (VALUES ('credits', b.credits, o.credits), ('money', b.money, o.money)) AS f (name, stored, recomputed)
    UNION ALL
    SELECT account, f.name || ' of payment ' || id, f.stored, f.recomputed
    FROM payment AS p
    LEFT JOIN (SELECT payment AS id, sum(paid) AS paid, sum(refunded) AS refunded, sum(tax) AS tax FROM money_change
               GROUP BY 1) AS c USING (id),
         LATERAL (VALUES ('refunded money', p.refunded,
                          CASE WHEN id IN (SELECT payment FROM reversal) THEN (payment_refunded(p)).money END),
                         ('refunds in the books', c.refunded, p.refunded),
                         ('refunded tax in the books', -c.tax, p.refunded_tax),
                         ('restatements that do not cancel out', c.paid, 0)) AS f (name, stored, recomputed)
$$;
