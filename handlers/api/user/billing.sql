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
    SELECT CASE WHEN has_billed_subscription(p_request ->> 'user') THEN account_lock(p_request ->> 'user')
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

CREATE OR REPLACE FUNCTION has_billed_subscription(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM subscription AS s
                   WHERE account = p_account AND target IS NULL AND NOT ends_unless_renewed AND is_running(s))
$$;

-- What the daemon needs to ask a provider for a Checkout, or the `url` to reply with if it cannot.
CREATE OR REPLACE FUNCTION user_checkout(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_pack  text := field_text(p_body, 'pack');
    v_plan  text := field_text(p_body, 'plan');
    v_sale  record;
    a       account := user_payer(p_request);
BEGIN
    SELECT * INTO v_sale FROM checkout_prices(v_pack, v_plan) LIMIT 1;
    IF providers_able('checkout_code') = '{}' THEN
        RETURN '{"url": "/pricing"}';
    ELSIF num_nonnulls(v_pack, v_plan) <> 1 THEN
        PERFORM refuse_field('pack', 'or plan is required, and only one of them');
    ELSIF v_sale.price IS NULL THEN
        PERFORM refuse_field(CASE WHEN v_pack IS NULL THEN 'plan' ELSE 'pack' END,
                             'is not in the catalog with a price that a Checkout can sell');
    ELSIF v_plan IS NOT NULL AND has_billed_subscription((user_as_owner(p_request)).id) THEN
        PERFORM refuse(409, 'already_subscribed', 'a second subscription would be billed beside the first');
    END IF;
    -- A member pays as a guest, so that neither they nor the organisation see the other's cards.
    RETURN jsonb_strip_nulls(jsonb_build_object(
        'account', a.id, 'pack', v_pack, 'plan', v_plan, 'provider', v_sale.provider, 'price', v_sale.price,
        'customer', CASE WHEN a.id = p_request ->> 'user' AND prefix_of(a.customer) = v_sale.provider
                         THEN bare_id(a.customer) END,
        'email', (user_self(p_request)).email, 'locale', user_locale(p_request),
        'success_url', field_url(p_body, 'success_url'), 'cancel_url', field_url(p_body, 'cancel_url')));
END $$;

CREATE OR REPLACE FUNCTION user_billing_portal(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a          account := user_as_subscriber(p_request);
    v_customer text := coalesce(
        (SELECT customer FROM subscription WHERE account = a.id AND customer IS NOT NULL
         ORDER BY status = 'canceled', place DESC LIMIT 1), a.customer);
BEGIN
    IF providers_able('has_portal') = '{}' THEN
        RETURN '{"url": "/pricing"}';
    ELSIF prefix_of(v_customer) = ANY (providers_able('has_portal')) IS NOT TRUE THEN
        PERFORM refuse(409, 'no_customer', 'the account has no customer at a provider');
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('provider', prefix_of(v_customer), 'customer', bare_id(v_customer),
                                                'success_url', field_url(p_body, 'return_url')));
END $$;

CREATE OR REPLACE FUNCTION has_billing_portal(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT prefix_of(customer) = ANY (providers_able('has_portal')) IS TRUE FROM account WHERE id = p_account
$$;
