-- Taking granted credits back. One target is worked out from all that is known, and the difference
-- is posted, so no order or repetition of reports changes the end. The account is locked.

CREATE OR REPLACE FUNCTION draws_total(p_draws draw[]) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(sum(amount), 0) FROM unnest(p_draws)
$$;

-- A month may end early or last longer, after credits were drawn from it.
CREATE OR REPLACE FUNCTION draws_as_of_now(p_account text, p_draws draw[]) RETURNS draw[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT (d.lot, coalesce(CASE WHEN d.monthly OR g.expires_at IS NULL THEN g.expires_at
                                     ELSE (month_that_carried(g.subscription, d.expires_at)).carried_until END,
                                d.expires_at), d.monthly, d.payment, d.amount)::draw
        FROM unnest(p_draws) WITH ORDINALITY AS d
        LEFT JOIN month_grant AS g ON (d.monthly OR d.expires_at < 'infinity')
                                      AND (g.account, g.lot) = (p_account, d.lot)
        ORDER BY d.ordinality);
END $$;

CREATE OR REPLACE FUNCTION draws_soonest_first(p_account text, p_draws draw[]) RETURNS draw[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT (lot, expires_at, monthly, payment, amount)::draw
                 FROM unnest(draws_as_of_now(p_account, p_draws)) WITH ORDINALITY ORDER BY expires_at, ordinality)
$$;

-- Takes or gives back credits, until `draws` comes to p_wanted. A month does not start with the other months
-- of its payment: giving that back would revive credits that were refunded too. The caller stores `draws`,
-- and then passes `lapsed` to draws_expire. p_lot is the grant's, unless it is a payment's packs.
CREATE OR REPLACE FUNCTION credits_take_back(p_account text, p_payment text, p_own_lots bigint[],
                                             p_wanted numeric, p_event bigint, p_operator text,
                                             INOUT draws draw[], OUT lapsed draw[], OUT posted entry,
                                             p_lot bigint DEFAULT NULL, p_note text DEFAULT NULL)
LANGUAGE plpgsql AS $$
DECLARE
    v_now   timestamptz := account_now(p_account);
    v_taken numeric := draws_total(draws);
    v_had   draw[] := draws;
    v_entry entry;
BEGIN
    -- Other credits are the first to be given back. What was taken from the grant's own lots stays
    -- taken once those have expired: it would only expire again.
    draws := ARRAY(SELECT (lot, expires_at, monthly, payment, amount)::draw
                   FROM unnest(draws_as_of_now(p_account, draws)) WITH ORDINALITY
                   ORDER BY CASE WHEN lot = ANY (p_own_lots) THEN expires_at END, ordinality);
    p_wanted := greatest(p_wanted, (SELECT coalesce(sum(amount), 0) FROM unnest(draws)
                                    WHERE lot = ANY (p_own_lots) AND expires_at <= v_now));
    IF p_wanted > v_taken THEN
        draws := draws || lots_take(p_account, p_wanted - v_taken, ARRAY(
            SELECT id FROM lot
            WHERE account = p_account AND payment IS NOT DISTINCT FROM p_payment AND id = ANY (p_own_lots)));
        v_entry := new_entry(p_account, 'reversal', v_taken - p_wanted, 'reversal', p_payment, p_event);
    ELSIF p_wanted < v_taken THEN
        lapsed := lots_return(p_account, draws_between(draws, p_wanted, v_taken));
        draws := draws_between(draws, 0, p_wanted);
        v_entry := new_entry(p_account, 'reversal', v_taken - p_wanted, 'reversal_undone', p_payment, p_event);
    ELSE
        RETURN;
    END IF;
    v_entry.operator := p_operator;
    v_entry.note := p_note;
    -- All of it is the grant's. Other credits that are taken pay for its uses in its place.
    PERFORM credits_moved('reversed', own), credits_spent_instead(draws, v_had || own)
    FROM credits_of(p_lot, p_payment, -v_entry.amount) AS own;
    UPDATE payment SET reversed = reversed - v_entry.amount WHERE id = p_payment;
    posted := post_entry(v_entry);
END $$;

