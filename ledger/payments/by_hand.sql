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

-- The payment that these would be, with its account locked.
CREATE OR REPLACE FUNCTION payment_described(p_account text, p_reference text, p_amount numeric, p_currency text,
                                             p_tax numeric DEFAULT NULL) RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    p payment;
BEGIN
    PERFORM inbox_lock(true);
    p.id := 'manual:' || checked_identifier('reference', p_reference);
    p.account := (account_lock_to_give(p_account)).id;
    p.paid_at := clock_now();
    p.currency := lower(p_currency);
    PERFORM refuse_field('currency', 'is required') WHERE p.currency IS NULL;
    PERFORM refuse_field('currency', to_json(p.currency) || ' is not known: give its ISO 4217 code, as in usd')
    WHERE NOT is_currency(p.currency);
    p.amount := checked_money('amount', p_amount, p.currency);
    p.tax := checked_money('tax', coalesce(p_tax, 0), p.currency);
    PERFORM refuse_field('tax', 'must be less than the amount, which includes it') WHERE p.tax >= p.amount;
    p.net := p.amount - p.tax;
    RETURN p;
END $$;

-- Records the payment and says whether it is new. One that has its reference already must be the same, and must
-- have bought the same, which p_bought_same says.
CREATE OR REPLACE FUNCTION payment_enter(p payment, p_bought_same boolean) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    v_earlier payment := coalesce((payments_named(provider_ids(bare_id(p.id))))[1],
                                  (SELECT y FROM payment AS y WHERE id = p.id));
BEGIN
    IF v_earlier.id IS NULL THEN
        INSERT INTO payment (id, paid_at, account, amount, net, tax, currency, credits)
        VALUES (p.id, p.paid_at, p.account, p.amount, p.net, p.tax, p.currency, p.credits);
        PERFORM payment_stand_for(p.id, provider_ids(bare_id(p.id)));
    ELSIF (v_earlier.id, v_earlier.account, v_earlier.amount, v_earlier.tax, v_earlier.currency, p_bought_same)
          IS DISTINCT FROM (p.id, p.account, p.amount, p.tax, p.currency, true) THEN
        PERFORM refuse(409, 'reference_used', 'another payment has that reference',
                       jsonb_build_object('payment', v_earlier.id));
    END IF;
    RETURN v_earlier.id IS NULL;
END $$;

-- Asking again for the same payment returns it.
CREATE OR REPLACE FUNCTION payment_by_hand(p payment, p_pack text, p_credits numeric, p_note text, p_operator text)
RETURNS payment LANGUAGE plpgsql AS $$
DECLARE
    g new_grant := grant_by_hand(p, p_pack, p_credits);
BEGIN
    g.note := coalesce(p_note, g.note);
    g.operator := p_operator;
    p.credits := g.amount;
    IF payment_enter(p, EXISTS (SELECT FROM payment WHERE id = p.id AND credits = p.credits)
                        AND NOT EXISTS (SELECT FROM invoice WHERE id = p.id)) THEN
        PERFORM packs_grant(ARRAY[g], (SELECT ARRAY[p.account] FROM pack WHERE id = p_pack AND resets_quotas));
        PERFORM announce_payment(p.id);
    END IF;
    RETURN (SELECT y FROM payment AS y WHERE id = p.id);
END $$;
