-- Posting the difference between what each month is owed and what it has had. The account is locked.

CREATE OR REPLACE FUNCTION month_grant_post(p_account text, p_subscription text, m owed_month,
                                            p_invoice text, p_amount numeric, p_is_first boolean)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_payment text;
    v_event   bigint;
    v_lot     bigint;
BEGIN
    UPDATE payment SET credits = credits + p_amount WHERE id = p_invoice AND account = p_account
    RETURNING id, event INTO v_payment, v_event;
    v_lot := post_grant(p_account, p_amount, CASE WHEN p_is_first THEN 'monthly_reset' ELSE 'plan_upgrade' END,
                        m.expires_at, true, v_payment, v_event, p_note => m.plan);
    INSERT INTO month_grant (account, lot, subscription, month_ends_at, invoice, payment, amount, expires_at)
    VALUES (p_account, v_lot, p_subscription, m.ends_at, p_invoice, v_payment, p_amount, m.expires_at);
END $$;

-- Ends these lots now. Up to p_rollover of their credits last until p_rollover_until; returns how many.
CREATE OR REPLACE FUNCTION monthly_lots_close(p_account text, p_lots bigint[], p_at timestamptz,
                                              p_rollover numeric, p_rollover_until timestamptz)
RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v_rolled numeric := 0;
    v_kept   numeric;
    v_lost   draw[];
    v        lot;
BEGIN
    UPDATE month_grant SET expires_at = p_at WHERE account = p_account AND lot = ANY (p_lots);
    FOR v IN DELETE FROM lot WHERE account = p_account AND id = ANY (p_lots) AND monthly RETURNING * LOOP
        v_kept := CASE WHEN p_rollover_until > p_at THEN least(v.remaining, p_rollover - v_rolled) ELSE 0 END;
        v_rolled := v_rolled + v_kept;
        INSERT INTO lot AS l (id, expires_at, monthly, account, remaining, payment)
        SELECT v.id, p_rollover_until, false, p_account, v_kept, v.payment WHERE v_kept > 0
        ON CONFLICT (account, expires_at, id) DO UPDATE SET remaining = l.remaining + excluded.remaining;
        IF v.remaining > v_kept THEN
            v_lost := v_lost || (v.id, p_at, true, v.payment, v.remaining - v_kept)::draw;
            UPDATE month_grant SET lapsed = lapsed + v.remaining - v_kept WHERE (account, lot) = (p_account, v.id);
        END IF;
    END LOOP;
    PERFORM draws_expire(p_account, v_lost);
    RETURN v_rolled;
END $$;

-- A renewal may come some days early. An earlier end than this is a change of plan, which neither
-- rolls credits over nor clears the month's quotas.
CREATE OR REPLACE FUNCTION nearly_a_month() RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(25 * 86400)
$$;

-- Keeps the month's credits until m.expires_at. If it had been closed, as by a duplicate that has since
-- been refunded, those that were unused then come back. So does what is left of its rollover, of which
-- this returns how much.
CREATE OR REPLACE FUNCTION month_keep_open(p_subscription text, m owed_month) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    v_unrolled numeric := 0;
    v_left     record;
    g          month_grant;
BEGIN
    FOR g IN SELECT * FROM month_grant WHERE subscription = p_subscription AND month_ends_at = m.ends_at
                                         AND expires_at <> m.expires_at ORDER BY lot LOOP
        UPDATE month_grant SET expires_at = m.expires_at, expired = expired - lapsed, lapsed = 0
        WHERE (account, lot) = (g.account, g.lot);
        WITH gone AS (DELETE FROM lot WHERE (account, id) = (g.account, g.lot) RETURNING *)
        SELECT sum(remaining) AS credits, sum(remaining) FILTER (WHERE NOT monthly) AS rolled, min(payment) AS payment
        INTO v_left FROM gone;
        INSERT INTO lot (id, expires_at, monthly, account, remaining, payment)
        SELECT g.lot, m.expires_at, true, g.account, v_left.credits, v_left.payment WHERE v_left.credits > 0;
        v_unrolled := v_unrolled + coalesce(v_left.rolled, 0);
        CONTINUE WHEN g.lapsed = 0;
        UPDATE payment SET expired = expired - g.lapsed WHERE id = g.payment;
        PERFORM lots_return(g.account, ARRAY[(g.lot, m.expires_at, true, g.payment, g.lapsed)::draw]);
        PERFORM post_entry(new_entry(g.account, 'expiry', g.lapsed, 'expiry_undone', g.payment));
    END LOOP;
    RETURN v_unrolled;
