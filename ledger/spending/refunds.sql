-- Giving a charge back, whole or in parts.

-- Gives back all that the charge took. Returns the refund's entry, or NULL for a mere hold.
CREATE OR REPLACE FUNCTION charge_return(p charge, p_event bigint DEFAULT NULL, p_note text DEFAULT NULL,
                                         p_operator text DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    c        charge := charge_drawn(p, NULL);
    v_lapsed draw[];
    v_entry  entry;
BEGIN
    PERFORM benefits_withdraw(p), usage_count(ARRAY[p], -1) WHERE p.delivered;
    PERFORM voucher_release(p) WHERE p.by_voucher;
    PERFORM stock_count(p, -1) WHERE p.stocked;
    c.state := 'returned';
    v_lapsed := lots_return(p.account, charge_draws(p));
    v_entry := charge_change(p, c, p_event, p_note, p_operator);
    PERFORM draws_expire(p.account, v_lapsed), tabs_settle(p.account);
    RETURN v_entry;
END $$;

-- Lowers what a paid charge costs. The use stands, with its quota counts and its benefits.
CREATE OR REPLACE FUNCTION charge_return_part(p charge, p_credits numeric, p_note text, p_operator text) RETURNS entry
LANGUAGE plpgsql AS $$
DECLARE
    v_left   numeric := trim_scale(p.cost - p_credits);
    v_draws  draw[] := draws_soonest_first(p.account, charge_draws(p));
    v_lapsed draw[] := lots_return(p.account, draws_between(v_draws, v_left, p.cost));
    c        charge := charge_drawn(p, draws_between(v_draws, 0, v_left));
    v_entry  entry;
BEGIN
    c.cost := v_left;
    c.refunded := coalesce(p.refunded, 0) + p_credits;
    v_entry := charge_change(p, c, NULL, p_note, p_operator);
    PERFORM usage_lower(p, p_credits), draws_expire(p.account, v_lapsed), tabs_settle(p.account);
    RETURN v_entry;
END $$;

-- Refunds p_credits, or with NULL all that is left. Asking for all again returns the last refund's entry.
CREATE OR REPLACE FUNCTION charge_refund(p_id bigint, p_note text DEFAULT NULL, p_credits numeric DEFAULT NULL,
                                         p_operator text DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    c      charge;
    v_left numeric;
BEGIN
    PERFORM account_lock(account) FROM charge WHERE id = p_id;
    SELECT * INTO c FROM charge WHERE id = p_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('charge', p_id::text);
    ELSIF NOT c.delivered THEN
        PERFORM refuse(409, 'job_not_succeeded', 'this charge is a job''s: until it succeeds, only '
                                                 'failing the job gives its credits back');
    END IF;
    v_left := CASE c.state WHEN 'paid' THEN c.cost ELSE 0 END;
    IF p_credits <= 0 OR p_credits <> round_down(p_credits) THEN
        PERFORM refuse_field('credits', 'must be above 0, with no more decimals than the catalog''s');
    ELSIF p_credits > v_left THEN
        PERFORM refuse_field('credits', format('must be at most the %s of this charge that are not refunded', v_left));
    ELSIF p_credits < v_left THEN
        RETURN charge_return_part(c, trim_scale(p_credits), p_note, p_operator);
    ELSIF c.state = 'paid' THEN
        RETURN charge_return(c, p_note => p_note, p_operator => p_operator);
    END IF;
    RETURN entry_get(c.account, (SELECT max(id) FROM entry WHERE charge = c.id AND kind = 'refund'));
END $$;
