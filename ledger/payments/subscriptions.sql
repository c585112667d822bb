-- Subscriptions, to a plan or to one creator: their state, and the payments for them.

-- Merges a report into the subscription. Older state never overwrites newer, and canceled is final.
CREATE OR REPLACE FUNCTION subscription_merge(p_id text, p_account text, p_fact jsonb)
RETURNS subscription LANGUAGE plpgsql AS $$
DECLARE
    v_at          timestamptz := coalesce(to_timestamp((p_fact -> 'changed_at')::bigint), clock_now());
    v_status      subscription_status := p_fact ->> 'status';
    v_will_cancel boolean := p_fact -> 'will_cancel';
    s             subscription;
BEGIN
    INSERT INTO subscription (id, created_at) VALUES (p_id, clock_now()) ON CONFLICT DO NOTHING;
    SELECT * INTO STRICT s FROM subscription WHERE id = p_id FOR UPDATE;
    IF v_status = 'canceled'
       OR (s.status <> 'canceled' AND (v_at, v_status) > (s.status_changed_at, s.status)) THEN
        s.status := coalesce(v_status, s.status);
        s.status_changed_at := CASE WHEN v_status IS NULL THEN s.status_changed_at ELSE v_at END;
    END IF;
    IF v_will_cancel IS NOT NULL AND (v_at, v_will_cancel) > (s.cancel_changed_at, s.will_cancel) THEN
        s.will_cancel := v_will_cancel;
        s.cancel_at := to_timestamp((p_fact -> 'cancel_at')::bigint);
        s.cancel_changed_at := v_at;
    END IF;
    -- An account that is named takes over from one that was guessed, for the payments still to come.
    IF s.account IS NULL OR (s.is_guessed AND p_fact ? 'account') THEN
        UPDATE account SET customer = NULL WHERE id = s.account AND id <> p_account AND customer = s.customer;
        s.account := p_account;
        s.is_guessed := NOT p_fact ? 'account';
    END IF;
    UPDATE subscription
    SET status = s.status, status_changed_at = s.status_changed_at, will_cancel = s.will_cancel,
        cancel_at = s.cancel_at, cancel_changed_at = s.cancel_changed_at,
        account = s.account, is_guessed = s.is_guessed, ends_unless_renewed = ends_unless_renewed OR p_fact ? 'ends_unless_renewed',
        customer = coalesce(customer, p_fact ->> 'customer'),
        email = CASE WHEN p_fact ? 'ends_unless_renewed' THEN coalesce(email_key(p_fact ->> 'email'), email) END,
        target = coalesce(target, p_fact ->> 'target'), tier = coalesce(p_fact ->> 'tier', tier),
        price = coalesce((p_fact ->> 'price')::numeric, price)
    WHERE id = p_id RETURNING * INTO s;
    PERFORM inbox_wake(array_remove(ARRAY[p_id, s.email], NULL));
    RETURN s;
END $$;

