-- Plans come from two records: what the provider says of a subscription, and what its invoices bill.
-- The second half of this file turns the paid periods of earlier releases into those.

ALTER TABLE config
    ADD is_prorated boolean NOT NULL DEFAULT false,
    ADD ignored_prices text[] NOT NULL DEFAULT '{}',
    ADD checkout jsonb NOT NULL DEFAULT '{}',
    -- Until this moment, a release that ignored one-off invoices and bare intents ran here.
    ADD all_payments_since timestamptz NOT NULL DEFAULT '-infinity';
ALTER TABLE plan
    ADD per_seat boolean NOT NULL DEFAULT false,
    ADD grants_when_invoiced boolean NOT NULL DEFAULT false,
    ADD trial_days integer;
ALTER TABLE product ADD billing_interval text;

ALTER TABLE account
    ADD seats numeric NOT NULL DEFAULT 1,
    ADD subscription_status subscription_status NOT NULL DEFAULT 'inactive',
    ADD month_subscription text COLLATE "C",  -- whose months the account follows; NULL for its own
    ADD email_is_from_payment boolean NOT NULL DEFAULT false;

-- Proof that a customer is the account's own, which opens its portal and its saved cards.
-- account.customer is no proof: it only routes payments that name no account.
CREATE TABLE customer_link (
    customer  text COLLATE "C" PRIMARY KEY,
    account   text COLLATE "C" NOT NULL,
    proof     text NOT NULL,
    linked_at timestamptz NOT NULL
);
CREATE INDEX ON customer_link (account);

ALTER TABLE payment
    ADD billed numeric,                -- where it is not the amount that was paid
    ADD duplicate_of text COLLATE "C", -- the same money, which granted by another road too
    ADD why_no_credits text;
CREATE INDEX ON payment_alias (payment);

-- An invoice's lines that bought packs, so that a credit note can follow them.
CREATE TABLE pack_line (
    payment text COLLATE "C" NOT NULL,
    line    text COLLATE "C" NOT NULL,
    amount  numeric,
    credits numeric NOT NULL,
    PRIMARY KEY (payment, line)
);

-- The ids of payments that are known to buy no credits, so that their twins and refunds are too.
CREATE TABLE passed_payment (
    id     text COLLATE "C" PRIMARY KEY,
    event  bigint,  -- NULL if the payment was entered by hand
    reason text NOT NULL
);
CREATE INDEX ON passed_payment (event);

ALTER TABLE reversal
    DROP CONSTRAINT reversal_kind_check,
    ADD CHECK (kind IN ('refund', 'refunded_total', 'dispute', 'credit_note')),
    ADD lines jsonb,       -- a credit note's: the invoice's line -> the amount credited on it
    ADD refunded numeric,  -- how much of a credit note is paid out by refunds,
    ADD refund text;       -- or else the refund that pays part of it out

-- The status and cancellation that subscription already had are now worked out from its changes too.
ALTER TABLE subscription
    ADD is_ours boolean NOT NULL DEFAULT false,  -- it has a price of the catalog, or a target
    ADD is_gift boolean NOT NULL DEFAULT false,
    ADD proof text,                              -- that its customer is its account's
    ADD grace interval NOT NULL DEFAULT '86400 seconds',
    ADD ended_at timestamptz,
    ADD is_paused boolean NOT NULL DEFAULT false,
    ADD is_on_terms boolean NOT NULL DEFAULT false,
    ADD adopted_at timestamptz,
    -- Left by an event for the next review: how far back it reaches, and who is the cause.
    ADD review_since timestamptz,
    ADD review_event bigint,
    ADD review_operator text,
    -- Left by the last review.
    ADD shown_status subscription_status NOT NULL DEFAULT 'inactive',
    ADD in_force_until timestamptz,
    ADD period_ends_at timestamptz;

-- An invoice only implies a status. What creditd asked for is dated by our clock, not the provider's.
CREATE TYPE change_source AS ENUM ('invoice', 'provider', 'asked');

