-- Refunds and disputes. Each report is merged into what is known of its payment; then one target
-- is worked out and the difference posted, so no order or repetition of reports changes the end.

-- The payments that any of these ids names: more than one if several invoices were paid together.
CREATE OR REPLACE FUNCTION payments_named(p_references jsonb) RETURNS payment[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_ids text[] := ARRAY(SELECT jsonb_array_elements_text(p_references));
BEGIN
    RETURN ARRAY(
        SELECT y FROM payment AS y
        WHERE id = ANY (v_ids || ARRAY(SELECT id FROM payment WHERE reference = ANY (v_ids))
                              || ARRAY(SELECT payment FROM payment_alias WHERE reference = ANY (v_ids)))
        ORDER BY id);
END $$;

CREATE OR REPLACE FUNCTION payment_find(p_references jsonb) RETURNS payment LANGUAGE sql STABLE AS $$
    SELECT (payments_named(p_references))[1]
$$;

CREATE OR REPLACE FUNCTION ambiguous_payment_reason(p payment[]) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format('That money paid for several invoices (%s). Reverse each for its share, by its own id.',
                  string_agg(id, ', '))
    FROM unnest(p)
$$;

CREATE OR REPLACE FUNCTION apply_alias(p queued) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO payment_alias VALUES (p.fact ->> 'reference', p.fact ->> 'payment')
    ON CONFLICT DO NOTHING;
    PERFORM inbox_wake(ARRAY[p.fact ->> 'reference']);
END $$;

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

-- Merges reports, each {id, kind, state, amount, began_at, reported_at}, into a locked payment.
CREATE OR REPLACE FUNCTION payment_reverse(p payment, p_reports jsonb, p_event bigint,
                                           p_operator text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO reversal AS r (payment, id, kind, state, amount, began_at, returned_at)
    SELECT DISTINCT ON (report.id) p.id, report.id, kind, state, amount,
           coalesce(to_timestamp(began_at), '-infinity'),
           CASE WHEN state = 'returned' THEN coalesce(to_timestamp(reported_at), 'infinity') END
    FROM jsonb_to_recordset(p_reports) AS report (id text, kind text, state reversal_state,
                                                  amount numeric, began_at bigint, reported_at bigint)
    ORDER BY report.id, state DESC
    ON CONFLICT (payment, id) DO UPDATE
        SET state = greatest(r.state, excluded.state),
            returned_at = least(r.returned_at, excluded.returned_at)
        WHERE excluded.state > r.state OR excluded.returned_at < r.returned_at;
    IF FOUND THEN
        PERFORM payment_reconcile(p.id, p_event, p_operator);
        PERFORM plan_review(p.account);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION apply_reversal(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_named   payment[] := payments_named(p.fact -> 'references');
    v_payment payment := v_named[1];
    v_ids     text[] := ARRAY(SELECT jsonb_array_elements_text(p.fact -> 'references'));
BEGIN
    IF v_payment.id IS NULL THEN
        PERFORM event_look_up_or_hold(p,
            format('The payment that this reverses (%s) has not been granted. It is applied as soon '
                   'as that arrives; dismiss it if the payment bought no credits.', v_ids[1]),
            v_ids || ARRAY(SELECT payment FROM payment_alias WHERE reference = ANY (v_ids)));
    ELSIF cardinality(v_named) > 1 THEN
        PERFORM event_hold(p, ambiguous_payment_reason(v_named) || ' Then dismiss this event.');
    ELSE
        PERFORM account_lock(v_payment.account);
        PERFORM payment_reverse(v_payment, p.fact -> 'reports', p.event);
    END IF;
END $$;

-- An operator's word that p_amount of a payment, or with NULL all of it, has been refunded so far.
-- It counts as a running total, so neither repeating it nor the provider's own report adds to it.
CREATE OR REPLACE FUNCTION payment_reverse_by_hand(p_id text, p_amount numeric, p_operator text)
RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    v_named payment[] := payments_named((
        SELECT jsonb_build_array(p_id) || coalesce(jsonb_agg(name || ':' || id), '[]')
        FROM config, jsonb_object_keys(providers) AS name, unnest(ARRAY[p_id, lower(p_id)]) AS id));
    p       payment := v_named[1];
BEGIN
    IF p.id IS NULL THEN
        PERFORM refuse_missing('payment', p_id);
    ELSIF cardinality(v_named) > 1 THEN
        PERFORM refuse(409, 'ambiguous_payment', ambiguous_payment_reason(v_named));
    ELSIF NOT (p_amount > 0 AND p_amount <= p.amount) THEN
        PERFORM refuse_field('amount', format('must be above 0 and at most the %s that was paid', p.amount));
    END IF;
    PERFORM account_lock(p.account);
    p_amount := coalesce(p_amount, nullif(p.amount, 0), 1);
    PERFORM payment_reverse(p, jsonb_build_array(jsonb_build_object(
        'id', 'operator:' || trim_scale(p_amount), 'kind', 'refunded_total', 'state', 'taken',
        'amount', p_amount)), NULL, p_operator);
    SELECT * INTO p FROM payment WHERE id = p.id;
    RETURN p;
END $$;
