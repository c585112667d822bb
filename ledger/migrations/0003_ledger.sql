-- Every row below belongs to one account and changes only while that account's row is locked.
-- That lock, and `creditd audit`, stand in for foreign keys, which would cost a look-up a row.

CREATE SEQUENCE ledger_id;

-- Domains, as Postgres compiles a table's own CHECK again for every statement that writes to it.
CREATE DOMAIN zero_or_more AS numeric CHECK (VALUE >= 0);
CREATE DOMAIN above_zero AS numeric CHECK (VALUE > 0);

CREATE TABLE account (
    id                text COLLATE "C" PRIMARY KEY,
    created_at        timestamptz NOT NULL,
    due_at            timestamptz NOT NULL DEFAULT 'infinity',  -- next expiry or renewal
    balance           numeric NOT NULL DEFAULT 0,
    held              zero_or_more NOT NULL DEFAULT 0,
    earned_total      numeric NOT NULL DEFAULT 0,
    spent_total       numeric NOT NULL DEFAULT 0,

    email             text COLLATE "C",
    customer          text COLLATE "C",  -- at a provider, as in 'stripe:cus_1'
    claim_code        text COLLATE "C" NOT NULL UNIQUE,
    organization      text COLLATE "C",
    locale            text,
    first_name        text,
    last_name         text,
    profile_image_url text,

    plan              text COLLATE "C",  -- in force now
    assigned_plan     text COLLATE "C",  -- set through the API; NULL follows the catalog's default
    next_plan         text COLLATE "C",  -- a downgrade that waits for the next month; NULL is no plan
    has_next_plan     boolean NOT NULL DEFAULT false,
    plan_at           timestamptz,       -- the moment for which the plan was last worked out
    month_anchor      timestamptz,
    month_starts_at   timestamptz,
    month_ends_at     timestamptz,
    month_period      bigint,            -- the paid period that this month is part of
    month_granted     numeric NOT NULL DEFAULT 0
) WITH (fillfactor = 60);
CREATE INDEX ON account (lower(email)) WHERE email IS NOT NULL;
CREATE INDEX ON account (customer) WHERE customer IS NOT NULL;
CREATE INDEX ON account (organization) WHERE organization IS NOT NULL;

CREATE TYPE entry_kind AS ENUM ('grant', 'charge', 'refund', 'reversal', 'expiry');

CREATE TABLE entry (
    id            bigint NOT NULL,
    created_at    timestamptz NOT NULL,
    event         bigint,
    charge        bigint,
    job           uuid,
    kind          entry_kind NOT NULL,
    account       text COLLATE "C" NOT NULL,
    amount        numeric NOT NULL,
    balance_after numeric NOT NULL,
    reason        text NOT NULL,
    payment       text COLLATE "C",
    operation     text,
    subject       text,
    member        text,
    operator      text,
    note          text,
    PRIMARY KEY (account, id)
);

-- Credits that can be spent now, in the order in which they will be. An empty lot is deleted.
-- An account's lots add up to its available credits; in debt, it has none.
CREATE TABLE lot (
    id         bigint NOT NULL,       -- of the entry that granted it
    expires_at timestamptz NOT NULL,  -- 'infinity' for never
    monthly    boolean NOT NULL,
    account    text COLLATE "C" NOT NULL,
    remaining  above_zero NOT NULL,
    payment    text COLLATE "C",
    PRIMARY KEY (account, expires_at, id)
);

-- Credits taken out of one lot, with all that is needed to put them back. Lot 0 stands for debt.
CREATE TYPE draw AS (lot bigint, expires_at timestamptz, monthly boolean, payment text,
                     amount numeric);

CREATE TYPE new_grant AS (account text COLLATE "C", amount numeric, reason text,
                          expires_at timestamptz, monthly boolean, payment text, event bigint,
                          subject text, operator text, note text);

-- The key is the business id, as in 'stripe:cs_1'. It is what makes a payment grant once.
CREATE TABLE payment (
    id        text COLLATE "C" PRIMARY KEY,
    paid_at   timestamptz NOT NULL,
    event     bigint,
    account   text COLLATE "C" NOT NULL,
    reference text COLLATE "C",  -- the id by which refunds name it
    amount    numeric,           -- money, in major units
    currency  text,
    credits   numeric NOT NULL,
    expired   numeric NOT NULL DEFAULT 0,
    reversed  numeric NOT NULL DEFAULT 0,
    draws     draw[],            -- where the reversed credits were taken from
    cut_short draw[]             -- expired early, as another plan interrupted their month
);
CREATE INDEX ON payment (reference) WHERE reference IS NOT NULL;