CREATE OR REPLACE FUNCTION apply_subscription(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    -- Only a payment may pick an owner by the weaker clues: a later event may name the real one.
    s subscription := subscription_merge(p.fact ->> 'subscription', p.fact ->> 'account', p.fact);
BEGIN
    IF s.account IS NOT NULL THEN
        PERFORM account_lock(s.account);
        PERFORM payers_learn(ARRAY[(p.event, 0, p.fact, s.account)::owned_event]);
        PERFORM payment_reconcile(id, p.event) FROM payment
        WHERE s.status = 'canceled' AND reversed > 0
          AND id IN (SELECT payment FROM plan_period WHERE account = s.account AND subscription = s.id);
        PERFORM plan_review(s.account);
    END IF;
END $$;

-- The lines of a subscription's payment, with the plan or pack that each buys. A plan that costs
-- nothing is always billed at nothing, so that is no trial.
CREATE OR REPLACE FUNCTION period_lines(p_fact jsonb)
RETURNS TABLE (code text, plan text, pack text, quantity integer, kind text, starts_at timestamptz,
               ends_at timestamptz, is_one_off boolean) LANGUAGE sql STABLE AS $$
    SELECT line.code, p.plan, p.pack, line.quantity,
           CASE WHEN line.kind = 'trial' AND k.price @? '$.* ? (@ == 0)' THEN 'full' ELSE line.kind END,
           began, coalesce(to_timestamp(line.ends_at), add_months(began, 1)), line.is_one_off IS TRUE
    FROM jsonb_to_recordset(p_fact -> 'lines')
         AS line (code text, quantity integer, kind text, starts_at bigint, ends_at bigint, is_one_off boolean)
    LEFT JOIN product AS p ON p.code = line.code
    LEFT JOIN plan AS k ON k.id = p.plan,
         LATERAL (SELECT coalesce(to_timestamp(line.starts_at), clock_now())) AS b (began)
$$;

CREATE OR REPLACE FUNCTION plan_payment_grant(p queued, s subscription) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_id      text := p.fact ->> 'id';
    v_now     timestamptz := clock_now();
    -- A membership whose month ran out while it was held starts when it finds its account.
    v_belated boolean := p.fact ?& '{ends_unless_renewed,held_as}'
                         AND (SELECT max(ends_at) FROM period_lines(p.fact)) <= v_now;
    v_grants  new_grant[];
BEGIN
    IF v_belated THEN
        p.fact := p.fact #- '{lines,0,starts_at}';
    END IF;
    INSERT INTO plan_period (account, subscription, payment, plan, kind, is_switch, is_credited, is_belated,
                             starts_at, ends_at, grace)
    SELECT s.account, s.id, v_id, plan, kind, kind = 'full' AND p.fact @> '{"is_switch": true}',
           p.fact @> '{"is_switch": true, "is_credited": true}', v_belated,
           starts_at, ends_at, seconds((p.fact -> 'grace_s')::integer)
    FROM period_lines(p.fact) WHERE plan IS NOT NULL AND ends_at > starts_at;

    SELECT array_agg((s.account, credits, reason, expires_at, false, v_id, p.event, NULL, NULL,
                      note)::new_grant)
    INTO v_grants FROM (
        SELECT k.trial_credits, 'trial', l.ends_at, k.id
        FROM period_lines(p.fact) AS l JOIN plan AS k ON k.id = l.plan
        WHERE l.kind = 'trial' AND l.ends_at > v_now AND NOT EXISTS (
            SELECT FROM plan_period WHERE account = s.account AND subscription = s.id
                                      AND kind = 'trial' AND payment <> v_id)
        UNION ALL
        SELECT k.credits * l.quantity, 'purchase', v_now + k.expires_after, k.id
        FROM period_lines(p.fact) AS l JOIN pack AS k ON k.id = l.pack WHERE l.kind <> 'proration'
    ) AS extra (credits, reason, expires_at, note) WHERE credits > 0;
    IF v_grants IS NOT NULL THEN
        PERFORM post_grants(v_grants);
        UPDATE payment SET credits = (SELECT sum(amount) FROM unnest(v_grants)) WHERE id = v_id;
    END IF;
    PERFORM quotas_reset(s.account) FROM period_lines(p.fact) AS l JOIN pack AS k ON k.id = l.pack
    WHERE k.resets_quotas;
    PERFORM plan_review(s.account);
END $$;

CREATE OR REPLACE FUNCTION apply_plan_payment(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_id      text := p.fact ->> 'id';
    v_account text := payer_find(p.fact);
    v_target  text := coalesce(p.fact ->> 'target',
                               (SELECT target FROM subscription WHERE id = p.fact ->> 'subscription'));
    v_main    record;
    s         subscription;
BEGIN
    -- Lines that the catalog lacks are add-ons, as long as it has a main one.
    SELECT code, kind, coalesce(plan, pack) IS NOT NULL AS is_known INTO v_main FROM period_lines(p.fact)
    ORDER BY is_one_off, kind = 'proration', plan IS NULL, is_known DESC, kind LIMIT 1;
    IF EXISTS (SELECT FROM payment WHERE id = v_id) THEN
        RETURN;
    ELSIF p.fact ? 'lookup' THEN
        PERFORM event_look_up_or_hold(p, 'The event lists only some of the invoice''s lines.', '{}');
        RETURN;
    ELSIF v_target IS NULL AND v_main.code IS NOT NULL AND NOT v_main.is_known THEN
        PERFORM event_hold(p, unknown_product_reason(v_main.code, p.fact),
                           ARRAY['catalog', p.fact ->> 'subscription']);
        RETURN;
    ELSIF v_account IS NULL THEN
        PERFORM payer_await(p);
        RETURN;
    ELSIF v_main.kind = 'trial' THEN
        p.fact := p.fact || '{"status": "trialing"}';
    END IF;

    -- A provider without subscription ids has one membership for each account.
    s := subscription_merge(coalesce(p.fact ->> 'subscription', split_part(v_id, ':', 1) || ':' || v_account),
                            v_account, p.fact);
    PERFORM account_lock(s.account);
    INSERT INTO payment (id, paid_at, event, account, reference, amount, currency, credits)
    VALUES (v_id, clock_now(), p.event, s.account, p.fact ->> 'reference',
            (p.fact ->> 'amount')::numeric, p.fact ->> 'currency', 0);
    IF s.target IS NULL THEN
        PERFORM plan_payment_grant(p, s);
    END IF;
    PERFORM payers_learn(ARRAY[(p.event, 0, p.fact, s.account)::owned_event]);
    PERFORM announce_payment(v_id);
    PERFORM inbox_wake(array_remove(ARRAY[v_id, p.fact ->> 'reference'], NULL));
END $$;

CREATE OR REPLACE FUNCTION subscription_create(p_account text, p_target text, p_tier text,
                                               p_price numeric) RETURNS subscription
LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    PERFORM account_lock(p_account);
    IF EXISTS (SELECT FROM subscription WHERE account = p_account AND target = p_target
                                          AND status <> 'canceled') THEN
        PERFORM refuse(409, 'already_subscribed', 'the account already subscribes to that target');
    END IF;
    INSERT INTO subscription (id, created_at, account, status, target, tier, price)
    VALUES (gen_random_uuid(), clock_now(), p_account, 'active', checked_identifier('target', p_target),
            p_tier, p_price)
    RETURNING * INTO s;
    RETURN s;
END $$;

-- One made through the API ends at once. One that a provider bills ends with its period, and the
-- provider is told by a timer, which outlasts that provider being down.
CREATE OR REPLACE FUNCTION subscription_cancel(p_id text) RETURNS subscription LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := substring(p_id FROM '^(\w+):');
    s          subscription;
BEGIN
    PERFORM account_lock(account) FROM subscription WHERE id = p_id AND account IS NOT NULL;
    SELECT * INTO s FROM subscription WHERE id = p_id FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse_missing('subscription', p_id);
    ELSIF NOT will_renew(s) THEN
        RETURN s;
    ELSIF v_provider IS NULL THEN
        UPDATE subscription SET status = 'canceled' WHERE id = p_id RETURNING * INTO s;
        RETURN s;
    ELSIF NOT provider_has_key(v_provider) THEN
        PERFORM refuse(409, 'cancel_at_provider',
                       format('creditd cannot reach %s: cancel it there', v_provider),
                       jsonb_build_object('provider', v_provider));
    END IF;
    UPDATE subscription
    SET will_cancel = true, cancel_at = NULL, cancel_changed_at = greatest(cancel_changed_at, now())
    WHERE id = p_id RETURNING * INTO s;
    PERFORM timer_set('cancel', p_id, clock_now(), v_provider, jsonb_build_object('account', s.account));
    PERFORM plan_review(s.account);
    RETURN s;
END $$;

-- The provider would not cancel, so the subscriber must not be told that it has.
CREATE OR REPLACE FUNCTION subscription_cancel_refused(p_id text) RETURNS void
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT account_lock(account) FROM subscription WHERE id = p_id;
    UPDATE subscription SET will_cancel = false WHERE id = p_id;
    SELECT plan_review(account) FROM subscription WHERE id = p_id;
$$;
