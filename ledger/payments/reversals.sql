-- Refunds and disputes: finding their payment, and merging each report into what is known of it.

CREATE OR REPLACE FUNCTION ambiguous_payment_reason(p_ids text[]) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format('That money paid for several invoices (%s). Reverse each for its share, by its own id.',
                  array_to_string(p_ids, ', '))
$$;

-- Has the next review of the invoice's subscription look at its months. Returns the account to review.
CREATE OR REPLACE FUNCTION invoice_touch(p_id text, p_event bigint, p_operator text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v_account text;
BEGIN
    UPDATE subscription AS s
    SET review_since = least(review_since, (SELECT min(starts_at) FROM span WHERE invoice = p_id)),
        review_event = p_event, review_operator = p_operator
    FROM invoice AS i WHERE i.id = p_id AND s.id = i.subscription RETURNING s.account INTO v_account;
    RETURN v_account;
END $$;

-- After more, or less, of a payment has been paid back.
CREATE OR REPLACE FUNCTION payment_review(p_id text, p_event bigint, p_operator text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_subscriber text := (SELECT account FROM invoice AS i JOIN subscription AS s ON s.id = i.subscription
                          WHERE i.id = p_id);
BEGIN
    PERFORM payment_note_refunds(id), payment_take_back(id, p_event, p_operator), tabs_settle(account)
    FROM payment WHERE id = p_id;
    IF v_subscriber IS NOT NULL THEN
        PERFORM account_lock(v_subscriber);
        PERFORM plan_review(invoice_touch(p_id, p_event, p_operator));
    END IF;
END $$;

-- The furthest state stands. But a provider may give all of a payment's disputes one id, so one that
-- began after the last was returned is a new one.
CREATE OR REPLACE FUNCTION reversal_merged(known reversal, report reversal) RETURNS reversal
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    known.state := greatest(known.state, report.state);
    IF known.kind <> 'dispute' THEN
        known.returned_at := least(known.returned_at, report.returned_at);
    ELSE
        known.began_at := greatest(known.began_at, report.began_at);
        known.returned_at := greatest(known.returned_at, report.returned_at);
        known.state := CASE WHEN known.began_at > known.returned_at THEN 'taken'
                            WHEN known.returned_at IS NOT NULL THEN 'returned' ELSE known.state END;
    END IF;
    RETURN known;
END $$;

-- Merges reports into what is known of a payment, or of an invoice that is not paid yet. Its account is locked.
CREATE OR REPLACE FUNCTION payment_reverse(p_id text, p_reports jsonb, p_event bigint,
                                           p_operator text DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO reversal AS r (payment, id, kind, state, amount, began_at, returned_at, lines, refunded, refund, tax,
                               paid_out)
    SELECT DISTINCT ON (report.id) p_id, report.id, kind, state, amount,
           coalesce(to_timestamp(began_at), '-infinity'),
           CASE WHEN state = 'returned'
                THEN greatest(coalesce(to_timestamp(reported_at), 'infinity'), to_timestamp(began_at)) END,
           lines, refunded, refund, tax, paid_out
    FROM jsonb_to_recordset(p_reports)
         AS report (id text, kind text, state reversal_state, amount numeric, began_at bigint, reported_at bigint,
                    lines jsonb, refunded numeric, refund text, tax numeric, paid_out numeric)
    ORDER BY report.id, state DESC
    ON CONFLICT (payment, id) DO UPDATE
        SET (state, began_at, returned_at) = (SELECT state, began_at, returned_at FROM reversal_merged(r, excluded))
        WHERE reversal_merged(r, excluded) IS DISTINCT FROM r;
    IF FOUND THEN
        PERFORM payment_review(p_id, p_event, p_operator);
    END IF;
END $$;

-- What a reversal is about: payments, or else invoices that were adopted or are not paid yet.
CREATE OR REPLACE FUNCTION reversal_targets(p_ids text[]) RETURNS TABLE (id text, account text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_ids text[] := ids_with_aliases(p_ids);
BEGIN
    RETURN QUERY SELECT y.id::text, y.account::text FROM unnest(payments_named(p_ids)) AS y;
    IF NOT FOUND THEN
        RETURN QUERY SELECT i.id::text, s.account::text
                     FROM invoice AS i JOIN subscription AS s ON s.id = i.subscription
                     WHERE i.id = ANY (v_ids) ORDER BY 1;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION apply_reversal(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_ids    text[] := payment_ids_in(p.fact);
    v_named  text[];
    v_owners text[];
BEGIN
    SELECT array_agg(id), array_agg(account) INTO v_named, v_owners FROM reversal_targets(v_ids);
    IF cardinality(v_named) = 1 THEN
        PERFORM accounts_lock(v_owners);
        PERFORM payment_reverse(v_named[1], p.fact -> 'reports', p.event);
    ELSIF v_named IS NOT NULL THEN
        PERFORM event_hold(p, ambiguous_payment_reason(v_named) || ' Then dismiss this event.');
    ELSIF reason_passed(v_ids) IS NOT NULL THEN
        -- It comes back if that payment is granted after all.
        PERFORM inbox_park(p, 'ignored', reason_passed(v_ids), ids_with_aliases(v_ids));
    ELSE
        PERFORM event_look_up_or_hold(p,
            format('The payment that this reverses (%s) has not been granted. It is applied as soon '
                   'as that arrives; dismiss it if the payment bought no credits.', v_ids[1]),
            ids_with_aliases(v_ids));
    END IF;
END $$;

-- The ids under which providers' payments with this id would be kept.
CREATE OR REPLACE FUNCTION provider_ids(p_id text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT name || ':' || id
                 FROM config, jsonb_each(providers) AS provider (name, description),
                      unnest(ARRAY[p_id, lower(p_id)]) AS id
                 WHERE description ? 'catalog_keys')
$$;

-- An id as it was typed, and as the ledger would keep it.
CREATE OR REPLACE FUNCTION ledger_keys(p_id text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY[p_id, 'manual:' || p_id] || provider_ids(p_id)
$$;

-- The one payment that a person means by an id, with or without its provider's name.
CREATE OR REPLACE FUNCTION payment_meant(p_id text) RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    v_named payment[] := payments_named(ledger_keys(p_id));
BEGIN
    IF v_named = '{}' THEN
        PERFORM refuse_missing('payment', p_id);
    ELSIF cardinality(v_named) > 1 THEN
        PERFORM refuse(409, 'ambiguous_payment', ambiguous_payment_reason(ARRAY(SELECT id FROM unnest(v_named))));
    END IF;
    RETURN v_named[1];
END $$;

-- An operator's word that p_amount of a payment, or with NULL all of it, has been refunded so far.
-- It counts as a running total, so neither repeating it nor the provider's own report adds to it.
CREATE OR REPLACE FUNCTION payment_reverse_by_hand(p_id text, p_amount numeric, p_operator text)
RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    p        payment;
    v_billed numeric;
    v_tax    numeric;
BEGIN
    PERFORM inbox_lock(false);  -- which keeps the payment from being moved meanwhile
    p := payment_meant(p_id);
    v_billed := greatest(p.billed, p.amount);
    PERFORM checked_money('amount', p_amount, p.currency);
    IF NOT (p_amount > 0 AND p_amount <= v_billed) THEN
        PERFORM refuse_field('amount', format('must be above 0 and at most the %s that was paid', v_billed));
    END IF;
    PERFORM account_lock(p.account);
    p_amount := coalesce(p_amount, nullif(v_billed, 0), 1);
    v_tax := CASE WHEN is_tax_apart(p) THEN p_amount * p.tax / p.amount END;
    PERFORM payment_reverse(p.id, jsonb_build_array(jsonb_build_object(
        'id', 'operator:' || trim_scale(p_amount), 'kind', 'refunded_total', 'state', 'taken',
        'amount', p_amount - coalesce(v_tax, 0), 'tax', v_tax)), NULL, p_operator);
    SELECT * INTO p FROM payment WHERE id = p.id;
    RETURN p;
END $$;