CREATE TABLE payment_alias (
    reference text COLLATE "C" NOT NULL,
    payment   text COLLATE "C" NOT NULL,
    PRIMARY KEY (reference, payment)
);

-- A state only moves to the right, so reports can be merged in any order.
CREATE TYPE reversal_state AS ENUM ('announced', 'taken', 'returned');

CREATE TABLE reversal (
    payment     text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL,
    kind        text NOT NULL CHECK (kind IN ('refund', 'refunded_total', 'dispute')),
    state       reversal_state NOT NULL,
    amount      numeric NOT NULL,
    began_at    timestamptz NOT NULL,
    returned_at timestamptz,
    PRIMARY KEY (payment, id)
);

CREATE TYPE charge_state AS ENUM ('held', 'paid', 'returned');

-- One use of an operation, by itself or as a job. Repeats, rates and bonuses are counted from here.
CREATE TABLE charge (
    id          bigint NOT NULL UNIQUE,
    created_at  timestamptz NOT NULL,
    job         uuid,
    state       charge_state NOT NULL,
    delivered   boolean NOT NULL,  -- false while its job runs, and if that came to nothing
    is_repeat   boolean NOT NULL,
    free_repeat boolean NOT NULL,
    by_voucher  boolean NOT NULL,
    stocked     boolean NOT NULL,
    account     text COLLATE "C" NOT NULL,
    operation   text COLLATE "C" NOT NULL,  -- as billed
    marks       text COLLATE "C" NOT NULL,  -- the operation that a later use would be a repeat of
    subject     text COLLATE "C",
    member      text,
    cost        numeric NOT NULL,
    counts      text[] COLLATE "C",
    draws       draw[],
    PRIMARY KEY (account, created_at, id)
) WITH (fillfactor = 90);
CREATE INDEX ON charge (account, subject) WHERE subject IS NOT NULL;

CREATE TYPE job_state AS ENUM ('open', 'succeeded', 'failed', 'expired');

CREATE TABLE job (
    id           uuid NOT NULL UNIQUE,
    charge       bigint NOT NULL,
    created_at   timestamptz NOT NULL,
    expires_at   timestamptz NOT NULL,
    ended_at     timestamptz,
    reported_at  timestamptz,  -- when a success came that lacked the quantity to bill
    submitted_at timestamptz,  -- real time; set before the request leaves
    event        bigint,
    state        job_state NOT NULL,
    has_verdict  boolean NOT NULL DEFAULT false,  -- an expired job can still get one
    account      text COLLATE "C" NOT NULL,
    operation    text NOT NULL,
    estimate     numeric NOT NULL,
    pricing      jsonb NOT NULL,  -- the catalog's terms when the job started
    params       jsonb NOT NULL,
    provider     text COLLATE "C",
    route        text,
    task_id      text COLLATE "C",
    request      jsonb,           -- what creditd submits
    result_urls  jsonb,
    error        text,
    PRIMARY KEY (account, charge)
) WITH (fillfactor = 80);
CREATE UNIQUE INDEX ON job (task_id, provider) WHERE task_id IS NOT NULL;
CREATE INDEX ON job (provider, submitted_at) WHERE submitted_at IS NOT NULL;

-- A count covers the account's standing charges with an id above its `since`.
CREATE TABLE quota_use (
    account        text COLLATE "C" NOT NULL,
    quota          text COLLATE "C" NOT NULL,
    lifetime_used  bigint NOT NULL,
    lifetime_since bigint NOT NULL DEFAULT 0,
    month_used     bigint NOT NULL,
    month_since    bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (account, quota)
);

-- The one table that accounts share.
CREATE TABLE stock_use (
    operation text COLLATE "C" NOT NULL,
    month     timestamptz NOT NULL,
    used      bigint NOT NULL,
    PRIMARY KEY (operation, month)
);