CREATE TABLE subscription_change (
    subscription     text COLLATE "C" NOT NULL,
    changed_at       timestamptz NOT NULL,
    source           change_source NOT NULL,
    asked_at         timestamptz,  -- real time
    status           subscription_status,
    will_cancel      boolean,
    cancel_at        timestamptz,
    is_paused        boolean,
    is_on_terms      boolean,
    items            jsonb,
    plan             text COLLATE "C",  -- this and the next three are of the item with the highest plan
    quantity         numeric,
    period_starts_at timestamptz,
    period_ends_at   timestamptz,
    state_digest     text,
    previous_digest  text               -- of the state that it says it replaces
);
CREATE INDEX ON subscription_change (subscription, changed_at);
CREATE INDEX ON subscription_change (subscription) WHERE status = 'trialing';

-- A state only moves to the right.
CREATE TYPE invoice_state AS ENUM ('open', 'written_off', 'void', 'paid');

CREATE TABLE invoice (
    id           text COLLATE "C" PRIMARY KEY,
    subscription text COLLATE "C" NOT NULL,
    state        invoice_state NOT NULL,
    is_change    boolean NOT NULL,  -- it bills a change, which may not take effect until it is paid
    issued_at    timestamptz NOT NULL,
    due_at       timestamptz,       -- on terms
    paid_at      timestamptz,
    billed       numeric
);

CREATE TYPE span_kind AS ENUM (
    'period',     -- a whole billing period
    'proration',  -- a part of one
    'credit',     -- a part of one, taken away
    'trial',      -- at the subscription's start
    'free_time',  -- a trial that was put on it later
    'adopted',    -- the period that was running when creditd took over
    'promise');   -- an upgrade that is not billed yet; never stored

-- An invoice's line for a plan: this plan, this quantity, from here to there.
CREATE TABLE span (
    subscription  text COLLATE "C" NOT NULL,
    invoice       text COLLATE "C",
    line          text COLLATE "C",
    kind          span_kind NOT NULL,
    plan          text COLLATE "C",  -- NULL in a credit for whatever the subscription was on
    quantity      numeric NOT NULL,
    starts_at     timestamptz NOT NULL,
    ends_at       timestamptz NOT NULL,
    amount        numeric,           -- less the credit that it is paired with
    counts_unpaid boolean NOT NULL DEFAULT false,
    settled_until timestamptz        -- an earlier release had worked its months out up to here
);
CREATE INDEX ON span (subscription, ends_at);
CREATE INDEX ON span (invoice);
CREATE INDEX ON span (subscription) WHERE kind = 'trial';

-- A subscription's month, as it was last posted.
CREATE TABLE plan_month (
    subscription text COLLATE "C" NOT NULL,
    ends_at      timestamptz NOT NULL,
    terms        jsonb NOT NULL,    -- plan -> {credits, per_seat}, as the catalog had them then
    is_prorated  boolean NOT NULL,
    owed         numeric NOT NULL,
    is_open      boolean NOT NULL,  -- its credits can be spent
    may_change   boolean NOT NULL,  -- with time alone
    rolled_over  numeric NOT NULL DEFAULT 0,
    PRIMARY KEY (subscription, ends_at)
);
CREATE INDEX ON plan_month (subscription, ends_at) WHERE may_change;

-- One grant of a month's credits. With no subscription, the month is the account's own.
CREATE TABLE month_grant (
    account       text COLLATE "C" NOT NULL,
    lot           bigint NOT NULL,
    subscription  text COLLATE "C",
    month_ends_at timestamptz NOT NULL,
    invoice       text COLLATE "C",
    payment       text COLLATE "C",            -- that its entries name
    amount        numeric NOT NULL,
    expires_at    timestamptz NOT NULL,        -- moves with the month
    expired       numeric NOT NULL DEFAULT 0,
    lapsed        numeric NOT NULL DEFAULT 0,  -- the part of that which comes back if the month goes on
    unowed        numeric NOT NULL DEFAULT 0,  -- the part of the amount that is to be taken back
    draws         draw[],                      -- where that was taken from
    PRIMARY KEY (account, lot)
);
CREATE INDEX ON month_grant (subscription, month_ends_at) WHERE subscription IS NOT NULL;
CREATE INDEX ON month_grant (account, expires_at) WHERE subscription IS NULL;
CREATE INDEX ON month_grant (invoice) WHERE invoice IS NOT NULL;

