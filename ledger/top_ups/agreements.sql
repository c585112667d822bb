-- What a user has agreed to: a pack, a threshold and a monthly cap, on one card. The account is locked.

-- Where a provider is the merchant of record, a top-up would be the seller's own sale, with no tax collected.
CREATE OR REPLACE FUNCTION top_up_providers() RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN checkout @> '{"managed_payments": true}' THEN '{}' ELSE providers_able('charges_cards') END
    FROM config
$$;

-- The one that stands, or else the one that is asked for.
CREATE OR REPLACE FUNCTION agreement_of(p_account text) RETURNS top_up_agreement LANGUAGE sql STABLE AS $$
    SELECT * FROM top_up_agreement WHERE account = p_account AND ended_at IS NULL ORDER BY agreed_at IS NULL LIMIT 1
$$;

-- Terms that wait for the user at the provider. They replace those that stand only once they are agreed to.
CREATE OR REPLACE FUNCTION agreement_asked(p_account text) RETURNS top_up_agreement LANGUAGE sql STABLE AS $$
    SELECT * FROM top_up_agreement WHERE account = p_account AND ended_at IS NULL AND agreed_at IS NULL
$$;

CREATE OR REPLACE FUNCTION agreement_state(g top_up_agreement) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN g.id IS NULL THEN 'off' WHEN g.paused_for IS NOT NULL THEN 'paused'
                WHEN g.card IS NULL THEN 'needs_card' ELSE 'on' END
$$;

-- After any change of an agreement.
CREATE OR REPLACE FUNCTION top_up_threshold_update(p_account text) RETURNS void LANGUAGE sql AS $$
    UPDATE account SET top_up_below = (SELECT below FROM agreement_of(p_account) AS g WHERE agreement_state(g) = 'on')
    WHERE id = p_account
$$;

CREATE OR REPLACE FUNCTION agreement_end(p_account text, p_kept uuid DEFAULT NULL) RETURNS void LANGUAGE sql AS $$
    UPDATE top_up_agreement SET ended_at = clock_now(), url = NULL, card = NULL
    WHERE account = p_account AND ended_at IS NULL AND id IS DISTINCT FROM p_kept;
    SELECT top_up_threshold_update(p_account);
$$;

-- Whether the catalog's pack is still no dearer, and no smaller, than the one that was agreed to.
CREATE OR REPLACE FUNCTION agreement_covers_pack(g top_up_agreement) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM pack WHERE id = g.pack AND credits >= g.credits
                                      AND (price ->> g.currency)::numeric BETWEEN 0.001 AND g.amount)
$$;

-- The terms that a user asks for, at the catalog's price: in the currency that they last paid in, if it has that.
CREATE OR REPLACE FUNCTION agreement_draft(p_account text, p_pack text, p_below numeric, p_max_per_month integer,
                                           p_has_new_card boolean) RETURNS top_up_agreement LANGUAGE plpgsql AS $$
DECLARE
    v_was top_up_agreement := agreement_of(p_account);
    g     top_up_agreement;
BEGIN
    SELECT k.credits, value::numeric, key INTO g.credits, g.amount, g.currency
    FROM pack AS k, jsonb_each_text(k.price) WHERE k.id = p_pack AND k.credits > 0 AND value::numeric > 0
    ORDER BY key IS DISTINCT FROM coalesce(v_was.currency, (SELECT currency FROM payment WHERE account = p_account
                                                            ORDER BY paid_at DESC LIMIT 1)), key <> 'usd', key
    LIMIT 1;
    IF NOT FOUND THEN
        PERFORM refuse_field('pack', 'must be one that has credits and a price in the catalog');
    END IF;
    g.id := gen_random_uuid();
    g.account := p_account;
    g.asked_at := clock_now();
    g.pack := p_pack;
    g.below := p_below;
    g.max_per_month := p_max_per_month;
    g.provider := (top_up_providers())[1];
    g.failures := 0;
    -- What the user has agreed to already covers the same pack with a cap that is no higher.
    IF agreement_state(v_was) = 'on' AND v_was.pack = p_pack AND v_was.max_per_month >= p_max_per_month
       AND agreement_covers_pack(v_was) AND NOT p_has_new_card THEN
        g.agreed_at := v_was.agreed_at;
        g.customer := v_was.customer;
        g.card := v_was.card;
        g.failures := v_was.failures;
    END IF;
    RETURN g;
END $$;

CREATE OR REPLACE FUNCTION agreement_store(g top_up_agreement) RETURNS void LANGUAGE sql AS $$
    SELECT agreement_end(g.account, CASE WHEN g.agreed_at IS NULL AND was.agreed_at IS NOT NULL THEN was.id END)
    FROM agreement_of(g.account) AS was;
    INSERT INTO top_up_agreement SELECT g.*;
    SELECT top_up_threshold_update(g.account);
$$;

-- The user has agreed at the provider, whose event does not say which card they saved.
CREATE OR REPLACE FUNCTION apply_card_saved(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    g top_up_agreement;
BEGIN
    SELECT * INTO g FROM top_up_agreement
    WHERE (id, account) = (as_uuid(p.fact ->> 'agreement'), p.fact ->> 'account') AND ended_at IS NULL;
    IF NOT FOUND THEN
        PERFORM inbox_park(p, 'ignored', 'The agreement that the card was saved for has been replaced or ended.');
    ELSIF g.agreed_at IS NULL THEN
        PERFORM agreement_end(g.account, p_kept => g.id);
        UPDATE top_up_agreement SET agreed_at = clock_now(), customer = p.fact ->> 'customer' WHERE id = g.id;
        PERFORM customer_link(p.fact ->> 'customer', g.account, 'checkout');
        PERFORM timer_set('find_card', g.id::text, clock_now(), g.provider,
                          jsonb_build_object('setup', p.fact -> 'setup', 'account', g.account));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION top_up_pause(p_account text, p_reason text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE top_up_agreement SET paused_for = p_reason, url = NULL
    WHERE account = p_account AND ended_at IS NULL AND agreed_at IS NOT NULL AND paused_for IS NULL;
    IF FOUND THEN
        PERFORM top_up_threshold_update(p_account),
                notify_application('top_up.paused', p_account,
                                   jsonb_build_object('account', p_account, 'reason', p_reason)),
                notify_of_standing('top_up_paused', p_account, pause_standing(p_reason));
    END IF;
END $$;

-- The provider's answer. With no card, it would not say.
CREATE OR REPLACE FUNCTION agreement_card_found(p_id uuid, p_card text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_account text := (SELECT account FROM top_up_agreement WHERE id = p_id);
BEGIN
    PERFORM account_lock(v_account);
    UPDATE top_up_agreement SET card = p_card, url = NULL WHERE id = p_id AND ended_at IS NULL;
    PERFORM top_up_pause(v_account, 'card_unknown') WHERE FOUND AND p_card IS NULL;
    PERFORM top_up_threshold_update(v_account);
END $$;

CREATE OR REPLACE FUNCTION top_ups_customer_gone(p_customer text) RETURNS void LANGUAGE sql AS $$
    SELECT account_lock(account), top_up_pause(account, 'card_unknown') FROM top_up_agreement
    WHERE customer = p_customer AND ended_at IS NULL
$$;
