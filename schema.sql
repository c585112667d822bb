-- The tables and types of the schema creditd, as they are today. Only what docs/sql.md has is public.
-- `make schema` writes this file, and nothing runs it. A comment here is a COMMENT ON in a migration.

CREATE DOMAIN above_zero AS numeric CHECK (VALUE > 0::numeric);

-- An attempt is unknown if the provider never gave its outcome. It may have been paid.
CREATE TYPE attempt_state AS ENUM ('open', 'unknown', 'failed', 'paid');

-- An invoice only implies a status. What creditd asked for is dated by its own clock.
CREATE TYPE change_source AS ENUM ('invoice', 'provider', 'asked');

CREATE TYPE charge_state AS ENUM ('held', 'paid', 'returned');

CREATE TYPE entry_kind AS ENUM ('grant', 'charge', 'refund', 'reversal', 'expiry');

CREATE TYPE file_state AS ENUM ('wanted', 'kept', 'missing', 'abandoned');

CREATE TYPE flow AS ENUM ('added', 'spent', 'expired', 'reversed');

-- A state only moves to the right.
CREATE TYPE invoice_state AS ENUM ('open', 'written_off', 'void', 'paid');

CREATE TYPE job_state AS ENUM ('open', 'succeeded', 'failed', 'expired');

-- Credits are what uses cost. Price is that, and what an unlimited plan left unbilled.
CREATE TYPE measure AS ENUM ('uses', 'requests', 'credits', 'price', 'open_jobs');

CREATE TYPE origin AS ENUM ('bought', 'plan', 'free', 'overage', 'debt');

-- Where a provider fails, in the order in which a job gets there.
CREATE TYPE provider_stage AS ENUM ('connection', 'key', 'submit', 'task');

-- A state only moves to the right, so reports can be merged in any order.
CREATE TYPE reversal_state AS ENUM ('announced', 'taken', 'returned');

CREATE TYPE span_kind AS ENUM ('period', 'proration', 'credit', 'trial', 'free_time', 'adopted', 'promise');

-- Each may do all that those to its left may.
CREATE TYPE staff_role AS ENUM ('viewer', 'support', 'owner');

-- Of two reports from the same second, the one further right stands.
CREATE TYPE subscription_status AS ENUM ('inactive', 'trialing', 'past_due', 'active', 'canceled');

CREATE DOMAIN zero_or_more AS numeric CHECK (VALUE >= 0::numeric);

-- Credits taken out of one lot, with all that is needed to put them back. Lot 0 stands for debt.
CREATE TYPE draw AS (
    lot bigint,
    expires_at timestamptz,
    monthly boolean,
    payment text,
    amount numeric
);

-- A holder of credits. Every row of the ledger changes under its account's lock.
CREATE TABLE account (
    id text COLLATE "C" NOT NULL,
    created_at timestamptz NOT NULL,
    -- When something next falls due, such as an expiry or a renewal.
    due_at timestamptz NOT NULL DEFAULT 'infinity',
    -- The sum of its entries. Below zero, it is in debt.
    balance numeric NOT NULL DEFAULT 0,
    -- The part of the balance that open jobs have reserved.
    held zero_or_more NOT NULL DEFAULT 0,
    earned_total numeric NOT NULL DEFAULT 0,
    spent_total numeric NOT NULL DEFAULT 0,
    email text COLLATE "C",
    -- Routes payments that name no account. It proves nothing: see customer_link.
    customer text COLLATE "C",
    -- What its user puts in a tip's message to name it.
    claim_code text COLLATE "C" NOT NULL,
    -- The account whose credits this one spends as a member.
    organization text COLLATE "C",
    locale text,
    first_name text,
    last_name text,
    profile_image_url text,
    -- The plan in force.
    plan text COLLATE "C",
    -- The plan that the application set through the API.
    assigned_plan text COLLATE "C",
    next_plan text COLLATE "C",
    -- A change is due, to next_plan or, if that is NULL, to no plan.
    has_next_plan boolean NOT NULL DEFAULT false,
    plan_at timestamptz,
    month_anchor timestamptz,
    month_starts_at timestamptz,
    month_ends_at timestamptz,
    seats numeric NOT NULL DEFAULT 1,
    subscription_status subscription_status NOT NULL DEFAULT 'inactive',
    -- The subscription whose months it follows. NULL if it has months of its own.
    month_subscription text COLLATE "C",
    email_is_from_payment boolean NOT NULL DEFAULT false,
    -- For each quota that was reset, or under "" for all: the id after which charges count.
    quota_resets jsonb NOT NULL DEFAULT '{}',
    -- The cost of the held and paid charges since month_used_since.
    month_used numeric NOT NULL DEFAULT 0,
    month_used_since timestamptz NOT NULL DEFAULT 'infinity',
    -- The threshold while top-up is on. It is here so that a charge needs no other row to tell.
    top_up_below numeric,
    is_frozen boolean NOT NULL DEFAULT false,
    -- It gets no free credits.
    is_guest boolean NOT NULL DEFAULT false,
    awaits_welcome boolean NOT NULL DEFAULT false,
    -- Its user cancelled while there was no subscription to end.
    canceled_unbilled boolean NOT NULL DEFAULT false,
    -- How many uses were admitted on the UTC day in day_uses_on.
    day_uses integer NOT NULL DEFAULT 0,
    day_uses_on date,
    -- When daily credits are next due. No timer waits for it.
    daily_at timestamptz,
    canceled_at timestamptz,
    -- Never an account that is merged itself.
    merged_into text COLLATE "C",
    -- What the assigned plan was to go on as, before it was cancelled.
    plan_if_resumed text COLLATE "C",
    -- That cancellation was the user's own.
    user_may_resume boolean,
    -- With has_next_plan, the assigned_plan from the next month on.
    next_assigned_plan text COLLATE "C",
    -- When the assigned plan ends.
    plan_until timestamptz,
    plan_set_at timestamptz,
    -- A digest of what its allowance was decided on. NULL if it has none.
    allowance_basis bigint,
    -- How many more uses can be counted without being decided.
    allowance_uses numeric,
    -- Those uses must cost less than this in all.
    allowance_credits numeric,
    -- Those uses must leave this much available.
    allowance_floor numeric,
    -- Those uses cost nothing, as the plan is unlimited.
    allowance_is_free boolean,
    -- Monthly quotas count only the charges with an id above this.
    quota_month_mark bigint NOT NULL DEFAULT 0,
    UNIQUE (claim_code),
    PRIMARY KEY (id)
);
CREATE INDEX account_customer_idx ON account (customer) WHERE customer IS NOT NULL;
CREATE INDEX account_lower_idx ON account (lower(email)) WHERE email IS NOT NULL;
CREATE INDEX account_merged_into_idx ON account (merged_into) WHERE merged_into IS NOT NULL;
CREATE INDEX account_organization_idx ON account (organization) WHERE organization IS NOT NULL;
CREATE INDEX account_plan_idx ON account (plan) WHERE plan IS NOT NULL;
CREATE INDEX frozen_account ON account (id) WHERE is_frozen;
CREATE INDEX merged_account ON account (id) WHERE merged_into IS NOT NULL;
ALTER TABLE account ENABLE ROW LEVEL SECURITY;

-- Accounts whose ranking, and with has_new_text whose trigrams, are to be written.
CREATE TABLE account_to_list (
    place bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    has_new_text boolean NOT NULL,
    account text COLLATE "C" NOT NULL,
    PRIMARY KEY (place)
);

-- Hashes of every three letters in a row by which a search may find an account.
CREATE TABLE account_trigrams (
    account text COLLATE "C" NOT NULL,
    trigrams integer[] NOT NULL,
    PRIMARY KEY (account)
);
CREATE INDEX account_trigrams_trigrams_idx ON account_trigrams USING gin (trigrams);

-- One row: what the accounts that spent anything in the last 30 days spent on average.
CREATE TABLE average_spend (
    only_row boolean NOT NULL DEFAULT true,
    credits numeric NOT NULL,
    CHECK (only_row),
    PRIMARY KEY (only_row)
);

-- The catalog's awards.
CREATE TABLE award (
    id text COLLATE "C" NOT NULL,
    credits numeric NOT NULL,
    -- It is given once for each subject, and not once for each account.
    per_subject boolean NOT NULL,
    place integer NOT NULL DEFAULT 0,
    PRIMARY KEY (id)
);

-- What a charge bought that lasts for a time.
CREATE TABLE benefit (
    account text COLLATE "C" NOT NULL,
    charge bigint NOT NULL,
    operation text COLLATE "C" NOT NULL,
    subject text COLLATE "C",
    starts_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    PRIMARY KEY (account, charge)
);
CREATE INDEX benefit_account_expires_at_idx ON benefit (account, expires_at);
CREATE INDEX benefit_account_operation_subject_idx ON benefit (account, operation, subject);
CREATE INDEX benefit_charge_idx ON benefit (charge);
CREATE INDEX benefit_operation_charge_idx ON benefit (operation, charge);
CREATE INDEX benefit_subject_charge_idx ON benefit (subject, charge) WHERE subject IS NOT NULL;
ALTER TABLE benefit ENABLE ROW LEVEL SECURITY;

