-- A session, its invoice and its payment intent are one payment, by whichever road it comes first.

-- The payments that any of these ids names: more than one if several invoices were paid together.
CREATE OR REPLACE FUNCTION payments_named(p_ids text[]) RETURNS payment[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_ids text[] := ids_with_aliases(p_ids);
BEGIN
    RETURN ARRAY(SELECT y FROM payment AS y
                 WHERE id = ANY (v_ids || ARRAY(SELECT id FROM payment WHERE reference = ANY (v_ids)))
                   AND duplicate_of IS NULL
                 ORDER BY id);
END $$;

CREATE OR REPLACE FUNCTION ids_with_aliases(p_ids text[]) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN p_ids || ARRAY(SELECT payment FROM payment_alias WHERE reference = ANY (p_ids))
                 || ARRAY(SELECT reference FROM payment_alias WHERE payment = ANY (p_ids));
END $$;

-- Every id by which a fact names its payment.
CREATE OR REPLACE FUNCTION payment_ids_in(p_fact jsonb) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_remove(ARRAY[p_fact ->> 'id', p_fact ->> 'reference', p_fact ->> 'invoice'], NULL)
           || ARRAY(SELECT jsonb_array_elements_text(p_fact -> 'references'))
$$;

-- The id that a payment has had since it was moved to another account, or NULL if it never was.
CREATE OR REPLACE FUNCTION id_after_move(p_id text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT payment FROM payment_alias WHERE reference = p_id AND starts_with(payment, p_id || '~')
$$;

-- Records that p_reference paid p_invoice. If each has granted before this was known, the one that is
-- not the invoice gives its credits back, and its refunds are the invoice's from now on. If only the
-- reference has been moved, they change places, as an operator has said where its credits belong.
CREATE OR REPLACE FUNCTION payments_tie(p_reference text, p_invoice text, p_event bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_kept   payment;
    v_double payment;
BEGIN
    IF id_after_move(p_invoice) IS NOT NULL THEN
        p_reference := coalesce(id_after_move(p_reference), p_reference);
        p_invoice := id_after_move(p_invoice);
    ELSIF id_after_move(p_reference) IS NOT NULL THEN
        SELECT p_invoice, id_after_move(p_reference) INTO p_reference, p_invoice;
    END IF;
    INSERT INTO payment_alias VALUES (p_reference, p_invoice) ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    PERFORM inbox_wake(ARRAY[p_reference, p_invoice]);
    SELECT * INTO v_double FROM payment WHERE id = p_reference AND duplicate_of IS NULL;
    SELECT * INTO v_kept FROM payment WHERE id = p_invoice AND v_double.id IS NOT NULL;
    IF v_kept.id IS NOT NULL THEN
        PERFORM accounts_lock(ARRAY[v_kept.account, v_double.account]);
        UPDATE payment SET duplicate_of = p_invoice WHERE id = p_reference;
        UPDATE payment_alias SET payment = p_invoice WHERE payment = p_reference;
        PERFORM payment_restate(v_double, 0, 0), payment_note_refunds(p_reference);
        UPDATE reversal AS r SET payment = p_invoice
        WHERE payment = p_reference AND NOT EXISTS (SELECT FROM reversal WHERE (payment, id) = (p_invoice, r.id));
        PERFORM payment_take_back(p_reference, p_event), payment_review(p_invoice, p_event, NULL);
    END IF;
END $$;

-- Not every road tells of the tax.
CREATE OR REPLACE FUNCTION payment_learn_tax(p payment, p_fact jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p.tax = 0 AND (p_fact ->> 'tax')::numeric > 0 AND (p_fact ->> 'amount')::numeric = p.amount THEN
        PERFORM accounts_lock(ARRAY[p.account]);
        PERFORM payment_restate(p, p.amount, (p_fact ->> 'tax')::numeric), payment_note_refunds(p.id);
        PERFORM packs_revalue(y, v, v.credits, v.value * (p_fact ->> 'net')::numeric / y.net)
        FROM payment AS y, valuation_of(NULL, y.id) AS v
        WHERE y.id = p.id AND has_value(v) AND p_fact ? 'net' AND NOT EXISTS (SELECT FROM invoice WHERE id = y.id);
        UPDATE payment SET net = (p_fact ->> 'net')::numeric WHERE id = p.id;
    END IF;
END $$;

-- Remembers that a payment buys no credits, so that its other events and its refunds need no operator.
CREATE OR REPLACE FUNCTION payment_pass(p_event bigint, p_fact jsonb, p_reason text) RETURNS void
LANGUAGE sql AS $$
    INSERT INTO passed_payment SELECT DISTINCT unnest(payment_ids_in(p_fact)), p_event, p_reason
    ON CONFLICT DO NOTHING;
    SELECT inbox_wake(payment_ids_in(p_fact));
$$;

-- Why the payment with these ids was passed over, unless it was not.
CREATE OR REPLACE FUNCTION reason_passed(p_ids text[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_ids text[] := ids_with_aliases(p_ids);
BEGIN
    RETURN (SELECT format('Event %s was about the same payment. %s', event, reason) FROM passed_payment
            WHERE id = ANY (v_ids) LIMIT 1);
END $$;

CREATE OR REPLACE FUNCTION payment_ignore(p queued, p_reason text) RETURNS void LANGUAGE sql AS $$
    SELECT payment_pass(p.event, p.fact, p_reason), inbox_park(p, 'ignored', p_reason)
$$;
