-- The plan that an account is entitled to at a moment, from its paid periods. Nothing here writes.

-- Where the money that was not paid back runs out, counted in months as its credits are.
CREATE OR REPLACE FUNCTION period_paid_until(p plan_period) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN share = 0 THEN 'infinity'
                ELSE least(whole + (add_months(p.starts_at, floor(months)::integer + 1) - whole)
                                   * (months - floor(months)), p.ends_at) END
    FROM payment AS y, share_reversed(y) AS share, round((1 - share) * period_months(p), 6) AS months,
         add_months(p.starts_at, floor(months)::integer) AS whole
    WHERE y.id = p.payment
$$;

-- An account's periods, each with the moment at which it stops counting. Only a subscription that
-- may still renew gets its grace. Time that was paid back counts only while its subscription lasts,
-- or while an upgrade that is still paid for rests on it.
CREATE OR REPLACE FUNCTION periods_of(p_account text)
RETURNS TABLE (period plan_period, rank integer, counts_until timestamptz) LANGUAGE sql STABLE AS $$
    SELECT p, plan_rank(p.plan),
           least(CASE WHEN s.status = 'canceled' THEN p.ends_at ELSE p.ends_at + p.grace END,
                 CASE WHEN s.will_cancel THEN greatest(s.cancel_at, p.ends_at) END,
                 (SELECT min(starts_at) FROM plan_period
                  WHERE account = p_account AND subscription = s.id AND is_switch AND starts_at > p.starts_at),
                 (SELECT max(period_paid_until(o)) FROM plan_period AS o
                  WHERE s.status = 'canceled' AND o.account = p_account AND o.subscription = s.id
                    AND (o.id = p.id OR (o.kind = 'proration' AND p.kind = 'full'
                                         AND o.starts_at >= p.starts_at AND o.starts_at < p.ends_at))))
    FROM plan_period AS p JOIN subscription AS s ON s.id = p.subscription
    WHERE p.account = p_account AND (NOT s.ends_unless_renewed OR period_paid_until(p) > p.starts_at)
$$;

-- What one subscription entitles to at p_at. Its latest full period is cut into months; trials and
-- prorations can change the plan, but have no month of their own.
CREATE OR REPLACE FUNCTION subscription_entitlement(p_account text, p_subscription text, p_at timestamptz)
RETURNS entitlement LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_periods plan_period[] := ARRAY(
        SELECT period FROM periods_of(p_account)
        WHERE (period).subscription = p_subscription AND (period).starts_at <= p_at AND p_at < counts_until
        ORDER BY (period).is_belated, (period).starts_at DESC, rank DESC, (period).payment);
    v_full    plan_period;
    v_opening plan_period;
    v_months  integer;
    v_month   integer;
    s         entitlement;
BEGIN
    SELECT * INTO v_full FROM unnest(v_periods) WHERE kind = 'full' LIMIT 1;
    IF NOT FOUND THEN
        s.plan := v_periods[1].plan;
        RETURN s;
    END IF;
    s.period := v_full.id;
    s.is_paid := p_at < v_full.ends_at;
    IF s.is_paid THEN
        v_months := period_months(v_full);
        v_month := least(whole_months(v_full.starts_at, p_at), v_months - 1);
        s.month_starts_at := add_months(v_full.starts_at, v_month);
        s.month_ends_at := CASE WHEN v_month = v_months - 1 THEN v_full.ends_at
                                ELSE add_months(v_full.starts_at, v_month + 1) END;
    ELSE
        s.month_starts_at := v_full.ends_at;
        s.month_ends_at := v_full.ends_at + v_full.grace;
    END IF;
    -- The month starts on the plan that was current then, and within it the plan only goes up.
    -- What lies above the full period's plan is its upgrade's, so that a refund of either finds its own.
    SELECT * INTO v_opening FROM unnest(v_periods)
    WHERE kind <> 'trial' AND starts_at <= s.month_starts_at LIMIT 1;
    s.base_payment := v_full.payment;
    s.base_plan := CASE WHEN plan_rank(v_opening.plan) < plan_rank(v_full.plan) THEN v_opening.plan
                        ELSE v_full.plan END;
    SELECT plan, payment INTO s.plan, s.payment FROM unnest(v_periods)
    WHERE kind = 'proration' AND (starts_at > s.month_starts_at OR id = v_opening.id)
      AND plan_rank(plan) > plan_rank(s.base_plan)
    ORDER BY plan_rank(plan) DESC, starts_at LIMIT 1;
    s.plan := coalesce(s.plan, s.base_plan);
    RETURN s;
END $$;

-- The best of the account's subscriptions and its assigned plan, else the default plan.
CREATE OR REPLACE FUNCTION account_entitlement(p account, p_at timestamptz) RETURNS entitlement
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_anchor timestamptz := CASE WHEN p.month_period IS NULL THEN coalesce(p.month_anchor, p_at)
                                 ELSE p_at END;
    s        entitlement;
BEGIN
    SELECT best.* INTO s
    FROM (SELECT DISTINCT subscription FROM plan_period WHERE account = p.id) AS own,
         subscription_entitlement(p.id, own.subscription, p_at) AS best
    WHERE best.plan IS NOT NULL AND plan_rank(best.plan) >= plan_rank(p.assigned_plan)
    ORDER BY best.is_paid IS TRUE DESC, plan_rank(best.plan) DESC, best.month_starts_at DESC LIMIT 1;
    IF s.period IS NULL THEN
        s.base_plan := coalesce(p.assigned_plan, (SELECT default_plan FROM config));
        s.plan := coalesce(s.plan, s.base_plan);
        s.is_paid := true;
        IF s.plan IS NOT NULL THEN
            s.month_starts_at := add_months(v_anchor, whole_months(v_anchor, p_at));
            s.month_ends_at := add_months(v_anchor, whole_months(v_anchor, p_at) + 1);
        END IF;
    END IF;
    RETURN s;
END $$;