-- The entries and movements up to bookkeeping.added_until, added up.
CREATE TABLE book_total (
    month timestamptz NOT NULL,
    origin origin NOT NULL,
    flow flow NOT NULL,
    -- Empty for credits that have no value.
    currency text COLLATE "C" NOT NULL,
    credits numeric NOT NULL,
    money numeric NOT NULL,
    PRIMARY KEY (month, origin, flow, currency)
);

-- One row: how far the books have been added up.
CREATE TABLE bookkeeping (
    only_row boolean NOT NULL DEFAULT true,
    added_until bigint NOT NULL DEFAULT 0,
    -- Before this upgrade, not every entry noted whose credits it moved.
    exact_since timestamptz,
    CHECK (only_row),
    PRIMARY KEY (only_row)
);

-- One use of an operation, by itself or as a job.
CREATE TABLE charge (
    id bigint NOT NULL,
    created_at timestamptz NOT NULL,
    job uuid,
    state charge_state NOT NULL,
    -- False while its job runs, and if that came to nothing.
    delivered boolean NOT NULL,
    is_repeat boolean NOT NULL,
    free_repeat boolean NOT NULL,
    by_voucher boolean NOT NULL,
    -- It took one from its operation's stock.
    stocked boolean NOT NULL,
    account text COLLATE "C" NOT NULL,
    operation text COLLATE "C" NOT NULL,
    -- The operation that a later use would be a repeat of. Kept only where one may look for it.
    counts_as text COLLATE "C",
    subject text COLLATE "C",
    member text COLLATE "C",
    -- What is left of it, after the parts in refunded.
    cost numeric NOT NULL,
    -- The quotas that counted it: an array as text, which takes a quarter of the room.
    counts text,
    -- The lots that paid, if there were several.
    draws draw[],
    -- As they were priced. A job's are kept with the job.
    params jsonb,
    tariff integer,
    -- Money before the markup, in the tariff's currency.
    seller_cost numeric,
    metadata jsonb,
    -- How many those counted, if not 1.
    uses integer,
    lot_monthly boolean,
    -- The lot that paid for all of it, whose other columns start with lot_.
    lot bigint,
    lot_expires_at timestamptz,
    lot_payment text,
    refunded numeric,
    -- What it would have cost, but for an unlimited plan.
    unbilled numeric,
    customer_key uuid,
    PRIMARY KEY (id)
);
CREATE INDEX charge_account_counts_as_subject_free_repeat_idx ON charge (account, counts_as, subject, free_repeat) WHERE counts_as IS NOT NULL;
CREATE INDEX charge_account_created_at_idx ON charge (account, created_at);
CREATE INDEX charge_customer_key_created_at_idx ON charge (customer_key, created_at) WHERE customer_key IS NOT NULL;
CREATE INDEX charge_member_idx ON charge (member) WHERE member IS NOT NULL;

-- Who was sent to a provider to pay. A member pays for their organisation.
CREATE TABLE checkout (
    offer uuid NOT NULL,
    opened_at timestamptz NOT NULL,
    -- When they came back to the account page, as one who has paid does.
    returned_at timestamptz,
    buyer text COLLATE "C" NOT NULL,
    is_for_plan boolean NOT NULL,
    PRIMARY KEY (offer)
);
CREATE INDEX checkout_buyer_opened_at_idx ON checkout (buyer, opened_at);

-- One row, which says what time it is for creditd.
CREATE TABLE clock (
    only_row boolean NOT NULL DEFAULT true,
    -- How far the test clock has been advanced.
    skew interval NOT NULL DEFAULT '00:00:00',
    -- How far a daemon last saw the server's clock jump.
    jump interval NOT NULL DEFAULT '00:00:00',
    -- While the server's clock reads a time in this range, the jump is taken off.
    doubted tstzrange NOT NULL DEFAULT 'empty',
    CHECK (only_row),
    PRIMARY KEY (only_row)
);

-- One row: the catalog's top-level keys, and what the daemons are set up to do.
CREATE TABLE config (
    only_row boolean NOT NULL DEFAULT true,
    decimals integer NOT NULL DEFAULT 0,
    locale text NOT NULL DEFAULT 'en',
    welcome_credits numeric NOT NULL DEFAULT 0,
    default_plan text COLLATE "C",
    reminders jsonb NOT NULL DEFAULT '{}',
    -- By provider, what it can do and whether the daemons have its key.
    providers jsonb NOT NULL DEFAULT '{}',
    -- Those on which notices go out.
    channels text[] NOT NULL DEFAULT '{}',
    -- The seller's pages at providers, by their catalog keys.
    provider_urls jsonb NOT NULL DEFAULT '{}',
    is_prorated boolean NOT NULL DEFAULT false,
    ignored_prices text[] NOT NULL DEFAULT '{}',
    checkout jsonb NOT NULL DEFAULT '{}',
    credit_value jsonb NOT NULL DEFAULT '{}',
    welcome_needs_email boolean NOT NULL DEFAULT false,
    needs_organization boolean NOT NULL DEFAULT false,
    refuses_credits_first boolean NOT NULL DEFAULT false,
    shows_average_spend boolean NOT NULL DEFAULT false,
    faq jsonb NOT NULL DEFAULT '[]',
    targets jsonb NOT NULL DEFAULT '{}',
    -- The key of the digests in welcomed_address.
    address_key uuid NOT NULL DEFAULT gen_random_uuid(),
    -- Which copy of the database a daemon last started on.
    database_copy text,
    -- Why the last catalog that was offered is not in force.
    catalog_fault text,
    -- What was paid before this had its credits from another system.
    serving_since timestamptz NOT NULL,
    -- Of the catalog that was last offered, and of all else that prices go by.
    catalog_digest bigint,
    -- Changes with that digest, and never goes back to an earlier value.
    catalog_version bigint NOT NULL DEFAULT 0,
    -- The most uses that one allowance covers.
    allowance_uses numeric NOT NULL DEFAULT 0,
    -- Users may make keys themselves.
    has_customer_keys boolean NOT NULL DEFAULT false,
    -- The name, url and support_email that pages and mails give.
    product jsonb NOT NULL DEFAULT '{}',
    CHECK (only_row),
    PRIMARY KEY (only_row)
);

-- A customer that paid for an account, until its record at the provider shows whose it is. It opens nothing.
CREATE TABLE customer_claim (
    customer text COLLATE "C" NOT NULL,
    account text COLLATE "C" NOT NULL,
    PRIMARY KEY (customer, account)
);
CREATE INDEX customer_claim_account_idx ON customer_claim (account);

-- A bearer token with which a customer spends the account's credits.
CREATE TABLE customer_key (
    id uuid NOT NULL,
    place bigint NOT NULL DEFAULT nextval('ledger_id'),
    created_at timestamptz NOT NULL,
    expires_at timestamptz,
    revoked_at timestamptz,
    account text COLLATE "C" NOT NULL,
    member text COLLATE "C",
    name text,
    prefix text NOT NULL,
    -- The SHA-256 of its secret, which is stored nowhere.
    digest bytea NOT NULL,
    -- NULL for any.
    operations text[],
    credits_max numeric NOT NULL,
    per text COLLATE "C" NOT NULL,
    UNIQUE (digest),
    PRIMARY KEY (id)
);
CREATE INDEX customer_key_account_place_idx ON customer_key (account, place);
CREATE INDEX customer_key_member_place_idx ON customer_key (member, place) WHERE member IS NOT NULL;

-- Proof that a provider's customer is the account's own, which opens its billing portal and saved cards.
CREATE TABLE customer_link (
    customer text COLLATE "C" NOT NULL,
    account text COLLATE "C" NOT NULL,
    proof text NOT NULL,
    linked_at timestamptz NOT NULL,
    PRIMARY KEY (customer)
);
CREATE INDEX customer_link_account_idx ON customer_link (account);

-- The last day for which an account's daily credits were posted.
CREATE TABLE daily_grant (
    account text COLLATE "C" NOT NULL,
    until timestamptz NOT NULL,
    granted numeric NOT NULL,
    lots bigint[] NOT NULL,
    -- The account's quota_month_mark when these were last granted.
    month_mark bigint,
    month_lots bigint[] NOT NULL DEFAULT '{}',
    -- The credits of month_lots that have not expired, spent or not.
    month_kept numeric NOT NULL DEFAULT 0,
    PRIMARY KEY (account)
);

-- Credits that were taken from an account that lacked them, and those that paid them.
CREATE TABLE debt (
    id bigint NOT NULL,
    account text COLLATE "C" NOT NULL,
    owed zero_or_more NOT NULL,
    paid_by draw[] NOT NULL DEFAULT '{}',
    PRIMARY KEY (id)
);
CREATE INDEX debt_account_owed_idx ON debt (account, owed);

-- What a payment's packs were taken to be worth, for the ids below `until`.
CREATE TABLE earlier_valuation (
    id text COLLATE "C" NOT NULL,
    until bigint NOT NULL,
    credits numeric NOT NULL,
    value numeric NOT NULL,
    PRIMARY KEY (id, until)
);

