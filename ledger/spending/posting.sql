-- What a step in a charge's life does to its account. A set's steps are worked out on copies of the
-- locked rows, one after the other, and then written together.

-- The account with `month_used` counted afresh, for a month that has begun since it was last counted.
CREATE OR REPLACE FUNCTION account_recounted(a account, p_since timestamptz) RETURNS account
LANGUAGE plpgsql AS $$
BEGIN
    a.month_used_since := p_since;
    SELECT coalesce(sum(cost), 0) INTO a.month_used FROM charge
    WHERE account = a.id AND created_at >= p_since AND state <> 'returned';
    RETURN a;
END $$;

-- What the month's held and paid charges cost. A count that had to be made afresh is kept.
CREATE OR REPLACE FUNCTION month_used(a account) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v_since timestamptz := month_start(a.month_starts_at, clock_now());
BEGIN
    IF a.month_used_since = v_since THEN
        RETURN a.month_used;
    ELSIF NOT EXISTS (SELECT FROM charge WHERE account = a.id AND created_at >= v_since) THEN
        RETURN 0;
    END IF;
    a := account_recounted(account_lock(a.id), v_since);
    PERFORM accounts_save(ARRAY[a]);
    RETURN a.month_used;
END $$;

-- The account once a charge has become what p is. A new one was 'returned' before: it had taken nothing.
CREATE OR REPLACE FUNCTION account_after(a account, p charge, p_was charge_state, p_cost_was numeric)
RETURNS account LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_paid numeric := CASE p.state WHEN 'paid' THEN p.cost ELSE 0 END
                      - CASE p_was WHEN 'paid' THEN p_cost_was ELSE 0 END;
    v_held numeric := CASE p.state WHEN 'held' THEN p.cost ELSE 0 END
                      - CASE p_was WHEN 'held' THEN p_cost_was ELSE 0 END;
BEGIN
    a.balance := a.balance - v_paid;
    a.spent_total := a.spent_total + v_paid;
    a.held := a.held + v_held;
    IF p.created_at >= a.month_used_since THEN
        a.month_used := a.month_used + v_paid + v_held;
    END IF;
    IF p.counts IS NOT NULL AND 'returned' IN (p_was, p.state) THEN
        a.quota_uses := quotas_counted(a.quota_uses, p.counts::text[],
                                       coalesce(p.uses, 1) * CASE p.state WHEN 'returned' THEN -1 ELSE 1 END, p.id);
    END IF;
    RETURN a;
END $$;

CREATE OR REPLACE FUNCTION accounts_save(p_accounts account[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE account AS a
    SET balance = new.balance, held = new.held, spent_total = new.spent_total, quota_uses = new.quota_uses,
        month_used = new.month_used, month_used_since = new.month_used_since,
        day_uses = new.day_uses, day_uses_on = new.day_uses_on
    FROM unnest(p_accounts) AS new WHERE a.id = new.id;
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
CREATE OR REPLACE FUNCTION top_up_consider(a account, p_spent numeric, p_refusal refusal) RETURNS void
LANGUAGE sql AS $$
    SELECT timer_ensure('top_up', a.id, clock_now()), work_announce()
    WHERE p_spent > 0 AND a.balance - a.held < a.top_up_below
      AND (p_refusal.code IS NULL OR (p_refusal.code = 'insufficient_credits' AND a.balance >= a.held))
$$;
