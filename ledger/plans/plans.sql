-- Putting the plan in force, and its monthly credits.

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
    UPDATE payment AS y
    SET cut_short = cut_short || ARRAY(SELECT d FROM unnest(v_lost) AS d WHERE payment = y.id)
    WHERE id IN (SELECT payment FROM unnest(v_lost) WHERE expires_at > clock_now());
    PERFORM draws_expire(p.id, v_lost);
END $$;

-- A paid month that was interrupted goes on, with the credits that were unused then.
CREATE OR REPLACE FUNCTION month_resume(p_account text, s entitlement) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_draws  draw[];
    v_amount numeric;
    y        payment;
BEGIN
    FOR y IN SELECT * FROM payment WHERE cut_short IS NOT NULL AND id IN (
                 SELECT o.payment FROM plan_period AS p JOIN plan_period AS o USING (account, subscription)
                 WHERE (account, p.id, p.last_month) = (p_account, s.period, s.month_starts_at)
                   AND (o.id = p.id OR o.kind = 'proration')) ORDER BY id LOOP
        SELECT array_agg(d), coalesce(sum(amount), 0) INTO v_draws, v_amount FROM unnest(y.cut_short) AS d
        WHERE expires_at = s.month_ends_at AND expires_at > clock_now();
        UPDATE payment SET cut_short = NULL, expired = expired - v_amount WHERE id = y.id;
        CONTINUE WHEN v_amount = 0;
        PERFORM lots_return(p_account, v_draws);
        PERFORM post_entry(new_entry(p_account, 'expiry', v_amount, 'expiry_undone', y.id));
        PERFORM payment_reconcile(y.id, NULL);
    END LOOP;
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
    s         entitlement;
    v_ran_out boolean;
    v_used    numeric;
BEGIN
    SELECT * INTO STRICT a FROM account WHERE id = p_id;
    IF a.has_next_plan AND a.month_ends_at <= p_at THEN
        a.assigned_plan := a.next_plan;
        a.next_plan := NULL;
        a.has_next_plan := false;
    END IF;
    s := account_entitlement(a, p_at);

    IF (s.period, s.month_starts_at) IS DISTINCT FROM (a.month_period, a.month_starts_at) THEN
        v_ran_out := a.month_ends_at IS NULL OR p_at >= a.month_ends_at
                     OR (a.month_period IS NOT NULL AND p_at >= a.month_starts_at + c_whole_month);
        -- Where a switch paid the unused time back, the credits that were used count against the new month.
        SELECT a.month_granted - (SELECT coalesce(sum(remaining), 0) FROM lot
                                  WHERE account = p_id AND expires_at = a.month_ends_at AND monthly)
        INTO v_used FROM plan_period
        WHERE (account, id) = (p_id, s.period) AND is_credited AND a.month_period IS NOT NULL AND NOT v_ran_out;
        PERFORM month_close(a, coalesce((SELECT rollover FROM plan WHERE id = a.plan AND v_ran_out), 0));
        PERFORM lots_expire(p_id, p_at);
        PERFORM quotas_start_month(p_id) WHERE v_ran_out;
        a.month_anchor := CASE WHEN s.period IS NULL AND a.month_period IS NULL AND s.plan IS NOT NULL
                               THEN coalesce(a.month_anchor, p_at) ELSE s.month_starts_at END;
        PERFORM month_resume(p_id, s) WHERE s.period IS NOT NULL;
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
    SET plan = s.plan, plan_at = p_at,
        assigned_plan = a.assigned_plan, next_plan = a.next_plan, has_next_plan = a.has_next_plan,
        month_anchor = a.month_anchor, month_period = s.period, month_granted = a.month_granted,
        month_starts_at = s.month_starts_at, month_ends_at = s.month_ends_at
    WHERE id = p_id;
    IF s.plan IS DISTINCT FROM a.plan AND a.plan_at IS NOT NULL THEN
        PERFORM announce_plan(p_id, a.plan, s.plan);
    END IF;
    RETURN least(s.month_ends_at,
                 (SELECT min(moment) FROM periods_of(p_id),
                         unnest(ARRAY[(period).starts_at, counts_until]) AS moment WHERE moment > p_at));
END $$;

CREATE OR REPLACE FUNCTION announce_plan(p_account text, p_old text, p_new text) RETURNS void
LANGUAGE sql AS $$
    SELECT notify_application('plan.changed', p_account, jsonb_build_object(
        'account', p_account, 'plan', p_new, 'previous_plan', p_old))
$$;
