-- Subscriptions, to a plan or to one creator: whose each is, and what its provider says of it.

-- A subscription's first account may be a guess, by an email. When another is named, the months whose
-- credits can still be spent go with the subscription.
CREATE OR REPLACE FUNCTION subscription_leave(s subscription, p_event bigint) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    m plan_month;
BEGIN
    FOR m IN DELETE FROM plan_month WHERE subscription = s.id AND (is_open OR ends_at > clock_now()) RETURNING * LOOP
        UPDATE month_grant SET unowed = amount WHERE (subscription, item, month_ends_at) = (s.id, m.item, m.ends_at);
        PERFORM month_take_back(s.id, m.item, m.ends_at, p_event);
        UPDATE month_grant SET subscription = NULL, lapsed = 0
        WHERE (subscription, item, month_ends_at) = (s.id, m.item, m.ends_at);
    END LOOP;
    UPDATE account SET customer = NULL WHERE id = s.account AND customer = s.customer;
    UPDATE subscription SET account = NULL WHERE id = s.id;
    PERFORM plan_review(s.account);
END $$;

-- Finds or makes the subscription, and adds what a fact says of who pays for it. p_account is locked.
CREATE OR REPLACE FUNCTION subscription_merge(p_id text, p_account text, p_fact jsonb, p_event bigint)
RETURNS subscription LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    INSERT INTO subscription (id, created_at) VALUES (p_id, clock_now()) ON CONFLICT DO NOTHING;
    PERFORM account_lock(account) FROM subscription WHERE id = p_id AND account <> coalesce(p_account, '');
    SELECT * INTO STRICT s FROM subscription WHERE id = p_id FOR UPDATE;
    IF p_account IS NOT NULL AND (s.account IS NULL OR (s.is_guessed AND p_fact ? 'account')) THEN
        PERFORM subscription_leave(s, p_event) WHERE s.account <> p_account;
        s.review_since := '-infinity';
        s.account := p_account;
        s.is_guessed := NOT p_fact ? 'account';
    END IF;
    UPDATE subscription
    SET account = s.account, is_guessed = s.is_guessed, review_since = s.review_since, review_event = p_event,
        ends_unless_renewed = ends_unless_renewed OR p_fact ? 'ends_unless_renewed',
        grace = coalesce(seconds((p_fact -> 'grace_s')::integer), grace),
        customer = coalesce(customer, p_fact ->> 'customer'),
        email = CASE WHEN p_fact ? 'ends_unless_renewed' THEN coalesce(email_key(p_fact ->> 'email'), email) END,
        is_gift = is_gift OR p_fact ? 'is_gift',
        proof = coalesce(proof, (SELECT proof_of_customer(p_fact, a) FROM account AS a WHERE id = s.account)),
        is_ours = is_ours OR p_fact ? 'target', target = coalesce(target, p_fact ->> 'target'),
        tier = coalesce(p_fact ->> 'tier', tier), price = coalesce((p_fact ->> 'price')::numeric, price)
    WHERE id = p_id RETURNING * INTO s;
    PERFORM inbox_wake(array_remove(ARRAY[p_id, s.email], NULL));
    RETURN s;
END $$;

