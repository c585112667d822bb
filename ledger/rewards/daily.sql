-- Daily credits. A request posts them, so a day on which the account is not used writes nothing.

-- A guest gets nothing from the plan that everyone has.
CREATE OR REPLACE FUNCTION daily_allowance(a account) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(max(credits_per_day * CASE WHEN per_seat THEN a.seats ELSE 1 END), 0) FROM plan, config
    WHERE id = a.plan AND NOT (a.is_guest AND id IS NOT DISTINCT FROM default_plan)
$$;

-- Brings today up to the plan's credits. The account is locked, and what has expired is gone.
CREATE OR REPLACE FUNCTION daily_credits_post(a account) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_allowance numeric := daily_allowance(a);
    v_lot       bigint;
    today       daily_grant;
BEGIN
    SELECT * INTO today FROM daily_grant WHERE account = a.id AND until > clock_now();
    IF NOT FOUND THEN
        today := (a.id, end_of_today(), 0, '{}');
    END IF;
    IF v_allowance > today.granted THEN
        -- The expiry is added afterwards, as a grant that has one sets a timer.
        v_lot := post_grant(a.id, v_allowance - today.granted, 'daily_credits');
        UPDATE lot SET expires_at = today.until WHERE (account, expires_at, id) = (a.id, 'infinity', v_lot);
        PERFORM debts_note_expiry(a.id, v_lot, today.until) WHERE a.balance < a.held;
        today.granted := v_allowance;
        INSERT INTO daily_grant VALUES (a.id, today.until, today.granted, today.lots || v_lot)
        ON CONFLICT (account) DO UPDATE SET until = excluded.until, granted = excluded.granted, lots = excluded.lots;
    END IF;
    UPDATE account SET daily_at = CASE WHEN today.granted > 0 THEN today.until END WHERE id = a.id;
END $$;
