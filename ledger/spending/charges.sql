-- A charge after it has been made: where its credits came from, what a change to it moves, and its reply.

-- One lot, as is usual, is kept in columns: an array takes thrice the room.
CREATE OR REPLACE FUNCTION charge_draws(p charge) RETURNS draw[] LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p.lot IS NULL THEN p.draws
                ELSE ARRAY[(p.lot, p.lot_expires_at, p.lot_monthly, p.lot_payment, p.cost)::draw] END
$$;

CREATE OR REPLACE FUNCTION charge_drawn(p charge, p_draws draw[]) RETURNS charge LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_sole draw := CASE WHEN cardinality(p_draws) = 1 THEN p_draws[1] END;
BEGIN
    p.lot := v_sole.lot;
    p.lot_expires_at := v_sole.expires_at;
    p.lot_monthly := v_sole.monthly;
    p.lot_payment := v_sole.payment;
    p.draws := CASE WHEN cardinality(p_draws) > 1 THEN p_draws END;
    RETURN p;
END $$;

CREATE OR REPLACE FUNCTION charge_amount(c charge, p_state charge_state) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE c.state WHEN p_state THEN c.cost ELSE 0 END
$$;

-- Stores what has become of a charge, and moves its account and its limits by the difference. The caller has
-- moved the lots. Returns its entry, or NULL if it was and is only held, or stays paid at the same cost.
CREATE OR REPLACE FUNCTION charge_change(p_was charge, c charge, p_event bigint, p_note text,
                                         p_operator text DEFAULT NULL) RETURNS entry
LANGUAGE plpgsql AS $$
DECLARE
    v_paid numeric := charge_amount(c, 'paid') - charge_amount(p_was, 'paid');
    v_held numeric := charge_amount(c, 'held') - charge_amount(p_was, 'held');
    e      entry;
BEGIN
    UPDATE charge
    SET (state, delivered, cost, refunded, uses, tariff, seller_cost, by_voucher, draws, lot, lot_expires_at,
         lot_monthly, lot_payment, unbilled)
      = (c.state, c.delivered, c.cost, c.refunded, c.uses, c.tariff, c.seller_cost, c.by_voucher, c.draws, c.lot,
         c.lot_expires_at, c.lot_monthly, c.lot_payment, c.unbilled)
    WHERE id = c.id;
    PERFORM tallies_correct(p_was, c);
    UPDATE account
    SET balance = balance - v_paid, held = held + v_held, spent_total = spent_total + v_paid,
        month_used = month_used + CASE WHEN c.created_at >= month_used_since THEN v_paid + v_held ELSE 0 END
    WHERE id = c.account RETURNING balance INTO e.balance_after;
    IF v_paid = 0 AND (p_was.state = 'paid') = (c.state = 'paid') THEN
        RETURN NULL;
    END IF;

    e.id := nextval('ledger_id');
    e.created_at := clock_now();
    e.kind := CASE WHEN v_paid < 0 OR c.state = 'returned' THEN 'refund' ELSE 'charge' END::entry_kind;
    e.reason := CASE e.kind WHEN 'refund' THEN 'refund' ELSE c.operation END;
    e.amount := -v_paid;
    e.account := c.account;
    e.member := c.member;
    e.operation := c.operation;
    e.subject := c.subject;
    e.charge := c.id;
    e.job := c.job;
    e.event := p_event;
    e.note := p_note;
    e.operator := p_operator;
    PERFORM entries_write(ARRAY[e]);
    -- The books read a charge's first payment from its own row.
    IF p_was.state <> 'held' THEN
        PERFORM credits_moved('spent', charge_draws(c), charge_draws(p_was), e);
    END IF;
    RETURN e;
END $$;

CREATE OR REPLACE FUNCTION credits_used_since(p_account text, p_since timestamptz) RETURNS numeric
LANGUAGE sql AS $$
    SELECT coalesce(sum(cost), 0) FROM charge
    WHERE account = p_account AND created_at >= p_since AND state <> 'returned'
$$;

-- Counts `month_used` afresh if a month has begun since it was last counted. The account is locked.
CREATE OR REPLACE FUNCTION month_recount(a account, p_now timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_since timestamptz := month_start(a.month_starts_at, p_now);
BEGIN
    IF a.month_used_since <> v_since THEN
        UPDATE account SET month_used_since = v_since, month_used = credits_used_since(id, v_since) WHERE id = a.id;
    END IF;
END $$;

-- What the month's held and paid charges cost.
CREATE OR REPLACE FUNCTION month_used(a account) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v_since timestamptz := month_start(a.month_starts_at, clock_now());
BEGIN
    IF a.month_used_since = v_since THEN
        RETURN a.month_used;
    ELSIF NOT EXISTS (SELECT FROM charge WHERE account = a.id AND created_at >= v_since) THEN
        RETURN 0;
    END IF;
    PERFORM month_recount(account_lock(a.id), clock_now());
    RETURN (SELECT month_used FROM account WHERE id = a.id);
END $$;

-- Name -> what is left. NULL for a use that counts no quota.
CREATE OR REPLACE FUNCTION quotas_left_json(p_counts text, p_left numeric[]) RETURNS jsonb
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE
    v_names text[] := p_counts;
    v_json  jsonb := '{}';
BEGIN
    FOR i IN 1 .. cardinality(p_left) LOOP
        v_json := v_json || jsonb_build_object(v_names[i], limit_json(greatest(p_left[i], 0)));
    END LOOP;
    RETURN v_json;
END $$;

CREATE OR REPLACE FUNCTION with_quotas_left(p_reply jsonb, p_counts text, p_left numeric[]) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT p_reply || CASE WHEN p_left IS NULL THEN '{}'
                           ELSE jsonb_build_object('quotas', quotas_left_json(p_counts, p_left)) END
$$;

CREATE OR REPLACE FUNCTION charge_reply(d decision) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge := d.charge;
BEGIN
    RETURN with_quotas_left(
        jsonb_build_object('id', c.id, 'operation', c.operation, 'cost', c.cost, 'available', trim_scale(d.available),
                           'is_repeat', c.is_repeat, 'used_free_repeat', c.free_repeat, 'used_voucher', c.by_voucher),
        c.counts, d.quotas_left);
END $$;
