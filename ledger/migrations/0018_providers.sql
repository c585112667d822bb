-- Customers that are not proven yet, and top-ups that were surely not taken.

CREATE TABLE customer_claim (
    customer text COLLATE "C" NOT NULL,
    account  text COLLATE "C" NOT NULL,
    PRIMARY KEY (customer, account)
);
CREATE INDEX ON customer_claim (account);
COMMENT ON TABLE customer_claim IS
    'A customer that paid for an account, until its record at the provider shows whose it is. It opens nothing.';

-- Polar and Paddle give a payment to whichever customer has the email that was typed, so what their payments
-- linked was never proven.
WITH unproven AS (
    DELETE FROM customer_link WHERE customer ~ '^(polar|paddle):' AND proof IN ('checkout', 'subscription', 'email')
    RETURNING customer, account)
INSERT INTO customer_claim SELECT * FROM unproven;

INSERT INTO timer (kind, key, lane, due_at, payload)
SELECT 'check_customer', customer, provider, '-infinity',
       jsonb_build_object('customer', substr(customer, length(provider) + 2))
FROM customer_claim, split_part(customer, ':', 1) AS provider, config
WHERE providers -> provider @> '{"has_key": true}';

UPDATE subscription SET proof = NULL WHERE customer ~ '^(polar|paddle):' AND proof <> 'adopt';
UPDATE account SET customer = NULL WHERE customer ~ '^(polar|paddle):';
UPDATE inbox SET fact = fact || '{"is_customer_by_email": true}' WHERE fact ->> 'customer' ~ '^(polar|paddle):';
UPDATE parked SET fact = fact || '{"is_customer_by_email": true}' WHERE fact ->> 'customer' ~ '^(polar|paddle):';

-- An order that is kept under an Idempotency-Key would open its customer's pages again.
WITH orders AS (
    DELETE FROM stored_reply
    WHERE reply ->> 'provider' IN ('polar', 'paddle') AND reply ? 'customer' AND NOT reply ?| '{proof,id}'
    RETURNING key)
DELETE FROM idempotency WHERE key IN (SELECT key FROM orders);

ALTER TABLE top_up_attempt ADD tries integer NOT NULL DEFAULT 0;
COMMENT ON COLUMN top_up_attempt.tries IS
    'How many calls may have reached the provider. sent_at is the time of the first.';
UPDATE top_up_attempt SET tries = 1 WHERE sent_at IS NOT NULL;
