-- A month's books, from the totals and from what has not been added to them yet.

CREATE OR REPLACE FUNCTION book_totals() RETURNS SETOF book_total LANGUAGE sql STABLE AS $$
    SELECT * FROM book_total
    UNION ALL
    SELECT month, origin, flow, currency, sum(credits), sum(money)
    FROM books_between((SELECT added_until FROM bookkeeping), 9223372036854775807) GROUP BY 1, 2, 3, 4
$$;

-- From the credits or the money of some totals. What went is shown above zero.
CREATE OR REPLACE FUNCTION roll_forward(p_month timestamptz, p_totals book_total[], p_is_money boolean) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_object_agg(name, (
        SELECT trim_scale(sign * coalesce(sum(CASE WHEN p_is_money THEN money ELSE credits END), 0))
        FROM unnest(p_totals)
        WHERE CASE name WHEN 'opening' THEN month < p_month WHEN 'closing' THEN month <= p_month
                        ELSE month = p_month AND flow::text = name END))
    FROM (VALUES ('opening', 1), ('added', 1), ('spent', -1), ('expired', -1), ('reversed', -1), ('closing', 1))
         AS columns (name, sign)
$$;

-- The money that came and went in a month. `overage` is before tax, and `tax_unknown` counts payments.
CREATE OR REPLACE FUNCTION month_money(p_month timestamptz)
RETURNS TABLE (currency text, paid numeric, refunded numeric, tax numeric, overage numeric, tax_unknown bigint)
LANGUAGE sql STABLE AS $$
    SELECT currency, sum(paid), sum(refunded), sum(tax), sum(paid - refunded - tax) FILTER (WHERE bill IS NOT NULL),
           count(*) FILTER (WHERE is_tax_unknown)
    FROM (SELECT currency, bill, coalesce(amount, 0), 0, coalesce(tax, 0), tax IS NULL FROM payment
          WHERE paid_at >= p_month AND paid_at < add_months(p_month, 1)
          UNION ALL
          SELECT currency, bill, paid, refunded, tax, false
          FROM money_change AS c, LATERAL (SELECT currency, bill FROM payment WHERE id = c.payment OFFSET 0) AS y
          WHERE posted_at >= p_month AND posted_at < add_months(p_month, 1))
         AS money (currency, bill, paid, refunded, tax, is_tax_unknown)
    WHERE currency IS NOT NULL GROUP BY 1
$$;

-- `other` is what ties the month's money to its credits: money that bought none in this month.
CREATE OR REPLACE FUNCTION books_of(p_month timestamptz) RETURNS jsonb LANGUAGE sql STABLE AS $$
    WITH totals AS MATERIALIZED (SELECT * FROM book_totals() WHERE month <= p_month),
    values_of AS (SELECT currency::text COLLATE "default", array_agg(t::book_total) AS totals FROM totals AS t
                  WHERE currency <> '' GROUP BY 1)
    SELECT jsonb_build_object(
        'month', left(rfc3339(p_month), 7),
        'exact_since', (SELECT rfc3339(exact_since) FROM bookkeeping WHERE exact_since >= p_month),
        'credits', (SELECT jsonb_object_agg(kind, roll_forward(
                               p_month, ARRAY(SELECT t::book_total FROM totals AS t WHERE origin = kind), false))
                    FROM unnest(enum_range(NULL::origin)) AS kind),
        'money', coalesce(jsonb_object_agg(currency, rolled || jsonb_build_object(
            'paid', trim_scale(coalesce(paid, 0)), 'refunded', trim_scale(coalesce(refunded, 0)),
            'tax', trim_scale(coalesce(tax, 0)), 'overage', trim_scale(coalesce(overage, 0)),
            'other', trim_scale(coalesce(paid - refunded - tax, 0) - coalesce(overage, 0)
                                - (rolled -> 'added')::numeric + (rolled -> 'reversed')::numeric),
            'tax_unknown', coalesce(tax_unknown, 0))), '{}'))
    FROM values_of FULL JOIN month_money(p_month) USING (currency), roll_forward(p_month, totals, true) AS rolled
$$;