-- The ledger: one row for each change of a balance.
CREATE TABLE entry (
    id bigint NOT NULL,
    created_at timestamptz NOT NULL,
    -- The webhook that caused it.
    event bigint,
    charge bigint,
    job uuid,
    kind entry_kind NOT NULL,
    account text COLLATE "C" NOT NULL,
    amount numeric NOT NULL,
    balance_after numeric NOT NULL,
    reason text NOT NULL,
    payment text COLLATE "C",
    operation text,
    subject text,
    member text,
    operator text,
    note text,
    -- A grant's. A charge keeps its own.
    metadata jsonb,
    PRIMARY KEY (account, id)
);
CREATE INDEX entry_charge_idx ON entry (charge) WHERE kind = 'refund';
CREATE INDEX entry_created_at_idx ON entry (created_at) WHERE kind = ANY (ARRAY['grant', 'reversal']);
CREATE INDEX entry_expr_idx ON entry USING brin ((id + 0)) WITH (pages_per_range='8', autosummarize='on');
CREATE INDEX entry_payment_idx ON entry (payment) WHERE kind = 'reversal';
ALTER TABLE entry ENABLE ROW LEVEL SECURITY;

-- Every authentic webhook, written once. It is pending while in inbox, as its row says while in parked, and else
-- applied.
CREATE TABLE event (
    id bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    received_at timestamptz NOT NULL,
    provider text COLLATE "C" NOT NULL,
    -- The provider's id of the event, which keeps repeats out.
    external_id text COLLATE "C" NOT NULL,
    type text NOT NULL,
    -- NULL once it is pruned. The row itself is kept for good.
    body bytea,
    UNIQUE (external_id, provider),
    PRIMARY KEY (id)
);
CREATE INDEX event_provider_id_idx ON event (provider, id);

-- One of a job's files. The store has it under its id, and has nothing that lacks a row or a timer.
CREATE TABLE file (
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    job uuid NOT NULL,
    wanted_at timestamptz NOT NULL,
    copied_at timestamptz,
    bytes bigint,
    place integer NOT NULL,
    state file_state NOT NULL DEFAULT 'wanted',
    is_preview boolean NOT NULL,
    -- Its job does not end before it is copied, or its time is up.
    is_awaited boolean NOT NULL DEFAULT true,
    -- The provider has said once that it is not there.
    was_absent boolean NOT NULL DEFAULT false,
    source_url text,
    content_type text,
    extension text,
    -- Why the last try at copying it failed.
    error text,
    -- Of one that came inline, until the store has it.
    content bytea,
    UNIQUE (job, place),
    PRIMARY KEY (id)
);
CREATE INDEX file_abandoned ON file (wanted_at) WHERE state = 'abandoned';
CREATE INDEX file_by_age ON file (copied_at) WHERE state = 'kept';
CREATE INDEX file_overdue ON file (state) WHERE state = 'wanted' AND error IS NOT NULL;

-- What the daemons have been told about keeping files.
CREATE TABLE file_store (
    only_row boolean NOT NULL DEFAULT true,
    is_on boolean NOT NULL DEFAULT false,
    -- NULL keeps them for ever.
    retention interval,
    -- What links start with.
    link_base text,
    -- Signs the links. A new one ends all that have been given out.
    link_key uuid NOT NULL DEFAULT gen_random_uuid(),
    -- Why the store did not take the last file.
    fault text,
    CHECK (only_row),
    PRIMARY KEY (only_row)
);

-- A grant without a payment that was taken back, in whole or in part.
CREATE TABLE grant_reversal (
    lot bigint NOT NULL,
    granted numeric NOT NULL,
    -- How many of its credits were to be taken back, in all.
    asked numeric NOT NULL,
    -- The last that did so.
    entry bigint,
    -- Where they were taken from.
    draws draw[],
    PRIMARY KEY (lot)
);

-- The lots that an application or an operator gave, and no rule of the catalog.
CREATE TABLE hand_grant (
    lot bigint NOT NULL,
    expires_at timestamptz NOT NULL,
    account text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, lot)
);

-- The Idempotency-Keys that were used. A charge's reply is made again, and any other is in stored_reply.
CREATE TABLE idempotency (
    -- A digest of the key and of whose it is.
    key uuid NOT NULL,
    -- A digest of the request.
    fingerprint bigint NOT NULL,
    charge bigint,
    -- As the reply gave it, or NULL if that is the entry's balance_after.
    available numeric,
    -- The figures alone, in the order of the charge's counts.
    quotas_left text,
    PRIMARY KEY (key)
);

-- The events that are ready to be applied. It stays narrow and nearly empty, so that claiming is cheap.
CREATE TABLE inbox (
    event bigint NOT NULL,
    attempts integer NOT NULL DEFAULT 0,
    -- What the webhook says, without the provider's own field names.
    fact jsonb NOT NULL,
    PRIMARY KEY (event)
);

-- A piece of a file that came within a report, until the report is applied.
CREATE TABLE inline_piece (
    task text COLLATE "C" NOT NULL,
    place integer NOT NULL,
    start integer NOT NULL,
    file_bytes integer NOT NULL,
    is_preview boolean NOT NULL,
    content_type text NOT NULL,
    content bytea NOT NULL,
    PRIMARY KEY (task, place, start)
);

-- A subscription's invoice, in the furthest state that was reported.
CREATE TABLE invoice (
    id text COLLATE "C" NOT NULL,
    subscription text COLLATE "C" NOT NULL,
    state invoice_state NOT NULL,
    -- It bills a change, which may not take effect until it is paid.
    is_change boolean NOT NULL,
    issued_at timestamptz NOT NULL,
    -- Only for one on terms.
    due_at timestamptz,
    paid_at timestamptz,
    billed numeric,
    -- Its price, after discounts and before tax. Credits may take it below zero.
    net numeric,
    currency text,
    -- The amounts of its lines that are no spans.
    other_lines numeric,
    -- The share of its credits' amounts that is no tax, if the provider says.
    credit_rate numeric,
    PRIMARY KEY (id)
);

-- Work whose charge waits for a verdict.
CREATE TABLE job (
    id uuid NOT NULL,
    charge bigint NOT NULL,
    created_at timestamptz NOT NULL,
    expires_at timestamptz NOT NULL,
    ended_at timestamptz,
    -- When a success came that lacked the quantity to bill.
    reported_at timestamptz,
    -- Real time. It is set before the request leaves.
    submitted_at timestamptz,
    event bigint,
    state job_state NOT NULL,
    -- An expired job can still get one.
    has_verdict boolean NOT NULL DEFAULT false,
    account text COLLATE "C" NOT NULL,
    operation text NOT NULL,
    estimate numeric NOT NULL,
    -- The catalog's terms when the job started.
    pricing jsonb NOT NULL,
    params jsonb NOT NULL,
    provider text COLLATE "C",
    route text,
    task_id text COLLATE "C",
    -- An empty object if creditd submits the job. The request is in submission.
    request jsonb,
    result_urls jsonb,
    error text,
    member text COLLATE "C",
    -- Where the provider's report has each param, as the catalog said then.
    measures jsonb,
    needs_result boolean NOT NULL DEFAULT false,
    -- As far as its provider has said.
    has_begun boolean NOT NULL DEFAULT false,
    progress numeric,
    waived numeric,
    -- NULL stands for the usual one of its state.
    error_code text,
    customer_key uuid,
    -- True if a count that it was billed for is an estimate.
    estimated boolean,
    -- The text or data that its model returned.
    output jsonb,
    -- Its results are the rows of file. Then result_urls has their sources, with null for one that came inline.
    has_files boolean,
    -- Its owner has been erased, so nothing that its task makes or says is kept.
    is_erased boolean,
    -- The quantities that the provider was asked for, which no measure may pass.
    ordered jsonb,
    UNIQUE (id),
    PRIMARY KEY (account, charge)
);
CREATE INDEX job_by_member ON job (member, account, charge) WHERE member IS NOT NULL;
CREATE INDEX job_by_state ON job (account, state, charge);
CREATE INDEX job_created_at_idx ON job (created_at);
CREATE INDEX job_customer_key_charge_idx ON job (customer_key, charge) WHERE customer_key IS NOT NULL;
CREATE INDEX job_event_idx ON job (event) WHERE event IS NOT NULL;
CREATE INDEX job_provider_submitted_at_idx ON job (provider, submitted_at) WHERE submitted_at IS NOT NULL;
CREATE UNIQUE INDEX job_task_id_provider_idx ON job (task_id, provider) WHERE task_id IS NOT NULL;
CREATE INDEX job_with_files ON job (account, charge) WHERE result_urls <> '[]';
CREATE INDEX job_with_files_by_member ON job (member, account, charge) WHERE result_urls <> '[]' AND member IS NOT NULL;

-- Wrong logins to the console, by the client's address.
CREATE TABLE login_failure (
    address text COLLATE "C" NOT NULL,
    since timestamptz NOT NULL,
    count integer NOT NULL,
    PRIMARY KEY (address)
);

-- Credits that can be spent now. An account's lots add up to its available credits, and an empty one is deleted.
CREATE TABLE lot (
    -- That of the entry which granted it.
    id bigint NOT NULL,
    -- Infinity for never.
    expires_at timestamptz NOT NULL,
    -- They are a plan's credits for a month.
    monthly boolean NOT NULL,
    account text COLLATE "C" NOT NULL,
    remaining above_zero NOT NULL,
    payment text COLLATE "C",
    PRIMARY KEY (account, expires_at, id)
);
CREATE INDEX bought_lot_by_expiry ON lot (expires_at) WHERE payment IS NOT NULL AND NOT monthly AND expires_at < 'infinity';

