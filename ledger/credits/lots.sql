-- Taking credits out of lots, putting them back, and expiring them. The account is locked.

-- Takes the soonest expiry first, then the oldest; a reversal starts with its own payment's lots.
-- What the lots lack is drawn as debt.
CREATE OR REPLACE FUNCTION lots_take(p_account text, p_amount numeric, p_payment text DEFAULT NULL)
RETURNS draw[] LANGUAGE plpgsql AS $$
DECLARE
    v_draws draw[] := '{}';
    v_taken numeric;
    v       lot;
BEGIN
    WHILE p_amount > 0 LOOP
        v := NULL;
        IF p_payment IS NOT NULL THEN
            SELECT * INTO v FROM lot WHERE account = p_account AND payment = p_payment
            ORDER BY expires_at, id LIMIT 1;
        END IF;
        IF v.id IS NULL THEN
            SELECT * INTO v FROM lot WHERE account = p_account ORDER BY expires_at, id LIMIT 1;
        END IF;
        IF v.id IS NULL THEN
            RETURN v_draws || (0, 'infinity', false, NULL, p_amount)::draw;
        END IF;
        v_taken := least(v.remaining, p_amount);
        IF v_taken = v.remaining THEN
            DELETE FROM lot WHERE (account, expires_at, id) = (p_account, v.expires_at, v.id);
        ELSE
            UPDATE lot SET remaining = remaining - v_taken
            WHERE (account, expires_at, id) = (p_account, v.expires_at, v.id);
        END IF;
        v_draws := v_draws || (v.id, v.expires_at, v.monthly, v.payment, v_taken)::draw;
        p_amount := p_amount - v_taken;
    END LOOP;
    RETURN v_draws;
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

-- Puts draws back where they came from, paying any debt first; call it before the account's row
-- shows the credits. Returns those whose time has passed, for draws_expire once it does.
CREATE OR REPLACE FUNCTION lots_return(p_account text, p_draws draw[]) RETURNS draw[]
LANGUAGE plpgsql AS $$
DECLARE
    v_now  timestamptz := clock_now();
    v_debt numeric := (SELECT greatest(held - balance, 0) FROM account WHERE id = p_account);
    v      draw;
BEGIN
    FOR v IN SELECT * FROM unnest(p_draws) WHERE expires_at > v_now ORDER BY lot <> 0, expires_at, lot LOOP
        IF v.amount > v_debt THEN
            INSERT INTO lot (id, expires_at, monthly, account, remaining, payment)
            VALUES (v.lot, v.expires_at, v.monthly, p_account, v.amount - v_debt, v.payment)
            ON CONFLICT (account, expires_at, id)
                DO UPDATE SET remaining = lot.remaining + excluded.remaining;
            PERFORM account_due(p_account, v.expires_at);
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
        UPDATE payment SET expired = expired + v.amount WHERE id = v.payment;
        PERFORM post_entry(new_entry(p_account, 'expiry', -v.amount, 'expiry', v.payment));
    END LOOP;
    -- A reversal may have taken other credits in their place, while these were held or spent.
    PERFORM payment_reconcile(id, NULL) FROM payment
    WHERE id IN (SELECT payment FROM unnest(p_draws)) AND reversed > 0;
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
