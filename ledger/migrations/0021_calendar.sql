-- One kind of month: a plan's, a recurring pack's, a trial's and an account's own are all kept in plan_month.

ALTER TABLE config ADD serving_since timestamptz;
COMMENT ON COLUMN config.serving_since IS 'What was paid before this had its credits from another system.';
-- A provider's clock may be some minutes behind.
UPDATE config SET serving_since = least(now(), (SELECT min(created_at) FROM account)) - interval '5 minutes';
ALTER TABLE config ALTER serving_since SET NOT NULL;

ALTER TABLE plan DROP rank;

ALTER TABLE account ADD next_assigned_plan text COLLATE "C", ADD plan_until timestamptz, ADD plan_set_at timestamptz;
COMMENT ON COLUMN account.next_assigned_plan IS 'With has_next_plan, the assigned_plan from the next month on.';
COMMENT ON COLUMN account.plan_until IS 'When the assigned plan ends.';

ALTER TABLE subscription ADD is_by_hand boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN subscription.is_by_hand IS 'Its periods are payments by hand, so no provider renews it.';

CREATE INDEX ON subscription_change (subscription, changed_at) WHERE items IS NOT NULL AND plan IS NULL;
CREATE INDEX ON subscription_change (subscription, changed_at) WHERE source = 'invoice';

ALTER TABLE span ADD item text COLLATE "C", ADD code text COLLATE "C", ADD terms jsonb, ADD heard_at timestamptz;
COMMENT ON COLUMN span.item IS 'What it grants for: plan, trial or pack:NAME. NULL in a trial that has no credits, '
                               'and in a credit for whatever the subscription was on.';
COMMENT ON COLUMN span.terms IS 'Its credits, per_seat and expires_after when it was bought.';
COMMENT ON COLUMN span.heard_at IS 'When its payment was recorded; NULL if that was paid before creditd was in charge.';

ALTER TABLE plan_month ADD item text COLLATE "C" NOT NULL DEFAULT 'plan', ADD bought numeric,
                       ADD carried_for timestamptz, ADD carried_until timestamptz,
                       DROP CONSTRAINT plan_month_pkey, ADD PRIMARY KEY (subscription, ends_at, item);
CREATE INDEX ON plan_month (subscription, carried_for) WHERE carried_for IS NOT NULL;
COMMENT ON COLUMN plan_month.subscription IS 'Or own:ACCOUNT, for the months of a default or an assigned plan.';
COMMENT ON COLUMN plan_month.bought IS 'What its spans came to at the last review. A change in it sets owed.';
COMMENT ON COLUMN plan_month.carried_for IS 'The expiry that credits which rolled over at its end were given.';
COMMENT ON COLUMN plan_month.carried_until IS 'Where that expiry has moved to since.';

ALTER TABLE month_grant ADD item text COLLATE "C" NOT NULL DEFAULT 'plan', ALTER expires_at DROP NOT NULL;
COMMENT ON COLUMN month_grant.expires_at IS 'Moves with the month. NULL if the lot has an expiry of its own.';

CREATE TABLE debt (
    id      bigint PRIMARY KEY,
    account text COLLATE "C" NOT NULL,
    owed    zero_or_more NOT NULL,
    paid_by draw[] NOT NULL DEFAULT '{}'
);
CREATE INDEX ON debt (account, owed);
COMMENT ON TABLE debt IS 'Credits that were taken from an account that lacked them, and those that paid them.';

-- What earlier releases stored -------------------------------------------------------------------

-- The stored catalog does not say whether it asked for whole months. Its next load does.
UPDATE config SET is_prorated = true;

UPDATE span AS s
SET item = CASE WHEN kind <> 'trial' THEN 'plan' END,
    terms = coalesce((SELECT nullif(terms -> s.plan, '{"credits": null, "per_seat": false}') FROM plan_month
                      WHERE subscription = s.subscription AND ends_at > s.starts_at AND terms ? s.plan
                      ORDER BY ends_at LIMIT 1),
                     (SELECT jsonb_build_object('credits', credits_per_month, 'per_seat', per_seat) FROM plan
                      WHERE id = s.plan))
WHERE plan IS NOT NULL;