-- A span as it counts, with what its invoice adds.
CREATE TYPE counted_span AS (
    invoice text, kind span_kind, plan text, quantity numeric, starts_at timestamptz, ends_at timestamptz,
    counts_from timestamptz,     -- when it was paid, or invoiced if that is enough
    paid_at timestamptz,         -- NULL while it is not
    paid_until timestamptz,      -- where the money that was not paid back runs out
    settled_until timestamptz,
    period_ends_at timestamptz); -- of the period that it is part of

CREATE TYPE invoice_credits AS (invoice text, credits numeric);

-- A month as the rules have it.
CREATE TYPE owed_month AS (
    starts_at timestamptz, ends_at timestamptz, plan text, terms jsonb, is_prorated boolean,
    owed numeric, by_invoice invoice_credits[],
    opens_at timestamptz, lasts_until timestamptz, expires_at timestamptz,
    is_paid_for boolean,   -- not all of its money has gone back
    is_settled boolean,    -- by an earlier release, with no event about it since
    awaits_bill boolean);  -- it has a top-up that is not paid yet

DROP TYPE entitlement;
-- What one subscription entitles its account to at a moment.
CREATE TYPE entitlement AS (
    subscription text, plan text, seats numeric, next_plan text, is_trial boolean,
    in_force_until timestamptz, period_ends_at timestamptz, status subscription_status,
    month_starts_at timestamptz, month_ends_at timestamptz,
    since timestamptz, months owed_month[],  -- those that end after `since`
    changes_at timestamptz);

-- What earlier releases stored -------------------------------------------------------------------

UPDATE config SET all_payments_since = now() WHERE providers <> '{}';

INSERT INTO customer_link
SELECT DISTINCT ON (customer) customer, account, 'earlier_release', now()
FROM (SELECT customer, id, 1 FROM account UNION ALL SELECT customer, account, 2 FROM subscription)
     AS known (customer, account, place)
WHERE customer IS NOT NULL AND account IS NOT NULL ORDER BY customer, place;

INSERT INTO passed_payment
SELECT id, event, 'It was dismissed.' FROM parked, unnest(ARRAY[fact ->> 'id', fact ->> 'reference']) AS id
WHERE state = 'ignored' AND fact ->> 'kind' IN ('payment', 'plan_payment') AND id IS NOT NULL
ON CONFLICT DO NOTHING;

UPDATE payment SET why_no_credits = 'An earlier release settled it.' WHERE credits = 0;

UPDATE subscription AS s
SET is_ours = target IS NOT NULL OR EXISTS (SELECT FROM plan_period WHERE account = s.account AND subscription = s.id),
    grace = CASE WHEN ends_unless_renewed THEN '432000 seconds' ELSE grace END,
    ended_at = CASE WHEN status = 'canceled' THEN least(status_changed_at, now()) END,
    shown_status = CASE WHEN will_cancel THEN 'canceled' ELSE status END;

INSERT INTO subscription_change (subscription, changed_at, source, status, will_cancel, cancel_at)
SELECT id, status_changed_at, 'invoice'::change_source, status, NULL, NULL FROM subscription
WHERE status_changed_at > '-infinity'
UNION ALL
SELECT id, cancel_changed_at, 'invoice', NULL, will_cancel, cancel_at FROM subscription
WHERE cancel_changed_at > '-infinity';
ALTER TABLE subscription DROP cancel_changed_at;

INSERT INTO invoice (id, subscription, state, is_change, issued_at, paid_at, billed)
SELECT y.id, min(p.subscription), 'paid', false, min(p.starts_at), min(p.starts_at), y.amount
FROM plan_period AS p JOIN payment AS y ON y.id = p.payment GROUP BY y.id;

-- Credit lines were not kept. Each proration and each switch replaced the plan that came before it.
INSERT INTO span (subscription, invoice, kind, plan, quantity, starts_at, ends_at, settled_until)
SELECT p.subscription, p.payment, line.kind::span_kind, line.plan, 1, p.starts_at, p.ends_at, a.plan_at
FROM plan_period AS p JOIN account AS a ON a.id = p.account,
     LATERAL (SELECT replace(p.kind, 'full', 'period'), p.plan
              UNION ALL
              SELECT 'credit', NULL WHERE p.kind = 'proration' OR p.is_switch) AS line (kind, plan);

