-- The plan in force and its monthly credits.

CREATE OR REPLACE FUNCTION plan_rank(p_plan text) RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT rank FROM plan WHERE id = p_plan), 0)
$$;

-- An account's periods, each with the moment at which it stops counting. Only a subscription that
-- may still renew gets its grace. Time that was paid back counts only while its subscription lasts,
-- or while an upgrade that is still paid for rests on it.
CREATE OR REPLACE FUNCTION periods_of(p_account text)
RETURNS TABLE (period plan_period, rank integer, lapses_at timestamptz) LANGUAGE sql STABLE AS $$
    SELECT p, plan_rank(p.plan),
           least(CASE WHEN s.will_cancel OR s.status = 'canceled' THEN p.ends_at ELSE p.ends_at + p.grace END,
                 (SELECT min(starts_at) FROM plan_period
                  WHERE account = p_account AND subscription = s.id AND is_switch AND starts_at > p.starts_at))
    FROM plan_period AS p JOIN subscription AS s ON s.id = p.subscription
    WHERE p.account = p_account
      AND (NOT (s.status = 'canceled' OR s.lapses) OR EXISTS (
               SELECT FROM plan_period AS o JOIN payment AS y ON y.id = o.payment
               WHERE o.account = p_account AND o.subscription = s.id AND NOT is_wholly_reversed(y)
                 AND (o.id = p.id OR (o.kind = 'proration' AND p.kind = 'full'
                                      AND o.starts_at >= p.starts_at AND o.starts_at < p.ends_at))))
$$;

-- What one subscription entitles to at p_at. Its latest full period is cut into months; trials and
-- prorations can change the plan, but have no month of their own.
CREATE OR REPLACE FUNCTION subscription_standing(p_account text, p_subscription text, p_at timestamptz)
RETURNS standing LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_periods plan_period[] := ARRAY(
        SELECT period FROM periods_of(p_account)
        WHERE (period).subscription = p_subscription AND (period).starts_at <= p_at AND p_at < lapses_at
        ORDER BY (period).starts_at DESC, rank DESC, (period).payment);
    v_full    plan_period;
    v_months  integer;
    v_month   integer;
    s         standing;
BEGIN
    SELECT * INTO v_full FROM unnest(v_periods) WHERE kind = 'full' LIMIT 1;
    IF NOT FOUND THEN
        s.plan := v_periods[1].plan;
        RETURN s;
    END IF;
    s.period := v_full.id;
    s.is_paid := p_at < v_full.ends_at;
    IF s.is_paid THEN
        v_months := greatest(round(date_part('epoch', v_full.ends_at - v_full.starts_at) / 2629800), 1);
        v_month := least(whole_months(v_full.starts_at, p_at), v_months - 1);
        s.month_starts_at := add_months(v_full.starts_at, v_month);
        s.month_ends_at := CASE WHEN v_month = v_months - 1 THEN v_full.ends_at
                                ELSE add_months(v_full.starts_at, v_month + 1) END;
    ELSE
        s.month_starts_at := v_full.ends_at;
        s.month_ends_at := v_full.ends_at + v_full.grace;
    END IF;
    -- The month starts on the plan that was current then, and within it the plan only goes up.
    s.base_payment := v_full.payment;
    s.base_plan := (SELECT plan FROM unnest(v_periods)
                    WHERE kind <> 'trial' AND starts_at <= s.month_starts_at LIMIT 1);
    SELECT plan, payment INTO s.plan, s.payment FROM unnest(v_periods)
    WHERE kind = 'proration' AND starts_at > s.month_starts_at AND plan_rank(plan) > plan_rank(s.base_plan)
    ORDER BY plan_rank(plan) DESC LIMIT 1;
    s.plan := coalesce(s.plan, s.base_plan);
    RETURN s;
END $$;

-- The best of the account's subscriptions and its assigned plan, else the default plan.
CREATE OR REPLACE FUNCTION account_standing(p account, p_at timestamptz) RETURNS standing
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_anchor timestamptz := CASE WHEN p.month_period IS NULL THEN coalesce(p.month_anchor, p_at)
                                 ELSE p_at END;
    s        standing;
BEGIN
    SELECT best.* INTO s
    FROM (SELECT DISTINCT subscription FROM plan_period WHERE account = p.id) AS own,
         subscription_standing(p.id, own.subscription, p_at) AS best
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

-- Ends the month's credits. Up to p_rollover of them last one month more.
CREATE OR REPLACE FUNCTION month_close(p account, p_rollover numeric) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_until timestamptz := CASE WHEN p.month_period IS NULL
                                THEN add_months(p.month_anchor,
                                                whole_months(p.month_anchor, p.month_ends_at) + 1)
                                ELSE add_months(p.month_ends_at, 1) END;
    v_kept  numeric;
    v_lost  draw[];
    v       lot;
BEGIN
    FOR v IN DELETE FROM lot
             WHERE account = p.id AND expires_at = p.month_ends_at AND monthly RETURNING * LOOP
        v_kept := least(v.remaining, p_rollover);
        p_rollover := p_rollover - v_kept;
        INSERT INTO lot (id, expires_at, monthly, account, remaining, payment)
        SELECT v.id, v_until, false, p.id, v_kept, v.payment WHERE v_kept > 0;
        IF v.remaining > v_kept THEN
            v_lost := v_lost || (v.id, v.expires_at, true, v.payment, v.remaining - v_kept)::draw;
        END IF;
    END LOOP;
    PERFORM draws_expire(p.id, v_lost);
END $$;

-- Brings the month's credits up to p_plan's. Returns what the month has had in all.
CREATE OR REPLACE FUNCTION month_top_up(p account, p_plan text, p_payment text) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    v_due numeric := (SELECT nullif(credits_per_month, 'Infinity') - p.month_granted
                      FROM plan WHERE id = p_plan);
