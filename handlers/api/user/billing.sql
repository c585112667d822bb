-- /api/billing, and cancelling or resuming a subscription.

CREATE OR REPLACE FUNCTION user_as_owner(p_request jsonb) RETURNS account LANGUAGE plpgsql AS $$
BEGIN
    IF user_as_member(p_request) IS NOT NULL THEN
        PERFORM refuse(403, 'owner_only', 'a member cannot change the organisation''s billing');
    END IF;
    RETURN account_lock(p_request ->> 'user');
END $$;

-- A member may still be paying for a subscription of their own, from before they joined.
CREATE OR REPLACE FUNCTION user_as_subscriber(p_request jsonb) RETURNS account LANGUAGE sql AS $$
    SELECT CASE WHEN has_billed_subscription(p_request ->> 'user') OR p_request ? 'answer'
                THEN account_lock(p_request ->> 'user') ELSE user_as_owner(p_request) END
$$;

CREATE OR REPLACE FUNCTION user_cancel_orders(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := user_as_subscriber(p_request);
BEGIN
    RETURN cancel_orders(ARRAY(SELECT subscriptions_to_cancel(a.id)));
END $$;

CREATE OR REPLACE FUNCTION user_cancel(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE sql AS $$
    SELECT cancellation_answer(jsonb_build_object('ok', true, 'message', say(user_locale(p_request), 'canceled'),
                                                  'cancel_at', rfc3339(cancel_at)), a)
    FROM user_as_subscriber(p_request) AS a, account_cancel(a, p_is_by_user => true) AS cancel_at
$$;

-- A member has no use for a plan of their own, and cannot change the organisation's.
CREATE OR REPLACE FUNCTION user_resume_orders(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT resume_orders(a.id) FROM user_as_owner(p_request) AS a
$$;

CREATE OR REPLACE FUNCTION user_resume(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object('ok', true, 'message', say(user_locale(p_request), 'resumed'))
    FROM user_as_owner(p_request) AS a, account_resume(a, p_is_by_user => true)
$$;

-- With no provider to ask, each of these leads to the price list.
CREATE OR REPLACE FUNCTION user_checkout(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a      account := user_payer(p_request);
    v_sale jsonb;
BEGIN
    IF providers_able('checkout_code') = '{}' THEN
        RETURN '{"url": "/pricing"}';
    END IF;
    v_sale := checkout_sale(p_body, p_sells_hidden => false);
    PERFORM user_as_owner(p_request) WHERE v_sale ->> 'plan' IS NOT NULL;
    PERFORM refuse_frozen_buyer(p_request, a), refuse_unless_as_shown(p_request, v_sale ->> 'pack', v_sale ->> 'plan');
    RETURN checkout_order(a, user_self(p_request), v_sale, p_body);
END $$;

CREATE OR REPLACE FUNCTION user_billing_portal(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := user_as_subscriber(p_request);
BEGIN
    RETURN CASE WHEN providers_able('has_portal') = '{}' THEN '{"url": "/pricing"}' ELSE portal_order(a, p_body) END;
END $$;
