-- What the books must be told: whose credits moved, and what was paid for them. A grant's entry and a new charge say
-- enough by themselves, so purchases and charges write nothing here. The account is locked.

-- The column of the books that an entry is in. A merge and a tab only move what was added.
CREATE OR REPLACE FUNCTION entry_flow(p_kind entry_kind, p_amount numeric, p_reason text) RETURNS flow
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_kind IN ('charge', 'refund') THEN 'spent'::flow
                WHEN p_kind = 'expiry' THEN 'expired'
                WHEN p_kind = 'grant' AND (p_amount > 0 OR p_reason IN ('merge', 'overage')) THEN 'added'
                ELSE 'reversed' END
$$;

-- Credits of which only the books need to know: those of a lot, or with none, of a payment's packs. Lot 0 is debt.
CREATE OR REPLACE FUNCTION credits_of(p_lot bigint, p_payment text, p_amount numeric) RETURNS draw[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY[(p_lot, NULL, NULL, p_payment, p_amount)::draw]
$$;

-- Notes that some credits have gone, and that others have come back. For a change to a charge, give its entry.
CREATE OR REPLACE FUNCTION credits_moved(p_flow flow, p_gone draw[], p_back draw[] DEFAULT NULL,
                                         p_entry entry DEFAULT NULL) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_id  bigint := coalesce(p_entry.id, nextval('ledger_id'));
    v_now timestamptz := clock_now();
BEGIN
    INSERT INTO movement (id, posted_at, charge, flow, lot, payment, credits)
    SELECT v_id, v_now, p_entry.charge, p_flow, lot, payment, sum(credits)
    FROM (SELECT lot, payment, -amount FROM unnest(p_gone)
          UNION ALL SELECT lot, payment, amount FROM unnest(p_back)) AS d (lot, payment, credits)
    GROUP BY lot, payment HAVING sum(credits) <> 0;
END $$;

-- The same for a change of who has paid for the uses: these credits now do, in place of those.
CREATE OR REPLACE FUNCTION credits_spent_instead(p_now draw[], p_before draw[]) RETURNS void LANGUAGE sql AS $$
    SELECT credits_moved('spent', p_now, p_before)
$$;

-- Expired credits cannot be taken back, but money that goes back for them is earned no more. p_untaken is how many
-- more were paid back than taken, in all. It is below zero if the money returned too late for the credits to.
CREATE OR REPLACE FUNCTION value_follow_money(p_lot bigint, p_payment text, p_untaken numeric) RETURNS void
LANGUAGE sql AS $$
    INSERT INTO movement (id, posted_at, flow, lot, payment, credits, is_offset)
    SELECT (SELECT nextval('ledger_id')), clock_now(), flow, p_lot, p_payment, more * way * sign, sign < 0
    FROM (SELECT p_untaken - coalesce(sum(credits), 0) FROM movement
          WHERE coalesce(lot::text, payment) = coalesce(p_lot::text, p_payment) AND is_offset AND flow = 'reversed')
         AS change (more),
         (VALUES ('expired'::flow, 1), ('reversed', -1)) AS columns (flow, way), (VALUES (1), (-1)) AS twin (sign)
    WHERE more <> 0
$$;

CREATE OR REPLACE FUNCTION credits_lost(p_lot bigint, p_flow flow) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(-sum(credits), 0) FROM movement
    WHERE lot = p_lot AND flow IN ('expired', 'reversed') AND flow = p_flow
$$;

-- Says what was paid for a lot, or for a payment's packs, in the transaction that grants them.
CREATE OR REPLACE FUNCTION credits_value(p_id text, p_origin origin, p_credits numeric, p_currency text DEFAULT NULL,
                                         p_value numeric DEFAULT NULL) RETURNS void LANGUAGE sql AS $$
    INSERT INTO valuation (id, origin, credits, currency, value)
    VALUES (p_id, p_origin, p_credits, p_currency, coalesce(round_money(p_value, p_currency), 0)) ON CONFLICT DO NOTHING
$$;

-- The valuation of a lot's credits, or no row if they are free.
CREATE OR REPLACE FUNCTION valuation_of(p_lot bigint, p_payment text) RETURNS SETOF valuation LANGUAGE sql STABLE AS $$
    SELECT NULL, 'debt'::origin, 0, NULL, 0, 0, 0 WHERE p_lot <= 0
    UNION ALL SELECT * FROM valuation WHERE id = p_lot::text
    UNION ALL SELECT * FROM valuation WHERE id = p_payment
    UNION ALL SELECT id, 'bought', credits, currency, coalesce(net, amount, 0), 0, 0 FROM payment WHERE id = p_payment
    LIMIT 1
$$;

-- As it was at an id below its `since`. NULL if there was none.
CREATE OR REPLACE FUNCTION valuation_earlier(v valuation, p_id bigint) RETURNS valuation LANGUAGE sql STABLE AS $$
    SELECT v.id, v.origin, credits, v.currency, value, v.remaining, v.since FROM earlier_valuation
    WHERE id = v.id AND p_id < until ORDER BY until LIMIT 1
$$;

CREATE OR REPLACE FUNCTION has_value(v valuation) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT v.value > 0 AND v.credits > 0 AND v.currency <> ''
$$;
