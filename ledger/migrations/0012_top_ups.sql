-- Automatic top-up: what users have agreed to, and each payment that creditd has tried for.

-- While top-up is on, the threshold. It is here so that a charge needs no other row to tell.
ALTER TABLE account ADD top_up_below numeric;

-- Agreements are kept as the record of consent. An account's is the one that has not ended.
CREATE TABLE top_up_agreement (
    id            uuid PRIMARY KEY,
    account       text COLLATE "C" NOT NULL,
    asked_at      timestamptz NOT NULL,
    agreed_at     timestamptz,
    ended_at      timestamptz,
    pack          text NOT NULL,
    below         numeric NOT NULL,
    max_per_month integer NOT NULL,
    credits       numeric NOT NULL,  -- these three as the catalog had them
    amount        numeric NOT NULL,
    currency      text NOT NULL,
    provider      text NOT NULL,
    url           text,              -- where the user agrees, until they have
    customer      text COLLATE "C",
    card          text,
    failures      integer NOT NULL DEFAULT 0,  -- in a row
    paused_for    text
);
CREATE UNIQUE INDEX ON top_up_agreement (account) WHERE ended_at IS NULL;
CREATE INDEX ON top_up_agreement (account, asked_at);
CREATE INDEX ON top_up_agreement (customer) WHERE ended_at IS NULL;

-- 'unknown' is an attempt whose outcome the provider never gave. It may have been paid.
CREATE TYPE attempt_state AS ENUM ('open', 'unknown', 'failed', 'paid');

CREATE TABLE top_up_attempt (
    id         uuid PRIMARY KEY,  -- the provider's idempotency key is made from it
    account    text COLLATE "C" NOT NULL,
    agreement  uuid NOT NULL,
    created_at timestamptz NOT NULL,
    sent_at    timestamptz,
    state      attempt_state NOT NULL,
    reason     text,
    charge_order jsonb            -- frozen, so that every try sends the same bytes
);
CREATE UNIQUE INDEX ON top_up_attempt (account) WHERE state = 'open';
CREATE INDEX ON top_up_attempt (account, created_at);
