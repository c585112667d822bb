-- What a step in a charge's life does to its account. A set's steps are worked out on the purses of the
-- locked accounts, one after the other, and then written together.

CREATE OR REPLACE FUNCTION credits_used_since(p_account text, p_since timestamptz) RETURNS numeric
LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT coalesce(sum(cost), 0) FROM charge
            WHERE account = p_account AND created_at >= p_since AND state <> 'returned');
END $$;

-- The purse with `month_used` counted afresh, for a month that has begun since it was last counted.
CREATE OR REPLACE FUNCTION purse_recounted(p purse, p_since timestamptz) RETURNS purse LANGUAGE plpgsql AS $$
BEGIN
    p.month_used_since := p_since;
    p.month_used := credits_used_since(p.account, p_since);
    RETURN p;
END $$;

-- What the month's held and paid charges cost. A count that had to be made afresh is kept.
CREATE OR REPLACE FUNCTION month_used(a account) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v_since timestamptz := month_start(a.month_starts_at, clock_now());
    p       purse;
BEGIN
    IF a.month_used_since = v_since THEN
        RETURN a.month_used;
    ELSIF NOT EXISTS (SELECT FROM charge WHERE account = a.id AND created_at >= v_since) THEN
        RETURN 0;
    END IF;
    p := purse_recounted(purse_of(account_lock(a.id)), v_since);
    PERFORM purses_save(ARRAY[p]);
    RETURN p.month_used;
END $$;

-- The purse once a charge has moved these credits, and its quotas' counts are p_quota_uses.
CREATE OR REPLACE FUNCTION purse_moved(p purse, c charge, p_paid numeric, p_held numeric, p_quota_uses jsonb)
RETURNS purse LANGUAGE sql IMMUTABLE AS $$
    SELECT (p.account, p.plan, p.is_frozen, p.is_merged, p.day_uses, p.day_uses_on, p.month_starts_at,
            p.month_used_since,
            CASE WHEN c.created_at >= p.month_used_since THEN p.month_used + p_paid + p_held ELSE p.month_used END,
            p.balance - p_paid, p.held + p_held, p.spent_total + p_paid, p_quota_uses, p.top_up_below)::purse
$$;

-- The purse once a charge has become what c is. A new one was 'returned' before: it had taken nothing.
CREATE OR REPLACE FUNCTION purse_after(p purse, c charge, p_was charge_state, p_cost_was numeric)
RETURNS purse LANGUAGE sql STABLE AS $$
    SELECT purse_moved(
        p, c,
        CASE c.state WHEN 'paid' THEN c.cost ELSE 0 END - CASE p_was WHEN 'paid' THEN p_cost_was ELSE 0 END,
        CASE c.state WHEN 'held' THEN c.cost ELSE 0 END - CASE p_was WHEN 'held' THEN p_cost_was ELSE 0 END,
        CASE WHEN c.counts IS NOT NULL AND 'returned' IN (p_was, c.state)
             THEN quotas_counted(p.quota_uses, c.counts::text[],
                                 coalesce(c.uses, 1) * CASE c.state WHEN 'returned' THEN -1 ELSE 1 END, c.id)
             ELSE p.quota_uses END)
$$;

CREATE OR REPLACE FUNCTION purses_save(p_purses purse[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE account AS a
    SET balance = new.balance, held = new.held, spent_total = new.spent_total, quota_uses = new.quota_uses,
        month_used = new.month_used, month_used_since = new.month_used_since,
        day_uses = new.day_uses, day_uses_on = new.day_uses_on
    FROM unnest(p_purses) AS new WHERE a.id = new.account;
END $$;

-- The entry of a step that has left the charge as p is, with its fields in the table's order.
CREATE OR REPLACE FUNCTION charge_entry(p charge, p_id bigint, p_at timestamptz, p_kind entry_kind, p_amount numeric,
                                        p_balance_after numeric, p_event bigint DEFAULT NULL,
                                        p_note text DEFAULT NULL) RETURNS entry LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_id, p_at, p_event, p.id, p.job, p_kind, p.account, p_amount, p_balance_after,
            CASE p_kind WHEN 'refund' THEN 'refund' ELSE p.operation END, NULL, p.operation, p.subject, p.member,
            NULL, p_note, NULL)::entry
$$;

-- Where a charge's credits came from. One lot, as is usual, is kept in columns: an array takes thrice the room.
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

-- After spending, or after a use was refused for want of credits: an empty account could set off no top-up
-- otherwise. A debt does not, or a refund would buy itself back.
CREATE OR REPLACE FUNCTION top_up_consider(a purse, p_spent numeric, p_refusal refusal) RETURNS void
LANGUAGE sql AS $$
    SELECT timer_ensure('top_up', a.account, clock_now()), work_announce()
    WHERE p_spent > 0 AND a.balance - a.held < a.top_up_below
      AND (p_refusal.code IS NULL OR (p_refusal.code = 'insufficient_credits' AND a.balance >= a.held))
$$;
