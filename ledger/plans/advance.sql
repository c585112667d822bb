-- Putting an account on the plan and the month that it should have. The account is locked.

-- How far back a review looks: over last month, every month that can still change, and all that the
-- last event was about. Older months cost nothing.
CREATE OR REPLACE FUNCTION review_reach(s subscription, p_at timestamptz) RETURNS timestamptz
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN least(p_at - seconds(32 * 86400), s.review_since,
                 (SELECT min(ends_at) FROM plan_month WHERE subscription = s.id AND may_change)) - seconds(1);
END $$;

-- Ends the month of the default or the assigned plan.
CREATE OR REPLACE FUNCTION own_month_close(a account, p_at timestamptz, p_ran_out boolean) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM monthly_lots_close(
        a.id, array_agg(lot), p_at,
        coalesce((SELECT rollover FROM plan, config WHERE id = coalesce(a.assigned_plan, default_plan)
                                                      AND p_ran_out), 0),
        add_months(a.month_anchor, whole_months(a.month_anchor, a.month_ends_at) + 1))
    FROM month_grant WHERE account = a.id AND subscription IS NULL AND expires_at = a.month_ends_at
    HAVING count(*) > 0;
END $$;

-- Brings that month up to its plan's credits, less those of a lower plan that is paid for beside it.
-- Returns what it has had in all. A guest gets nothing from the default plan.
CREATE OR REPLACE FUNCTION own_month_top_up(a account, p_paid_plan text) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    m     owed_month;
    v_due numeric;
BEGIN
    SELECT own.id, nullif(own.credits_per_month, 'Infinity') - coalesce(paid.credits_per_month, 0) - a.month_granted
    INTO m.plan, v_due FROM plan AS own LEFT JOIN plan AS paid ON paid.id = p_paid_plan
    WHERE own.id = (SELECT nullif(coalesce(a.assigned_plan, default_plan), CASE WHEN a.is_guest THEN default_plan END)
                    FROM config);
    IF v_due > 0 THEN
        m.ends_at := a.month_ends_at;
        m.expires_at := a.month_ends_at;
        PERFORM month_grant_post(a.id, NULL, m, NULL, v_due, a.month_granted = 0);
    END IF;
    RETURN a.month_granted + greatest(v_due, 0);
END $$;

-- The account as it is to be, by the best of its subscriptions, its assigned plan or the default one.
CREATE OR REPLACE FUNCTION account_entitled(a account, best entitlement, p_at timestamptz) RETURNS account
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_wins boolean := best.plan IS NOT NULL AND plan_rank(best.plan) >= plan_rank(a.assigned_plan);
BEGIN
    a.plan := CASE WHEN v_wins THEN best.plan ELSE coalesce(a.assigned_plan, (SELECT default_plan FROM config)) END;
    a.seats := CASE WHEN v_wins THEN best.seats ELSE 1 END;
    a.next_plan := CASE WHEN a.has_next_plan THEN a.next_plan WHEN v_wins THEN best.next_plan END;
    -- The account's own month runs on through a trial, and until a first invoice is paid.
    IF v_wins AND NOT best.is_trial
       AND (a.month_subscription IS NOT NULL OR p_at < a.month_ends_at IS NOT TRUE
            OR EXISTS (SELECT FROM unnest(best.months) WHERE opens_at <= p_at AND p_at < lasts_until)) THEN
        a.month_subscription := best.subscription;
        a.month_anchor := NULL;
        a.month_starts_at := best.month_starts_at;
        a.month_ends_at := best.month_ends_at;
    ELSE
        a.month_anchor := CASE WHEN a.plan IS NULL THEN NULL WHEN a.month_subscription IS NOT NULL THEN p_at
                               ELSE coalesce(a.month_anchor, p_at) END;
        a.month_subscription := NULL;
        a.month_starts_at := add_months(a.month_anchor, whole_months(a.month_anchor, p_at));
        a.month_ends_at := add_months(a.month_anchor, whole_months(a.month_anchor, p_at) + 1);
    END IF;
    RETURN a;
END $$;

-- Returns when the account's plan or credits may next change.
CREATE OR REPLACE FUNCTION plan_advance(p_id text, p_at timestamptz) RETURNS timestamptz
LANGUAGE plpgsql AS $$
DECLARE
    v_all     entitlement[] := ARRAY(SELECT entitlement_of(s, review_reach(s, p_at), p_at) FROM subscription AS s
                                     WHERE account = p_id AND is_ours AND target IS NULL ORDER BY place);
    v_best    entitlement;
    v_ran_out boolean;
    was       account;
    a         account;
BEGIN
    SELECT * INTO STRICT was FROM account WHERE id = p_id;
    a := was;
    IF a.has_next_plan AND a.month_ends_at <= p_at THEN
        a.assigned_plan := a.next_plan;
        a.has_next_plan := false;
    END IF;
    SELECT * INTO v_best FROM unnest(v_all) WHERE plan IS NOT NULL
    ORDER BY plan_rank(plan) DESC, is_trial, month_starts_at DESC LIMIT 1;
    a := account_entitled(a, v_best, p_at);

    IF (a.month_subscription, a.month_starts_at) IS DISTINCT FROM (was.month_subscription, was.month_starts_at) THEN
        v_ran_out := was.month_ends_at IS NULL OR p_at >= was.month_ends_at
                     OR (was.month_subscription IS NOT NULL AND p_at >= was.month_starts_at + nearly_a_month());
        PERFORM own_month_close(was, p_at, v_ran_out) WHERE was.month_granted > 0;
        PERFORM quotas_start_month(p_id) WHERE v_ran_out AND (was.month_ends_at IS NOT NULL OR was.quota_uses <> '{}');
        a.month_granted := 0;
    END IF;
    PERFORM entitlement_post(e, p_at) FROM unnest(v_all) AS e;
    IF a.month_subscription IS NULL AND a.plan IS NOT NULL THEN
        a.month_granted := own_month_top_up(a, CASE WHEN a.plan <> v_best.plan AND NOT v_best.is_trial
                                                    THEN v_best.plan END);
    END IF;
    a := account_with_status(a, status_of_account(a, v_all), p_at);

    UPDATE account
    SET (plan, seats, plan_at, assigned_plan, next_plan, has_next_plan)
            = (a.plan, a.seats, p_at, a.assigned_plan, a.next_plan, a.has_next_plan),
        (subscription_status, canceled_at, canceled_unbilled)
            = (a.subscription_status, a.canceled_at, a.canceled_unbilled),
        daily_at = least(daily_at, (SELECT p_at FROM plan WHERE id = a.plan AND credits_per_day > 0)),
        (month_subscription, month_anchor, month_starts_at, month_ends_at, month_granted)
            = (a.month_subscription, a.month_anchor, a.month_starts_at, a.month_ends_at, a.month_granted)
    WHERE id = p_id;
    -- The plan that an account is opened with is no change.
    IF a.plan IS DISTINCT FROM was.plan AND (was.plan_at IS NOT NULL OR was.created_at < p_at) THEN
        PERFORM notify_application('plan.changed', p_id, jsonb_build_object(
            'account', p_id, 'plan', a.plan, 'previous_plan', was.plan));
    END IF;
    RETURN least(CASE WHEN a.month_ends_at > p_at THEN a.month_ends_at END,
                 (SELECT min(changes_at) FROM unnest(v_all)));
END $$;
