-- Whose customer it is. A customer opens a billing portal and its saved cards, so a link needs proof.

-- Why a payment's customer is this account's own, or NULL if the payment only brings it credits.
-- The fact's `proof` is what its provider's reader could tell by itself.
CREATE OR REPLACE FUNCTION proof_of_customer(p_fact jsonb, a account) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_fact ->> 'account' IS DISTINCT FROM a.id OR p_fact ?| '{is_gift,operator}' THEN NULL
                WHEN p_fact ? 'proof' THEN p_fact ->> 'proof'
                WHEN NOT a.email_is_from_payment AND lower(a.email) = lower(p_fact ->> 'email' COLLATE "C")
                THEN 'email' END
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
$$;

-- The account's customer at one of these providers: that of its liveliest subscription, else the newest.
CREATE OR REPLACE FUNCTION customer_of(p_account text, p_providers text[]) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT customer FROM customer_link AS l
    WHERE account = p_account AND prefix_of(customer) = ANY (p_providers)
    ORDER BY EXISTS (SELECT FROM subscriptions_running(p_account) AS s WHERE s.customer = l.customer) DESC,
             linked_at DESC, customer
    LIMIT 1
$$;