-- The most that a member may spend of its organisation's credits in a month.
CREATE TABLE member_cap (
    member text COLLATE "C" NOT NULL,
    credits_per_month numeric NOT NULL,
    PRIMARY KEY (member)
);

-- The lots that paid a debt when a guest was merged into the account.
CREATE TABLE merged_debt (
    account text COLLATE "C" NOT NULL,
    draws draw[] NOT NULL
);
CREATE INDEX merged_debt_account_idx ON merged_debt (account);

-- The migrations that have run.
CREATE TABLE migration (
    version integer NOT NULL,
    applied_at timestamptz NOT NULL DEFAULT now(),
    -- Of the SQL files and the wording that were loaded last. They are loaded again if it differs.
    functions_digest text,
    PRIMARY KEY (version)
);

-- What the books add to the payments' own amounts and taxes, such as a refund.
CREATE TABLE money_change (
    posted_at timestamptz NOT NULL,
    payment text COLLATE "C" NOT NULL,
    paid numeric NOT NULL,
    refunded numeric NOT NULL,
    tax numeric NOT NULL
);
CREATE INDEX money_change_posted_at_idx ON money_change (posted_at);

-- One grant of a month's credits. With no subscription, the month is the account's own.
CREATE TABLE month_grant (
    account text COLLATE "C" NOT NULL,
    lot bigint NOT NULL,
    subscription text COLLATE "C",
    month_ends_at timestamptz NOT NULL,
    invoice text COLLATE "C",
    payment text COLLATE "C",
    amount numeric NOT NULL,
    -- Moves with the month. NULL if the lot has an expiry of its own.
    expires_at timestamptz,
    expired numeric NOT NULL DEFAULT 0,
    -- The part of what expired that comes back if the month goes on.
    lapsed numeric NOT NULL DEFAULT 0,
    -- The part of the amount that is to be taken back.
    unowed numeric NOT NULL DEFAULT 0,
    -- Where that was taken from.
    draws draw[],
    item text COLLATE "C" NOT NULL DEFAULT 'plan',
    PRIMARY KEY (account, lot)
);
CREATE INDEX month_grant_account_expires_at_idx ON month_grant (account, expires_at) WHERE subscription IS NULL;
CREATE INDEX month_grant_invoice_idx ON month_grant (invoice) WHERE invoice IS NOT NULL;
CREATE INDEX month_grant_subscription_month_ends_at_idx ON month_grant (subscription, month_ends_at) WHERE subscription IS NOT NULL;

-- Whose credits moved, where neither a grant's entry nor a new charge says so.
CREATE TABLE movement (
    -- From the sequence of entries. Those that happened together share one.
    id bigint NOT NULL,
    posted_at timestamptz NOT NULL,
    charge bigint,
    lot bigint,
    flow flow NOT NULL,
    payment text COLLATE "C",
    -- Below zero for credits that went, as in an entry.
    credits numeric NOT NULL,
    -- It has no value and undoes the credits of its twin, so that only money moves.
    is_offset boolean NOT NULL DEFAULT false
);
CREATE INDEX movement_charge_idx ON movement (charge) WHERE charge IS NOT NULL;
CREATE INDEX movement_id_idx ON movement (id);
CREATE INDEX movement_lot_idx ON movement (lot) WHERE flow = ANY (ARRAY['expired', 'reversed']);
CREATE INDEX movement_offsets ON movement (COALESCE(lot::text, payment)) WHERE is_offset;

-- The terms on which one Checkout or one top-up sells a price. Its payment names the id.
CREATE TABLE offer (
    id uuid NOT NULL,
    code text COLLATE "C" NOT NULL,
    pack text COLLATE "C",
    plan text COLLATE "C",
    credits numeric NOT NULL,
    per_seat boolean,
    trial_credits numeric,
    expires_after interval,
    resets_quotas boolean,
    -- Where a buyer could copy the id to another payment, the one that it is for.
    payment text COLLATE "C",
    per_amount jsonb,
    -- What the buyer chose, before tax and discounts.
    amount numeric,
    currency text,
    PRIMARY KEY (id)
);
CREATE INDEX offer_code_plan_idx ON offer (code, plan);

-- Credits that an account gets only once, such as awards, spend bonuses and its opening balance.
CREATE TABLE one_time_grant (
    account text COLLATE "C" NOT NULL,
    key text COLLATE "C" NOT NULL,
    entry bigint,
    PRIMARY KEY (account, key)
);

-- The catalog's operations.
CREATE TABLE operation (
    id text COLLATE "C" NOT NULL,
    place integer NOT NULL,
    name text NOT NULL,
    cost numeric,
    per text,
    estimate numeric,
    variants jsonb,
    -- The quotas that a use counts against.
    counts text[] COLLATE "C",
    -- A job is charged as it starts, and not held until it ends.
    on_start boolean NOT NULL,
    timeout interval NOT NULL,
    public boolean NOT NULL,
    repeat text COLLATE "C",
    counts_as text COLLATE "C",
    provider text COLLATE "C",
    route text COLLATE "C",
    request jsonb NOT NULL,
    -- How long its benefit lasts, in seconds. NULL if it gives none.
    lasts_s numeric,
    stock numeric,
    offered jsonb,
    bundle jsonb,
    -- Some may exist for it. This and the other has_ columns spare a plain charge needless questions.
    has_vouchers boolean NOT NULL DEFAULT false,
    -- It delivers a benefit, vouchers or a bonus.
    has_extras boolean NOT NULL DEFAULT false,
    -- Its rules of price, as ledger/prices/tariffs.sql makes them.
    pricing jsonb NOT NULL,
    inputs text[],
    measures jsonb,
    expects text,
    -- The same by the calendar. NULL for a benefit that lasts for ever, too.
    lasts interval,
    needs_subject boolean NOT NULL DEFAULT false,
    once_per text,
    -- The operations whose repeat it is.
    repeat_of text[],
    -- Earlier uses can matter to it.
    has_memory boolean NOT NULL DEFAULT false,
    -- The catalog says `inputs: any`, so users may send any field.
    takes_any_input boolean NOT NULL DEFAULT false,
    -- The providers of models that it may call, as an array.
    gateway jsonb,
    stops_on_leave boolean NOT NULL DEFAULT false,
    PRIMARY KEY (id)
);

-- What operators did, through the console, a command or the API.
CREATE TABLE operator_action (
    id bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    created_at timestamptz NOT NULL,
    operator text NOT NULL,
    action text NOT NULL,
    target text COLLATE "C",
    details jsonb NOT NULL,
    -- The one that it concerns, whatever its target is.
    account text COLLATE "C",
    PRIMARY KEY (id)
);
CREATE INDEX assignment_by_id ON operator_action (id) WHERE action = 'event_assign';
CREATE INDEX operator_action_account_id_idx ON operator_action (account, id);
CREATE INDEX operator_action_expr_idx ON operator_action ((details ->> 'account'));
CREATE INDEX operator_action_expr_idx1 ON operator_action ((details ->> 'member'));
CREATE INDEX operator_action_operator_id_idx ON operator_action (operator, id);
CREATE INDEX operator_action_target_id_idx ON operator_action (target, id);

-- Webhooks and mail on their way out, written in the transaction of their cause. A timer carries each.
CREATE TABLE outbox (
    id uuid NOT NULL DEFAULT gen_random_uuid(),
    place bigint NOT NULL GENERATED ALWAYS AS IDENTITY,
    created_at timestamptz NOT NULL,
    retry_until timestamptz NOT NULL,
    channel text NOT NULL,
    type text NOT NULL,
    -- The account that it is about.
    topic text COLLATE "C",
    state text NOT NULL DEFAULT 'pending',
    attempts integer NOT NULL DEFAULT 0,
    error text,
    data jsonb NOT NULL,
    PRIMARY KEY (id),
    UNIQUE (place),
    CHECK (state = ANY (ARRAY['pending', 'sent', 'failed', 'dismissed']))
);
CREATE INDEX dismissed_notice ON outbox (place) WHERE state = 'dismissed';
CREATE INDEX notice_in_timeline ON outbox (topic, place) WHERE channel = 'mail' OR error IS NOT NULL;
CREATE INDEX outbox_place_idx ON outbox (place) WHERE state = 'failed';
CREATE INDEX outbox_place_idx1 ON outbox (place) WHERE state = 'pending';
CREATE INDEX outbox_topic_place_idx ON outbox (topic, place);

-- The most credits a month that an account may run over by, and the price of one.
CREATE TABLE overage_agreement (
    account text COLLATE "C" NOT NULL,
    subscription text COLLATE "C" NOT NULL,
    agreed_at timestamptz NOT NULL,
    credits_max numeric NOT NULL,
    price numeric NOT NULL,
    currency text NOT NULL,
    PRIMARY KEY (account)
);