-- A payment's packs or tip. Its spans' credits are taken back by month_take_back.
CREATE OR REPLACE FUNCTION payment_take_back(p_id text, p_event bigint, p_operator text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    p        payment;
    v_billed numeric;
    v_unowed numeric;
    v_months record;
    v_taken  record;
BEGIN
    SELECT * INTO STRICT p FROM payment WHERE id = p_id;
    SELECT coalesce(sum(amount), 0) AS credits, coalesce(sum(expired), 0) AS expired INTO v_months
    FROM month_grant WHERE invoice = p_id AND payment = p_id;
    v_billed := coalesce(p.billed, p.amount);
    SELECT coalesce(sum(credits * share_paid_back(p_id, v_billed, line, amount)), 0)
           + (p.credits - v_months.credits - coalesce(sum(credits), 0)) * share_paid_back(p_id, v_billed)
    INTO v_unowed FROM pack_line WHERE payment = p_id;
    v_unowed := CASE WHEN p.duplicate_of IS NULL THEN round_share_down(v_unowed) ELSE p.credits END;

    v_taken := credits_take_back(
        p.account, p_id, ARRAY(SELECT lot FROM unnest(p.draws) WHERE payment = p_id
                               UNION SELECT id FROM lot WHERE account = p.account AND payment = p_id),
        v_unowed - (p.expired - v_months.expired), p_event, p_operator, p.draws);
    UPDATE payment SET draws = v_taken.draws WHERE id = p_id;
    PERFORM value_follow_money(NULL, p_id, v_unowed - draws_total(v_taken.draws));
    PERFORM draws_expire(p.account, v_taken.lapsed);
END $$;

CREATE OR REPLACE FUNCTION month_grants(p_subscription text, p_item text, p_ends_at timestamptz)
RETURNS SETOF month_grant LANGUAGE sql STABLE AS $$
    SELECT * FROM month_grant WHERE subscription = p_subscription AND month_ends_at = p_ends_at AND item = p_item
$$;

-- What a month was granted and is not owed, less whatever of it expired unused.
CREATE OR REPLACE FUNCTION month_credits_to_take(p_subscription text, p_item text, p_ends_at timestamptz)
RETURNS TABLE (granted month_grant, wanted numeric, month_lots bigint[]) LANGUAGE sql STABLE AS $$
    SELECT g, greatest(least(sum(unowed) OVER up_to_it - sum(expired) OVER month, unowed), 0),
           array_agg(lot) OVER month
    FROM month_grants(p_subscription, p_item, p_ends_at) AS g
    WINDOW month AS (), up_to_it AS (ORDER BY lot)
$$;

CREATE TYPE lapsed_credits AS (account text, draws draw[]);

-- A month that is over stays with its account when the subscription moves, so its grants may be several accounts'.
CREATE OR REPLACE FUNCTION month_take_back(p_subscription text, p_item text, p_ends_at timestamptz, p_event bigint,
                                           p_operator text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_lapsed lapsed_credits[];
    v_taken  record;
    v        record;
BEGIN
    -- Giving back comes first, so that credits which only change labels never pass through debt.
    FOR v IN SELECT (granted).*, wanted, month_lots FROM month_credits_to_take(p_subscription, p_item, p_ends_at)
             WHERE wanted <> draws_total((granted).draws) ORDER BY wanted - draws_total((granted).draws) LOOP
        PERFORM FROM account WHERE id = v.account FOR NO KEY UPDATE;
        v_taken := credits_take_back(v.account, v.payment, v.month_lots, v.wanted, p_event, p_operator, v.draws,
                                     p_lot => v.lot);
        UPDATE month_grant SET draws = v_taken.draws WHERE (account, lot) = (v.account, v.lot);
        v_lapsed := v_lapsed || (v.account, v_taken.lapsed)::lapsed_credits;
    END LOOP;
    PERFORM value_follow_money(lot, payment, unowed - draws_total(draws))
    FROM month_grants(p_subscription, p_item, p_ends_at);
    PERFORM draws_expire(account, draws) FROM unnest(v_lapsed);
END $$;

-- Books expired credits to what granted them. A reversal may have taken other credits in their
-- place, while these were held or spent, and gives those back now.
CREATE OR REPLACE FUNCTION grants_note_expiry(p_account text, p_draws draw[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_lots bigint[] := ARRAY(SELECT lot FROM unnest(p_draws));
BEGIN
    UPDATE payment AS y SET expired = expired + lost.amount
    FROM (SELECT payment, sum(amount) AS amount FROM unnest(p_draws) GROUP BY 1) AS lost WHERE y.id = lost.payment;
    UPDATE month_grant AS g SET expired = expired + lost.amount
    FROM (SELECT lot, sum(amount) AS amount FROM unnest(p_draws) GROUP BY 1) AS lost
    WHERE (g.account, g.lot) = (p_account, lost.lot);
    UPDATE daily_grant
    SET month_kept = month_kept - (SELECT sum(amount) FROM unnest(p_draws) WHERE lot = ANY (month_lots))
    WHERE account = p_account AND month_lots && v_lots;
    -- That makes room under the month's cap, which the next request fills.
    IF FOUND THEN
        UPDATE account SET daily_at = clock_now() WHERE id = p_account AND daily_at > clock_now();
    END IF;

    PERFORM payment_take_back(id, NULL) FROM payment
    WHERE id IN (SELECT payment FROM unnest(p_draws)) AND draws <> '{}';
    PERFORM grant_take_back(p_account, r) FROM grant_reversal AS r WHERE lot = ANY (v_lots);
    PERFORM month_take_back(subscription, item, month_ends_at, NULL)
    FROM (SELECT DISTINCT subscription, item, month_ends_at FROM month_grant
          WHERE account = p_account AND lot = ANY (v_lots) AND subscription IS NOT NULL) AS month;
END $$;
