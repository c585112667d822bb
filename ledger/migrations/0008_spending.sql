-- Charges are admitted and posted in sets, and what a charge or a read needs is on the account's row.

ALTER TABLE account
    -- By quota: the `lifetime` and `month` counts. After a reset, each covers only the charges whose
    -- id is above its `lifetime_since` or `month_since`.
    ADD quota_uses       jsonb NOT NULL DEFAULT '{}',
    -- The cost of the held and paid charges that were made since that moment.
    ADD month_used       numeric NOT NULL DEFAULT 0,
    ADD month_used_since timestamptz NOT NULL DEFAULT 'infinity';

UPDATE account SET quota_uses = counted
FROM (SELECT account, jsonb_object_agg(quota, jsonb_strip_nulls(jsonb_build_object(
                 'lifetime', lifetime_used, 'lifetime_since', nullif(lifetime_since, 0),
                 'month', month_used, 'month_since', nullif(month_since, 0))))
      FROM quota_use GROUP BY account) AS uses (account, counted)
WHERE id = uses.account;
DROP TABLE quota_use;

ALTER TABLE entry ADD metadata jsonb;  -- a grant's; a charge keeps its own
CREATE INDEX ON entry (charge) WHERE kind = 'refund';

DROP TYPE quote;
DROP INDEX charge_account_subject_idx;
ALTER TABLE charge
    DROP CONSTRAINT charge_pkey,
    DROP CONSTRAINT charge_id_key,
    RESET (fillfactor),
    ALTER counts_as DROP NOT NULL,  -- kept only where a later use may look for this one
    ALTER member TYPE text COLLATE "C",
    ALTER counts TYPE text,         -- an array as text, which takes a quarter of the room
    -- The lot that paid for all of it. A charge that drew on several has `draws` instead.
    ADD lot_monthly    boolean,
    ADD lot            bigint,
    ADD lot_expires_at timestamptz,
    ADD lot_payment    text;
ALTER TABLE charge ADD PRIMARY KEY (id);
UPDATE charge SET counts_as = NULL WHERE subject IS NULL AND delivered;
CREATE INDEX ON charge (account, created_at);
CREATE INDEX ON charge (account, counts_as, subject, free_repeat) WHERE counts_as IS NOT NULL;
CREATE INDEX ON charge (member) WHERE member IS NOT NULL;

CREATE INDEX ON voucher (account, operation, id) WHERE used_by IS NULL;
CREATE INDEX ON voucher (used_by) WHERE used_by IS NOT NULL;
CREATE INDEX ON voucher (bought_by) WHERE bought_by IS NOT NULL;
CREATE INDEX ON benefit (account, operation, subject);
CREATE INDEX ON benefit (account, expires_at);

-- For the console's figures, which read only their period. With `id` as a second column, the planner would
-- take these for look-ups by id while the table is small, and keep that plan.
CREATE INDEX ON entry (created_at) WHERE kind IN ('grant', 'reversal');
CREATE INDEX ON payment (paid_at);
CREATE INDEX ON payment (account, paid_at);
CREATE INDEX ON job (created_at);

-- For its search. Entries lie in the order of their ids, so a block range index does, and costs next to nothing.
-- On an expression, so that no look-up by account and id takes it.
CREATE INDEX ON entry USING brin ((id + 0)) WITH (pages_per_range = 8, autosummarize = on);
CREATE INDEX ON entry (payment) WHERE kind = 'reversal';
CREATE INDEX ON payment (event);
CREATE INDEX ON job (event) WHERE event IS NOT NULL;

-- A use of an operation, as it is asked for. With a job's id, its charge waits for that job.
CREATE TYPE use AS (account text COLLATE "C", operation text COLLATE "C", params jsonb, usage jsonb,
                    metadata jsonb, subject text COLLATE "C", member text COLLATE "C", overdraw boolean,
                    job uuid);

-- What admission needs of a plan. With no plan, every field is NULL.
CREATE TYPE plan_limits AS (plan text COLLATE "C", is_unlimited boolean, free_repeats numeric,
                            requests_per_minute numeric, quotas plan_quota[]);

-- The charge that a use makes, or would make but for its refusal.
CREATE TYPE admission AS (charge charge, pricing jsonb, priced priced, refusal refusal, available numeric,
                          balance_after numeric, has_extras boolean);

-- What a job's charge comes to in the end.
CREATE TYPE settlement AS (charge bigint, cost numeric, tariff integer, seller_cost numeric, event bigint,
                           waives_overrun boolean);

-- Credits to be taken out of an account's lots: how many are still owed, and where the others came from.
CREATE TYPE taking AS (account text COLLATE "C", owed numeric, draws draw[]);
