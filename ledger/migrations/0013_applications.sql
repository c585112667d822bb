-- Names in each language, free credits and their limits, guests, and what support does to accounts.

ALTER TABLE config
    ADD welcome_needs_email   boolean NOT NULL DEFAULT false,
    ADD needs_organization    boolean NOT NULL DEFAULT false,
    ADD refuses_credits_first boolean NOT NULL DEFAULT false,
    ADD shows_average_spend   boolean NOT NULL DEFAULT false,
    ADD faq                   jsonb NOT NULL DEFAULT '[]',
    ADD targets               jsonb NOT NULL DEFAULT '{}',
    ADD address_key           uuid NOT NULL DEFAULT gen_random_uuid();  -- see welcomed_address

ALTER TABLE plan ADD credits_per_day numeric NOT NULL DEFAULT 0;
ALTER TABLE award ADD place integer NOT NULL DEFAULT 0;

ALTER TABLE operation
    ADD needs_subject boolean NOT NULL DEFAULT false,
    ADD once_per      text,
    -- Worked out on loading: what it is the `repeat` of, and whether earlier uses can matter to it.
    ADD repeat_of     text[],
    ADD has_memory    boolean NOT NULL DEFAULT false;

-- The catalog's texts, each a string or an object of locale -> string.
CREATE TABLE wording (
    section     text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL,
    text        jsonb,  -- an item's name, or a message
    description jsonb,
    PRIMARY KEY (section, id)
);

CREATE TABLE promo_code (
    code          text COLLATE "C" PRIMARY KEY,  -- in capitals
    credits       numeric NOT NULL,
    expires_after interval,
    max_uses      numeric NOT NULL,
    offered       jsonb
);

-- Outlives the catalog, so that a code which is taken out and put back keeps its count.
CREATE TABLE promo_use (
    code text COLLATE "C" PRIMARY KEY,
    used bigint NOT NULL
);

CREATE TABLE wrong_codes (
    account  text COLLATE "C" PRIMARY KEY,
    tried_at timestamptz[] NOT NULL  -- oldest first
);

-- Digests under config.address_key, tied to no account, so that they can outlive an erasure.
CREATE TABLE welcomed_address (digest bytea PRIMARY KEY);

ALTER TABLE account
    ADD is_frozen            boolean NOT NULL DEFAULT false,
    ADD is_guest             boolean NOT NULL DEFAULT false,  -- gets no free credits
    ADD awaits_welcome       boolean NOT NULL DEFAULT false,
    ADD canceled_unbilled    boolean NOT NULL DEFAULT false,  -- with no subscription to end
    -- How many uses were admitted on that UTC day, for the log.
    ADD day_uses             integer NOT NULL DEFAULT 0,
    ADD day_uses_on          date,
    ADD daily_at             timestamptz,  -- when daily credits are next due. No timer waits for it
    ADD canceled_at          timestamptz,
    ADD merged_into          text COLLATE "C";  -- never an account that is merged itself

UPDATE account SET day_uses = uses, day_uses_on = today.day
FROM (SELECT account, day, count(*) AS uses
      FROM (SELECT ((now() + coalesce((SELECT skew FROM clock), '0')) AT TIME ZONE 'UTC')::date) AS clock (day)
      JOIN charge ON created_at >= day::timestamp AT TIME ZONE 'UTC' GROUP BY 1, 2) AS today
WHERE id = today.account;

CREATE INDEX ON account (merged_into) WHERE merged_into IS NOT NULL;
CREATE INDEX merged_account ON account (id) WHERE merged_into IS NOT NULL;

-- The last day for which an account's daily credits were posted.
CREATE TABLE daily_grant (
    account text COLLATE "C" PRIMARY KEY,
    until   timestamptz NOT NULL,
    granted numeric NOT NULL,
    lots    bigint[] NOT NULL
);

-- The lots that paid a debt when a guest was merged into the account.
CREATE TABLE merged_debt (
    account text COLLATE "C" NOT NULL,
    draws   draw[] NOT NULL
);
CREATE INDEX ON merged_debt (account);

CREATE TABLE member_cap (
    member            text COLLATE "C" PRIMARY KEY,
    credits_per_month numeric NOT NULL
);

-- What the accounts that spent anything in the last 30 days spent on average, if they are many enough.
CREATE TABLE average_spend (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    credits  numeric NOT NULL
);

ALTER TABLE charge ADD refunded numeric;  -- in parts. `cost` is what is left

CREATE INDEX bought_lot_by_expiry ON lot (expires_at)
    WHERE payment IS NOT NULL AND NOT monthly AND expires_at < 'infinity';
CREATE INDEX ON benefit (charge);
CREATE INDEX ON benefit (operation, charge);
CREATE INDEX ON benefit (subject, charge) WHERE subject IS NOT NULL;
ALTER TABLE benefit ENABLE ROW LEVEL SECURITY;

ALTER TYPE admission ADD ATTRIBUTE quotas_left numeric[], ADD ATTRIBUTE day_uses integer;

-- The part of an account's row that spending reads and changes. It is copied often, so it is kept narrow.
CREATE TYPE purse AS (account text COLLATE "C", plan text COLLATE "C", is_frozen boolean, is_merged boolean,
                      day_uses integer, day_uses_on date, month_starts_at timestamptz, month_used_since timestamptz,
                      month_used numeric, balance numeric, held numeric, spent_total numeric, quota_uses jsonb,
                      top_up_below numeric);

DROP TYPE started_job;
CREATE TYPE started_job AS (job job, admission admission);