-- Tabs that have closed, as one invoice. It is stored before the provider is called.
CREATE TABLE overage_bill (
    id uuid NOT NULL,
    created_at timestamptz NOT NULL,
    -- NULL until payment has been tried.
    state invoice_state,
    account text COLLATE "C" NOT NULL,
    amount numeric NOT NULL,
    currency text NOT NULL,
    invoice text COLLATE "C",
    PRIMARY KEY (id)
);
CREATE INDEX overage_bill_account_idx ON overage_bill (account);

-- The catalog's packs.
CREATE TABLE pack (
    id text COLLATE "C" NOT NULL,
    -- Its place in the catalog's order, here and in the catalog's other tables.
    place integer NOT NULL,
    name text NOT NULL,
    credits numeric NOT NULL,
    -- By currency.
    price jsonb NOT NULL,
    expires_after interval,
    resets_quotas boolean NOT NULL,
    is_hidden boolean NOT NULL DEFAULT false,
    -- Those that may open its Checkout. NULL for any.
    plans jsonb,
    -- By currency, the amount that buys its credits, if the buyer chooses the amount.
    per_amount jsonb,
    min_amount numeric,
    max_amount numeric,
    PRIMARY KEY (id)
);

-- An invoice's lines that bought packs, so that a credit note can follow them.
CREATE TABLE pack_line (
    payment text COLLATE "C" NOT NULL,
    line text COLLATE "C" NOT NULL,
    amount numeric,
    credits numeric NOT NULL,
    PRIMARY KEY (payment, line)
);

-- The events that are neither ready nor applied, and why.
CREATE TABLE parked (
    event bigint NOT NULL,
    parked_at timestamptz NOT NULL,
    attempts integer NOT NULL,
    state text COLLATE "C" NOT NULL,
    reason text NOT NULL,
    -- Keys, such as an email or a payment's id. Whoever supplies one sends the event back to the inbox.
    waits_for text[] COLLATE "C",
    fact jsonb NOT NULL,
    PRIMARY KEY (event),
    CHECK (state = ANY (ARRAY['pending', 'ignored', 'held', 'dead']))
);
CREATE INDEX parked_state_event_idx ON parked (state, event);
CREATE INDEX parked_waits_for_idx ON parked USING gin (waits_for) WITH (fastupdate=off) WHERE waits_for IS NOT NULL;

-- The ids of payments that are known to buy no credits, so that their other ids and refunds are too.
CREATE TABLE passed_payment (
    id text COLLATE "C" NOT NULL,
    -- NULL if the payment was entered by hand.
    event bigint,
    reason text NOT NULL,
    PRIMARY KEY (id)
);
CREATE INDEX passed_payment_event_idx ON passed_payment (event);

-- Money that came in. Its key is what makes a payment grant once.
CREATE TABLE payment (
    -- The provider's name and its id for the purchase or invoice.
    id text COLLATE "C" NOT NULL,
    paid_at timestamptz NOT NULL,
    event bigint,
    account text COLLATE "C" NOT NULL,
    -- The id by which refunds name it.
    reference text COLLATE "C",
    -- The money that was paid, with tax, in major units.
    amount numeric,
    currency text,
    credits numeric NOT NULL,
    -- How many of its credits have expired.
    expired numeric NOT NULL DEFAULT 0,
    -- How many of its credits have been taken back.
    reversed numeric NOT NULL DEFAULT 0,
    -- Where those were taken from.
    draws draw[],
    -- What its reversals are a share of, where that is not the amount. If it is the net, theirs lack tax too.
    billed numeric,
    -- A payment of the same money, which granted by another road too.
    duplicate_of text COLLATE "C",
    why_no_credits text,
    -- Its price, after discounts and before tax.
    net numeric,
    -- The part of the amount that is tax. NULL if that is not known.
    tax numeric,
    -- The part of the amount that has gone back, by refunds and disputes.
    refunded numeric,
    refunded_tax numeric,
    -- The bill for overage that it paid.
    bill uuid,
    PRIMARY KEY (id)
);
CREATE INDEX payment_account_paid_at_idx ON payment (account, paid_at);
CREATE INDEX payment_event_idx ON payment (event);
CREATE INDEX payment_paid_at_idx ON payment (paid_at);
CREATE INDEX payment_reference_idx ON payment (reference) WHERE reference IS NOT NULL;

-- Other ids by which a provider names a payment.
CREATE TABLE payment_alias (
    reference text COLLATE "C" NOT NULL,
    payment text COLLATE "C" NOT NULL,
    PRIMARY KEY (reference, payment)
);
CREATE INDEX payment_alias_payment_idx ON payment_alias (payment);

-- The catalog's plans.
CREATE TABLE plan (
    id text COLLATE "C" NOT NULL,
    place integer NOT NULL,
    name text NOT NULL,
    price jsonb NOT NULL,
    features jsonb NOT NULL,
    credits_per_month numeric NOT NULL,
    trial_credits numeric NOT NULL,
    rollover numeric NOT NULL,
    max_members numeric NOT NULL,
    free_repeats numeric NOT NULL,
    requests_per_minute numeric NOT NULL,
    per_seat boolean NOT NULL DEFAULT false,
    grants_when_invoiced boolean NOT NULL DEFAULT false,
    trial_days integer,
    credits_per_day numeric NOT NULL DEFAULT 0,
    is_hidden boolean NOT NULL DEFAULT false,
    -- The catalog no longer has it, but an id that was sold still buys it.
    is_dropped boolean NOT NULL DEFAULT false,
    price_per_year jsonb NOT NULL DEFAULT '{}',
    daily_credits_per_month numeric,
    entitlements jsonb NOT NULL DEFAULT '{}',
    -- Of one credit, by currency. NULL if the plan has no overage.
    overage_price jsonb,
    overage_limit numeric,
    PRIMARY KEY (id)
);

-- A plan's quotas, its limits on spending, and its cap on open jobs.
CREATE TABLE plan_limit (
    plan text COLLATE "C" NOT NULL,
    measure measure NOT NULL,
    quota text COLLATE "C" NOT NULL,
    -- Its window: day, week, month, lifetime, or a duration such as 5h.
    per text COLLATE "C" NOT NULL,
    ceiling numeric NOT NULL,
    PRIMARY KEY (plan, measure, quota, per)
);

-- A subscription's month, as it was last posted.
CREATE TABLE plan_month (
    -- Or own:ACCOUNT, for the months of a default or an assigned plan.
    subscription text COLLATE "C" NOT NULL,
    ends_at timestamptz NOT NULL,
    -- The credits of each plan, as the catalog had them then.
    terms jsonb NOT NULL,
    is_prorated boolean NOT NULL,
    owed numeric NOT NULL,
    -- Its credits can be spent.
    is_open boolean NOT NULL,
    -- With time alone.
    may_change boolean NOT NULL,
    rolled_over numeric NOT NULL DEFAULT 0,
    item text COLLATE "C" NOT NULL DEFAULT 'plan',
    -- What its spans came to at the last review. A change in it sets owed.
    bought numeric,
    -- The expiry that credits which rolled over at its end were given.
    carried_for timestamptz,
    -- Where that expiry has moved to since.
    carried_until timestamptz,
    PRIMARY KEY (subscription, ends_at, item)
);
CREATE INDEX plan_month_subscription_carried_for_idx ON plan_month (subscription, carried_for) WHERE carried_for IS NOT NULL;
CREATE INDEX plan_month_subscription_ends_at_idx ON plan_month (subscription, ends_at) WHERE may_change;

-- The pack or plan that a payment's line buys.
CREATE TABLE product (
    -- A catalog key and its value, as in pack:starter, so that the ledger matches lines and knows no provider.
    code text COLLATE "C" NOT NULL,
    place integer NOT NULL,
    pack text COLLATE "C",
    plan text COLLATE "C",
    billing_interval text,
    -- An event has named it, so it is kept when the catalog drops it.
    is_sold boolean NOT NULL DEFAULT false,
    is_dropped boolean NOT NULL DEFAULT false,
    -- With the next two, the pack's terms when the catalog last listed this id.
    credits numeric,
    expires_after interval,
    resets_quotas boolean,
    per_amount jsonb,
    PRIMARY KEY (code)
);

-- The catalog's promo codes, in capitals.
CREATE TABLE promo_code (
    code text COLLATE "C" NOT NULL,
    credits numeric NOT NULL,
    expires_after interval,
    max_uses numeric NOT NULL,
    offered jsonb,
    PRIMARY KEY (code)
);

-- How often each code was used. It outlives the catalog, so a code that is put back keeps its count.
CREATE TABLE promo_use (
    code text COLLATE "C" NOT NULL,
    used bigint NOT NULL,
    PRIMARY KEY (code)
);

-- A fault that is not one job's own. It stays until the provider has been seen to work at that stage.
CREATE TABLE provider_fault (
    provider text COLLATE "C" NOT NULL,
    stage provider_stage NOT NULL,
    since timestamptz NOT NULL,
    -- Real time, as a job's submitted_at is.
    seen_at timestamptz NOT NULL,
    reason text NOT NULL,
    PRIMARY KEY (provider, stage)
);

-- How many calls to providers each user has caused in the minute from since.
CREATE TABLE provider_share (
    account text COLLATE "C" NOT NULL,
    since timestamptz NOT NULL,
    calls integer NOT NULL,
    PRIMARY KEY (account)
);

