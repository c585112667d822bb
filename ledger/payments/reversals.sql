-- Refunds and disputes: finding their payment, and merging each report into what is known of it.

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
