-- Which plan is in force: what the provider says, and any time that is paid. Nothing here writes.

-- What one subscription entitles its account to at a moment.
CREATE TYPE entitlement AS (
    subscription text, plan text, seats numeric, next_plan text, is_trial boolean,
    in_force_until timestamptz, period_ends_at timestamptz, status subscription_status,
    month_starts_at timestamptz, month_ends_at timestamptz,
    since timestamptz, months owed_month[],  -- those that end after `since`
    changes_at timestamptz);

-- The highest plan that is paid for at p_at, and neither credited nor paid back.
CREATE OR REPLACE FUNCTION plan_paid_for(p_spans counted_span[], p_at timestamptz)
RETURNS TABLE (plan text, quantity numeric, until timestamptz) LANGUAGE sql STABLE AS $$
    SELECT plan, least(sum(signed), max(signed)), max(paid_until) FILTER (WHERE signed > 0)
    FROM unnest(p_spans), LATERAL (SELECT CASE kind WHEN 'credit' THEN -quantity ELSE quantity END) AS q (signed)
    WHERE kind NOT IN ('trial', 'promise') AND paid_at IS NOT NULL AND starts_at <= p_at AND p_at < paid_until
    GROUP BY plan HAVING sum(signed) > 0
    ORDER BY plan_rank(plan) DESC LIMIT 1
$$;

-- Whether the last invoice for that moment is void, written off or charged back. An unpaid change to
-- other terms than the stated ones never took effect, or has been undone, so it does not count.
CREATE OR REPLACE FUNCTION is_bill_given_up(p_subscription text, p_plan text, p_quantity numeric,
                                            p_ends_at timestamptz, p_at timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT state IN ('void', 'written_off') OR (settled_until IS NULL AND is_charged_back(i.id))
            FROM span JOIN invoice AS i ON i.id = invoice
            WHERE span.subscription = p_subscription AND kind <> 'credit' AND starts_at <= p_at AND p_at < ends_at
              AND (NOT is_change OR state = 'paid'
                   OR (ends_at = p_ends_at AND (kind <> 'proration' OR (plan, quantity) = (p_plan, p_quantity))))
            ORDER BY starts_at DESC, issued_at DESC, state = 'void' LIMIT 1) IS TRUE;
END $$;

-- The unpaid invoices for the time after all that is paid: when the first was due, and the last due
-- date on terms.
CREATE OR REPLACE FUNCTION bills_outstanding(p_subscription text, p_spans counted_span[], p_since timestamptz)
RETURNS TABLE (first_due_at timestamptz, terms_end_at timestamptz) LANGUAGE sql STABLE AS $$
    SELECT min(coalesce(due_at, starts_at)), max(due_at)
    FROM (SELECT due_at, max(starts_at) AS starts_at FROM span JOIN invoice AS i ON i.id = invoice
          WHERE span.subscription = p_subscription AND state = 'open' AND kind <> 'credit'
            AND ends_at >= (SELECT coalesce(max(ends_at), p_since) FROM unnest(p_spans)
                            WHERE paid_at IS NOT NULL AND kind <> 'promise')
          GROUP BY i.id) AS bill
$$;

-- How long the status alone keeps the stated plan in force, or NULL if it does not.
CREATE OR REPLACE FUNCTION status_holds_until(s subscription, p_spans counted_span[], p_plan text,
                                              p_quantity numeric, p_starts_at timestamptz, p_ends_at timestamptz,
                                              p_is_own_word boolean, p_at timestamptz)
RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_bills record;
    v_until timestamptz;
BEGIN
    IF s.status NOT IN ('active', 'trialing', 'past_due') OR s.is_paused
       OR is_bill_given_up(s.id, p_plan, p_quantity, p_ends_at, least(p_at, p_ends_at - seconds(1))) THEN
        RETURN NULL;
    END IF;
    SELECT * INTO v_bills FROM bills_outstanding(s.id, p_spans, p_starts_at);
    -- A status never reaches past the last known period and its grace.
    v_until := greatest(p_ends_at, v_bills.terms_end_at);
    IF s.status = 'past_due' THEN
        v_until := least(v_until, coalesce(v_bills.first_due_at,
                                           CASE WHEN s.is_on_terms THEN s.status_changed_at
                                                WHEN p_is_own_word THEN p_starts_at END));
    END IF;
    -- One that will not renew has nothing to wait for.
    RETURN least(v_until + s.grace, CASE WHEN s.will_cancel THEN coalesce(s.cancel_at, p_ends_at) END);
END $$;

-- Fills in the plan, its seats and how long it is in force. An upgrade counts at once, as the status
-- has it. A downgrade waits, as the paid time has the higher plan.
CREATE OR REPLACE FUNCTION plan_in_force(s subscription, p_spans counted_span[], p_at timestamptz)
RETURNS entitlement LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_paid   record;
    v_stated record;
    v_until  timestamptz;
    e        entitlement;
BEGIN
    SELECT * INTO v_paid FROM plan_paid_for(p_spans, p_at);
    SELECT * INTO v_stated FROM stated_terms(s, p_spans, p_at);
    IF v_stated.plan IS NOT NULL THEN
        v_until := status_holds_until(s, p_spans, v_stated.plan, v_stated.quantity, v_stated.starts_at,
                                      v_stated.ends_at, v_stated.is_own_word, p_at);
    END IF;

    IF p_at < v_until AND (v_paid.plan IS NULL OR (plan_rank(v_stated.plan), v_stated.quantity)
                                                  >= (plan_rank(v_paid.plan), v_paid.quantity)) THEN
        e.plan := v_stated.plan;
        e.seats := v_stated.quantity;
    ELSE
        e.plan := v_paid.plan;
        e.seats := v_paid.quantity;
        e.next_plan := CASE WHEN p_at < v_until THEN nullif(v_stated.plan, v_paid.plan) END;
    END IF;
    e.subscription := s.id;
    e.is_trial := v_paid.plan IS NULL AND s.status = 'trialing';
    e.in_force_until := CASE WHEN e.plan IS NOT NULL THEN greatest(v_paid.until, v_until) END;
    e.period_ends_at := v_stated.ends_at;
    e.changes_at := CASE WHEN p_at < v_until THEN v_until END;
    -- The month for the quotas, where no paid one is running: of the stated period, or else its grace.
    e.month_starts_at := CASE WHEN p_at >= v_stated.ends_at THEN v_stated.ends_at
                              ELSE add_months(v_stated.starts_at,
                                              least(greatest(whole_months(v_stated.starts_at, p_at), 0),
                                                    months_in(v_stated.starts_at, v_stated.ends_at) - 1)) END;
    e.month_ends_at := CASE WHEN p_at >= v_stated.ends_at THEN e.in_force_until
                            WHEN months_in(e.month_starts_at, v_stated.ends_at) = 1 THEN v_stated.ends_at
                            ELSE add_months(v_stated.starts_at, whole_months(v_stated.starts_at, p_at) + 1) END;
    RETURN e;
END $$;
