-- Windows, prices by plan, customers' keys, packs of any amount, and overage.

ALTER TYPE measure RENAME TO fewer_measures;
CREATE TYPE measure AS ENUM ('uses', 'requests', 'credits', 'price', 'open_jobs');
COMMENT ON TYPE measure IS 'Credits are what uses cost. Price is that, and what an unlimited plan left unbilled.';
ALTER TABLE tally ALTER measure TYPE measure USING measure::text::measure;
DROP TYPE fewer_measures;

ALTER TABLE tally RENAME member TO holder;
UPDATE tally SET holder = 'member:' || holder WHERE holder <> '';
COMMENT ON COLUMN tally.holder IS 'Whose uses it counts: member:ID, key:ID, or empty for all of the account''s.';
COMMENT ON COLUMN tally.until IS 'A window that opens with a use is kept only here. It is -infinity until it opens.';

CREATE TABLE plan_limit (
    plan    text COLLATE "C" NOT NULL,
    measure measure NOT NULL,
    quota   text COLLATE "C" NOT NULL,
    per     text COLLATE "C" NOT NULL,
    ceiling numeric NOT NULL,
    PRIMARY KEY (plan, measure, quota, per)
);
COMMENT ON TABLE plan_limit IS 'A plan''s quotas, its limits on spending, and its cap on open jobs.';
COMMENT ON COLUMN plan_limit.per IS 'Its window: day, week, month, lifetime, or a duration such as 5h.';
INSERT INTO plan_limit
SELECT plan, 'uses', quota, CASE WHEN monthly THEN 'month' ELSE 'lifetime' END, uses_max FROM plan_quota;
DROP TABLE plan_quota;

ALTER TABLE plan ADD daily_credits_per_month numeric, ADD entitlements jsonb NOT NULL DEFAULT '{}',
                 ADD overage_price jsonb, ADD overage_limit numeric;
COMMENT ON COLUMN plan.overage_price IS 'Of one credit, by currency. NULL if the plan has no overage.';

ALTER TABLE daily_grant ADD month_mark bigint, ADD month_lots bigint[] NOT NULL DEFAULT '{}',
                        ADD month_kept numeric NOT NULL DEFAULT 0;
COMMENT ON COLUMN daily_grant.month_mark IS 'The account''s quota_month_mark when these were last granted.';
COMMENT ON COLUMN daily_grant.month_kept IS 'The credits of month_lots that have not expired, spent or not.';

CREATE TABLE customer_key (
    id          uuid PRIMARY KEY,
    place       bigint NOT NULL DEFAULT nextval('ledger_id'),
    created_at  timestamptz NOT NULL,
    expires_at  timestamptz,
    revoked_at  timestamptz,
    account     text COLLATE "C" NOT NULL,
    member      text COLLATE "C",
    name        text,
    prefix      text NOT NULL,
    digest      bytea NOT NULL UNIQUE,
    operations  text[],
    credits_max numeric NOT NULL,
    per         text COLLATE "C" NOT NULL
);
CREATE INDEX ON customer_key (account, place);
CREATE INDEX ON customer_key (member, place) WHERE member IS NOT NULL;
COMMENT ON TABLE customer_key IS 'A bearer token with which a customer spends the account''s credits.';
COMMENT ON COLUMN customer_key.digest IS 'The SHA-256 of its secret, which is stored nowhere.';
COMMENT ON COLUMN customer_key.operations IS 'NULL for any.';

ALTER TABLE config ADD has_customer_keys boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN config.has_customer_keys IS 'Users may make keys themselves.';

ALTER TABLE charge ADD unbilled numeric, ADD customer_key uuid;
CREATE INDEX ON charge (customer_key, created_at) WHERE customer_key IS NOT NULL;
COMMENT ON COLUMN charge.unbilled IS 'What it would have cost, but for an unlimited plan.';
ALTER TABLE job ADD customer_key uuid;
CREATE INDEX ON job (customer_key, charge) WHERE customer_key IS NOT NULL;

ALTER TABLE pack ADD plans jsonb, ADD per_amount jsonb, ADD min_amount numeric, ADD max_amount numeric;
COMMENT ON COLUMN pack.plans IS 'Those that may open its Checkout. NULL for any.';
COMMENT ON COLUMN pack.per_amount IS 'By currency, the amount that buys its credits, if the buyer chooses the amount.';
ALTER TABLE product ADD per_amount jsonb;
ALTER TABLE offer ADD per_amount jsonb, ADD amount numeric, ADD currency text;
COMMENT ON COLUMN offer.amount IS 'What the buyer chose, before tax and discounts.';

CREATE TABLE overage_agreement (
    account      text COLLATE "C" PRIMARY KEY,
    subscription text COLLATE "C" NOT NULL,
    agreed_at    timestamptz NOT NULL,
    credits_max  numeric NOT NULL,
    price        numeric NOT NULL,
    currency     text NOT NULL
);
COMMENT ON TABLE overage_agreement IS 'The most credits a month that an account may run over by, and the price of one.';

CREATE TABLE tab (
    id           bigint PRIMARY KEY,
    month_mark   bigint NOT NULL,
    bill         uuid,
    account      text COLLATE "C" NOT NULL,
    subscription text COLLATE "C" NOT NULL,
    price        numeric NOT NULL,
    currency     text NOT NULL,
    credits      zero_or_more NOT NULL,
    paid_by      draw[] NOT NULL DEFAULT '{}'
);
CREATE INDEX ON tab (account, month_mark);
CREATE INDEX ON tab (account) WHERE bill IS NULL;
COMMENT ON TABLE tab IS 'One month''s overage at one price. Its entries have its id as their note.';
COMMENT ON COLUMN tab.paid_by IS 'The month''s own credits that have paid off a part of it.';
COMMENT ON COLUMN tab.month_mark IS 'The account''s quota_month_mark in that month.';

CREATE TABLE overage_bill (
    id         uuid PRIMARY KEY,
    created_at timestamptz NOT NULL,
    state      invoice_state,
    account    text COLLATE "C" NOT NULL,
    amount     numeric NOT NULL,
    currency   text NOT NULL,
    invoice    text COLLATE "C"
);
CREATE INDEX ON overage_bill (account);
COMMENT ON TABLE overage_bill IS 'Tabs that have closed, as one invoice. It is stored before the provider is called.';
COMMENT ON COLUMN overage_bill.state IS 'NULL until payment has been tried.';
