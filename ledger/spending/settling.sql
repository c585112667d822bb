-- Settling a job's charge at what it really cost.

-- What a job's charge comes to in the end.
CREATE TYPE settlement AS (charge bigint, cost numeric, uses integer, tariff integer, seller_cost numeric,
                           event bigint, waives_overrun boolean, unbilled numeric);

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

-- Settles one charge. What it costs comes out of its hold, or is the difference from what its start debited,
-- or is taken anew after expiry. Returns the charge as it then stands.
CREATE OR REPLACE FUNCTION charge_settle(s settlement) RETURNS charge LANGUAGE plpgsql AS $$
DECLARE
    v_was    charge := (SELECT charge FROM charge WHERE id = s.charge);
    a        account := account_lock(v_was.account);
    v_taken  numeric := CASE v_was.state WHEN 'returned' THEN 0 ELSE v_was.cost END;
    v_draws  draw[] := charge_draws(v_was);
    v_lapsed draw[];
    c        charge := v_was;
BEGIN
    ASSERT NOT c.delivered;
    IF c.state = 'returned' THEN
        PERFORM stock_count(c, +1) WHERE c.stocked;
        c.by_voucher := CASE WHEN c.by_voucher THEN voucher_use(c) ELSE false END;
    END IF;
    c.state := 'paid';
    c.delivered := true;
    c.uses := nullif(coalesce(s.uses, c.uses), 1);
    c.unbilled := s.unbilled;
    c.tariff := s.tariff;
    c.seller_cost := s.seller_cost;
    c.cost := CASE WHEN c.by_voucher THEN 0
                   WHEN s.waives_overrun THEN least(s.cost, trim_scale(v_taken + greatest(a.balance - a.held, 0)))
                   ELSE s.cost END;
    IF c.cost < v_taken THEN
        v_draws := CASE WHEN cardinality(v_draws) > 1 THEN draws_soonest_first(c.account, v_draws) ELSE v_draws END;
        v_lapsed := lots_return(c.account, draws_between(v_draws, c.cost, v_taken));
        c := charge_drawn(c, draws_between(v_draws, 0, c.cost));
    ELSIF c.cost > v_taken THEN
        PERFORM tab_add(a, credits) FROM overage_for(a, c.cost - v_taken - (a.balance - a.held)) AS credits
        WHERE credits > 0;
        c := charge_drawn(c, v_draws || lots_take(c.account, c.cost - v_taken));
    END IF;

    PERFORM charge_change(v_was, c, s.event, NULL), usage_count(ARRAY[c], +1);
    PERFORM top_up_consider(own, c.cost - v_taken) FROM account AS own WHERE id = a.id AND top_up_below IS NOT NULL;
    PERFORM draws_expire(c.account, v_lapsed), tabs_settle(c.account);
    PERFORM benefits_deliver(c) FROM operation WHERE id = c.operation AND has_extras;
    -- The account is nearer to its next spend bonus than its allowance knows.
    PERFORM allowance_end(c.account) WHERE EXISTS (SELECT FROM spend_bonus);
    RETURN c;
END $$;

CREATE OR REPLACE FUNCTION charge_paid_from_hold(c charge, s settlement) RETURNS charge LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    c.state := 'paid';
    c.delivered := true;
    c.cost := s.cost;
    c.uses := nullif(coalesce(s.uses, c.uses), 1);
    c.unbilled := s.unbilled;
    c.tariff := s.tariff;
    c.seller_cost := s.seller_cost;
    RETURN CASE WHEN c.cost = 0 THEN charge_drawn(c, '{}') ELSE c END;
END $$;

