-- How much of a payment's money has gone back, and how much of that is tax.

-- Some providers state what was billed, and what goes back of it, without the tax.
CREATE OR REPLACE FUNCTION is_tax_apart(p payment) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (p.billed = p.net AND p.net > 0 AND p.tax > 0) IS TRUE
$$;

-- By refunds and disputes. A credit note only counts for what it pays out itself: the rest of it goes to the
-- customer's balance, which lowers a later payment. A report that states no tax has the payment's rate.
CREATE OR REPLACE FUNCTION money_back(p payment, p_with_tax boolean) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT money_refunded(array_agg(jsonb_populate_record(r, jsonb_build_object('amount', money))))
           + coalesce(sum(money * CASE kind WHEN 'dispute' THEN 1 ELSE paid_out / nullif(amount, 0) END)
                          FILTER (WHERE state = 'taken'), 0)
    FROM reversal AS r,
         coalesce(r.tax, amount * p.tax / CASE WHEN is_tax_apart(p) THEN p.net ELSE nullif(p.amount, 0) END, 0)
         AS its_tax,
         CAST(amount + its_tax * (p_with_tax::integer - (NOT is_tax_apart(p))::integer) AS numeric) AS money
    WHERE payment = p.id
$$;

CREATE OR REPLACE FUNCTION payment_refunded(p payment, OUT money numeric, OUT tax numeric) LANGUAGE sql STABLE AS $$
    SELECT money, CASE WHEN money = p.amount THEN coalesce(p.tax, 0)
                       ELSE least(round_money(with_tax - money_back(p, false), p.currency), coalesce(p.tax, 0)) END
    FROM money_back(p, true) AS with_tax, least(round_money(with_tax, p.currency), coalesce(p.amount, 0)) AS money
$$;

-- The books take the difference from what was known, so an earlier month stays as it was.
CREATE OR REPLACE FUNCTION payment_note_refunds(p_id text) RETURNS void LANGUAGE sql AS $$
    WITH changed AS (
        SELECT p.id, back.*, back.money - coalesce(refunded, 0) AS more,
               back.tax - coalesce(refunded_tax, 0) AS more_tax
        FROM payment AS p, payment_refunded(p) AS back WHERE p.id = p_id),
    noted AS (
        INSERT INTO money_change SELECT clock_now(), id, 0, more, -more_tax FROM changed
        WHERE more <> 0 OR more_tax <> 0 RETURNING payment)
    UPDATE payment SET refunded = changed.money, refunded_tax = changed.tax FROM changed, noted WHERE payment.id = p_id
$$;

-- For a payment that turns out to have been another amount, or to have had other tax. Its own month keeps what was
-- known then.
CREATE OR REPLACE FUNCTION payment_restate(p payment, p_amount numeric, p_tax numeric) RETURNS void LANGUAGE sql AS $$
    INSERT INTO money_change
    SELECT at, p.id, sign * coalesce(p_amount - p.amount, 0), 0, sign * coalesce(p_tax - p.tax, 0)
    FROM (VALUES (p.paid_at, -1), (clock_now(), 1)) AS side (at, sign);
    UPDATE payment SET amount = p_amount, tax = CASE WHEN tax IS NOT NULL THEN p_tax END,
                       net = coalesce(net, nullif(amount, 0))
    WHERE id = p.id;
$$;
