-- /api/account, /api/billing and a user's jobs. No handler here takes an account from its caller.

CREATE OR REPLACE FUNCTION user_self(p_request jsonb) RETURNS account LANGUAGE sql STABLE AS $$
    SELECT * FROM account WHERE id = p_request ->> 'user'
$$;

-- The account whose credits the user acts on: their organisation's, or their own.
CREATE OR REPLACE FUNCTION user_payer(p_request jsonb) RETURNS account LANGUAGE sql AS $$
    SELECT account_read(coalesce(organization, id)) FROM user_self(p_request)
$$;

CREATE OR REPLACE FUNCTION user_as_member(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT id FROM user_self(p_request) WHERE organization IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION user_as_owner(p_request jsonb) RETURNS account LANGUAGE plpgsql AS $$
BEGIN
    IF user_as_member(p_request) IS NOT NULL THEN
        PERFORM refuse(403, 'owner_only', 'a member cannot change the organisation''s billing');
    END IF;
    RETURN account_lock(p_request ->> 'user');
END $$;

CREATE OR REPLACE FUNCTION user_me(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_payer account := user_payer(p_request);
    v_self  account := user_self(p_request);
BEGIN
    RETURN jsonb_build_object(
        'id', v_self.id, 'email', v_self.email, 'first_name', v_self.first_name,
        'last_name', v_self.last_name, 'profile_image_url', v_self.profile_image_url,
        'plan', v_payer.plan, 'credits_remaining', trim_scale(v_payer.balance - v_payer.held),
        'subscription_status', subscription_status_of(v_payer), 'created_at', rfc3339(v_self.created_at));
END $$;

-- Other fields are passed over, so a front end may send back the whole profile that it read.
CREATE OR REPLACE FUNCTION user_me_patch(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT profile_update(p_request ->> 'user', p_body);
    SELECT user_me(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION user_credits(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := user_payer(p_request);
BEGIN
    RETURN (SELECT jsonb_build_object(
                'credits_remaining', trim_scale(a.balance - a.held),
                'ledger', coalesce(jsonb_agg(jsonb_build_object(
                    'delta', trim_scale(amount), 'reason', reason, 'job_id', job,
                    'created_at', rfc3339(created_at))), '[]'))
            FROM (SELECT * FROM entry WHERE account = a.id ORDER BY id DESC LIMIT 50) AS latest);
END $$;

CREATE OR REPLACE FUNCTION user_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := user_as_owner(p_request);
BEGIN
    IF subscription_status_of(a) = 'inactive' THEN
        PERFORM refuse(400, 'no_subscription', 'there is no subscription to cancel');
    END IF;
    PERFORM subscription_cancel(id) FROM subscription AS s
    WHERE account = a.id AND target IS NULL AND shown_status(s) IN ('active', 'trialing', 'past_due');
    -- A plan set through the API has no paid period; it runs to the end of its month.
    UPDATE account SET next_plan = default_plan,
                       assigned_plan = CASE WHEN default_plan IS NOT NULL THEN assigned_plan END
    FROM config WHERE id = a.id AND assigned_plan IS DISTINCT FROM default_plan AND assigned_plan IS NOT NULL;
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
                   WHERE account = p_account AND target IS NULL AND NOT lapses
                     AND shown_status(s) IN ('active', 'trialing', 'past_due'))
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
    a          account := user_as_owner(p_request);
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

-- A private operation is refused exactly as one that does not exist.
CREATE OR REPLACE FUNCTION public_operation(p_body jsonb) RETURNS operation LANGUAGE plpgsql AS $$
DECLARE
    v_id    text := field_text(p_body, 'operation');
    v_found operation[] := ARRAY(SELECT o FROM operation AS o WHERE public AND id = coalesce(v_id, id));
BEGIN
    IF cardinality(v_found) <> 1 THEN
        PERFORM refuse_field('operation', CASE WHEN v_id IS NULL THEN 'is required'
                                               ELSE 'is not on offer' END);
    END IF;
    RETURN v_found[1];
END $$;

-- The user states the quantity, so it may be neither nothing nor under the catalog's estimate.
CREATE OR REPLACE FUNCTION user_params(p_body jsonb, p operation) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_params jsonb := field_object(p_body, 'params');
BEGIN
    IF as_number(v_params -> p.per) = 0 THEN
        PERFORM refuse_field('params.' || p.per, 'must be above zero');
    END IF;
    RETURN CASE WHEN as_number(v_params -> p.per) < p.estimate
                THEN v_params || jsonb_build_object(p.per, p.estimate) ELSE v_params END;
END $$;

CREATE OR REPLACE FUNCTION user_job_json(p job) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT job_json(p) - '{provider,route,task_id,charge}'::text[] || jsonb_build_object(
        'job_id', p.id, 'status', p.state, 'prompt', p.params -> 'prompt', 'url', p.result_urls -> 0)
$$;

-- The input is `input`, or else the rest of the body, as in {"prompt": "..."}.
CREATE OR REPLACE FUNCTION user_create_job(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o       operation := public_operation(p_body);
    a       account := user_payer(p_request);
    v_input jsonb := without_keys(
        field_object(jsonb_build_object('input', coalesce(nullif(p_body -> 'input', 'null'),
                                                          p_body - '{operation,params,subject,input}'::text[])),
                     'input'), '{model,engine}');
    j       job;
BEGIN
    -- As a job that nobody runs, it would tie the stock up until its timeout, for nothing.
    IF o.provider IS NULL AND num_nonnulls(o.stock, o.lasts_s, o.bundle) > 0 THEN
        PERFORM refuse_field('operation', 'is a benefit: buy it with /api/credits/spend');
    END IF;
    j := job_start(a.id, o.id, user_params(p_body, o), field_text(p_body, 'subject'),
                   user_as_member(p_request), NULL, NULL, NULL,
                   CASE WHEN o.provider IS NOT NULL THEN v_input END);
    RETURN user_job_json(j)
           || (SELECT jsonb_build_object('ok', true, 'credits_remaining', trim_scale(available))
               FROM balances WHERE account = a.id);
END $$;

-- A member sees their own jobs, not those of the whole organisation.
CREATE OR REPLACE FUNCTION user_job_list(p_request jsonb, p_only_results boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (user_payer(p_request)).id;
    v_member  text := user_as_member(p_request);
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(user_job_json(j)), array_agg(charge), v_limit)
            FROM (SELECT * FROM job AS own
                  WHERE account = v_account AND charge < v_after
                    AND (NOT p_only_results OR (state = 'succeeded' AND result_urls <> '[]'))
                    AND (v_member IS NULL OR v_member = (SELECT member FROM charge WHERE id = own.charge))
                  ORDER BY charge DESC LIMIT v_limit + 1) AS j);
END $$;

CREATE OR REPLACE FUNCTION user_jobs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, false)
$$;

CREATE OR REPLACE FUNCTION user_videos(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT user_job_list(p_request, true)
$$;
