-- Carrying out steps 4 and 5: granting, taking back, expiring and rolling over. The account is locked.

-- Grants what the month lacks, under the invoices that have had less than they bought.
CREATE OR REPLACE FUNCTION month_grant_owed(s subscription, m owed_month, p_granted numeric, p_owed numeric,
                                            p_at timestamptz) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_pack text := CASE WHEN starts_with(m.item, 'pack:') THEN bare_id(m.item) END;
    g      month_grant;
    v      record;
BEGIN
    SELECT s.account, s.id, m.item, m.ends_at, 0, 0, 0, CASE WHEN m.grants_apart IS NOT TRUE THEN m.expires_at END
    INTO g.account, g.subscription, g.item, g.month_ends_at, g.expired, g.lapsed, g.unowed, g.expires_at;
    FOR v IN SELECT invoice, y.id AS payment, y.event, ordinality = max(ordinality) OVER () AS is_last,
                    b.credits - (SELECT coalesce(sum(amount), 0) FROM month_grants(s.id, m.item, m.ends_at) AS had
                                 WHERE had.invoice IS NOT DISTINCT FROM b.invoice) AS lacks
             FROM unnest(m.by_invoice) WITH ORDINALITY AS b
             LEFT JOIN LATERAL (SELECT * FROM payment WHERE id = b.invoice LIMIT 1) AS y ON y.account = s.account
             WHERE b.credits > 0 ORDER BY ordinality LOOP
        g.amount := least(p_owed - p_granted, CASE WHEN NOT v.is_last THEN round_share_down(v.lacks) END);
        CONTINUE WHEN g.amount <= 0;
        SELECT v.invoice, v.payment INTO g.invoice, g.payment;
        UPDATE payment SET credits = credits + g.amount WHERE id = g.payment;
        g.lot := post_grant(
            s.account, g.amount,
            CASE WHEN v_pack IS NOT NULL THEN 'purchase' WHEN m.item = 'trial' THEN 'trial'
                 WHEN p_granted = 0 THEN 'monthly_reset' ELSE 'plan_upgrade' END,
            CASE WHEN v_pack IS NOT NULL THEN add_duration(p_at, (m.terms -> m.item ->> 'expires_after')::interval)
                 ELSE coalesce(g.expires_at, add_months(p_at, 1)) END,
            g.expires_at IS NOT NULL, g.payment, v.event, p_note => coalesce(v_pack, m.plan));
        PERFORM month_grant_value(g, m);
        INSERT INTO month_grant SELECT g.*;
        p_granted := p_granted + g.amount;
    END LOOP;
END $$;

-- Marks what the month has had too much, under the invoices that have had more than they bought.
CREATE OR REPLACE FUNCTION month_mark_unowed(p_subscription text, m owed_month, p_excess numeric) RETURNS void
LANGUAGE sql AS $$
    UPDATE month_grant AS g SET unowed = greatest(least(p_excess - before, amount), 0)
    FROM (SELECT account, lot, sum(amount) OVER (ORDER BY invoice_excess DESC, lot DESC) - amount AS before
          FROM (SELECT *, sum(amount) OVER (PARTITION BY invoice)
                          - (SELECT coalesce(sum(credits), 0) FROM unnest(m.by_invoice) AS b
                             WHERE b.invoice IS NOT DISTINCT FROM had.invoice) AS invoice_excess
                FROM month_grants(p_subscription, m.item, m.ends_at) AS had) AS own) AS ordered
    WHERE (g.account, g.lot) = (ordered.account, ordered.lot)
$$;

-- Ends the month's credits now. The oldest roll over, as far as p_rolled have not already. Returns how many do.
CREATE OR REPLACE FUNCTION month_close(s subscription, m owed_month, p_lots bigint[], p_rolled numeric,
                                       p_at timestamptz) RETURNS numeric LANGUAGE plpgsql AS $$
DECLARE
    v_until timestamptz := add_months(m.lasts_until, 1);
    v_room  numeric := (SELECT greatest(max(rollover) - p_rolled, 0) FROM plan
                        WHERE id = m.plan AND m.rolls_over AND v_until > p_at);
    v_total numeric := 0;
    v_kept  numeric;
    v_lost  draw[];
    v       lot;
BEGIN
    UPDATE month_grant SET expires_at = p_at WHERE account = s.account AND lot = ANY (p_lots);
    PERFORM carried_expiry_move(s.id, p_at, p_at) WHERE m.rolls_over;
    UPDATE plan_month SET carried_for = v_until, carried_until = v_until
    WHERE (subscription, ends_at, item) = (s.id, m.ends_at, m.item) AND m.rolls_over;
    FOR v IN SELECT * FROM lots_carried(s) WHERE m.rolls_over
             UNION ALL SELECT * FROM lot WHERE account = s.account AND id = ANY (p_lots) AND monthly
             ORDER BY monthly, id LOOP
        v_kept := least(v.remaining, v_room - v_total);
        v_total := v_total + v_kept;
        PERFORM lot_move(v, v_kept, v_until, false);
        CONTINUE WHEN v_kept = v.remaining;
        v_lost := v_lost || (v.id, p_at, v.monthly, v.payment, v.remaining - v_kept)::draw;
        UPDATE month_grant SET lapsed = lapsed + v.remaining - v_kept WHERE (account, lot) = (s.account, v.id)
                                                                        AND v.monthly;
    END LOOP;
    PERFORM draws_expire(s.account, v_lost);
    RETURN v_total;
