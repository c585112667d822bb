-- The catalog in force, as the daemon that started or reloaded last wrote it. It lives here so
-- that an application's own transaction prices an operation as the daemon does.
-- An unlimited limit is the numeric 'Infinity'.

CREATE TABLE config (
    only_row        boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    decimals        integer NOT NULL DEFAULT 0,
    locale          text NOT NULL DEFAULT 'en',
    welcome_credits numeric NOT NULL DEFAULT 0,
    default_plan    text COLLATE "C",
    kofi_url        text,
    reminders       jsonb NOT NULL DEFAULT '{}',
    -- What the daemons can do, from their settings: by provider, its routes and whether it has a
    -- key; and the channels on which notices go out.
    providers       jsonb NOT NULL DEFAULT '{}',
    channels        text[] NOT NULL DEFAULT '{}'
);
INSERT INTO config DEFAULT VALUES;

CREATE TABLE pack (
    id            text COLLATE "C" PRIMARY KEY,
    place         integer NOT NULL,
    name          text NOT NULL,
    credits       numeric NOT NULL,
    price         jsonb NOT NULL,
    expires_after interval,
    resets_quotas boolean NOT NULL
);

CREATE TABLE tip_step (
    currency text COLLATE "C" NOT NULL,
    amount   numeric NOT NULL,
    credits  numeric NOT NULL,
    PRIMARY KEY (currency, amount)
);

CREATE TABLE plan (
    id                  text COLLATE "C" PRIMARY KEY,
    place               integer NOT NULL,
    rank                integer NOT NULL,  -- a move to a higher rank is an upgrade
    name                text NOT NULL,
    price               jsonb NOT NULL,
    features            jsonb NOT NULL,
    credits_per_month   numeric NOT NULL,
    trial_credits       numeric NOT NULL,
    rollover            numeric NOT NULL,
    max_members         numeric NOT NULL,
    free_repeats        numeric NOT NULL,
    requests_per_minute numeric NOT NULL
);

CREATE TABLE plan_quota (
    plan     text COLLATE "C" NOT NULL,
    quota    text COLLATE "C" NOT NULL,
    uses_max numeric NOT NULL,
    monthly  boolean NOT NULL,
    PRIMARY KEY (plan, quota)
);

-- What a payment's line buys. The code is a catalog key and its value, as in 'stripe_price:price_1'
-- or 'pack:starter', so the ledger matches lines without knowing any provider.
CREATE TABLE product (
    code  text COLLATE "C" PRIMARY KEY,
    place integer NOT NULL,
    pack  text COLLATE "C",
    plan  text COLLATE "C"
);

CREATE TABLE operation (
    id        text COLLATE "C" PRIMARY KEY,
    place     integer NOT NULL,
    name      text NOT NULL,
    cost      numeric NOT NULL,
    per       text,
    estimate  numeric,
    variants  jsonb,
    counts    text[] COLLATE "C",
    on_start  boolean NOT NULL,
    timeout   interval NOT NULL,
    public    boolean NOT NULL,
    repeat    text COLLATE "C",
    counts_as text COLLATE "C",
    provider  text COLLATE "C",
    route     text COLLATE "C",
    request   jsonb NOT NULL,
    lasts_s   numeric,
    stock     numeric,
    offered   jsonb,
    bundle    jsonb,
    -- Worked out on loading, so that a plain charge asks no needless questions.
    has_vouchers boolean NOT NULL DEFAULT false,  -- some may exist for it
    has_extras   boolean NOT NULL DEFAULT false   -- it delivers a benefit, vouchers or a bonus
);

CREATE TABLE award (
    id          text COLLATE "C" PRIMARY KEY,
    credits     numeric NOT NULL,
    per_subject boolean NOT NULL
);

CREATE TABLE spend_bonus (
    spent   numeric PRIMARY KEY,
    credits numeric,
    voucher text COLLATE "C"
);
