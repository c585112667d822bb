-- Taking a payment's credits back. One target is worked out from all that is known, and the
-- difference is posted, so no order or repetition of reports changes the end.

-- Refunds are reported one by one and as running totals, which must never be added together.
-- A total overstates by the refunds in it that have failed since.
CREATE OR REPLACE FUNCTION money_reversed(p_payment text) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT greatest(
               sum(amount) FILTER (WHERE kind = 'refund' AND state = 'taken'),
               max(amount - (SELECT coalesce(sum(f.amount), 0) FROM reversal AS f
                             WHERE f.payment = p_payment AND f.kind = 'refund'
                               AND r.began_at BETWEEN f.began_at AND f.returned_at))
                   FILTER (WHERE kind = 'refunded_total'),
               0)
           + coalesce(sum(amount) FILTER (WHERE kind = 'dispute' AND state = 'taken'), 0)
    FROM reversal AS r WHERE payment = p_payment
$$;

-- A free order has no amount to take a share of: reversing it at all reverses all of it.
CREATE OR REPLACE FUNCTION share_reversed(p payment) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN money = 0 THEN 0 WHEN money >= coalesce(p.amount, 0) THEN 1 ELSE money / p.amount END
    FROM money_reversed(p.id) AS money
$$;

CREATE OR REPLACE FUNCTION period_months(p plan_period) RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT greatest(round(date_part('epoch', p.ends_at - p.starts_at) / 2629800), 1)::integer
$$;

-- The share of a payment's months that have begun.
CREATE OR REPLACE FUNCTION share_begun(p payment) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT least(max((whole_months(o.starts_at, greatest(latest, o.starts_at)) + 1.0) / period_months(o)), 1)
    FROM plan_period AS o,
         LATERAL (SELECT max(last_month) FROM plan_period
                  WHERE account = p.account AND subscription = o.subscription) AS l (latest)
    WHERE o.account = p.account AND o.payment = p.id
$$;

-- The credits that a payment's reversals call for. Once its subscription has ended, the money paid
-- back is first that of the months which have not begun.
CREATE OR REPLACE FUNCTION credits_to_reverse(p payment) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_money numeric := money_reversed(p.id);
    v_worth numeric := p.amount;
BEGIN
    IF share_reversed(p) IN (0, 1) THEN
        RETURN p.credits * share_reversed(p);
    ELSIF EXISTS (SELECT FROM plan_period AS o JOIN subscription AS s ON s.id = o.subscription
                  WHERE o.account = p.account AND o.payment = p.id AND s.status = 'canceled') THEN
        v_worth := round(p.amount * share_begun(p), 9);
    END IF;
    RETURN round_down(p.credits * greatest(v_money - (p.amount - v_worth), 0) / v_worth);
END $$;

CREATE OR REPLACE FUNCTION payment_reconcile(p_id text, p_event bigint, p_operator text DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    p        payment;
    v_target numeric;
    v_entry  entry;
    v_lapsed draw[];
BEGIN
    SELECT * INTO STRICT p FROM payment WHERE id = p_id;
    -- What was taken from its own lots stays taken once those have expired: it would only expire
    -- again. Other credits are the first to be given back.
    v_target := greatest(credits_to_reverse(p) - p.expired,
                         (SELECT coalesce(sum(amount), 0) FROM unnest(p.draws)
                          WHERE payment = p_id AND expires_at <= clock_now()));
    p.draws := ARRAY(SELECT (lot, expires_at, monthly, payment, amount)::draw
                     FROM unnest(p.draws) WITH ORDINALITY
                     ORDER BY CASE WHEN payment = p_id THEN expires_at END, ordinality);
    IF v_target > p.reversed THEN
        p.draws := p.draws || lots_take(p.account, v_target - p.reversed, p_id);
        v_entry := new_entry(p.account, 'reversal', p.reversed - v_target, 'reversal', p_id, p_event);
    ELSIF v_target < p.reversed THEN
        v_lapsed := lots_return(p.account, draws_between(p.draws, v_target, p.reversed));
        p.draws := draws_between(p.draws, 0, v_target);
        v_entry := new_entry(p.account, 'reversal', p.reversed - v_target, 'reversal_undone', p_id, p_event);
    ELSE
        RETURN;
    END IF;
    v_entry.operator := p_operator;
    UPDATE payment SET reversed = v_target, draws = p.draws WHERE id = p_id;
    PERFORM post_entry(v_entry);
    PERFORM draws_expire(p.account, v_lapsed);
END $$;