-- A month that had begun and was granted nothing is owed nothing.
INSERT INTO plan_month (subscription, ends_at, terms, is_prorated, owed, is_open, may_change)
SELECT DISTINCT s.subscription, month.ends_at, '{}'::jsonb, false, 0, false, false
FROM span AS s,
     CAST(greatest(round(date_part('epoch', s.ends_at - s.starts_at) / 2629800), 1) AS integer) AS count,
     generate_series(1, count + 1) AS n,
     LATERAL (SELECT (s.starts_at AT TIME ZONE 'UTC' + make_interval(months => n - 1)) AT TIME ZONE 'UTC',
                     CASE WHEN n = count THEN s.ends_at
                          ELSE (s.starts_at AT TIME ZONE 'UTC' + make_interval(months => n)) AT TIME ZONE 'UTC' END
              WHERE kind = 'period' AND n <= count
              UNION ALL
              SELECT greatest((s.ends_at AT TIME ZONE 'UTC' - make_interval(months => n)) AT TIME ZONE 'UTC',
                              s.starts_at),
                     (s.ends_at AT TIME ZONE 'UTC' - make_interval(months => n - 1)) AT TIME ZONE 'UTC'
              WHERE kind = 'proration') AS month (starts_at, ends_at)
WHERE month.starts_at <= s.settled_until AND month.starts_at < month.ends_at
ON CONFLICT DO NOTHING;

-- The first release ended a month for any other subscription's. Only its own subscription's next may be undone.
UPDATE month_grant AS g SET lapsed = 0
WHERE lapsed > 0 AND EXISTS (SELECT FROM span WHERE invoice = g.invoice AND settled_until IS NOT NULL)
  AND NOT EXISTS (SELECT FROM span AS later, span AS own
                  WHERE own.invoice = g.invoice AND later.subscription = g.subscription AND later.kind = 'period'
                    AND later.starts_at > own.starts_at AND later.starts_at < g.month_ends_at);
ALTER TABLE span DROP settled_until;

-- Each subscription is reviewed as of its last review, before anything else happens to it. That notes what its
-- months' spans come to by today's rules, and leaves what they are owed.
UPDATE subscription SET review_since = '-infinity' WHERE target IS NULL AND is_ours;
WITH due AS (
    UPDATE account SET due_at = least(due_at, plan_at)
    WHERE id IN (SELECT account FROM subscription WHERE target IS NULL AND is_ours) AND plan_at IS NOT NULL
    RETURNING id, due_at)
INSERT INTO timer (kind, key, lane, due_at) SELECT 'account', id, 'sql', due_at FROM due
ON CONFLICT (kind, key) DO UPDATE SET due_at = excluded.due_at;

UPDATE account SET month_anchor = NULL WHERE month_subscription IS NOT NULL;
UPDATE account SET next_assigned_plan = nullif(next_plan, default_plan) FROM config WHERE has_next_plan;

-- An account's own months. What the running one has had is its terms.
UPDATE month_grant SET subscription = 'own:' || account WHERE subscription IS NULL AND invoice IS NULL AND unowed = 0;
INSERT INTO month_grant (account, lot, subscription, month_ends_at, amount, expires_at)
SELECT id, nextval('ledger_id'), 'own:' || id, month_ends_at, month_granted - had, month_ends_at
FROM account AS a, LATERAL (SELECT coalesce(sum(amount), 0) FROM month_grant
                            WHERE subscription = 'own:' || a.id AND month_ends_at = a.month_ends_at) AS g (had)
WHERE month_anchor IS NOT NULL AND month_granted > had;
INSERT INTO plan_month (subscription, ends_at, terms, is_prorated, bought, owed, is_open, may_change)
SELECT g.subscription, a.month_ends_at,
       jsonb_build_object(min(coalesce(assigned_plan, default_plan, '')), jsonb_build_object('credits', sum(amount))),
       true, sum(amount), sum(amount), true, true
FROM config, account AS a JOIN month_grant AS g ON (g.subscription, g.month_ends_at) = ('own:' || a.id, a.month_ends_at)
WHERE month_anchor IS NOT NULL GROUP BY g.subscription, a.id;
ALTER TABLE account DROP month_granted;