CREATE TABLE benefit (
    account    text COLLATE "C" NOT NULL,
    charge     bigint NOT NULL,
    operation  text COLLATE "C" NOT NULL,
    subject    text COLLATE "C",
    starts_at  timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (account, charge)
);

CREATE TABLE voucher (
    account   text COLLATE "C" NOT NULL,
    id        bigint NOT NULL DEFAULT nextval('ledger_id'),
    operation text COLLATE "C" NOT NULL,
    bought_by bigint,  -- the bundle's charge; NULL for a bonus
    used_by   bigint,
    PRIMARY KEY (account, id)
);

-- Credits that an account gets only once: awards, spend bonuses, opening balances.
CREATE TABLE given (
    account text COLLATE "C" NOT NULL,
    key     text COLLATE "C" NOT NULL,
    entry   bigint,
    PRIMARY KEY (account, key)
);

-- Of two reports from the same second, the one further right stands.
CREATE TYPE subscription_status AS ENUM ('inactive', 'trialing', 'past_due', 'active', 'canceled');

-- To a plan, or with a target to one creator.
CREATE TABLE subscription (
    id                text COLLATE "C" PRIMARY KEY,
    place             bigint NOT NULL DEFAULT nextval('ledger_id'),
    created_at        timestamptz NOT NULL,
    account           text COLLATE "C",  -- NULL until some event names the subscriber
    is_guessed        boolean NOT NULL DEFAULT false,  -- the account was found by a weaker clue
    customer          text COLLATE "C",
    email             text COLLATE "C",  -- the payer's email_key, where the provider has no customer
    status            subscription_status NOT NULL DEFAULT 'inactive',
    status_changed_at timestamptz NOT NULL DEFAULT '-infinity',
    will_cancel       boolean NOT NULL DEFAULT false,
    cancel_at         timestamptz,       -- NULL is the end of the paid period
    cancel_changed_at timestamptz NOT NULL DEFAULT '-infinity',
    lapses            boolean NOT NULL DEFAULT false,  -- its provider reports only payments
    target            text COLLATE "C",
    tier              text,
    price             numeric
);
CREATE INDEX ON subscription (account, place);
CREATE INDEX ON subscription (email) WHERE email IS NOT NULL;
CREATE INDEX ON subscription (target, place) WHERE target IS NOT NULL;

-- A stretch of time on a plan. The plan in force is worked out from these rows, never from the
-- order in which they came.
CREATE TABLE plan_period (
    account      text COLLATE "C" NOT NULL,
    id           bigint NOT NULL DEFAULT nextval('ledger_id'),
    subscription text COLLATE "C" NOT NULL,
    payment      text COLLATE "C" NOT NULL,
    plan         text COLLATE "C" NOT NULL,
    kind         text NOT NULL CHECK (kind IN ('full', 'proration', 'trial')),
    is_switch    boolean NOT NULL,   -- it replaces the one before
    is_credited  boolean NOT NULL,   -- and the unused time of that one was paid back
    is_belated   boolean NOT NULL,   -- it makes up for a month that ran out while it was held
    starts_at    timestamptz NOT NULL,
    ends_at      timestamptz NOT NULL,
    grace        interval NOT NULL,  -- how long the plan waits for its renewal
    last_month   timestamptz,        -- the start of the latest month that it has opened
    PRIMARY KEY (account, id)
);

CREATE TABLE reminder (
    account      text COLLATE "C" PRIMARY KEY,
    token        uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),  -- of the unsubscribe link
    unsubscribed boolean NOT NULL DEFAULT false,
    low_sent     boolean NOT NULL DEFAULT false,  -- until the next grant
    idle_sent    boolean NOT NULL DEFAULT false   -- until the next charge
);

CREATE TYPE owned_event AS (event bigint, attempts integer, fact jsonb, account text COLLATE "C");
CREATE TYPE refusal AS (status integer, code text, message text, fields jsonb);
CREATE TYPE quote AS (charge charge, pricing jsonb, refusal refusal, available numeric);
CREATE TYPE standing AS (plan text, payment text, period bigint, base_plan text, base_payment text,
                         month_starts_at timestamptz, month_ends_at timestamptz, is_paid boolean);

-- Other roles see these only through the policies that creditd.permit gives them.
ALTER TABLE account ENABLE ROW LEVEL SECURITY;
ALTER TABLE entry ENABLE ROW LEVEL SECURITY;
