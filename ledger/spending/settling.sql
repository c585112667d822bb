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

-- Pays those holds that came to just what they held, and bring nothing else. No lot moves for them, and no limit
-- but that on open jobs, so no rule needs asking. Their accounts are locked. Returns their ids.
CREATE OR REPLACE FUNCTION holds_pay_as_held(p_settlements settlement[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_charges charge[];
    v_entries entry[];
BEGIN
    WITH paid AS (
        UPDATE charge AS c SET state = 'paid', delivered = true, tariff = s.tariff, seller_cost = s.seller_cost
        FROM unnest(p_settlements) WITH ORDINALITY AS s
        WHERE c.id = s.charge AND c.state = 'held' AND c.cost = s.cost AND c.unbilled IS NOT DISTINCT FROM s.unbilled
          AND coalesce(c.uses, 1) = coalesce(s.uses, c.uses, 1)
          AND NOT EXISTS (SELECT FROM operation WHERE id = c.operation AND has_extras)
          AND NOT EXISTS (SELECT FROM spend_bonus)
        RETURNING c AS charge, c.account, c.cost, s.event, s.ordinality AS place),
    accounts AS (
        UPDATE account AS a SET balance = a.balance - total, held = a.held - total, spent_total = a.spent_total + total
        FROM (SELECT account, sum(cost) AS total FROM paid GROUP BY account) AS t WHERE a.id = t.account),
    tallies AS (
        UPDATE tally SET used = used - ended FROM (SELECT account, count(*) AS ended FROM paid GROUP BY account) AS t
        WHERE (tally.account, holder, measure) = (t.account, '', 'open_jobs')
          AND tally.account = ANY (ARRAY(SELECT account FROM paid))),
    entries AS (
        INSERT INTO entry (id, created_at, kind, account, amount, balance_after, reason, operation, charge, job,
                           subject, member, event)
        SELECT nextval('ledger_id'), v_now, 'charge', account, -cost, balance_after, (charge).operation,
               (charge).operation, (charge).id, (charge).job, (charge).subject, (charge).member, event
        FROM (SELECT p.*, a.balance - sum(cost) OVER (PARTITION BY account ORDER BY place) AS balance_after
              FROM paid AS p JOIN account AS a ON a.id = p.account) AS line
        RETURNING entry)
    SELECT ARRAY(SELECT charge FROM paid), ARRAY(SELECT entry FROM entries, config WHERE channels <> '{}')
    INTO v_charges, v_entries;
    PERFORM usage_count(v_charges, +1), announce_entries(v_entries) WHERE v_charges <> '{}';
    RETURN ARRAY(SELECT id FROM unnest(v_charges));
END $$;
