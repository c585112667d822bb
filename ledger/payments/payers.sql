-- Whose a payment is.

-- Claim codes in a message, however they were typed: any case, with or without the hyphen.
CREATE OR REPLACE FUNCTION claim_codes_in(p_message text) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT 'CR-' || found[1]
                 FROM regexp_matches(upper(p_message COLLATE "C"), 'CR[- ]?([2-9A-HJ-NP-Z]{8})', 'g')
                      AS found)
$$;

-- Each clue counts only if it points to exactly one account.
CREATE OR REPLACE FUNCTION payer_find(p_fact jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce(
        p_fact ->> 'account',
        (SELECT account FROM subscription WHERE id = p_fact ->> 'subscription'),
        (SELECT min(id) FROM account WHERE claim_code = ANY (claim_codes_in(p_fact ->> 'message'))
         HAVING count(*) = 1),
        (SELECT account FROM customer_link WHERE customer = p_fact ->> 'customer'),
        (SELECT min(id) FROM account WHERE customer = p_fact ->> 'customer' HAVING count(*) = 1),
        (SELECT min(id) FROM account
         WHERE email IS NOT NULL AND lower(email) = lower(p_fact ->> 'email' COLLATE "C")
         HAVING count(*) = 1),
        -- A membership's renewal lacks the message that named its account.
        (SELECT min(account) FROM subscription
         WHERE p_fact ? 'ends_unless_renewed' AND email = email_key(p_fact ->> 'email') HAVING count(*) = 1));
END $$;

CREATE OR REPLACE FUNCTION payer_await(p queued) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_email text := p.fact ->> 'email';
BEGIN
    PERFORM event_hold(p,
        CASE WHEN v_email IS NULL
             THEN 'The payment names no account and no email. Assign it to an account.'
             WHEN EXISTS (SELECT FROM account WHERE email IS NOT NULL
                                                AND lower(email) = lower(v_email COLLATE "C"))
             THEN format('Several accounts have the email %s. Assign the payment to one.', v_email)
             ELSE format('No account has the email %s. It is granted as soon as one does, or you '
                         'can assign it to an account.', v_email) END,
        ARRAY[email_key(v_email), p.fact ->> 'customer', p.fact ->> 'subscription']);
END $$;

-- An email is only a guess, and the payment's Checkout may name another account. So this asks the provider for
-- that Checkout, or else waits for its event. Some payments have none, so it waits for an hour at most.
-- Returns whether the event is parked.
CREATE OR REPLACE FUNCTION payer_awaits_checkout(p queued) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := p.fact #>> '{payer_lookup,provider}';
    v_keys     text[] := ARRAY['checkout of ' || p.event, p.fact ->> 'subscription'] || payment_ids_in(p.fact);
    v_until    timestamptz;
BEGIN
    IF NOT p.fact ? 'checkout_may_follow' OR payer_find(p.fact - 'email') IS NOT NULL OR payer_find(p.fact) IS NULL
       OR EXISTS (SELECT FROM subscription WHERE id = p.fact ->> 'subscription' AND has_checkout)
       OR EXISTS (SELECT FROM payment WHERE id = p.fact ->> 'id') THEN
        RETURN false;
    ELSIF provider_has_key(v_provider) AND p.fact ? 'lookup' THEN
        -- Its lines are asked for first, and then it comes back here.
        RETURN false;
    ELSIF provider_has_key(v_provider) THEN
        PERFORM inbox_park(p, 'pending', 'Asking the provider which account its Checkout named.', v_keys);
        PERFORM timer_set('lookup', p.event::text, clock_now(), v_provider,
                          p.fact - 'payer_lookup' || jsonb_build_object('lookup', p.fact -> 'payer_lookup'));
        RETURN true;
    END IF;
    SELECT received_at + seconds(3600) INTO v_until FROM event WHERE id = p.event;
    IF v_until > clock_now() THEN
        PERFORM inbox_park(p, 'pending', 'It names no account, so it waits for its Checkout. If none comes within '
                                         'an hour, it goes by the email.', v_keys);
        PERFORM timer_set('checkout_wait', p.event::text, v_until);
    END IF;
    RETURN v_until > clock_now();
END $$;

CREATE OR REPLACE FUNCTION on_checkout_wait(p timer) RETURNS void LANGUAGE sql AS $$
    SELECT inbox_lock(false), inbox_wake(ARRAY['checkout of ' || p.key])
$$;

-- Fills in an email or a customer that the account lacks, by which later payments find it. A payment
-- never replaces either, and never gives an account one that already names another.
CREATE OR REPLACE FUNCTION payer_fill_in(p_account text, p_email text, p_customer text, p_is_named boolean)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE account SET email = p_email, email_is_from_payment = true
    WHERE id = p_account AND p_is_named AND email IS NULL AND p_email IS NOT NULL AND NOT EXISTS (
        SELECT FROM account WHERE email IS NOT NULL AND lower(email) = lower(p_email COLLATE "C"));
    UPDATE account SET customer = p_customer
    WHERE id = p_account AND customer IS NULL AND p_customer IS NOT NULL
      AND (p_email IS NULL OR lower(email) = lower(p_email COLLATE "C"))
      AND NOT EXISTS (SELECT FROM account WHERE customer = p_customer);
    PERFORM inbox_wake(array_remove(ARRAY[email_key(p_email), p_customer], NULL));
END $$;

-- What granted payments teach their accounts. A gift, or one that an operator assigned, teaches nothing.
CREATE OR REPLACE FUNCTION payers_learn(p_events owned_event[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v record;
BEGIN
    FOR v IN SELECT a.id, a AS payer, e.fact, proof, lacks
             FROM unnest(p_events) AS e JOIN account AS a ON a.id = e.account,
                  LATERAL (SELECT CASE WHEN e.fact ? 'customer' THEN proof_of_customer(e.fact, a) END,
                                  (a.customer IS NULL AND e.fact ? 'customer')
                                  OR (a.email IS NULL AND e.fact ?& '{account,email}')) AS found (proof, lacks)
             WHERE NOT e.fact ?| '{is_gift,operator}'
               AND (lacks OR e.fact ?& '{customer,is_customer_by_email}'
                    OR (proof IS NOT NULL
                        AND NOT EXISTS (SELECT FROM customer_link WHERE customer = e.fact ->> 'customer'))) LOOP
        IF v.proof IS NOT NULL THEN
            PERFORM customer_link(v.fact ->> 'customer', v.id, v.proof);
        ELSIF v.fact ?& '{customer,is_customer_by_email}' THEN
            -- It may be somebody else's, whose later payments must not find this account.
            PERFORM customer_doubt(v.fact, v.payer);
            CONTINUE;
        END IF;
        IF v.lacks THEN
            PERFORM payer_fill_in(v.id, v.fact ->> 'email', v.fact ->> 'customer', v.fact ? 'account');
        END IF;
    END LOOP;
END $$;