END $$;

-- Keeps the month's credits until m.expires_at. If it had been closed, as by a duplicate that has since
-- been refunded, those that were unused then come back.
CREATE OR REPLACE FUNCTION month_keep_open(s subscription, m owed_month, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    g month_grant;
BEGIN
    FOR g IN SELECT * FROM month_grants(s.id, m.item, m.ends_at) WHERE expires_at <> m.expires_at ORDER BY lot LOOP
        UPDATE month_grant SET expires_at = m.expires_at, expired = expired - lapsed, lapsed = 0
        WHERE (account, lot) = (g.account, g.lot);
        PERFORM lot_move(l, remaining, m.expires_at, true) FROM lot AS l WHERE (account, id) = (g.account, g.lot);
        CONTINUE WHEN g.lapsed = 0;
        UPDATE payment SET expired = expired - g.lapsed WHERE id = g.payment;
        PERFORM lots_return(g.account, ARRAY[(g.lot, m.expires_at, true, g.payment, g.lapsed)::draw]);
        PERFORM post_entry(new_entry(g.account, 'expiry', g.lapsed, 'expiry_undone', g.payment));
        PERFORM credits_moved('expired', NULL, credits_of(g.lot, g.payment, g.lapsed));
    END LOOP;
    IF m.item = 'plan' AND m.is_paid_for IS NOT FALSE THEN
        PERFORM lot_move(l, remaining, m.expires_at, false) FROM lots_carried(s) AS l WHERE expires_at < m.expires_at;
        PERFORM carried_expiry_move(s.id, m.expires_at, p_at);
    END IF;
END $$;

-- A month that is over grants nothing more, unless it grants apart.
CREATE OR REPLACE FUNCTION month_post(s subscription, m owed_month, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    was    plan_month := month_posted(s.id, m);
    posted plan_month := was;
    had    record;
BEGIN
    SELECT coalesce(sum(amount), 0) AS granted, coalesce(sum(unowed), 0) AS unowed,
           array_agg(lot) FILTER (WHERE expires_at IS NOT NULL) AS lots
    INTO had FROM month_grants(s.id, m.item, m.ends_at);
    SELECT s.id, m.item, m.ends_at, m.terms, m.is_prorated, m.bought, coalesce(was.rolled_over, 0)
    INTO posted.subscription, posted.item, posted.ends_at, posted.terms, posted.is_prorated, posted.bought,
         posted.rolled_over;
    -- What an earlier release granted, such as a whole upgrade, stands until the spans come to something else.
    posted.owed := CASE WHEN was.bought <> m.bought THEN m.bought ELSE coalesce(was.owed, m.bought) END;
    -- Credits that nobody has paid to keep do not come back to pay a debt.
    posted.is_open := p_at < m.expires_at AND (p_at < m.lasts_until OR (had.lots IS NOT NULL AND (
        was.is_open IS TRUE OR (SELECT balance >= held FROM account WHERE id = s.account))));
    posted.may_change := posted.is_open OR m.awaits_bill IS TRUE;

    IF posted.is_open THEN
        -- What had rolled over at its end, and has been spent since, does not roll over again.
        posted.rolled_over := greatest(posted.rolled_over - (SELECT coalesce(sum(remaining), 0) FROM lots_carried(s)
                                                             WHERE NOT was.is_open), 0);
        PERFORM month_keep_open(s, m, p_at);
    END IF;
    IF had.unowed > 0 OR had.granted > posted.owed THEN
        PERFORM month_mark_unowed(s.id, m, had.granted - posted.owed)
        WHERE had.unowed <> greatest(had.granted - posted.owed, 0);
        PERFORM month_take_back(s.id, m.item, m.ends_at, s.review_event, s.review_operator);
    END IF;
    IF was.is_open AND NOT posted.is_open THEN
        posted.rolled_over := posted.rolled_over + month_close(s, m, had.lots, posted.rolled_over, p_at);
    END IF;
    IF posted.owed > had.granted AND m.may_grant AND (posted.is_open OR m.grants_apart) THEN
        PERFORM month_grant_owed(s, m, had.granted, posted.owed, p_at);
    END IF;
    IF posted IS DISTINCT FROM was THEN
        INSERT INTO plan_month SELECT posted.* ON CONFLICT (subscription, ends_at, item) DO UPDATE
        SET (terms, bought, owed, is_open, may_change, rolled_over)
            = (posted.terms, posted.bought, posted.owed, posted.is_open, posted.may_change, posted.rolled_over);
    END IF;
END $$;
