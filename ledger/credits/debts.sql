-- Which credits paid which debt, so that they keep their expiry if that debt is undone. The account is locked.
-- How much an account owes is its balance's to say.

-- The draw for credits that the account lacks. Its lot is the debt's id, below zero.
CREATE OR REPLACE FUNCTION debt_incur(p_account text, p_amount numeric) RETURNS draw LANGUAGE sql AS $$
    INSERT INTO debt (id, account, owed) VALUES (nextval('ledger_id'), p_account, p_amount)
    RETURNING (-id, 'infinity', false, NULL, owed)::draw
$$;

-- Notes that up to p_most of these credits pay the account's debts, the oldest first.
CREATE OR REPLACE FUNCTION debts_pay(p_account text, p draw, p_most numeric) RETURNS void LANGUAGE sql AS $$
    UPDATE debt SET owed = owed - part, paid_by = paid_by || (p.lot, p.expires_at, p.monthly, p.payment, part)::draw
    FROM (SELECT id, least(owed, least(p.amount, p_most) - sum(owed) OVER (ORDER BY id) + owed) FROM debt
          WHERE account = p_account AND owed > 0) AS due (id, part)
    WHERE debt.id = due.id AND part > 0;
    SELECT credits_spent_instead(credits_of(p.lot, p.payment, paid), credits_of(0, NULL, paid))
    FROM least(p.amount, p_most) AS paid;
$$;

-- For a lot that is given its expiry after it was granted.
CREATE OR REPLACE FUNCTION debts_note_expiry(p_account text, p_lot bigint, p_at timestamptz) RETURNS void
LANGUAGE sql AS $$
    UPDATE debt SET paid_by[cardinality(paid_by)].expires_at = p_at
    WHERE account = p_account AND (paid_by[cardinality(paid_by)]).lot = p_lot
$$;

-- For draws that are given back. Of a debt's, what is still owed goes first, as lot 0. The rest becomes the
-- credits that paid it, those that last longest first.
CREATE OR REPLACE FUNCTION debts_undo(p_draws draw[]) RETURNS draw[] LANGUAGE plpgsql AS $$
DECLARE
    v_draws draw[] := ARRAY(SELECT d FROM unnest(p_draws) AS d WHERE lot >= 0);
    v_back  draw[];
    v_paid  numeric;
    v_stays numeric;
    v       draw;
    d       debt;
BEGIN
    FOR v IN SELECT * FROM unnest(p_draws) WHERE lot < 0 LOOP
        SELECT * INTO d FROM debt WHERE id = -v.lot;
        d.paid_by := draws_soonest_first(d.account, d.paid_by);
        v_paid := draws_total(d.paid_by);
        v_stays := v_paid - greatest(v.amount - d.owed, 0);
        v_back := draws_between(d.paid_by, v_stays, v_paid);
        UPDATE debt SET owed = greatest(owed - v.amount, 0), paid_by = draws_between(d.paid_by, 0, v_stays)
        WHERE id = d.id;
        PERFORM credits_spent_instead(credits_of(0, NULL, draws_total(v_back)), v_back);
        v_draws := v_draws || v_back || ARRAY(SELECT (0, 'infinity', false, NULL, rest)::draw
                                              FROM CAST(v.amount - draws_total(v_back) AS numeric) AS rest
                                              WHERE rest > 0);
    END LOOP;
    RETURN v_draws;
END $$;
