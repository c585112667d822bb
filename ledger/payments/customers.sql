-- Whose customer it is. A customer opens a billing portal and its saved cards, so a link needs proof.

-- Only the application's word for an email counts: anyone can type one into a Checkout.
CREATE OR REPLACE FUNCTION is_own_email(a account, p_email text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (NOT a.email_is_from_payment AND lower(a.email) = lower(p_email COLLATE "C")) IS TRUE
$$;

-- Some providers give a payment to whichever customer has the email that the buyer typed. There the payment
-- proves nothing, and the customer's own record decides: its `email`, and the account that it is the
-- `customer_of`, which only a server can set. The seller's word in adopting stands unless that record is another's.
CREATE OR REPLACE FUNCTION proof_in_record(p_record jsonb, a account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_record ->> 'proof' = 'adopt' AND (p_record ->> 'mapped' = a.id OR NOT (is_anothers_email
                         OR EXISTS (SELECT FROM account WHERE id = named AND id <> a.id))) THEN 'adopt'
                WHEN named = a.id AND (is_own OR NOT is_anothers_email) THEN 'checkout'
                WHEN named IS NULL AND is_own AND NOT is_anothers_email THEN 'email' END
    FROM heir_of(p_record ->> 'customer_of') AS named, is_own_email(a, p_record ->> 'email') AS is_own,
         LATERAL (SELECT EXISTS (SELECT FROM account AS other
                                 WHERE email IS NOT NULL AND lower(email) = lower(p_record ->> 'email' COLLATE "C")
                                   AND NOT email_is_from_payment AND coalesce(merged_into, id) <> a.id)
                 ) AS found (is_anothers_email)
$$;

-- Why a payment's customer is this account's own, or NULL if the payment only brings it credits.
-- The fact's `proof` is what its provider's reader could tell by itself.
CREATE OR REPLACE FUNCTION proof_of_customer(p_fact jsonb, a account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_fact ->> 'account' IS DISTINCT FROM a.id OR p_fact ?| '{is_gift,operator}' THEN NULL
                WHEN p_fact ? 'is_customer_by_email' THEN proof_in_record(p_fact, a)
                WHEN p_fact ? 'proof' THEN p_fact ->> 'proof'
                WHEN is_own_email(a, p_fact ->> 'email') THEN 'email' END
$$;

-- The first proof stands. Only the application's own word moves a customer to another account.
CREATE OR REPLACE FUNCTION customer_link(p_customer text, p_account text, p_proof text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO customer_link AS l VALUES (p_customer, p_account, p_proof, clock_now())
    ON CONFLICT (customer) DO UPDATE SET account = p_account, proof = p_proof, linked_at = excluded.linked_at
        WHERE p_proof = 'application' AND (l.account, l.proof) <> (p_account, p_proof);
    IF FOUND THEN
        PERFORM inbox_wake(ARRAY[p_customer]);
    END IF;
END $$;

-- With no account, from whichever has it, as when the provider has deleted it.
CREATE OR REPLACE FUNCTION customer_unlink(p_customer text, p_account text DEFAULT NULL) RETURNS void
LANGUAGE sql AS $$
    UPDATE account SET customer = NULL WHERE customer = p_customer AND id = coalesce(p_account, id);
    UPDATE subscription SET proof = NULL
    WHERE account = (SELECT account FROM customer_link WHERE customer = p_customer)
      AND account = coalesce(p_account, account) AND customer = p_customer;
    DELETE FROM customer_link WHERE customer = p_customer AND account = coalesce(p_account, account);
    DELETE FROM customer_claim WHERE customer = p_customer AND account = coalesce(p_account, account);
$$;

-- A payment for this account went to a customer that it does not show to be the account's own.
CREATE OR REPLACE FUNCTION customer_doubt(p_fact jsonb, a account) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_customer text := p_fact ->> 'customer';
    v_holder   account := (SELECT h FROM customer_link JOIN account AS h ON h.id = account
                           WHERE customer_link.customer = v_customer AND proof = 'checkout');
BEGIN
    IF v_holder.id <> a.id AND is_own_email(a, p_fact ->> 'email') AND NOT is_own_email(v_holder, a.email) THEN
        -- Its holder typed this account's email before this account first paid. It now has the cards of both.
        PERFORM customer_unlink(v_customer);
    ELSIF p_fact ->> 'account' = a.id AND NOT p_fact ? 'email'
          AND NOT EXISTS (SELECT FROM customer_link WHERE customer = v_customer) THEN
        INSERT INTO customer_claim VALUES (v_customer, a.id) ON CONFLICT DO NOTHING;
        PERFORM timer_set('check_customer', v_customer, clock_now(), prefix_of(v_customer),
                          jsonb_build_object('customer', bare_id(v_customer)))
        WHERE prefix_of(v_customer) = ANY (providers_able('has_portal'));
    END IF;
END $$;

-- The provider's record of a customer decides every claim to it.
CREATE OR REPLACE FUNCTION customer_checked(p_customer text, p_record jsonb) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_claimant text;
    a          account;
BEGIN
    PERFORM inbox_lock(false);
    FOR v_claimant IN SELECT account FROM customer_claim WHERE customer = p_customer ORDER BY heir_of(account) LOOP
        a := account_lock(heir_of(v_claimant));
        DELETE FROM customer_claim WHERE (customer, account) = (p_customer, v_claimant);
        PERFORM customer_link(p_customer, a.id, proof) FROM proof_in_record(p_record, a) AS proof
        WHERE FOUND AND proof IS NOT NULL;
    END LOOP;
END $$;

-- The account's customer at one of these providers: that of its liveliest subscription, else the newest.
CREATE OR REPLACE FUNCTION customer_of(p_account text, p_providers text[]) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT customer FROM customer_link AS l
    WHERE account = p_account AND prefix_of(customer) = ANY (p_providers)
    ORDER BY EXISTS (SELECT FROM subscriptions_running(p_account) AS s WHERE s.customer = l.customer) DESC,
             linked_at DESC, customer
    LIMIT 1
$$;

CREATE OR REPLACE FUNCTION customer_claimed_by(p_account text, p_providers text[]) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT min(customer) FROM customer_claim WHERE account = p_account AND prefix_of(customer) = ANY (p_providers)
$$;