END $$;

-- Grants what the month lacks, under the invoices that have had less than they bought.
CREATE OR REPLACE FUNCTION month_grant_owed(s subscription, m owed_month, p_granted numeric) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_part numeric;
    v      record;
BEGIN
    FOR v IN SELECT invoice, credits - (SELECT coalesce(sum(amount), 0) FROM month_grant AS g
                                        WHERE (subscription, month_ends_at) = (s.id, m.ends_at)
                                          AND g.invoice IS NOT DISTINCT FROM b.invoice) AS lacks,
                    ordinality = max(ordinality) OVER () AS is_last
             FROM unnest(m.by_invoice) WITH ORDINALITY AS b WHERE credits > 0 ORDER BY ordinality LOOP
        v_part := least(m.owed - p_granted, CASE WHEN NOT v.is_last THEN round_share_down(v.lacks) END);
        CONTINUE WHEN v_part <= 0;
        PERFORM month_grant_post(s.account, s.id, m, v.invoice, v_part, p_granted = 0);
        p_granted := p_granted + v_part;
    END LOOP;
END $$;

-- Marks what the month has had too much, under the invoices that have had more than they bought.
CREATE OR REPLACE FUNCTION month_mark_unowed(p_subscription text, m owed_month, p_excess numeric) RETURNS void
LANGUAGE sql AS $$
    WITH own AS (
        SELECT account, lot, amount,
               sum(amount) OVER (PARTITION BY invoice)
               - (SELECT coalesce(sum(credits), 0) FROM unnest(m.by_invoice) AS b
                  WHERE b.invoice IS NOT DISTINCT FROM g.invoice) AS invoice_excess
        FROM month_grant AS g WHERE subscription = p_subscription AND month_ends_at = m.ends_at),
    shared AS (
        SELECT account, lot,
               greatest(least(p_excess - sum(amount) OVER (ORDER BY invoice_excess DESC, lot DESC) + amount, amount),
                        0) AS unowed
        FROM own)
    UPDATE month_grant AS g SET unowed = shared.unowed FROM shared
    WHERE (g.account, g.lot) = (shared.account, shared.lot) AND g.unowed <> shared.unowed
$$;

-- A month that had ended by the time of adoption had its credits from the seller's earlier system.
CREATE OR REPLACE FUNCTION month_may_grant(s subscription, m owed_month, p_at timestamptz) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT m.opens_at <= p_at AND p_at < m.expires_at AND NOT m.is_settled
           AND greatest(m.opens_at, m.ends_at) <= s.adopted_at IS NOT TRUE
$$;

-- The end of the next month. One that began on the 31st and ended on the 28th goes back to the 31st.
CREATE OR REPLACE FUNCTION rollover_until(m owed_month) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(add_months(greatest(m.lasts_until, m.ends_at), 1),
                    CASE WHEN add_months(m.starts_at, 1) = m.ends_at THEN add_months(m.starts_at, 2) END)
$$;

-- Whether a month that is over may keep its credits while the renewal is awaited. One that was over when
-- first heard of is only recorded. And credits that nobody has paid to keep do not come back to pay a debt.
CREATE OR REPLACE FUNCTION month_may_outstay(p_account text, p_lots bigint[], p_is_open boolean) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT p_lots IS NOT NULL AND (p_is_open IS TRUE OR balance >= held) FROM account WHERE id = p_account
$$;

