-- What a month's credits are worth in the books: their share of the invoice that bought them.

-- What an invoice gives back for changes, beyond what it charges for them. Each proration of a change has all of
-- that change's credits in its amount.
CREATE OR REPLACE FUNCTION invoice_credited(p_id text) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(-sum(least(balance, 0)), 0)
    FROM (SELECT sum(amount) - count(*) FILTER (WHERE kind = 'proration')
                               * coalesce(sum(amount) FILTER (WHERE kind = 'credit'), 0)
          FROM span WHERE invoice = p_id AND kind IN ('proration', 'credit')
          GROUP BY starts_at, coalesce(item, 'plan')) AS change (balance)
$$;

-- An invoice's price is shared among its lines by their amounts. This is the price of one unit of those. What it gives
-- back is no discount: that leaves the value of its own month, and pays for these lines as money would.
CREATE OR REPLACE FUNCTION invoice_rate(p_id text, OUT rate numeric, OUT currency text) LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN credited > 0 AND charged > 0 AND credit_rate IS NOT NULL
                THEN least(greatest(least(y.net, i.net) + credited * credit_rate, 0) / charged, 1)
                WHEN charged > credited THEN coalesce(y.net, y.amount, greatest(i.net, 0)) / (charged - credited)
                ELSE 1 END,
           coalesce(y.currency, i.currency)
    FROM invoice AS i LEFT JOIN payment AS y USING (id), invoice_credited(p_id) AS credited,
         LATERAL (SELECT coalesce(other_lines, 0) + coalesce(sum(greatest(coalesce(amount, 1), 0)), 0)
                  FROM span WHERE invoice = p_id AND kind <> 'credit') AS lines (charged)
    WHERE i.id = p_id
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

-- Those of a grant's credits that are in its lot, or that jobs hold.
CREATE OR REPLACE FUNCTION month_grant_unspent(g month_grant) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(remaining), 0) FROM (
        SELECT remaining FROM lot WHERE (account, id) = (g.account, g.lot)
        UNION ALL
        SELECT CASE c.lot WHEN g.lot THEN c.cost ELSE (SELECT sum(amount) FROM unnest(c.draws) WHERE lot = g.lot) END
        FROM job AS j JOIN charge AS c ON c.id = j.charge
        WHERE j.account = g.account AND j.state = 'open' AND c.state = 'held') AS unspent
$$;

-- Gives a grant the value that it lacked. All that has become of its credits is undone, and done again with that value.
CREATE OR REPLACE FUNCTION month_grant_value_late(g month_grant, p_currency text, p_value numeric) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_lost   numeric := credits_lost(g.lot, 'expired') + credits_lost(g.lot, 'reversed');
    v_spent  numeric := g.amount - v_lost - month_grant_unspent(g);
    v_undone bigint := nextval('ledger_id');
    v_since  bigint := nextval('ledger_id');
BEGIN
    UPDATE valuation SET currency = p_currency, value = p_value, since = v_since WHERE id = g.lot::text;
    INSERT INTO movement (id, posted_at, flow, lot, credits)
    SELECT id, clock_now(), flow, g.lot, sign * credits
    FROM (VALUES ('added'::flow, g.amount), ('spent', -v_spent), ('expired', g.unowed - v_lost),
                 ('reversed', -g.unowed)) AS so_far (flow, credits),
         (VALUES (v_undone, -1), (v_since, 1)) AS side (id, sign)
    WHERE credits <> 0;
END $$;

-- An upgrade may be granted before it is billed. Such grants share what a new payment's prorations paid for the months
-- so far, as far as its own grants have not had that.
CREATE OR REPLACE FUNCTION invoice_value_upgrades(p_subscription text, p_id text) RETURNS void LANGUAGE sql AS $$
    WITH unbilled AS (
        SELECT g, sum(amount) OVER (ORDER BY lot) AS up_to_it, sum(amount) OVER () AS in_all
        FROM month_grant AS g JOIN valuation AS v ON v.id = lot::text
        WHERE subscription = p_subscription AND item = 'plan' AND invoice IS NULL AND v.value = 0
          AND EXISTS (SELECT FROM span WHERE invoice = p_id AND item = 'plan' AND kind = 'proration' AND amount > 0
                                         AND starts_at < month_ends_at AND month_ends_at <= ends_at)),
    unassigned AS MATERIALIZED (
        SELECT currency,
               least(sum(money) FILTER (WHERE kind = 'proration'),
                     sum(money) - (SELECT coalesce(sum(value), 0) FROM month_grant JOIN valuation ON id = lot::text
                                   WHERE invoice = p_id AND item = 'plan')) AS money
        FROM invoice_rate(p_id), span AS s,
             CAST(rate * greatest(amount, 0) * span_share_by(s, (
                 SELECT max(month_ends_at) FROM month_grant WHERE subscription = p_subscription AND item = 'plan'))
                 AS numeric) AS money
        WHERE invoice = p_id AND item = 'plan' AND kind <> 'credit' GROUP BY currency)
    SELECT month_grant_value_late(g, currency, share)
    FROM unbilled, unassigned,
         CAST(round_money(money * up_to_it / in_all, currency)
              - round_money(money * (up_to_it - (g).amount) / in_all, currency) AS numeric) AS share
    WHERE share > 0
$$;
