-- Idempotency keys are kept for good, so they are kept small.

ALTER TABLE idempotency RENAME TO idempotency_in_full;
ALTER INDEX idempotency_pkey RENAME TO idempotency_in_full_pkey;

-- A charge's reply is made again from the charge and its entry. Any other is in stored_reply.
CREATE TABLE idempotency (
    key         uuid PRIMARY KEY,  -- a digest of the key and of whose it is
    fingerprint bigint NOT NULL,   -- a digest of the request
    charge      bigint,
    available   numeric            -- as the reply gave it; NULL if that is the entry's balance_after
);

-- The account, the user and the event are those that the reply may tell of, so that erasure finds it.
CREATE TABLE stored_reply (
    key       uuid PRIMARY KEY,
    quoted_at timestamptz,  -- only a quote's, which is forgotten in time
    account   text COLLATE "C",
    member    text COLLATE "C",
    event     text COLLATE "C",
    reply     jsonb NOT NULL
);

WITH kept AS (
    SELECT encode(substr(sha256(convert_to(key, 'UTF8')), 1, 16), 'hex')::uuid AS key,
           ('x' || left(fingerprint, 16))::bit(64)::bigint AS fingerprint,
           nullif(split_part(key, E'\n', 1), '') AS by_user, created_at, reply,
           reply ?& '{id,available,used_voucher}' AS is_charge
    FROM idempotency_in_full),
keys AS (
    INSERT INTO idempotency
    SELECT key, fingerprint, CASE WHEN is_charge THEN (reply -> 'id')::bigint END,
           CASE WHEN is_charge THEN (reply -> 'available')::numeric END
    FROM kept)
INSERT INTO stored_reply
SELECT key, CASE WHEN reply ? 'allowed' THEN created_at END,
       coalesce(reply ->> 'account', CASE WHEN reply ? 'claim_code' THEN reply ->> 'id' END),
       coalesce(by_user, reply ->> 'member'), CASE WHEN reply ? 'external_id' THEN reply ->> 'id' END, reply
FROM kept WHERE NOT is_charge;
DROP TABLE idempotency_in_full;

CREATE INDEX ON stored_reply (quoted_at) WHERE quoted_at IS NOT NULL;
CREATE INDEX ON stored_reply (account) WHERE account IS NOT NULL;
CREATE INDEX ON stored_reply (member) WHERE member IS NOT NULL;
CREATE INDEX ON stored_reply (event) WHERE event IS NOT NULL;
CREATE INDEX ON operator_action (target, id);
CREATE INDEX ON operator_action ((details ->> 'account'));
CREATE INDEX ON operator_action ((details ->> 'member'));

INSERT INTO timer (kind, key, lane, due_at) VALUES ('forget_quotes', 'all', 'sql', now() + interval '1 hour');

CREATE TYPE kept_charge AS (id bigint, available numeric);

-- A handler's answer to one request of a set: a reply or a refusal. A reply that is a charge's names it.
CREATE TYPE answer AS (reply jsonb, refusal refusal, charge kept_charge);