-- Pays those holds that need no rule asked: they bring nothing else, and came to what they held, or to less while the
-- one lot that they drew on is still there to take the rest back. Their accounts are locked. Returns their ids.
CREATE OR REPLACE FUNCTION holds_pay_plain(p_settlements settlement[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_charges charge[];
    v_entries entry[];
BEGIN
    WITH plain AS MATERIALIZED (
        SELECT was, charge_paid_from_hold(was, s) AS paid, (was).account, s.cost, (was).cost - s.cost AS rest,
               charge_row, lot_row, s.event, place
        FROM generate_subscripts(p_settlements, 1) AS place, unnest(p_settlements[place:place]) AS s,
             LATERAL (SELECT c AS was, ctid AS charge_row FROM charge AS c WHERE id = s.charge OFFSET 0) AS held,
             LATERAL (SELECT CASE WHEN s.cost < (was).cost THEN (
                          SELECT ctid FROM lot
                          WHERE (account, expires_at, id, monthly)
                              = ((was).account, (was).lot_expires_at, (was).lot, (was).lot_monthly)
                            AND NOT EXISTS (SELECT FROM tab WHERE account = (was).account AND bill IS NULL OFFSET 0))
                      END OFFSET 0) AS own (lot_row)
        WHERE (was).state = 'held' AND (s.cost = (was).cost OR lot_row IS NOT NULL)
          AND NOT EXISTS (SELECT FROM operation WHERE id = (was).operation AND has_extras OFFSET 0)
          AND NOT EXISTS (SELECT FROM spend_bonus)),
    charges AS (
        UPDATE charge AS c
        SET (state, delivered, cost, uses, unbilled, tariff, seller_cost, lot, lot_expires_at, lot_monthly, lot_payment)
          = ('paid', true, p.cost, (paid).uses, (paid).unbilled, (paid).tariff, (paid).seller_cost, (paid).lot,
             (paid).lot_expires_at, (paid).lot_monthly, (paid).lot_payment)
        FROM plain AS p WHERE c.ctid = charge_row),
    lots AS (
        UPDATE lot SET remaining = remaining + back
        FROM (SELECT lot_row, sum(rest) AS back FROM plain WHERE rest > 0 GROUP BY lot_row) AS t
        WHERE lot.ctid = lot_row),
    accounts AS (
        UPDATE account AS a
        SET balance = a.balance - total, held = a.held - total - back, spent_total = a.spent_total + total,
            month_used = a.month_used - month_back
        FROM (SELECT account_row, sum(cost) AS total, sum(rest) AS back,
                     coalesce(sum(rest) FILTER (WHERE (was).created_at >= month_used_since), 0) AS month_back
              FROM plain AS p, LATERAL (SELECT ctid AS account_row, month_used_since FROM account WHERE id = p.account
                                        OFFSET 0) AS own
              GROUP BY account_row) AS t
        WHERE a.ctid = account_row),
    tallies AS (
        UPDATE tally SET used = used + change
        FROM (SELECT tally_row, sum(change) AS change
              FROM plain AS p, LATERAL (
                  SELECT ctid AS tally_row, tally_share_of(t, paid) - tally_share_of(t, was) AS change FROM tally AS t
                  WHERE account = p.account AND holder = ANY (holders_of((was).member, (was).customer_key))
                  OFFSET 0) AS own
              WHERE change <> 0 GROUP BY tally_row) AS t
        WHERE tally.ctid = tally_row),
    entries AS (
        INSERT INTO entry (id, created_at, kind, account, amount, balance_after, reason, operation, charge, job,
                           subject, member, event)
        SELECT nextval('ledger_id'), v_now, 'charge', account, -cost, balance_after, (was).operation,
               (was).operation, (was).id, (was).job, (was).subject, (was).member, event
        FROM (SELECT p.*, (SELECT balance FROM account WHERE id = p.account)
                          - sum(cost) OVER (PARTITION BY account ORDER BY place) AS balance_after
              FROM plain AS p) AS line
        RETURNING entry)
    SELECT ARRAY(SELECT paid FROM plain), ARRAY(SELECT entry FROM entries, config WHERE channels <> '{}')
    INTO v_charges, v_entries;
    PERFORM usage_count(v_charges, +1), announce_entries(v_entries) WHERE v_charges <> '{}';
    RETURN ARRAY(SELECT id FROM unnest(v_charges));
END $$;