-- Where each account stood in each order of the list, when it was last looked at.
CREATE TABLE ranking (
    account text COLLATE "C" NOT NULL,
    sort text COLLATE "C" NOT NULL,
    key numeric NOT NULL,
    PRIMARY KEY (account, sort)
);
CREATE INDEX ranking_sort_key_account_idx ON ranking (sort, key, account);

-- Whether an account wants reminders, and which it has had.
CREATE TABLE reminder (
    account text COLLATE "C" NOT NULL,
    unsubscribed boolean NOT NULL DEFAULT false,
    -- True until the next grant.
    low_sent boolean NOT NULL DEFAULT false,
    -- True until the next charge.
    idle_sent boolean NOT NULL DEFAULT false,
    PRIMARY KEY (account)
);

-- Money that went back, in the furthest state that was reported.
CREATE TABLE reversal (
    payment text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    kind text NOT NULL,
    state reversal_state NOT NULL,
    amount numeric NOT NULL,
    began_at timestamptz NOT NULL,
    returned_at timestamptz,
    -- For a credit note, the amount that it credits on each line of the invoice.
    lines jsonb,
    -- How much of a credit note is paid out by refunds.
    refunded numeric,
    -- Or else the refund that pays part of it out.
    refund text,
    -- The tax that went back, if the report says.
    tax numeric,
    -- How much of a credit note is money that no refund reports.
    paid_out numeric,
    CHECK (kind = ANY (ARRAY['refund', 'refunded_total', 'dispute', 'credit_note'])),
    PRIMARY KEY (payment, id)
);

-- Portal links, and the cookies of the account page and the console. Only digests are stored.
CREATE TABLE session (
    digest text COLLATE "C" NOT NULL,
    kind text NOT NULL,
    account text COLLATE "C",
    expires_at timestamptz NOT NULL,
    CHECK (kind = ANY (ARRAY['link', 'user', 'operator'])),
    PRIMARY KEY (digest)
);
CREATE INDEX session_account_idx ON session (account);

-- An invoice's line for a plan: this plan and quantity, from one time to another.
CREATE TABLE span (
    subscription text COLLATE "C" NOT NULL,
    invoice text COLLATE "C",
    line text COLLATE "C",
    kind span_kind NOT NULL,
    -- NULL in a credit for whatever the subscription was on.
    plan text COLLATE "C",
    quantity numeric NOT NULL,
    starts_at timestamptz NOT NULL,
    ends_at timestamptz NOT NULL,
    -- Less the credit that it is paired with.
    amount numeric,
    counts_unpaid boolean NOT NULL DEFAULT false,
    -- What it grants for: plan, trial or pack:NAME. NULL in a trial that has no credits, and in a credit for
    -- whatever the subscription was on.
    item text COLLATE "C",
    code text COLLATE "C",
    -- Its credits, per_seat and expires_after when it was bought.
    terms jsonb,
    -- When its payment was recorded; NULL if that was paid before creditd was in charge.
    heard_at timestamptz
);
CREATE INDEX span_invoice_idx ON span (invoice);
CREATE INDEX span_subscription_ends_at_idx ON span (subscription, ends_at);
CREATE INDEX span_subscription_idx ON span (subscription) WHERE kind = 'trial';

-- What an account gets when its spending in a month reaches each level.
CREATE TABLE spend_bonus (
    spent numeric NOT NULL,
    credits numeric,
    voucher text COLLATE "C",
    PRIMARY KEY (spent)
);

-- The people who have a key of their own for the console.
CREATE TABLE staff (
    name text COLLATE "C" NOT NULL,
    role staff_role NOT NULL,
    created_at timestamptz NOT NULL,
    -- A digest of their key, which is stored nowhere. It salts their sessions.
    salt text COLLATE "C" NOT NULL,
    PRIMARY KEY (name),
    UNIQUE (salt)
);

-- How much of an operation's stock each month has used. It is the one table that accounts share.
CREATE TABLE stock_use (
    operation text COLLATE "C" NOT NULL,
    month timestamptz NOT NULL,
    used bigint NOT NULL,
    PRIMARY KEY (operation, month)
);

-- The reply to a key. Its account, member and event are those that it may tell of, so that erasure finds it.
CREATE TABLE stored_reply (
    key uuid NOT NULL,
    -- Only a quote's, which is forgotten in time.
    quoted_at timestamptz,
    account text COLLATE "C",
    member text COLLATE "C",
    event text COLLATE "C",
    reply jsonb NOT NULL,
    PRIMARY KEY (key)
);
CREATE INDEX stored_reply_account_idx ON stored_reply (account) WHERE account IS NOT NULL;
CREATE INDEX stored_reply_event_idx ON stored_reply (event) WHERE event IS NOT NULL;
CREATE INDEX stored_reply_member_idx ON stored_reply (member) WHERE member IS NOT NULL;
CREATE INDEX stored_reply_quoted_at_idx ON stored_reply (quoted_at) WHERE quoted_at IS NOT NULL;

-- The request of a job that creditd submits, until it cannot be needed again.
CREATE TABLE submission (
    job uuid NOT NULL,
    -- In its account's line. It is the id of the job's charge.
    place bigint NOT NULL,
    -- Its place in the provider's line, if it found no room. Real time.
    waits_since timestamptz,
    bytes integer NOT NULL,
    -- It has left the lines. It comes back if the provider does not take it.
    is_sent boolean NOT NULL DEFAULT false,
    -- It waits in the provider's line to be called, and has no timer.
    is_parked boolean NOT NULL DEFAULT false,
    provider text COLLATE "C" NOT NULL,
    account text COLLATE "C" NOT NULL,
    request jsonb NOT NULL,
    -- The long strings of a large request, which has stubs in their places.
    aside text,
    PRIMARY KEY (job)
);
CREATE INDEX submission_by_account ON submission (account, provider, is_sent, place);
CREATE INDEX submission_large ON submission (account) WHERE bytes > 65536;
CREATE INDEX submission_parked ON submission (provider, waits_since) WHERE is_parked;

-- A subscription to a plan or, with a target, to one creator. Its state is worked out from its changes.
CREATE TABLE subscription (
    id text COLLATE "C" NOT NULL,
    place bigint NOT NULL DEFAULT nextval('ledger_id'),
    created_at timestamptz NOT NULL,
    -- NULL until some event names the subscriber.
    account text COLLATE "C",
    -- The account was found by a weaker clue.
    is_guessed boolean NOT NULL DEFAULT false,
    customer text COLLATE "C",
    -- The payer's, where the provider has no customers.
    email text COLLATE "C",
    status subscription_status NOT NULL DEFAULT 'inactive',
    status_changed_at timestamptz NOT NULL DEFAULT '-infinity',
    will_cancel boolean NOT NULL DEFAULT false,
    -- NULL is the end of the paid period.
    cancel_at timestamptz,
    -- Its provider reports only payments.
    ends_unless_renewed boolean NOT NULL DEFAULT false,
    target text COLLATE "C",
    tier text,
    price numeric,
    -- It has a price of the catalog, or a target.
    is_ours boolean NOT NULL DEFAULT false,
    is_gift boolean NOT NULL DEFAULT false,
    -- Of what kind the proof is that its customer is its account's.
    proof text,
    -- How long the plan waits for its renewal.
    grace interval NOT NULL DEFAULT '24:00:00',
    ended_at timestamptz,
    is_paused boolean NOT NULL DEFAULT false,
    -- Its invoices are sent, and paid later.
    is_on_terms boolean NOT NULL DEFAULT false,
    adopted_at timestamptz,
    -- Left by an event for the next review: how far back it reaches. The other review_ columns name the cause.
    review_since timestamptz,
    review_event bigint,
    review_operator text,
    -- The status that the account shows, as the last review left it.
    shown_status subscription_status NOT NULL DEFAULT 'inactive',
    in_force_until timestamptz,
    period_ends_at timestamptz,
    -- Its Checkout has been heard of, so no invoice needs to wait for that.
    has_checkout boolean NOT NULL DEFAULT false,
    -- Its periods are payments by hand, so no provider renews it.
    is_by_hand boolean NOT NULL DEFAULT false,
    PRIMARY KEY (id)
);
CREATE INDEX subscription_account_place_idx ON subscription (account, place);
CREATE INDEX subscription_email_idx ON subscription (email) WHERE email IS NOT NULL;
CREATE INDEX subscription_target_place_idx ON subscription (target, place) WHERE target IS NOT NULL;

-- Each thing that was said of a subscription. A column that it did not speak of is NULL.
CREATE TABLE subscription_change (
    subscription text COLLATE "C" NOT NULL,
    changed_at timestamptz NOT NULL,
    source change_source NOT NULL,
    -- Real time.
    asked_at timestamptz,
    status subscription_status,
    will_cancel boolean,
    cancel_at timestamptz,
    is_paused boolean,
    is_on_terms boolean,
    items jsonb,
    -- This, the quantity and the period are those of the item with the highest plan.
    plan text COLLATE "C",
    quantity numeric,
    period_starts_at timestamptz,
    period_ends_at timestamptz,
    state_digest text,
    -- The state_digest of the state that it says it replaces.
    previous_digest text
);
CREATE INDEX subscription_change_subscription_changed_at_idx ON subscription_change (subscription, changed_at);
CREATE INDEX subscription_change_subscription_changed_at_idx1 ON subscription_change (subscription, changed_at) WHERE items IS NOT NULL AND plan IS NULL;
CREATE INDEX subscription_change_subscription_changed_at_idx2 ON subscription_change (subscription, changed_at) WHERE source = 'invoice';
CREATE INDEX subscription_change_subscription_idx ON subscription_change (subscription) WHERE status = 'trialing';