CREATE OR REPLACE FUNCTION month_post(s subscription, m owed_month, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    posted    plan_month;
    v_is_open boolean;
    v_had     record;
BEGIN
    SELECT * INTO posted FROM plan_month WHERE (subscription, ends_at) = (s.id, m.ends_at);
    SELECT coalesce(sum(amount), 0) AS granted, coalesce(sum(unowed), 0) AS unowed, array_agg(lot) AS lots,
           min(expires_at) AS expires_at
    INTO v_had FROM month_grant WHERE subscription = s.id AND month_ends_at = m.ends_at;
    IF m.is_settled THEN
        m.owed := v_had.granted - v_had.unowed;
        v_is_open := p_at < m.expires_at AND posted.is_open IS TRUE;
    ELSE
        v_is_open := p_at < m.expires_at
                     AND (p_at < m.lasts_until OR month_may_outstay(s.account, v_had.lots, posted.is_open));
    END IF;

    IF v_is_open AND v_had.expires_at <> m.expires_at THEN
        posted.rolled_over := greatest(posted.rolled_over - month_keep_open(s.id, m), 0);
    END IF;
    IF v_had.unowed <> greatest(v_had.granted - m.owed, 0) THEN
        PERFORM month_mark_unowed(s.id, m, v_had.granted - m.owed);
    END IF;
    IF v_had.unowed > 0 OR v_had.granted > m.owed THEN
        PERFORM month_take_back(s.id, m.ends_at, s.review_event, s.review_operator);
    END IF;
    IF v_is_open AND m.owed > v_had.granted AND month_may_grant(s, m, p_at) THEN
        PERFORM month_grant_owed(s, m, v_had.granted);
    ELSIF posted.is_open AND NOT v_is_open THEN
        posted.rolled_over := posted.rolled_over + monthly_lots_close(
            s.account, v_had.lots, p_at,
            (SELECT greatest(max(rollover) - posted.rolled_over, 0) FROM plan
             WHERE id = m.plan AND m.lasts_until >= least(m.ends_at, m.starts_at + nearly_a_month())),
            rollover_until(m));
    END IF;

    INSERT INTO plan_month AS p (subscription, ends_at, terms, is_prorated, owed, is_open, may_change)
    VALUES (s.id, m.ends_at, m.terms, m.is_prorated, m.owed, v_is_open, v_is_open OR m.awaits_bill)
    ON CONFLICT (subscription, ends_at) DO UPDATE
        SET (terms, owed, is_open, may_change, rolled_over)
            = (m.terms, m.owed, v_is_open, excluded.may_change, posted.rolled_over)
        WHERE (p.terms, p.owed, p.is_open, p.may_change, p.rolled_over)
              <> (m.terms, m.owed, v_is_open, excluded.may_change, posted.rolled_over);
END $$;

-- The entitlement's months, and those that were posted and are none any more, as after a voided invoice.
CREATE OR REPLACE FUNCTION months_to_post(e entitlement) RETURNS SETOF owed_month LANGUAGE sql STABLE AS $$
    SELECT * FROM unnest(e.months)
    UNION ALL
    SELECT ends_at, ends_at, NULL, terms, is_prorated, 0, NULL, ends_at, '-infinity', '-infinity', false, false, false
    FROM plan_month
    WHERE subscription = e.subscription AND ends_at > e.since AND ends_at NOT IN (SELECT ends_at FROM unnest(e.months))
$$;

CREATE OR REPLACE FUNCTION entitlement_post(e entitlement, p_at timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
    m owed_month;
BEGIN
    SELECT * INTO STRICT s FROM subscription WHERE id = e.subscription;
    FOR m IN SELECT * FROM months_to_post(e) ORDER BY expires_at > p_at, is_paid_for, starts_at LOOP
        PERFORM month_post(s, m, p_at);
    END LOOP;
    UPDATE subscription
    SET shown_status = e.status, in_force_until = e.in_force_until, period_ends_at = e.period_ends_at,
        review_since = NULL, review_event = NULL, review_operator = NULL
    WHERE id = s.id;
END $$;