-- Each grant of a paid month belongs to the month that was running as it was made.
CREATE TEMPORARY TABLE granted ON COMMIT DROP AS
SELECT e.account, e.id AS lot, e.payment, e.amount, coalesce(e.note, period.plan) AS plan, period.subscription,
       (SELECT min(boundary)
        FROM (SELECT (period.starts_at AT TIME ZONE 'UTC' + make_interval(months => n)) AT TIME ZONE 'UTC'
              FROM generate_series(
                  1, round(date_part('epoch', period.ends_at - period.starts_at) / 2629800)::integer - 1)
                   AS n
              UNION ALL SELECT period.ends_at) AS month (boundary)
        WHERE boundary > e.created_at OR boundary = period.ends_at) AS month_ends_at
FROM invoice AS i JOIN entry AS e ON e.payment = i.id,
     LATERAL (SELECT * FROM plan_period AS p
              WHERE p.account = e.account AND p.subscription = i.subscription AND p.kind = 'full'
              ORDER BY p.payment = i.id DESC, p.starts_at <= e.created_at DESC, p.starts_at DESC LIMIT 1) AS period
WHERE e.kind = 'grant' AND e.reason IN ('monthly_reset', 'plan_upgrade');

INSERT INTO month_grant (account, lot, subscription, month_ends_at, invoice, payment, amount, expires_at)
SELECT g.account, g.lot, g.subscription, g.month_ends_at, g.payment, g.payment, g.amount,
       CASE WHEN (running.subscription, a.month_ends_at) = (g.subscription, g.month_ends_at)
            THEN g.month_ends_at ELSE least(g.month_ends_at, a.plan_at) END
FROM granted AS g JOIN account AS a ON a.id = g.account
LEFT JOIN plan_period AS running ON (running.account, running.id) = (a.id, a.month_period);

-- An expiry was only booked to its payment, so it goes to that payment's last month before it.
UPDATE month_grant AS g SET expired = greatest(least(lost.amount, g.amount), 0)
FROM (SELECT account, lot, -sum(amount) AS amount
      FROM (SELECT e.account, e.kind, e.amount,
                   max(m.lot) OVER (PARTITION BY e.payment ORDER BY e.id) AS lot
            FROM invoice AS i JOIN entry AS e ON e.payment = i.id
            LEFT JOIN month_grant AS m ON (m.account, m.lot) = (e.account, e.id)) AS booked
      WHERE kind = 'expiry' GROUP BY 1, 2) AS lost
WHERE (g.account, g.lot) = (lost.account, lost.lot);

UPDATE month_grant AS g SET lapsed = d.amount
FROM payment AS y, unnest(y.cut_short) AS d WHERE (g.account, g.lot) = (y.account, d.lot);

-- What a refund took goes with the month that it was taken from, or else with the payment's last one.
CREATE TEMPORARY TABLE taken ON COMMIT DROP AS
SELECT y.id AS payment, y.account, d AS draw,
       coalesce((SELECT lot FROM month_grant WHERE (account, lot) = (y.account, d.lot) AND invoice = y.id),
                (SELECT max(lot) FROM month_grant WHERE invoice = y.id HAVING sum(amount) = y.credits)) AS lot
FROM payment AS y, unnest(y.draws) AS d WHERE y.id IN (SELECT id FROM invoice);

UPDATE month_grant AS g SET draws = t.draws, unowed = t.amount + g.expired
FROM (SELECT account, lot, array_agg(draw) AS draws, sum((draw).amount) AS amount FROM taken GROUP BY 1, 2) AS t
WHERE (g.account, g.lot) = (t.account, t.lot);
UPDATE payment AS y SET draws = t.draws
FROM (SELECT payment, array_agg(draw) FILTER (WHERE lot IS NULL) AS draws FROM taken GROUP BY 1) AS t
WHERE y.id = t.payment;

-- A month's terms are what it was in fact granted: each grant brought it up to its plan's credits.
INSERT INTO plan_month (subscription, ends_at, terms, is_prorated, owed, is_open, may_change)
SELECT subscription, month_ends_at,
       jsonb_object_agg(plan, jsonb_build_object('credits', credits, 'per_seat', false) ORDER BY lot),
       false, sum(amount - unowed), bool_or(is_open), bool_or(is_open)
