-- Months of a plan that are paid by hand. Each account has one subscription for each plan that it pays so.

-- The period begins now, or where what has been paid for that plan ends. Asking again returns the same payment.
CREATE OR REPLACE FUNCTION plan_payment_by_hand(p payment, p_plan text, p_months integer, p_note text,
                                                p_operator text) RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    v_now       timestamptz := date_trunc('second', p.paid_at);
    v_starts_at timestamptz;
    s           subscription;
BEGIN
    p.credits := 0;
    IF payment_enter(p, EXISTS (SELECT FROM span WHERE invoice = p.id AND plan = p_plan
                                                   AND ends_at = add_months(starts_at, p_months))) THEN
        s := subscription_merge(format('manual:%s:%s', p_plan, p.account), p.account,
                                jsonb_build_object('account', p.account, 'ends_unless_renewed', true, 'grace_s', 0),
                                NULL);
        UPDATE subscription SET is_by_hand = true WHERE id = s.id;
        SELECT greatest(max(paid_until), v_now) INTO v_starts_at FROM unnest(spans_billed(s, v_now))
        WHERE paid_until > starts_at;
        INSERT INTO invoice (id, subscription, state, is_change, issued_at, paid_at, billed)
        VALUES (p.id, s.id, 'paid', false, v_now, v_now, p.amount);
        INSERT INTO span (subscription, invoice, kind, item, plan, terms, quantity, starts_at, ends_at, amount)
        VALUES (s.id, p.id, 'period', 'plan', p_plan, plan_terms(p_plan), 1, v_starts_at,
                add_months(v_starts_at, p_months), p.amount);
        PERFORM change_record(s.id, 'invoice', v_now, '{"status": "active"}'), invoice_touch(p.id, NULL, NULL);
        -- The months' own entries name the plan, and may be some way off.
        PERFORM post_grant(p.account, 0, 'purchase', p_payment => p.id, p_operator => p_operator, p_note => p_note)
        WHERE p_note IS NOT NULL;
        PERFORM subscription_review(s.id), announce_payment(p.id);
    END IF;
    RETURN (SELECT y FROM payment AS y WHERE id = p.id);
END $$;