-- One month's overage at one price. Its entries have its id as their note.
CREATE TABLE tab (
    id bigint NOT NULL,
    -- The account's quota_month_mark in that month.
    month_mark bigint NOT NULL,
    bill uuid,
    account text COLLATE "C" NOT NULL,
    subscription text COLLATE "C" NOT NULL,
    price numeric NOT NULL,
    currency text NOT NULL,
    credits zero_or_more NOT NULL,
    -- The month's own credits that have paid off a part of it.
    paid_by draw[] NOT NULL DEFAULT '{}',
    PRIMARY KEY (id)
);
CREATE INDEX tab_account_idx ON tab (account) WHERE bill IS NULL;
CREATE INDEX tab_account_month_mark_idx ON tab (account, month_mark);

-- How much of one limit an account has used. A missing row is counted again from the charges.
CREATE TABLE tally (
    -- It counts the charges with an id above this, made from since and before until.
    after_charge bigint NOT NULL,
    since timestamptz NOT NULL,
    -- A window that opens with a use is kept only here. It is -infinity until it opens.
    until timestamptz NOT NULL,
    measure measure NOT NULL,
    account text COLLATE "C" NOT NULL,
    -- Whose uses it counts: member:ID, key:ID, or empty for all of the account's.
    holder text COLLATE "C" NOT NULL,
    -- The quota whose uses it counts. Empty for any other measure.
    quota text COLLATE "C" NOT NULL,
    per text COLLATE "C" NOT NULL,
    -- The limit, as it stood when a use was last decided.
    ceiling numeric NOT NULL,
    used numeric NOT NULL,
    PRIMARY KEY (account, holder, measure, quota, per)
);

-- One price of an operation. A row never changes, so an open job keeps its terms through any later catalog.
CREATE TABLE tariff (
    id integer NOT NULL GENERATED ALWAYS AS IDENTITY,
    -- Of the prices that fit a use, the first counts.
    place integer NOT NULL,
    -- A digest of all the operation's prices.
    list text COLLATE "C" NOT NULL,
    -- The value that the list's key param must have, or empty for any.
    key text COLLATE "C" NOT NULL,
    -- Whatever else must hold.
    conditions jsonb,
    terms jsonb NOT NULL,
    UNIQUE (list, key, place),
    PRIMARY KEY (id)
);

-- Work for later.
CREATE TABLE timer (
    kind text COLLATE "C" NOT NULL,
    key text COLLATE "C" NOT NULL,
    -- In the lane sql it runs inside the database. In any other, a daemon leases it to call the outside world.
    lane text COLLATE "C" NOT NULL,
    due_at timestamptz NOT NULL,
    -- Real time, as the test clock must not end a lease.
    leased_until timestamptz,
    -- Moves when the timer is set again or leased.
    version integer NOT NULL DEFAULT 0,
    attempts integer NOT NULL DEFAULT 0,
    payload jsonb NOT NULL DEFAULT '{}',
    PRIMARY KEY (kind, key)
);
CREATE INDEX timer_line_due_at_idx ON timer (COALESCE(NULLIF(lane, 'sql'), kind), due_at);

-- The credits that the catalog gives for a tip of each amount.
CREATE TABLE tip_step (
    currency text COLLATE "C" NOT NULL,
    amount numeric NOT NULL,
    credits numeric NOT NULL,
    PRIMARY KEY (currency, amount)
);

-- A user's consent to automatic top-ups. All are kept, and an account's is the one that has not ended.
CREATE TABLE top_up_agreement (
    id uuid NOT NULL,
    account text COLLATE "C" NOT NULL,
    asked_at timestamptz NOT NULL,
    agreed_at timestamptz,
    ended_at timestamptz,
    pack text NOT NULL,
    below numeric NOT NULL,
    max_per_month integer NOT NULL,
    -- This, the amount and the currency are as the catalog had them.
    credits numeric NOT NULL,
    amount numeric NOT NULL,
    currency text NOT NULL,
    provider text NOT NULL,
    -- Where the user agrees, until they have.
    url text,
    customer text COLLATE "C",
    card text,
    -- How many payments in a row have failed.
    failures integer NOT NULL DEFAULT 0,
    paused_for text,
    PRIMARY KEY (id)
);
CREATE INDEX top_up_agreement_account_asked_at_idx ON top_up_agreement (account, asked_at);
CREATE UNIQUE INDEX top_up_agreement_account_idx ON top_up_agreement (account, (agreed_at IS NULL)) WHERE ended_at IS NULL;
CREATE INDEX top_up_agreement_customer_idx ON top_up_agreement (customer) WHERE ended_at IS NULL;

-- One charge of a saved card.
CREATE TABLE top_up_attempt (
    -- The provider's idempotency key is made from it.
    id uuid NOT NULL,
    account text COLLATE "C" NOT NULL,
    agreement uuid NOT NULL,
    created_at timestamptz NOT NULL,
    sent_at timestamptz,
    state attempt_state NOT NULL,
    reason text,
    -- It is frozen, so that every try sends the same bytes.
    charge_order jsonb,
    -- How many calls may have reached the provider. sent_at is the time of the first.
    tries integer NOT NULL DEFAULT 0,
    PRIMARY KEY (id)
);
CREATE INDEX top_up_attempt_account_created_at_idx ON top_up_attempt (account, created_at);
CREATE UNIQUE INDEX top_up_attempt_account_idx ON top_up_attempt (account) WHERE state = 'open';

-- What was used and had no price. The operator is told once for each catalog.
CREATE TABLE unpriced_use (
    operation text COLLATE "C" NOT NULL,
    -- Empty for a use that named none.
    model text COLLATE "C" NOT NULL,
    param text COLLATE "C" NOT NULL,
    catalog_version bigint NOT NULL,
    since timestamptz NOT NULL,
    PRIMARY KEY (operation, model, param)
);

-- Events that pruning has gone past and left whole, as they were not done with yet.
CREATE TABLE unpruned (
    event bigint NOT NULL,
    PRIMARY KEY (event)
);

-- The digest of each mail's own token.
CREATE TABLE unsubscribe_link (
    digest bytea NOT NULL,
    account text COLLATE "C" NOT NULL,
    PRIMARY KEY (digest)
);

-- What was delivered and not refunded, by the UTC day on which it was charged or its job started.
CREATE TABLE usage_day (
    uses bigint NOT NULL,
    day date NOT NULL,
    account text COLLATE "C" NOT NULL,
    operation text COLLATE "C" NOT NULL,
    -- Empty for none.
    member text COLLATE "C" NOT NULL,
    -- That of seller_cost, or empty for a price in credits.
    currency text COLLATE "C" NOT NULL,
    credits numeric NOT NULL,
    -- Refunded uses are counted in it too.
    seller_cost numeric NOT NULL,
    PRIMARY KEY (account, day, operation, member, currency)
);
CREATE INDEX usage_day_day_idx ON usage_day (day);

-- What was paid for some credits, before tax. Until a payment's packs have a row, all of its net is theirs.
CREATE TABLE valuation (
    -- That of a lot or a tab, or of a payment for all of its packs.
    id text COLLATE "C" NOT NULL,
    origin origin NOT NULL,
    credits numeric NOT NULL,
    currency text,
    value numeric NOT NULL,
    -- Of credits with a value, how many were left at bookkeeping.added_until.
    remaining numeric NOT NULL DEFAULT 0,
    -- Lower ids moved money by an earlier valuation, or moved none.
    since bigint NOT NULL DEFAULT 0,
    PRIMARY KEY (id)
);

-- The right to one use of an operation without credits.
CREATE TABLE voucher (
    account text COLLATE "C" NOT NULL,
    id bigint NOT NULL DEFAULT nextval('ledger_id'),
    operation text COLLATE "C" NOT NULL,
    -- The bundle's charge, or NULL for a bonus.
    bought_by bigint,
    -- The charge that spent it.
    used_by bigint,
    PRIMARY KEY (account, id)
);
CREATE INDEX voucher_account_operation_id_idx ON voucher (account, operation, id) WHERE used_by IS NULL;
CREATE INDEX voucher_bought_by_idx ON voucher (bought_by) WHERE bought_by IS NOT NULL;
CREATE INDEX voucher_used_by_idx ON voucher (used_by) WHERE used_by IS NOT NULL;

-- Digests of the emails that had welcome credits. They name no account, so they outlive an erasure.
CREATE TABLE welcomed_address (
    digest bytea NOT NULL,
    PRIMARY KEY (digest)
);