FROM (SELECT g.*, granted.plan, g.expires_at > a.plan_at AS is_open,
             sum(g.amount) OVER (PARTITION BY g.subscription, g.month_ends_at ORDER BY g.lot) AS credits
      FROM month_grant AS g JOIN granted USING (account, lot) JOIN account AS a ON a.id = g.account) AS grants
GROUP BY 1, 2;

-- The running month of a default or an assigned plan. Its lots may be empty, so the entries tell.
INSERT INTO month_grant (account, lot, month_ends_at, amount, expires_at)
SELECT a.id, e.id, a.month_ends_at, e.amount, a.month_ends_at
FROM account AS a JOIN entry AS e ON e.account = a.id AND e.created_at >= a.month_starts_at - interval '1 minute'
WHERE a.month_period IS NULL AND e.kind = 'grant' AND e.amount > 0 AND e.payment IS NULL
  AND e.reason IN ('monthly_reset', 'plan_upgrade') AND e.note IN (SELECT id FROM plan)
  AND NOT EXISTS (SELECT FROM lot WHERE (account, id) = (a.id, e.id) AND NOT monthly)
UNION
SELECT a.id, e.id, a.month_ends_at, e.amount, a.month_ends_at
FROM account AS a JOIN lot AS l ON l.account = a.id JOIN entry AS e ON (e.account, e.id) = (a.id, l.id)
WHERE a.month_period IS NULL AND l.monthly AND l.expires_at = a.month_ends_at
ON CONFLICT DO NOTHING;

UPDATE account AS a SET month_subscription = p.subscription, month_granted = 0
FROM plan_period AS p WHERE (p.account, p.id) = (a.id, a.month_period);

UPDATE account AS a
SET subscription_status = CASE WHEN has_next_plan AND coalesce(next.rank, 0) <= usual.rank THEN 'canceled'
                               ELSE 'active' END::subscription_status
FROM (SELECT id, (SELECT rank FROM plan WHERE id = next_plan) FROM account) AS next (id, rank),
     (SELECT coalesce(max(rank), 0) FROM config JOIN plan ON id = default_plan) AS usual (rank),
     plan AS assigned
WHERE next.id = a.id AND assigned.id = a.assigned_plan AND assigned.rank > usual.rank;

-- A subscriber's status is worked out as soon as a timer or a request comes to the account.
WITH due AS (
    UPDATE account SET due_at = least(due_at, now() + skew) FROM clock
    WHERE id IN (SELECT account FROM subscription WHERE target IS NULL) RETURNING id, due_at)
INSERT INTO timer (kind, key, lane, due_at) SELECT 'account', id, 'sql', due_at FROM due
ON CONFLICT (kind, key) DO UPDATE SET due_at = excluded.due_at;

-- Events that still wait: their credit lines were only flagged, and an import was not marked.
CREATE FUNCTION pg_temp.with_credit_lines(p_fact jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_set(p_fact, '{lines}', (p_fact -> 'lines') || coalesce(
        jsonb_agg(line - 'code' || '{"kind": "credit"}') FILTER (WHERE p_fact ? 'is_credited'), '[]'))
    FROM jsonb_array_elements(p_fact -> 'lines') AS line
    WHERE line ->> 'kind' = 'proration' OR (line ->> 'kind' = 'full' AND p_fact @> '{"is_switch": true}')
$$;
UPDATE inbox SET fact = pg_temp.with_credit_lines(fact) WHERE fact ->> 'kind' = 'plan_payment';
UPDATE parked SET fact = pg_temp.with_credit_lines(fact) WHERE fact ->> 'kind' = 'plan_payment';
UPDATE parked AS p SET fact = fact || '{"is_imported": true}' FROM event AS e
WHERE e.id = p.event AND fact ->> 'kind' = 'plan_payment' AND starts_with(e.external_id, 'csv:');
DROP FUNCTION pg_temp.with_credit_lines;

ALTER TABLE account DROP month_period;
ALTER TABLE payment DROP cut_short;
DROP TABLE plan_period;
