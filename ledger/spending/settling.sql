-- Settling a job's charge at what it really cost.

-- What a job's charge comes to in the end.
CREATE TYPE settlement AS (charge bigint, cost numeric, tariff integer, seller_cost numeric, event bigint,
                           waives_overrun boolean);

-- What a job gave back when it expired may have been sold again since. Ask before settling it after all.
CREATE OR REPLACE FUNCTION charge_reopen_refusal(p charge) RETURNS refusal LANGUAGE plpgsql AS $$
DECLARE
    o operation;
BEGIN
    SELECT * INTO o FROM operation WHERE id = p.operation;
    o.offered := NULL;
    PERFORM stock_lock(o, p.created_at) WHERE o.stock IS NOT NULL;
    RETURN benefit_refusal(o, p);
END $$;

-- Lays what a job's completion says over what its start did.
CREATE OR REPLACE FUNCTION charge_add_metadata(p_charge bigint, p_metadata jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF checked_metadata(p_metadata) IS NOT NULL THEN
        UPDATE charge SET metadata = checked_metadata(coalesce(metadata, '{}') || p_metadata) WHERE id = p_charge;
    END IF;
END $$;

-- A job's charge as its settlement leaves it, given what its account has available. What it costs
-- comes out of its hold, or is the difference from what its start debited, or is taken anew after expiry.
CREATE OR REPLACE FUNCTION charge_settled(c charge, s settlement, p_available numeric,
                                          OUT settled charge, OUT lapsed draw[])
LANGUAGE plpgsql AS $$
DECLARE
    v_taken numeric := CASE c.state WHEN 'returned' THEN 0 ELSE c.cost END;
    v_draws draw[] := charge_draws(c);
BEGIN
    IF c.state = 'returned' THEN
        PERFORM stock_count(c, +1) WHERE c.stocked;
        c.by_voucher := CASE WHEN c.by_voucher THEN voucher_use(c) ELSE false END;
    END IF;
    c.state := 'paid';
    c.delivered := true;
    c.tariff := s.tariff;
    c.seller_cost := s.seller_cost;
    c.cost := CASE WHEN c.by_voucher THEN 0
                   WHEN s.waives_overrun THEN least(s.cost, trim_scale(v_taken + greatest(p_available, 0)))
                   ELSE s.cost END;
    IF c.cost < v_taken THEN
        IF cardinality(v_draws) > 1 THEN
            v_draws := draws_soonest_first(c.account, v_draws);
        END IF;
        lapsed := nullif(lots_return(c.account, draws_between(v_draws, c.cost, v_taken), p_available), '{}');
        c := charge_drawn(c, draws_between(v_draws, 0, c.cost));
    ELSIF c.cost > v_taken THEN
        c := charge_drawn(c, v_draws || lots_take(c.account, c.cost - v_taken));
    END IF;
    settled := c;
END $$;

-- Settles the first charges of a set, through one that changes more than its account's row.
CREATE OR REPLACE FUNCTION charges_settle_first(p_settlements settlement[], p_now timestamptz) RETURNS charge[]
LANGUAGE plpgsql AS $$
DECLARE
    v_open        charge[] := ARRAY(SELECT own FROM unnest(p_settlements) WITH ORDINALITY AS wanted
                                    JOIN charge AS own ON own.id = wanted.charge ORDER BY ordinality);
    v_with_extras text[] := ARRAY(SELECT id FROM operation WHERE has_extras);
    v_ids         text[];
    v_purses      purse[];
    v_place       integer;
    v_settled     charge[];
    v_entries     entry[];
    v_amount      numeric;
    v_earns       boolean := false;
    v_was         charge;
    v             record;
    a             purse;
    c             charge;
BEGIN
    SELECT * INTO v_ids, v_purses FROM purses_lock(ARRAY(SELECT account FROM unnest(v_open)), p_now);
    FOR i IN 1 .. cardinality(p_settlements) LOOP
        v_was := v_open[i];
        ASSERT v_was.id = p_settlements[i].charge AND NOT v_was.delivered;
        v_place := array_position(v_ids, v_was.account);
        a := v_purses[v_place];
        v := charge_settled(v_was, p_settlements[i], a.balance - a.held);
        c := v.settled;
        a := purse_after(a, c, v_was.state, v_was.cost);
        v_amount := a.balance - v_purses[v_place].balance;
        v_purses[v_place] := a;
        v_settled := v_settled || c;
        IF v_was.state <> 'paid' OR v_amount <> 0 THEN
            v_entries := v_entries || charge_entry(
                c, nextval('ledger_id'), p_now, CASE WHEN v_amount > 0 THEN 'refund'::entry_kind ELSE 'charge' END,
                v_amount, a.balance, p_settlements[i].event);
        END IF;
        IF a.top_up_below IS NOT NULL THEN
            PERFORM top_up_consider(a, c.cost - CASE v_was.state WHEN 'returned' THEN 0 ELSE v_was.cost END, NULL);
        END IF;
        IF c.operation = ANY (v_with_extras) THEN
            v_earns := earns_extras(c, (SELECT sum(cost) FROM unnest(v_settled) WHERE account = c.account));
        END IF;
        EXIT WHEN v_earns OR v.lapsed IS NOT NULL;
    END LOOP;

    UPDATE charge AS own
    SET (state, delivered, cost, tariff, seller_cost, by_voucher, draws, lot, lot_expires_at, lot_monthly, lot_payment)
      = (new.state, new.delivered, new.cost, new.tariff, new.seller_cost, new.by_voucher, new.draws, new.lot,
         new.lot_expires_at, new.lot_monthly, new.lot_payment)
    FROM unnest(v_settled) AS new WHERE own.id = new.id;
    PERFORM usage_count(v_settled, +1), purses_save(v_purses), entries_write(v_entries),
            draws_expire(c.account, v.lapsed);
    PERFORM benefits_deliver(c) WHERE v_earns;
    RETURN v_settled;
END $$;

-- Settles jobs' charges in order, and returns them as they then stand. Each is in the set once.
CREATE OR REPLACE FUNCTION charges_settle(p_settlements settlement[]) RETURNS charge[] LANGUAGE plpgsql AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_settled charge[] := '{}';
BEGIN
    WHILE cardinality(v_settled) < cardinality(p_settlements) LOOP
        v_settled := v_settled || charges_settle_first(p_settlements[cardinality(v_settled) + 1:], v_now);
    END LOOP;
    RETURN v_settled;
END $$;
