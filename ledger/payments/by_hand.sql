-- Payments that no provider reports, such as a bank transfer. The reference makes each count once.

-- What it buys: the pack, or else the credits, or else what a tip of that amount would.
CREATE OR REPLACE FUNCTION grant_by_hand(p payment, p_pack text, p_credits numeric) RETURNS new_grant
LANGUAGE plpgsql STABLE AS $$
DECLARE
    g new_grant;
BEGIN
    g.account := p.account;
    g.payment := p.id;
    g.reason := CASE WHEN p_pack IS NULL AND p_credits IS NULL THEN 'tip' ELSE 'purchase' END;
    g.amount := CASE g.reason WHEN 'tip' THEN tip_credits(p.currency, p.amount) ELSE round_down(p_credits) END;
    IF p_pack IS NOT NULL THEN
        PERFORM refuse_field('credits', 'cannot go with pack') WHERE p_credits IS NOT NULL;
        SELECT credits, add_duration(p.paid_at, expires_after), id INTO g.amount, g.expires_at, g.note
        FROM pack WHERE id = p_pack;
        PERFORM refuse_field('pack', to_json(p_pack) || ' is not in the catalog') WHERE g.amount IS NULL;
    ELSIF g.amount IS NULL THEN
        PERFORM refuse_field('currency', format('has no tips in the catalog: add tips.%s, or send pack or credits',
                                                p.currency));
    ELSIF g.amount > credits_max() THEN
        PERFORM refuse_field('amount', 'buys more credits than one grant may be');
    END IF;
    RETURN g;
END $$;

-- The reference may be a provider's id for the same money. Should that provider report it too, it is
-- then a repeat, and its refund takes these credits back.
CREATE OR REPLACE FUNCTION payment_stand_for(p_id text, p_provider_ids text[]) RETURNS void LANGUAGE sql AS $$
    INSERT INTO payment_alias SELECT DISTINCT unnest(p_provider_ids), p_id ON CONFLICT DO NOTHING;
    INSERT INTO passed_payment SELECT DISTINCT unnest(p_provider_ids), NULL::bigint, 'It was entered by hand.'
    ON CONFLICT DO NOTHING;
    SELECT inbox_wake(p_provider_ids);
$$;

-- Asking again for the same payment returns it.
CREATE OR REPLACE FUNCTION payment_by_hand(p_account text, p_reference text, p_amount numeric, p_currency text,
                                           p_pack text, p_credits numeric, p_note text, p_operator text)
RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    v_earlier payment;
    p         payment;
    g         new_grant;
BEGIN
    PERFORM inbox_lock(true);
    p.id := 'manual:' || checked_identifier('reference', p_reference);
    p.account := (account_lock_to_give(p_account)).id;
    p.paid_at := clock_now();
    p.amount := p_amount;
    p.currency := lower(p_currency);
    PERFORM refuse_field('currency', 'is required') WHERE p.currency IS NULL;
    g := grant_by_hand(p, p_pack, p_credits);
    g.note := coalesce(p_note, g.note);
    g.operator := p_operator;

    v_earlier := (payments_named(provider_ids(p_reference)))[1];
    INSERT INTO payment (id, paid_at, account, amount, currency, credits)
    SELECT p.id, p.paid_at, p.account, p.amount, p.currency, g.amount WHERE v_earlier.id IS NULL ON CONFLICT DO NOTHING;
    IF FOUND THEN
        PERFORM packs_grant(ARRAY[g], (SELECT ARRAY[p.account] FROM pack WHERE id = p_pack AND resets_quotas));
        PERFORM announce_payment(p.id), payment_stand_for(p.id, provider_ids(p_reference));
    END IF;

    SELECT * INTO v_earlier FROM payment WHERE id = coalesce(v_earlier.id, p.id);
    IF (v_earlier.id, v_earlier.account, v_earlier.amount, v_earlier.currency, v_earlier.credits)
       IS DISTINCT FROM (p.id, p.account, p.amount, p.currency, g.amount) THEN
        PERFORM refuse(409, 'reference_used', 'another payment has that reference',
                       jsonb_build_object('payment', v_earlier.id));
    END IF;
    RETURN v_earlier;
END $$;
