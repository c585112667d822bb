-- Taking back credits that no payment stands behind. The account is locked.

-- Takes or gives back credits until what was asked for is gone, other than by expiry. Returns the entry, if any.
CREATE OR REPLACE FUNCTION grant_take_back(p_account text, r grant_reversal, p_operator text DEFAULT NULL,
                                           p_note text DEFAULT NULL) RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    v_corrected numeric := credits_lost(r.lot, 'reversed') - draws_total(r.draws);
    v_taken     record := credits_take_back(
        p_account, NULL, ARRAY[r.lot],
        greatest(least(r.asked, r.granted - v_corrected - credits_lost(r.lot, 'expired')), 0),
        NULL, p_operator, r.draws, p_lot => r.lot, p_note => p_note);
BEGIN
    UPDATE grant_reversal SET draws = v_taken.draws WHERE lot = r.lot;
    PERFORM draws_expire(p_account, v_taken.lapsed);
    RETURN v_taken.posted;
END $$;

-- The account's lots that an application or an operator gave, and no rule of the catalog.
CREATE OR REPLACE FUNCTION lots_given_by_hand(p_account text) RETURNS SETOF lot LANGUAGE sql STABLE AS $$
    SELECT l.* FROM lot AS l, entry_get(p_account, l.id) AS e
    WHERE l.account = p_account AND l.payment IS NULL
      AND (e.operator IS NOT NULL OR e.reason NOT IN ('promo', 'promo_code', 'daily_credits', 'spend_bonus', 'overage'))
      AND l.id NOT IN (SELECT lot FROM month_grant WHERE account = p_account
                       UNION ALL SELECT entry FROM one_time_grant WHERE account = p_account AND entry IS NOT NULL)
$$;

-- For a negative grant, which most likely corrects the last that was made by hand. The credits are available.
CREATE OR REPLACE FUNCTION lots_correct(p_account text, p_credits numeric) RETURNS draw[] LANGUAGE plpgsql AS $$
DECLARE
    v_draws draw[] := '{}';
    l       lot;
BEGIN
    FOR l IN SELECT * FROM lots_given_by_hand(p_account) ORDER BY id DESC LOOP
        v_draws := v_draws || lots_take(p_account, least(l.remaining, p_credits), ARRAY[l.id]);
        p_credits := p_credits - l.remaining;
        EXIT WHEN p_credits <= 0;
    END LOOP;
    RETURN v_draws || lots_take(p_account, p_credits);
END $$;
