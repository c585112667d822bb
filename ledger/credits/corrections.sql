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

-- For a negative grant, which most likely corrects the last that was made by hand. The credits are available.
CREATE OR REPLACE FUNCTION lots_correct(p_account text, p_credits numeric) RETURNS draw[]
LANGUAGE plpgsql SET enable_sort = off AS $$
DECLARE
    v_draws draw[] := '{}';
    l       lot;
BEGIN
    FOR l IN SELECT own.* FROM hand_grant AS g,
                  LATERAL (SELECT * FROM lot WHERE (account, expires_at, id) = (g.account, g.expires_at, g.lot)
                           OFFSET 0) AS own
             WHERE g.account = p_account ORDER BY g.lot DESC LOOP
        PERFORM lot_move(l, l.remaining - p_credits, l.expires_at, l.monthly);
        v_draws := v_draws || credits_of(l.id, NULL, least(l.remaining, p_credits));
        p_credits := p_credits - l.remaining;
        EXIT WHEN p_credits <= 0;
    END LOOP;
    RETURN v_draws || lots_take(p_account, p_credits);
END $$;
