-- What the application's server and its users both ask of a payment provider. A handler here gives
-- the order that the daemon then takes to the provider.

CREATE OR REPLACE FUNCTION has_billed_subscription(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM subscriptions_running(p_account) WHERE NOT ends_unless_renewed)
$$;

CREATE OR REPLACE FUNCTION has_billing_portal(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT coalesce(customer_of(p_account, able), customer_claimed_by(p_account, able)) IS NOT NULL
    FROM providers_able('has_portal') AS able
$$;

CREATE OR REPLACE FUNCTION has_had_trial(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM subscription AS s
                   WHERE account = p_account AND is_ours AND target IS NULL
                     AND (EXISTS (SELECT FROM span WHERE subscription = s.id AND kind = 'trial')
                          OR EXISTS (SELECT FROM subscription_change
                                     WHERE subscription = s.id AND status = 'trialing')))
$$;

-- The providers with that ability, or of those the one that the body names.
CREATE OR REPLACE FUNCTION providers_asked(p_body jsonb, p_ability text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    v_able text[] := providers_able(p_ability);
BEGIN
    IF v_able = '{}' THEN
        PERFORM refuse(409, 'provider_off', 'this needs a daemon with ' || key_setting_for(p_ability));
    END IF;
    RETURN CASE WHEN p_body ->> 'provider' IS NULL THEN v_able ELSE ARRAY[field_choice(p_body, 'provider', v_able)] END;
END $$;

-- For a pack of any amount, the `amount` that the body chooses, its `currency`, and the `name` to show for it.
CREATE OR REPLACE FUNCTION amount_asked(p_body jsonb, k pack) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_currencies text[] := ARRAY(SELECT name FROM jsonb_object_keys(k.per_amount) AS name ORDER BY name <> 'usd', name);
    v_currency   text;
    v_amount     numeric;
BEGIN
    IF k.per_amount IS NULL THEN
        PERFORM refuse_field(name, 'is only for a pack that has a per_amount')
        FROM unnest('{amount,currency}'::text[]) AS name WHERE p_body ->> name IS NOT NULL;
        RETURN '{}';
    END IF;
    v_currency := coalesce(field_choice(p_body, 'currency', v_currencies), v_currencies[1]);
    v_amount := trim_scale(field_number(p_body, 'amount', k.min_amount, k.max_amount));
    IF v_amount IS NULL THEN
        PERFORM refuse_field('amount', format('is required: a number from %s to %s', k.min_amount, k.max_amount));
    ELSIF scale(v_amount) > currency_places(v_currency) THEN
        PERFORM refuse_field('amount', format('has more decimals than %s does', upper(v_currency)));
    ELSIF round_share_down(k.credits * v_amount / (k.per_amount ->> v_currency)::numeric) = 0 THEN
        PERFORM refuse_field('amount', 'is too small to buy a credit');
    ELSIF p_body -> 'quantity' NOT IN ('null', '1') THEN
        PERFORM refuse_field('quantity', 'must be 1, as the amount is chosen');
    END IF;
    RETURN jsonb_build_object('amount', v_amount::text, 'currency', v_currency, 'name', k.name);
END $$;

-- What is to be bought, and at which of the provider's prices.
CREATE OR REPLACE FUNCTION checkout_sale(p_body jsonb, p_sells_hidden boolean DEFAULT true) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_providers text[] := providers_asked(p_body, 'checkout_code');
    v_pack      text := field_text(p_body, 'pack');
    v_plan      text := field_text(p_body, 'plan');
    v_interval  text := field_choice(p_body, 'interval', '{month,year}');
    v_quantity  bigint := coalesce(field_whole(p_body, 'quantity', 1, 999999), 1);
    v_chosen    jsonb;
    v_sale      record;
BEGIN
    SELECT * INTO v_sale FROM checkout_prices(v_pack, v_plan) WITH ORDINALITY
    WHERE provider = ANY (v_providers) AND billing_interval = coalesce(v_interval, billing_interval)
    ORDER BY provider IS DISTINCT FROM (SELECT checkout ->> 'provider' FROM config),
             billing_interval = 'year', ordinality
    LIMIT 1;
    IF num_nonnulls(v_pack, v_plan) <> 1 THEN
        PERFORM refuse_field('pack', 'or plan is required, and only one of them');
    ELSIF v_pack IS NOT NULL AND v_interval IS NOT NULL THEN
        PERFORM refuse_field('interval', 'is only for a plan');
    ELSIF NOT EXISTS (SELECT FROM checkout_prices(v_pack, v_plan) WHERE provider = ANY (v_providers))
          OR (NOT p_sells_hidden AND is_hidden(v_pack, v_plan)) THEN
        PERFORM refuse_field(CASE WHEN v_pack IS NULL THEN 'plan' ELSE 'pack' END,
                             'is not in the catalog with a price that a Checkout can sell');
    ELSIF v_sale.code IS NULL THEN
        PERFORM refuse_field('interval',
                             format('has no price in this plan: list its prices as { %s: ID }', v_interval));
    ELSIF v_quantity > 1 AND NOT (SELECT per_seat FROM plan WHERE id = v_plan) THEN
        PERFORM refuse_field('quantity', 'must be 1, as the plan is not per_seat');
    END IF;
    v_chosen := amount_asked(p_body, (SELECT k FROM pack AS k WHERE id = v_pack));
    RETURN v_chosen || jsonb_build_object(
        'pack', v_pack, 'plan', v_plan, 'quantity', v_quantity, 'provider', v_sale.provider, 'price', v_sale.price,
        'offer', offer_make(v_sale.code, p_amount => (v_chosen ->> 'amount')::numeric,
                            p_currency => v_chosen ->> 'currency'));
END $$;

CREATE OR REPLACE FUNCTION refuse_pack_of_other_plans(p_pack text, a account) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM refuse_with(plan_refusal(plans)) FROM pack WHERE id = p_pack AND plans_lacked(plans, a.plan) IS NOT NULL;
END $$;

-- p_buyer pays for account a. A member does so as for a gift, so that neither they nor the organisation
-- see the other's cards.
CREATE OR REPLACE FUNCTION checkout_order(a account, p_buyer account, p_sale jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
BEGIN
    IF p_sale ->> 'plan' IS NOT NULL AND has_billed_subscription(a.id) THEN
        PERFORM refuse(409, 'already_subscribed', 'a second subscription would be billed beside the first');
    ELSIF p_sale ->> 'plan' IS NOT NULL AND (payment_standing(p_buyer.id, a.id)).code = 'payment_for_plan_waits' THEN
        PERFORM refuse(409, 'payment_pending', 'the buyer has just come back from paying for a plan');
    END IF;
    PERFORM refuse_pack_of_other_plans(p_sale ->> 'pack', a);
    INSERT INTO checkout (offer, opened_at, buyer, is_for_plan)
    SELECT as_uuid(p_sale ->> 'offer'), clock_now(), p_buyer.id, p_sale ->> 'plan' IS NOT NULL
    WHERE p_sale ->> 'offer' IS NOT NULL;
    RETURN jsonb_strip_nulls((SELECT checkout FROM config) || p_sale || jsonb_build_object(
        'account', a.id, 'is_gift', p_buyer.id <> a.id, 'email', p_buyer.email, 'locale', account_locale(p_buyer),
        'is_email_own', p_buyer.id = a.id AND is_own_email(a, a.email), 'has_had_trial', has_had_trial(a.id),
        'customer', CASE WHEN p_buyer.id = a.id THEN bare_id(customer_of(a.id, ARRAY[p_sale ->> 'provider'])) END,
        'trial_days', (SELECT trial_days FROM plan WHERE id = p_sale ->> 'plan' AND NOT has_had_trial(a.id)),
        'success_url', field_url(p_body, 'success_url'), 'cancel_url', field_url(p_body, 'cancel_url')));
END $$;

-- For a customer that is not proven yet, the daemon first asks whose it is, and then starts again.
CREATE OR REPLACE FUNCTION portal_order(a account, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_providers text[] := providers_asked(p_body, 'has_portal');
    v_proven    text := customer_of(a.id, v_providers);
    v_customer  text := coalesce(v_proven, customer_claimed_by(a.id, v_providers));
BEGIN
    IF v_customer IS NULL THEN
        PERFORM refuse(409, 'no_customer', 'no customer at a provider is known to be this account''s own');
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('provider', prefix_of(v_customer), 'customer', bare_id(v_customer),
                                                'account', a.id, 'is_unproven', v_proven IS NULL,
                                                'success_url', field_url(p_body, 'return_url')));
END $$;

-- The daemon calls these with what the provider answered. Its own words are for the seller alone.
CREATE OR REPLACE FUNCTION billing_page_refused(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT refuse(502, 'provider_error', 'the payment page could not be opened: '
                  || CASE WHEN p_request ? 'user' THEN 'try again' ELSE p_request ->> 'error' END);
    SELECT NULL::jsonb;
$$;

CREATE OR REPLACE FUNCTION billing_customer_gone(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT customer_unlink(p_request ->> 'customer');
    SELECT '{}'::jsonb;
$$;

CREATE OR REPLACE FUNCTION billing_customer_found(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT customer_checked(p_request ->> 'customer', (p_request ->> 'record')::jsonb);
    SELECT '{}'::jsonb;
$$;

CREATE OR REPLACE FUNCTION billing_cancel_answered(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := p_request #>> '{orders,0,provider}';
    v_id       text := v_provider || ':' || (p_request #>> '{orders,0,subscription}');
    v_resumes  boolean := p_request #> '{orders,0}' ? 'resumes';
BEGIN
    IF p_request -> 'answer' ? 'error' THEN
        PERFORM refuse(502, 'provider_refused',
                       format('%s did not confirm the %s: %s', v_provider,
                              CASE WHEN v_resumes THEN 'resumption' ELSE 'cancellation' END,
                              CASE WHEN p_request ? 'user' THEN 'try again' ELSE p_request #>> '{answer,error}' END),
                       jsonb_strip_nulls(jsonb_build_object('provider', v_provider,
                                                            'resuming', nullif(v_resumes, false))));
    END IF;
    PERFORM inbox_lock(false);
    PERFORM subscription_note_answer(v_id, NOT v_resumes, (p_request #> '{answer,has_ended}')::boolean);
    RETURN '{}';
END $$;
