-- Subscriptions, Checkouts and customers under /v1.

CREATE OR REPLACE FUNCTION v1_subscription_create(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    PERFORM only_fields(p_body, '{account,target,tier,price}');
    s := subscription_create(field_required(p_body, 'account'), field_required(p_body, 'target'),
                             field_text(p_body, 'tier'), field_number(p_body, 'price', 0, credits_max()));
    RETURN subscription_json(s);
END $$;

CREATE OR REPLACE FUNCTION subscription_lock(p_id text) RETURNS subscription LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    PERFORM account_lock(account) FROM subscription WHERE id = p_id AND account IS NOT NULL;
    SELECT * INTO s FROM subscription WHERE id = p_id AND is_ours FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse_missing('subscription', p_id);
    END IF;
    RETURN s;
END $$;

CREATE OR REPLACE FUNCTION v1_subscription_cancel_orders(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT cancel_orders(ARRAY[subscription_lock(p_request ->> 'id')])
$$;

CREATE OR REPLACE FUNCTION v1_subscription_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT subscription_json(s) FROM subscription_cancel(subscription_lock(p_request ->> 'id')) AS s
$$;

CREATE OR REPLACE FUNCTION v1_subscriptions(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := field_text(p_request -> 'query', 'account');
    v_target  text := field_text(p_request -> 'query', 'target');
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    IF v_account IS NULL AND v_target IS NULL THEN
        PERFORM refuse_field('account', 'or target is required');
    END IF;
    PERFORM account_read(id) FROM account WHERE id = v_account;
    RETURN (SELECT page_json(array_agg(subscription_json(s)), array_agg(place), v_limit)
            FROM (SELECT * FROM subscription
                  WHERE (account = v_account OR target = v_target) AND place < v_after AND is_ours
                    AND account = coalesce(v_account, account) AND target = coalesce(v_target, target)
                  ORDER BY place DESC LIMIT v_limit + 1) AS s);
END $$;

CREATE OR REPLACE FUNCTION v1_checkout(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := account_read(p_request ->> 'account');
BEGIN
    PERFORM only_fields(p_body, '{pack,plan,quantity,interval,amount,currency,provider,success_url,cancel_url}');
    RETURN checkout_order(a, a, checkout_sale(p_body), p_body);
END $$;

CREATE OR REPLACE FUNCTION v1_billing_portal(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{provider,return_url}');
    SELECT portal_order(a, p_body) FROM account_read(p_request ->> 'account') AS a;
$$;

CREATE OR REPLACE FUNCTION v1_cancellation_orders(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}'), account_read(p_request ->> 'account');
    SELECT cancel_orders(ARRAY(SELECT subscriptions_to_cancel(p_request ->> 'account')));
$$;

CREATE OR REPLACE FUNCTION v1_cancellation(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE sql AS $$
    SELECT cancellation_answer(jsonb_build_object('account', a.id, 'cancel_at', rfc3339(cancel_at)), a)
    FROM account_lock(p_request ->> 'account') AS a, account_cancel(a, p_is_by_user => false) AS cancel_at
$$;

CREATE OR REPLACE FUNCTION v1_resumption_orders(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}'), account_read(p_request ->> 'account');
    SELECT resume_orders(p_request ->> 'account');
$$;

CREATE OR REPLACE FUNCTION v1_resumption(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object('account', a.id, 'subscription_status', status)
    FROM account_lock(p_request ->> 'account') AS a, account_resume(a, p_is_by_user => false) AS status
$$;

CREATE OR REPLACE FUNCTION customer_json(p_customer text, p_proof text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('provider', prefix_of(p_customer), 'customer', bare_id(p_customer), 'proof', p_proof)
$$;

CREATE OR REPLACE FUNCTION customer_in_path(p_request jsonb) RETURNS text LANGUAGE sql AS $$
    SELECT field_choice(p_request, 'provider', ARRAY(SELECT key FROM config, jsonb_each(providers)
                                                     WHERE value @> '{"has_portal": true}'))
           || ':' || checked_identifier('customer', p_request ->> 'customer')
$$;

CREATE OR REPLACE FUNCTION v1_customers(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object('next', NULL, 'data', ARRAY(
        SELECT customer_json(customer, proof) FROM customer_link WHERE account = a.id ORDER BY linked_at, customer))
    FROM account_read(p_request ->> 'account') AS a
$$;

CREATE OR REPLACE FUNCTION v1_customer_put(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_customer text := customer_in_path(p_request);
BEGIN
    PERFORM only_fields(p_body, '{}'), inbox_lock(false), account_lock(p_request ->> 'account');
    PERFORM customer_link(v_customer, p_request ->> 'account', 'application');
    RETURN customer_json(v_customer, 'application');
END $$;

CREATE OR REPLACE FUNCTION v1_customer_delete(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_customer text := customer_in_path(p_request);
BEGIN
    PERFORM account_lock(p_request ->> 'account'), customer_unlink(v_customer, p_request ->> 'account');
    RETURN customer_json(v_customer, NULL);
END $$;