-- Tells states apart, so that a change can name the one that it replaces.
CREATE OR REPLACE FUNCTION state_digest(p_state jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT md5(jsonb_build_array(p_state -> 'status', p_state -> 'will_cancel', p_state -> 'cancel_at',
                                 p_state -> 'is_paused', p_state -> 'items')::text)
    WHERE p_state IS NOT NULL
$$;

-- Keeps one change. p_at is by the provider's clock, or by ours for what creditd asked.
CREATE OR REPLACE FUNCTION change_record(p_id text, p_source change_source, p_at timestamptz, p_state jsonb)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c subscription_change;
BEGIN
    c.subscription := p_id;
    c.changed_at := p_at;
    c.source := p_source;
    c.status := p_state ->> 'status';
    IF p_source = 'invoice' THEN
        c.period_ends_at := (SELECT to_timestamp(max((line -> 'ends_at')::bigint))
                             FROM jsonb_array_elements(p_state -> 'lines') AS line);
    ELSE
        c.asked_at := CASE WHEN p_source = 'asked' THEN now() - seconds(coalesce((p_state -> 'age_s')::float8, 0)) END;
        c.will_cancel := p_state -> 'will_cancel';
        c.cancel_at := to_timestamp((p_state -> 'cancel_at')::bigint);
        c.is_paused := p_state -> 'is_paused';
        c.is_on_terms := p_state -> 'is_on_terms';
        c.items := nullif(p_state -> 'items', '[]');
        c.state_digest := state_digest(p_state);
        c.previous_digest := state_digest(p_state -> 'previous');
    END IF;
    INSERT INTO subscription_change
    SELECT c.* WHERE NOT EXISTS (
        SELECT FROM subscription_change WHERE (subscription, changed_at, source) = (p_id, p_at, p_source)
           AND (status, state_digest, previous_digest)
               IS NOT DISTINCT FROM (c.status, c.state_digest, c.previous_digest));
    -- An invoice's status is of no more use once a later invoice, for a period no earlier, has given one.
    DELETE FROM subscription_change
    WHERE subscription = p_id AND source = 'invoice' AND status <> 'trialing' AND changed_at < p_at
      AND period_ends_at <= c.period_ends_at;
    -- The provider's word from the same second as an answer, or after it, is the newer one.
    UPDATE subscription_change SET changed_at = p_at - seconds(0.001)
    WHERE subscription = p_id AND changed_at >= p_at AND p_source = 'provider' AND asked_at < p_at + seconds(1);
    UPDATE subscription
    SET ended_at = least(ended_at, CASE WHEN c.status = 'canceled'
                                        THEN coalesce(to_timestamp((p_state -> 'ended_at')::bigint), p_at) END),
        review_since = least(review_since, CASE WHEN c.items IS NOT NULL THEN p_at END)
    WHERE id = p_id;
END $$;

-- Works the subscription's state out from its changes. Canceled is final.
CREATE OR REPLACE FUNCTION subscription_work_out(p_id text) RETURNS subscription LANGUAGE plpgsql AS $$
DECLARE
    v_changes subscription_change[];
    s         subscription;
BEGIN
    -- The catalog may have gained a price since its change came.
    UPDATE subscription_change
    SET (plan, quantity, period_starts_at, period_ends_at) = (SELECT * FROM plan_items(items) LIMIT 1)
    WHERE subscription = p_id AND plan IS NULL AND items IS NOT NULL AND EXISTS (SELECT FROM plan_items(items));
    v_changes := ARRAY(SELECT change FROM changes_of(p_id, 'infinity') ORDER BY place DESC);
    SELECT * INTO STRICT s FROM subscription WHERE id = p_id;
    -- An invoice for a period before the stated one may be paid, or fail again, and the status stay as it is.
    SELECT status, changed_at INTO s.status, s.status_changed_at FROM unnest(v_changes)
    WHERE status IS NOT NULL
      AND (source = 'invoice' AND period_ends_at <= (SELECT period_starts_at FROM unnest(v_changes)
                                                     WHERE items IS NOT NULL LIMIT 1)) IS NOT TRUE
    LIMIT 1;
    SELECT will_cancel, cancel_at INTO s.will_cancel, s.cancel_at FROM unnest(v_changes)
    WHERE will_cancel IS NOT NULL LIMIT 1;
    SELECT is_paused, is_on_terms INTO s.is_paused, s.is_on_terms FROM unnest(v_changes)
    WHERE is_paused IS NOT NULL LIMIT 1;
    UPDATE subscription
    SET status = CASE WHEN ended_at IS NOT NULL THEN 'canceled' ELSE coalesce(s.status, 'inactive') END,
        status_changed_at = coalesce(s.status_changed_at, '-infinity'),
        will_cancel = s.will_cancel IS TRUE, cancel_at = s.cancel_at,
        is_paused = s.is_paused IS TRUE, is_on_terms = s.is_on_terms IS TRUE,
        is_ours = is_ours OR EXISTS (SELECT FROM subscription_change WHERE subscription = p_id AND plan IS NOT NULL)
                  OR EXISTS (SELECT FROM span WHERE subscription = p_id AND plan IS NOT NULL)
    WHERE id = p_id RETURNING * INTO s;
    RETURN s;
END $$;

-- After any news of a subscription, which is from p_news_at by the provider's clock. One with no price of
-- the catalog and no target touches no account.
CREATE OR REPLACE FUNCTION subscription_review(p_id text, p_news_at timestamptz DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_was subscription_status := (SELECT status FROM subscription WHERE id = p_id);
    s     subscription := subscription_work_out(p_id);
BEGIN
    IF s.is_ours AND s.account IS NOT NULL THEN
        IF s.is_gift THEN
            DELETE FROM customer_link WHERE (customer, account, proof) = (s.customer, s.account, s.proof);
        ELSIF s.proof IS NOT NULL AND s.customer IS NOT NULL THEN
            PERFORM customer_link(s.customer, s.account, s.proof);
        END IF;
        -- The two clocks may differ by some minutes.
        IF p_news_at < s.adopted_at - seconds(300) THEN
            PERFORM adoption_restate_month(s);
        END IF;
    END IF;
    PERFORM plan_review(s.account) FROM subscriptions_granting(s.account) WHERE id = p_id;
    IF s.status <> v_was AND is_channel_on('mail') THEN
        PERFORM announce_status(p_id, v_was);
    END IF;
END $$;

-- Only a payment may pick an owner by the weaker clues: a later event may name the real one.
CREATE OR REPLACE FUNCTION subscriber_find(p_fact jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(p_fact ->> 'account',
                    (SELECT account FROM subscription WHERE id = p_fact ->> 'subscription'),
                    (SELECT account FROM customer_link WHERE customer = p_fact ->> 'customer'));
END $$;

CREATE OR REPLACE FUNCTION time_of_change(p_fact jsonb) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT coalesce(to_timestamp((p_fact -> 'changed_at')::bigint), clock_now())
$$;

CREATE OR REPLACE FUNCTION apply_subscription(e owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    s subscription := subscription_merge(e.fact ->> 'subscription', e.account, e.fact, e.event);
BEGIN
    IF e.fact ?| '{status,will_cancel}' THEN
        PERFORM change_record(s.id, CASE WHEN e.fact ? 'will_cancel' THEN 'provider' ELSE 'invoice' END::change_source,
                              time_of_change(e.fact), e.fact);
    END IF;
    PERFORM subscription_review(s.id, time_of_change(e.fact));
END $$;

CREATE OR REPLACE FUNCTION subscription_create(p_account text, p_target text, p_tier text,
                                               p_price numeric) RETURNS subscription
LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    PERFORM account_lock_to_give(p_account);
    IF EXISTS (SELECT FROM subscription WHERE account = p_account AND target = p_target
                                          AND status <> 'canceled') THEN
        PERFORM refuse(409, 'already_subscribed', 'the account already subscribes to that target');
    END IF;
    INSERT INTO subscription (id, created_at, account, status, target, tier, price, is_ours)
    VALUES (gen_random_uuid(), clock_now(), p_account, 'active', checked_identifier('target', p_target),
            p_tier, p_price, true)
    RETURNING * INTO s;
    RETURN s;
END $$;