-- The catalog's names and messages. Each is a string, or an object with one for each language.
CREATE TABLE wording (
    section text COLLATE "C" NOT NULL,
    id text COLLATE "C" NOT NULL,
    text jsonb,
    description jsonb,
    PRIMARY KEY (section, id)
);

-- When an account last tried codes that do not exist, oldest first.
CREATE TABLE wrong_codes (
    account text COLLATE "C" NOT NULL,
    tried_at timestamptz[] NOT NULL,
    PRIMARY KEY (account)
);

-- No table stores this type. It is defined in ledger/plans/spans.sql.
CREATE TYPE period_cut AS ENUM ('whole', 'from_start', 'from_end');

-- No table stores this type. It is defined in ledger/plans/spans.sql.
CREATE TYPE span_role AS ENUM ('charged', 'credited', 'promised');

-- No table stores this type. It is defined in ledger/accounts/lists.sql.
CREATE TYPE account_filter AS (
    search text,
    plan text COLLATE "C",
    state text
);

-- No table stores this type. It is defined in handlers/api/answers.sql.
CREATE TYPE answer AS (
    reply jsonb,
    refusal refusal,
    charge kept_charge,
    log_line log_line
);

-- No table stores this type. It is defined in ledger/audit/audit.sql.
CREATE TYPE audited AS (
    account text COLLATE "C",
    figure text,
    stored numeric,
    recomputed numeric
);

-- No table stores this type. It is defined in ledger/books/totals.sql.
CREATE TYPE booked AS (
    month timestamptz,
    origin origin,
    flow flow,
    currency text COLLATE "C",
    source text COLLATE "C",
    credits numeric,
    money numeric
);

-- No table stores this type. It is defined in ledger/spending/counting.sql.
CREATE TYPE counted AS (
    place integer,
    id bigint,
    cost numeric,
    is_free boolean,
    available numeric,
    balance_after numeric,
    quotas_left numeric[],
    day_uses integer
);

-- No table stores this type. It is defined in ledger/plans/spans.sql.
CREATE TYPE counted_span AS (
    role span_role,
    item text,
    plan text,
    code text,
    quantity numeric,
    terms jsonb,
    starts_at timestamptz,
    ends_at timestamptz,
    cut period_cut,
    period_starts_at timestamptz,
    period_ends_at timestamptz,
    invoice text,
    is_change boolean,
    has_money boolean,
    heard_at timestamptz,
    counts_from timestamptz,
    paid_at timestamptz,
    paid_until timestamptz,
    whole_s numeric
);

-- No table stores this type. It is defined in ledger/spending/uses.sql.
CREATE TYPE decision AS (
    charge charge,
    pricing jsonb,
    params jsonb,
    refusal refusal,
    available numeric,
    balance_after numeric,
    quotas_left numeric[],
    day_uses integer,
    plans jsonb,
    overage numeric,
    unpriced unpriced_param[]
);

-- No table stores this type. It is defined in ledger/plans/in_force.sql.
CREATE TYPE entitlement AS (
    subscription subscription,
    plan text,
    seats numeric,
    next_plan text,
    is_trial boolean,
    in_force_until timestamptz,
    period_ends_at timestamptz,
    status subscription_status,
    month owed_month,
    months owed_month[],
    changes_at timestamptz
);

-- No table stores this type. It is defined in ledger/plans/owed.sql.
CREATE TYPE invoice_credits AS (
    invoice text,
    credits numeric
);

-- No table stores this type. It is defined in ledger/jobs/ending.sql.
CREATE TYPE job_ending AS (
    job job,
    state job_state,
    price priced
);

-- No table stores this type. It is defined in ledger/jobs/starting.sql.
CREATE TYPE job_order AS (
    use use,
    provider text,
    task_id text,
    route text,
    input jsonb,
    is_model_call boolean
);

-- No table stores this type. It is defined in handlers/api/answers.sql.
CREATE TYPE kept_charge AS (
    id bigint,
    available numeric,
    quotas_left text
);

-- No table stores this type. It is defined in ledger/credits/taking_back.sql.
CREATE TYPE lapsed_credits AS (
    account text,
    draws draw[]
);

-- No table stores this type. It is defined in ledger/accounts/lists.sql.
CREATE TYPE list_place AS (
    key numeric,
    id text COLLATE "C"
);

-- No table stores this type. It is defined in handlers/api/answers.sql.
CREATE TYPE log_line AS (
    name text,
    account text,
    operation text,
    cost numeric,
    day_uses integer
);

-- No table stores this type. It is defined in ledger/jobs/model_calls.sql.
CREATE TYPE model_call AS (
    job job_order,
    cap bigint,
    timeout_s numeric,
    stops_on_leave boolean
);

-- No table stores this type. It is defined in ledger/credits/entries.sql.
CREATE TYPE new_grant AS (
    account text COLLATE "C",
    amount numeric,
    reason text,
    expires_at timestamptz,
    monthly boolean,
    payment text,
    event bigint,
    subject text,
    operator text,
    note text
);

-- No table stores this type. It is defined in ledger/plans/owed.sql.
CREATE TYPE owed_month AS (
    item text,
    starts_at timestamptz,
    ends_at timestamptz,
    length_s numeric,
    plan text,
    last_paid_at timestamptz,
    terms jsonb,
    is_prorated boolean,
    bought numeric,
    by_invoice invoice_credits[],
    awaits_bill boolean,
    is_paid_for boolean,
    is_change boolean,
    opens_at timestamptz,
    lasts_until timestamptz,
    expires_at timestamptz,
    rolls_over boolean,
    may_grant boolean,
    grants_apart boolean
);

-- No table stores this type. It is defined in ledger/held_events/held_events.sql.
CREATE TYPE owned_event AS (
    event bigint,
    attempts integer,
    fact jsonb,
    account text COLLATE "C"
);

-- No table stores this type. It is defined in ledger/prices/pricing.sql.
CREATE TYPE priced AS (
    cost numeric,
    params jsonb,
    tariff integer,
    seller_cost numeric,
    uses integer,
    refusal refusal,
    unbilled numeric,
    plans jsonb,
    amount numeric,
    unpriced unpriced_param[]
);

-- No table stores this type. It is defined in queue/inbox.sql.
CREATE TYPE queued AS (
    event bigint,
    attempts integer,
    fact jsonb
);

-- No table stores this type. It is defined in ledger/basics/refusals.sql.
CREATE TYPE refusal AS (
    status integer,
    code text,
    message text,
    fields jsonb
);

-- No table stores this type. It is defined in ledger/credits/entries.sql.
CREATE TYPE repayment AS (
    account text COLLATE "C",
    owed numeric,
    credits draw
);

-- No table stores this type. It is defined in ledger/prices/requests.sql.
CREATE TYPE resolved_request AS (
    input jsonb,
    params jsonb,
    refusal refusal
);

-- No table stores this type. It is defined in handlers/api/serve.sql.
CREATE TYPE served AS (
    status integer,
    reply text,
    message text,
    retry_after text,
    has_work boolean,
    account text,
    job text,
    log_line text,
    operation text,
    cost numeric,
    day_uses integer,
    asker text
);

-- No table stores this type. It is defined in ledger/spending/settling.sql.
CREATE TYPE settlement AS (
    charge bigint,
    cost numeric,
    uses integer,
    tariff integer,
    seller_cost numeric,
    event bigint,
    waives_overrun boolean,
    unbilled numeric
);

-- No table stores this type. It is defined in ledger/notices/standings.sql.
CREATE TYPE standing AS (
    code text,
    action text,
    facts jsonb
);

-- No table stores this type. It is defined in ledger/jobs/starting.sql.
CREATE TYPE started_job AS (
    job job,
    decision decision
);

-- No table stores this type. It is defined in ledger/plans/in_force.sql.
CREATE TYPE stated_terms AS (
    plan text,
    quantity numeric,
    starts_at timestamptz,
    ends_at timestamptz,
    is_said boolean
);

-- No table stores this type. It is defined in handlers/pages/console/timeline.sql.
CREATE TYPE step AS (
    kind text,
    id text,
    at timestamptz,
    stage integer,
    place bigint,
    event bigint,
    item jsonb
);

-- No table stores this type. It is defined in ledger/prices/shapes.sql.
CREATE TYPE token_counts AS (
    input numeric,
    input_beside numeric,
    read numeric,
    written numeric,
    written_1h numeric,
    output numeric,
    output_beside numeric,
    total numeric,
    searches numeric,
    seconds numeric,
    cost numeric
);

-- No table stores this type. It is defined in queue/inbox.sql.
CREATE TYPE touched AS (
    event bigint,
    account text,
    job uuid
);

-- No table stores this type. It is defined in ledger/prices/pricing.sql.
CREATE TYPE unpriced_param AS (
    model text,
    param text
);

-- No table stores this type. It is defined in ledger/spending/uses.sql.
CREATE TYPE use AS (
    account text COLLATE "C",
    operation text COLLATE "C",
    params jsonb,
    usage jsonb,
    metadata jsonb,
    subject text COLLATE "C",
    member text COLLATE "C",
    overdraw boolean,
    job uuid,
    is_quote boolean,
    key text
);

-- No table stores this type. It is defined in ledger/prices/users.sql.
CREATE TYPE user_param AS (
    value jsonb,
    refusal refusal
);
