-- /api/billing, and cancelling a subscription.

CREATE OR REPLACE FUNCTION user_as_owner(p_request jsonb) RETURNS account LANGUAGE plpgsql AS $$
BEGIN
    IF user_as_member(p_request) IS NOT NULL THEN
        PERFORM refuse(403, 'owner_only', 'a member cannot change the organisation''s billing');
    END IF;
    RETURN account_lock(p_request ->> 'user');
END $$;

-- A member may still be paying for a subscription of their own, from before they joined.
CREATE OR REPLACE FUNCTION user_as_subscriber(p_request jsonb) RETURNS account LANGUAGE sql AS $$
    SELECT CASE WHEN has_stripe_subscription(p_request ->> 'user') THEN account_lock(p_request ->> 'user')
                ELSE user_as_owner(p_request) END
$$;

CREATE OR REPLACE FUNCTION user_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := user_as_subscriber(p_request);
BEGIN
    IF subscription_status_of(a) = 'inactive' THEN
        PERFORM refuse(400, 'no_subscription', 'there is no subscription to cancel');
    END IF;
    PERFORM subscription_cancel(id) FROM subscription AS s
    WHERE account = a.id AND target IS NULL AND is_running(s);
    -- A plan set through the API has no paid period; it runs to the end of its month.
    UPDATE account SET next_plan = default_plan, has_next_plan = true
    FROM config WHERE id = a.id AND is_above_default(assigned_plan);
    PERFORM plan_review(a.id);
    RETURN jsonb_build_object('ok', true, 'message', say(p_request, 'canceled'));
END $$;

-- The first Stripe price that the catalog lists for a pack or a plan.
CREATE OR REPLACE FUNCTION stripe_price_of(p_pack text, p_plan text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT substr(code, strpos(code, ':') + 1) FROM product
    WHERE (pack = p_pack OR plan = p_plan) AND starts_with(code, 'stripe_price:') ORDER BY place LIMIT 1
$$;

CREATE OR REPLACE FUNCTION has_stripe_subscription(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM subscription AS s
                   WHERE account = p_account AND target IS NULL AND NOT ends_unless_renewed AND is_running(s))
$$;

-- What the daemon needs to ask Stripe for a Checkout, or the `url` to reply with if it cannot.
CREATE OR REPLACE FUNCTION user_checkout(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_pack  text := field_text(p_body, 'pack');
    v_plan  text := field_text(p_body, 'plan');
    v_price text := stripe_price_of(v_pack, v_plan);
    a       account := user_payer(p_request);
BEGIN
    IF NOT provider_has_key('stripe') THEN
        RETURN '{"url": "/pricing"}';
    ELSIF num_nonnulls(v_pack, v_plan) <> 1 THEN
        PERFORM refuse_field('pack', 'or plan is required, and only one of them');
    ELSIF v_price IS NULL THEN
        PERFORM refuse_field(CASE WHEN v_pack IS NULL THEN 'plan' ELSE 'pack' END,
                             'is not in the catalog with a Stripe price');
    ELSIF v_plan IS NOT NULL AND has_stripe_subscription((user_as_owner(p_request)).id) THEN
        PERFORM refuse(409, 'already_subscribed', 'a second subscription would be billed beside the first');
    END IF;
    -- A member pays as a guest, so that neither they nor the organisation see the other's cards.
    RETURN jsonb_strip_nulls(jsonb_build_object(
        'account', a.id, 'pack', v_pack, 'plan', v_plan, 'price', v_price,
        'customer', CASE WHEN a.id = p_request ->> 'user' THEN substring(a.customer FROM '^stripe:(.*)') END,
        'email', (user_self(p_request)).email, 'locale', user_locale(p_request),
        'success_url', field_url(p_body, 'success_url'), 'cancel_url', field_url(p_body, 'cancel_url')));
END $$;

CREATE OR REPLACE FUNCTION user_billing_portal(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a          account := user_as_subscriber(p_request);
    v_customer text := substring(coalesce(
        (SELECT customer FROM subscription WHERE account = a.id AND customer IS NOT NULL
         ORDER BY status = 'canceled', place DESC LIMIT 1), a.customer) FROM '^stripe:(.*)');
BEGIN
    IF NOT provider_has_key('stripe') THEN
        RETURN '{"url": "/pricing"}';
    ELSIF v_customer IS NULL THEN
        PERFORM refuse(409, 'no_customer', 'the account has no Stripe customer');
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('customer', v_customer,
                                                'success_url', field_url(p_body, 'return_url')));
END $$;