BEGIN
    IF v_due > 0 THEN
        PERFORM post_grant(p.id, v_due, CASE WHEN p.month_granted = 0 THEN 'monthly_reset'
                                             ELSE 'plan_upgrade' END,
                           p.month_ends_at, true, p_payment,
                           (SELECT event FROM payment WHERE id = p_payment), p_note => p_plan);
        UPDATE payment SET credits = credits + v_due WHERE id = p_payment;
        -- A refunded year must not go on yielding months.
        PERFORM payment_reconcile(p_payment, NULL) FROM reversal WHERE payment = p_payment LIMIT 1;
    END IF;
    RETURN p.month_granted + greatest(v_due, 0);
END $$;

-- Puts a locked account on the plan and month that it should have at p_at.
-- Returns when that may next change.
CREATE OR REPLACE FUNCTION plan_advance(p_id text, p_at timestamptz) RETURNS timestamptz
LANGUAGE plpgsql AS $$
DECLARE
    -- A renewal may come some days early. An earlier end than this is a change of plan, which
    -- neither rolls credits over nor clears the month's quotas.
    c_whole_month CONSTANT interval := seconds(25 * 86400);
    a         account;
    s         standing;
    v_ran_out boolean;
    v_used    numeric;
BEGIN
    SELECT * INTO STRICT a FROM account WHERE id = p_id;
    IF a.next_plan IS NOT NULL AND a.month_ends_at <= p_at THEN
        a.assigned_plan := a.next_plan;
        a.next_plan := NULL;
    END IF;
    s := account_standing(a, p_at);

    IF (s.period, s.month_starts_at) IS DISTINCT FROM (a.month_period, a.month_starts_at) THEN
        v_ran_out := p_at >= least(a.month_ends_at, a.month_starts_at + c_whole_month);
        -- Switching refunds the unused time, so the credits that were used count against the new month.
        SELECT a.month_granted - (SELECT coalesce(sum(remaining), 0) FROM lot
                                  WHERE account = p_id AND expires_at = a.month_ends_at AND monthly)
        INTO v_used FROM plan_period
        WHERE (account, id) = (p_id, s.period) AND is_switch AND a.month_period IS NOT NULL AND NOT v_ran_out;
        PERFORM month_close(a, coalesce((SELECT rollover FROM plan WHERE id = a.plan AND v_ran_out), 0));
        PERFORM lots_expire(p_id, p_at);
        PERFORM quotas_start_month(p_id) WHERE v_ran_out;
        a.month_anchor := CASE WHEN s.period IS NULL AND a.month_period IS NULL AND s.plan IS NOT NULL
                               THEN coalesce(a.month_anchor, p_at) ELSE s.month_starts_at END;
        -- A paid month that another plan interrupted has had its credits.
        a.month_granted := coalesce((
            SELECT k.credits_per_month FROM plan_period AS p, plan AS k
            WHERE (p.account, p.id, p.last_month) = (p_id, s.period, s.month_starts_at)
              AND k.id = s.plan AND k.credits_per_month < 'Infinity'), v_used, 0);
        UPDATE plan_period SET last_month = s.month_starts_at WHERE (account, id) = (p_id, s.period);
    END IF;
    a.month_ends_at := s.month_ends_at;
    IF s.is_paid THEN
        a.month_granted := month_top_up(a, s.base_plan, s.base_payment);
        a.month_granted := month_top_up(a, CASE WHEN s.payment IS NOT NULL THEN s.plan END, s.payment);
    END IF;

    UPDATE account
    SET plan = s.plan, assigned_plan = a.assigned_plan, next_plan = a.next_plan, plan_at = p_at,
        month_anchor = a.month_anchor, month_period = s.period, month_granted = a.month_granted,
        month_starts_at = s.month_starts_at, month_ends_at = s.month_ends_at
    WHERE id = p_id;
    IF s.plan IS DISTINCT FROM a.plan AND a.plan_at IS NOT NULL THEN
        PERFORM announce_plan(p_id, a.plan, s.plan);
    END IF;
    RETURN least(s.month_ends_at,
                 (SELECT min(moment) FROM periods_of(p_id),
                         unnest(ARRAY[(period).starts_at, lapses_at]) AS moment WHERE moment > p_at));
END $$;

-- After something that the plan is worked out from has changed.
CREATE OR REPLACE FUNCTION plan_review(p_id text) RETURNS void LANGUAGE sql AS $$
    SELECT account_advance(id, greatest(clock_now(), plan_at)) FROM account WHERE id = p_id
$$;

CREATE OR REPLACE FUNCTION checked_plan(p_plan text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF p_plan IS NOT NULL AND NOT EXISTS (SELECT FROM plan WHERE id = p_plan) THEN
        PERFORM refuse_field('plan', to_json(p_plan) || ' is not in the catalog');
    END IF;
    RETURN p_plan;
END $$;

-- Sets a locked account's plan by hand; NULL is the default plan. Leaving a plan with monthly
-- credits for a lower one waits for the month's end.
CREATE OR REPLACE FUNCTION plan_assign(p account, p_plan text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_plan  text := coalesce(checked_plan(p_plan), (SELECT default_plan FROM config));
    v_waits boolean := v_plan IS NOT NULL AND p.month_period IS NULL AND EXISTS (
        SELECT FROM plan WHERE id = p.assigned_plan AND credits_per_month > 0 AND rank > plan_rank(v_plan));
BEGIN
    UPDATE account SET assigned_plan = CASE WHEN v_waits THEN assigned_plan ELSE p_plan END,
                       next_plan = CASE WHEN v_waits THEN v_plan END
    WHERE id = p.id;
    PERFORM plan_review(p.id);
END $$;
