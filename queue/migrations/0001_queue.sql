-- Identifiers are COLLATE "C" throughout: they compare fast, and lock in one order on any server.

CREATE TABLE clock (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    skew     interval NOT NULL DEFAULT '0'  -- how far the test clock has been advanced
);
INSERT INTO clock DEFAULT VALUES;

-- Every authentic delivery, written once. Its state is where else it stands:
-- in inbox it is pending, in parked it is as that row says, and in neither it is applied.
CREATE TABLE event (
    id          bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    received_at timestamptz NOT NULL,
    provider    text COLLATE "C" NOT NULL,
    external_id text COLLATE "C" NOT NULL,
    type        text NOT NULL,
    body        bytea,  -- NULL once pruned; the row itself is kept for good
    UNIQUE (external_id, provider)
);

DO $$
BEGIN
    ALTER TABLE event ALTER body SET COMPRESSION lz4;
EXCEPTION WHEN feature_not_supported THEN
    NULL;  -- this server was built without lz4
END $$;

-- Work that is ready now. It stays narrow and nearly empty, so claiming stays cheap.
CREATE TABLE inbox (
    event    bigint PRIMARY KEY,
    attempts integer NOT NULL DEFAULT 0,
    fact     jsonb NOT NULL
) WITH (autovacuum_vacuum_scale_factor = 0, autovacuum_vacuum_threshold = 5000,
        autovacuum_vacuum_cost_delay = 0, vacuum_truncate = false);

CREATE TABLE parked (
    event     bigint PRIMARY KEY,
    parked_at timestamptz NOT NULL,
    attempts  integer NOT NULL,
    state     text COLLATE "C" NOT NULL CHECK (state IN ('pending', 'ignored', 'held', 'dead')),
    reason    text NOT NULL,
    waits_for text[] COLLATE "C",  -- keys that send the event back to the inbox; see inbox_wake
    fact      jsonb NOT NULL
);
CREATE INDEX ON parked (state, event);
CREATE INDEX ON parked USING gin (waits_for) WITH (fastupdate = off) WHERE waits_for IS NOT NULL;

-- Work for later. In the lane 'sql' it runs inside the database; in any other, a daemon leases it
-- to call the outside world. Each lane is leased apart, so a slow one delays no other.
CREATE TABLE timer (
    kind         text COLLATE "C" NOT NULL,
    key          text COLLATE "C" NOT NULL,
    lane         text COLLATE "C" NOT NULL,
    due_at       timestamptz NOT NULL,
    leased_until timestamptz,                 -- real time: the test clock must not end a lease
    version      integer NOT NULL DEFAULT 0,  -- moves when the timer is set again or leased
    attempts     integer NOT NULL DEFAULT 0,
    payload      jsonb NOT NULL DEFAULT '{}',
    PRIMARY KEY (kind, key)
) WITH (autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_cost_delay = 0);
CREATE INDEX ON timer (lane, due_at);

-- Notices on their way out, written in the transaction of their cause. A timer carries each.
CREATE TABLE outbox (
    id          uuid PRIMARY KEY DEFAULT gen_random_uuid(),
    place       bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
    created_at  timestamptz NOT NULL,
    retry_until timestamptz NOT NULL,
    channel     text NOT NULL,
    type        text NOT NULL,
    topic       text COLLATE "C",  -- what it is about; the ledger puts the account here
    state       text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'sent', 'failed')),
    attempts    integer NOT NULL DEFAULT 0,
    error       text,
    data        jsonb NOT NULL
);
CREATE INDEX ON outbox (place) WHERE state = 'failed';

CREATE TYPE queued AS (event bigint, attempts integer, fact jsonb);
CREATE TYPE touched AS (event bigint, account text, job uuid);
