-- Daily credits. A request posts them, so a day on which the account is not used writes nothing.

-- A guest gets nothing from the plan that everyone has.
CREATE OR REPLACE FUNCTION daily_allowance(a account) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(max(credits_per_day * CASE WHEN per_seat THEN a.seats ELSE 1 END), 0) FROM plan, config
    WHERE id = a.plan AND NOT (a.is_guest AND id IS NOT DISTINCT FROM default_plan)
$$;

-- What is left of today's.
CREATE OR REPLACE FUNCTION daily_credits_left(g daily_grant) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(remaining), 0) FROM lot WHERE (account, expires_at) = (g.account, g.until) AND id = ANY (g.lots)
$$;

-- The plan's cap on the daily credits that a month may spend, if it has one.
CREATE OR REPLACE FUNCTION daily_cap_of(a account) RETURNS TABLE (ceiling numeric, used numeric)
LANGUAGE sql STABLE AS $$
    SELECT daily_credits_per_month * CASE WHEN per_seat THEN a.seats ELSE 1 END,
           coalesce((SELECT greatest(month_kept - daily_credits_left(g), 0) FROM daily_grant AS g
                     WHERE (account, month_mark) = (a.id, a.quota_month_mark)), 0)
    FROM plan WHERE id = a.plan AND daily_credits_per_month IS NOT NULL
$$;

-- Brings today up to the plan's credits, as far as the month's cap allows. The account is locked, and what has
-- expired is gone.
CREATE OR REPLACE FUNCTION daily_credits_post(a account) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_allowance numeric := daily_allowance(a);
    v_credits   numeric;
    v_lot       bigint;
    g           daily_grant;
BEGIN
    SELECT * INTO g FROM daily_grant WHERE account = a.id;
    IF g.until > clock_now() IS NOT TRUE THEN
        SELECT a.id, end_of_today(), 0, '{}' INTO g.account, g.until, g.granted, g.lots;
    END IF;
    IF g.month_mark IS DISTINCT FROM a.quota_month_mark THEN
        SELECT a.quota_month_mark, g.lots, daily_credits_left(g) INTO g.month_mark, g.month_lots, g.month_kept;
    END IF;
    v_credits := least(v_allowance - g.granted, (SELECT ceiling - g.month_kept FROM daily_cap_of(a)));
    IF v_credits > 0 THEN
        -- The expiry is added afterwards, as a grant that has one sets a timer.
        v_lot := post_grant(a.id, v_credits, 'daily_credits');
        UPDATE lot SET expires_at = g.until WHERE (account, expires_at, id) = (a.id, 'infinity', v_lot);
        PERFORM debts_note_expiry(a.id, v_lot, g.until) WHERE a.balance < a.held;
        SELECT g.granted + v_credits, g.lots || v_lot, g.month_kept + v_credits, g.month_lots || v_lot
        INTO g.granted, g.lots, g.month_kept, g.month_lots;
    END IF;
    IF v_allowance > 0 OR g.granted > 0 THEN
        INSERT INTO daily_grant SELECT g.* ON CONFLICT (account) DO UPDATE
        SET (until, granted, lots, month_mark, month_lots, month_kept)
          = (g.until, g.granted, g.lots, g.month_mark, g.month_lots, g.month_kept);
    END IF;
    UPDATE account SET daily_at = CASE WHEN v_allowance > 0 OR g.granted > 0 THEN g.until END WHERE id = a.id;
END $$;
