-- Taking credits out of lots, putting them back, and expiring them. The account is locked.

-- A statement that began later may have had the lock first. What it ended must not look as if it still ran, so
-- an account's time does not go back. Only a clock that was wrong can have put it an hour ahead, and then it does.
CREATE OR REPLACE FUNCTION not_before(p_at timestamptz, p_plan_at timestamptz, p_now timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT greatest(p_at, CASE WHEN p_plan_at < p_now + seconds(3600) THEN p_plan_at END)
$$;

CREATE OR REPLACE FUNCTION account_now(p_account text) RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_now     timestamptz := clock_now();
    v_plan_at timestamptz := (SELECT plan_at FROM account WHERE id = p_account);
BEGIN
    RETURN not_before(v_now, v_plan_at, v_now);
END $$;

-- Takes credits from the lots that expire soonest, and among those from the oldest. What the lots lack is drawn as
-- debt. A reversal starts with the lots in p_first. Sorting would read all of an account's lots to find the first.
CREATE OR REPLACE FUNCTION lots_take(p_account text, p_amount numeric, p_first bigint[] DEFAULT NULL) RETURNS draw[]
LANGUAGE plpgsql SET enable_sort = off AS $$
DECLARE
    v_draws   draw[] := '{}';
    v_emptied tid[];
    l         record;
BEGIN
    IF p_amount > 0 IS NOT TRUE THEN
        RETURN v_draws;
    END IF;
    FOR l IN SELECT ctid, * FROM lot WHERE account = p_account AND (p_first IS NULL OR id = ANY (p_first))
             ORDER BY expires_at, id LOOP
        v_draws := v_draws || (l.id, l.expires_at, l.monthly, l.payment, least(l.remaining, p_amount))::draw;
        IF l.remaining > p_amount THEN
            UPDATE lot SET remaining = remaining - p_amount WHERE ctid = l.ctid;
        ELSE
            v_emptied := v_emptied || l.ctid;
        END IF;
        p_amount := p_amount - l.remaining;
        EXIT WHEN p_amount <= 0;
    END LOOP;
    IF v_emptied IS NOT NULL THEN
        DELETE FROM lot WHERE ctid = ANY (v_emptied);
    END IF;
    RETURN CASE WHEN p_amount <= 0 THEN v_draws
                WHEN p_first IS NOT NULL THEN v_draws || lots_take(p_account, p_amount)
                ELSE v_draws || debt_incur(p_account, p_amount) END;
END $$;

-- The part of p_draws that lies between two amounts, counted from its first credit.
CREATE OR REPLACE FUNCTION draws_between(p_draws draw[], p_from numeric, p_to numeric)
RETURNS draw[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(
        SELECT (lot, expires_at, monthly, payment,
                least(upto, p_to) - greatest(upto - amount, p_from))::draw
        FROM (SELECT *, sum(amount) OVER (ORDER BY ordinality) AS upto
              FROM unnest(p_draws) WITH ORDINALITY) AS d
        WHERE least(upto, p_to) > greatest(upto - amount, p_from) ORDER BY ordinality)
$$;

-- Replaces a lot's row by one of p_remaining credits that last until p_expires_at.
CREATE OR REPLACE FUNCTION lot_move(p lot, p_remaining numeric, p_expires_at timestamptz, p_monthly boolean)
RETURNS void LANGUAGE sql AS $$
    DELETE FROM lot WHERE (account, expires_at, id) = (p.account, p.expires_at, p.id);
    INSERT INTO lot AS l (id, expires_at, monthly, account, remaining, payment)
    SELECT p.id, p_expires_at, p_monthly, p.account, p_remaining, p.payment WHERE p_remaining > 0
    ON CONFLICT (account, expires_at, id) DO UPDATE SET remaining = l.remaining + excluded.remaining;
$$;

-- No timer waits for these to expire, so that midnight writes nothing.
CREATE OR REPLACE FUNCTION daily_lots(p_account text) RETURNS bigint[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce((SELECT lots FROM daily_grant WHERE account = p_account), '{}');
END $$;

-- Puts draws back where they came from, paying any debt first; call it before the account's row
-- shows the credits, or say what was available. Returns those whose time has passed, for
-- draws_expire once the row does show them.
CREATE OR REPLACE FUNCTION lots_return(p_account text, p_draws draw[], p_available numeric DEFAULT NULL)
RETURNS draw[] LANGUAGE plpgsql AS $$
DECLARE
    v_now  timestamptz := account_now(p_account);
    v_debt numeric := greatest(-coalesce(p_available, (SELECT balance - held FROM account WHERE id = p_account)), 0);
    v      draw;
BEGIN
    p_draws := draws_as_of_now(p_account, debts_undo(p_draws));
    FOR v IN SELECT * FROM unnest(p_draws) WHERE expires_at > v_now ORDER BY lot <> 0, expires_at, lot LOOP
        PERFORM debts_pay(p_account, v, v_debt) WHERE v_debt > 0 AND v.lot <> 0;
        IF v.amount > v_debt THEN
            -- Lot 0 stands for debt. If it was paid and nothing says by what, those credits last for ever.
            IF v.lot = 0 THEN
                PERFORM credits_moved('spent', credits_of(0, NULL, v.amount - v_debt));
                v.lot := nextval('ledger_id');
            END IF;
            INSERT INTO lot (id, expires_at, monthly, account, remaining, payment)
            VALUES (v.lot, v.expires_at, v.monthly, p_account, v.amount - v_debt, v.payment)
            ON CONFLICT (account, expires_at, id)
                DO UPDATE SET remaining = lot.remaining + excluded.remaining;
            PERFORM account_due(p_account, v.expires_at) WHERE v.lot <> ALL (daily_lots(p_account));
        END IF;
        v_debt := greatest(v_debt - v.amount, 0);
    END LOOP;
    RETURN ARRAY(SELECT d FROM unnest(p_draws) AS d WHERE expires_at <= v_now);
END $$;

-- Takes credits that are in no lot any more off the balance.
CREATE OR REPLACE FUNCTION draws_expire(p_account text, p_draws draw[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v draw;
BEGIN
    IF coalesce(cardinality(p_draws), 0) = 0 THEN
        RETURN;
    END IF;
    FOREACH v IN ARRAY p_draws LOOP
        PERFORM post_entry(new_entry(p_account, 'expiry', -v.amount, 'expiry', v.payment));
    END LOOP;
    PERFORM credits_moved('expired', p_draws), grants_note_expiry(p_account, p_draws);
END $$;

CREATE OR REPLACE FUNCTION lots_expire(p_account text, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_draws draw[];
BEGIN
    WITH gone AS (DELETE FROM lot WHERE account = p_account AND expires_at <= p_at RETURNING *)
    SELECT array_agg((id, expires_at, monthly, payment, remaining)::draw) INTO v_draws FROM gone;
    PERFORM draws_expire(p_account, v_draws);
END $$;

-- Asks for the account to be looked at no later than p_at.
CREATE OR REPLACE FUNCTION account_due(p_id text, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE account SET due_at = p_at WHERE id = p_id AND due_at > p_at;
    IF FOUND THEN
        PERFORM timer_set('account', p_id, p_at);
    END IF;
END $$;
