-- What a month's credits are worth in the books: their share of the invoice that bought them.

-- An invoice's price is shared among its lines by their amounts. This is the price of one unit of those.
CREATE OR REPLACE FUNCTION invoice_rate(p_id text, OUT rate numeric, OUT currency text) LANGUAGE sql STABLE AS $$
    SELECT coalesce(y.net, y.amount, i.net) / nullif(coalesce(other_lines, 0) + (
               SELECT coalesce(sum(greatest(coalesce(amount, 1), 0)), 0) FROM span
               WHERE invoice = p_id AND kind <> 'credit'), 0),
           coalesce(y.currency, i.currency)
    FROM invoice AS i LEFT JOIN payment AS y USING (id) WHERE i.id = p_id
$$;

-- The share of a span that is over at p_at. Each of a plan's whole months has the same, whatever its length.
CREATE OR REPLACE FUNCTION span_share_by(p span, p_at timestamptz) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_at <= p.starts_at THEN 0 WHEN p_at >= p.ends_at THEN 1 ELSE (
        SELECT sum(greatest(extract(epoch FROM least(ends_at, p_at) - starts_at), 0) / length_s)
               / sum(extract(epoch FROM ends_at - starts_at) / length_s)
        FROM months_of(p.starts_at, p.ends_at, CASE p.kind WHEN 'period' THEN 'whole' ELSE 'from_end' END::period_cut))
        END
$$;

-- Values a month's new grant at what its invoice paid for that month, less what earlier grants have of that. Money
-- that has gone back buys nothing. What everybody gets, in a trial or on the default plan, counts as free.
CREATE OR REPLACE FUNCTION month_grant_value(g month_grant, m owed_month) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    i       record;
    v_paid  record;
    v_given record;
BEGIN
    IF g.invoice IS NULL AND (m.item = 'trial' OR m.plan = (SELECT default_plan FROM config)) THEN
        RETURN;
    END IF;
    SELECT * INTO i FROM invoice_rate(g.invoice);
    SELECT sum(money) AS in_all, round_money(sum(money * span_share_by(s, m.ends_at)), i.currency)
                                 - round_money(sum(money * span_share_by(s, m.starts_at)), i.currency) AS this_month
    INTO v_paid FROM span AS s, CAST(i.rate * greatest(coalesce(amount, 1), 0) AS numeric) AS money
    WHERE invoice = g.invoice AND item = m.item AND kind <> 'credit';
    SELECT coalesce(sum(value), 0) AS in_all,
           coalesce(sum(value) FILTER (WHERE month_ends_at = m.ends_at), 0) AS this_month
    INTO v_given FROM month_grant JOIN valuation ON id = lot::text
    WHERE invoice = g.invoice AND item = m.item AND subscription IS NOT NULL;  -- or it has moved, and was taken back
    PERFORM credits_value(
        g.lot::text, CASE m.item WHEN 'plan' THEN 'plan' WHEN 'trial' THEN 'free' ELSE 'bought' END::origin, g.amount,
        i.currency, greatest(least(v_paid.this_month - v_given.this_month,
                                   v_paid.in_all * (1 - share_paid_back(g.invoice, billed)) - v_given.in_all), 0))
    FROM (SELECT (SELECT billed FROM invoice WHERE id = g.invoice)) AS bill (billed);
END $$;
