-- What the account page offers for credits.

CREATE OR REPLACE FUNCTION vouchers_named(p_counts jsonb) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_build_object('name', operation_name(key), 'count', value)
                 FROM jsonb_each(p_counts) ORDER BY key)
$$;

-- Whether it has a price with no params. One that is priced by a quantity needs input that only the
-- application has.
CREATE OR REPLACE FUNCTION is_one_click(p operation) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT NOT p.pricing ? 'quantities' AND (price_use(p.pricing, NULL, NULL, clock_now())).cost IS NOT NULL
$$;

-- What one click can buy, as it would be charged now.
CREATE OR REPLACE FUNCTION benefits_on_sale(p account) RETURNS jsonb[] LANGUAGE sql AS $$
    SELECT ARRAY(
        SELECT jsonb_build_object(
            'id', o.id, 'name', shown_name(o.id, o.name), 'cost', (q.charge).cost,
            'by_voucher', (q.charge).by_voucher, 'refusal', (q.refusal).code,
            'lasts_s', limit_json(o.lasts_s), 'stock_left', nullif(stock_left(o, clock_now()), 'Infinity'),
            'lasts_months', duration_months(o.lasts), 'bundle', vouchers_named(o.bundle))
        FROM operation AS o, quote_use(p, o, '{}', NULL, NULL) AS q
        WHERE o.public AND o.provider IS NULL AND is_one_click(o) ORDER BY o.place)
$$;
