-- What the provider says of a bill for overage. Its credits have been granted, so paying it grants nothing, and
-- paying it back takes nothing.

CREATE OR REPLACE FUNCTION apply_bill(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_id    text := p.fact ->> 'id';
    v_state invoice_state := p.fact ->> 'state';
    b       overage_bill;
BEGIN
    SELECT * INTO b FROM overage_bill WHERE id = as_uuid(p.fact ->> 'bill') FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM event_hold(p, 'It bills overage that this database does not know of, as after a restore. It grants '
                              'nothing, so dismiss the event.');
        RETURN;
    END IF;
    UPDATE overage_bill SET state = greatest(state, v_state), invoice = v_id WHERE id = b.id;
    IF b.state IS NULL AND v_state < 'void' THEN
        PERFORM notify_application('overage.unpaid', b.account, jsonb_build_object(
            'account', b.account, 'invoice', v_id, 'amount', trim_scale(b.amount), 'currency', b.currency));
        PERFORM notify_of_standing('payment_failed', b.account, stands('overage_unpaid'));
    ELSIF v_state = 'paid' AND b.state IS DISTINCT FROM 'paid' THEN
        INSERT INTO payment (id, paid_at, event, account, reference, amount, billed, net, tax, currency, credits, bill,
                             why_no_credits)
        VALUES (v_id, clock_now(), p.event, b.account, p.fact ->> 'reference', (p.fact ->> 'amount')::numeric,
                (p.fact ->> 'billed')::numeric, (p.fact ->> 'net')::numeric, (p.fact ->> 'tax')::numeric, b.currency, 0,
                b.id, 'It pays for overage.');
        PERFORM announce_payment(v_id), inbox_wake(ids_with_aliases(payment_ids_in(p.fact)));
    END IF;
END $$;
