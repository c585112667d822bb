-- Allowances, and one kind of limit.

ALTER TABLE config
    ADD catalog_digest  bigint,
    ADD catalog_version bigint NOT NULL DEFAULT 0,
    ADD allowance_uses  numeric NOT NULL DEFAULT 0;
COMMENT ON COLUMN config.catalog_digest IS 'Of the catalog that was last offered, and of all else that prices go by.';
COMMENT ON COLUMN config.catalog_version IS 'Changes with that digest, and never goes back to an earlier value.';
COMMENT ON COLUMN config.allowance_uses IS 'The most uses that one allowance covers.';

ALTER TABLE account
    ADD allowance_basis   bigint,
    ADD allowance_uses    numeric,
    ADD allowance_credits numeric,
    ADD allowance_floor   numeric,
    ADD allowance_is_free boolean,
    ADD quota_month_mark  bigint NOT NULL DEFAULT 0;
COMMENT ON COLUMN account.allowance_basis IS 'A digest of what its allowance was decided on. NULL if it has none.';
COMMENT ON COLUMN account.allowance_uses IS 'How many more uses can be counted without being decided.';
COMMENT ON COLUMN account.allowance_credits IS 'Those uses must cost less than this in all.';
COMMENT ON COLUMN account.allowance_floor IS 'Those uses must leave this much available.';
COMMENT ON COLUMN account.allowance_is_free IS 'Those uses cost nothing, as the plan is unlimited.';
COMMENT ON COLUMN account.quota_month_mark IS 'Monthly quotas count only the charges with an id above this.';

CREATE TYPE measure AS ENUM ('uses', 'requests', 'credits');

CREATE TABLE tally (
    after_charge bigint NOT NULL,
    since        timestamptz NOT NULL,
    until        timestamptz NOT NULL,
    measure      measure NOT NULL,
    account      text COLLATE "C" NOT NULL,
    member       text COLLATE "C" NOT NULL,
    quota        text COLLATE "C" NOT NULL,
    per          text COLLATE "C" NOT NULL,
    ceiling      numeric NOT NULL,
    used         numeric NOT NULL,
    PRIMARY KEY (account, member, measure, quota, per)
) WITH (fillfactor = 50);
COMMENT ON TABLE tally IS 'How much of one limit an account has used. A missing row is counted again from the charges.';
COMMENT ON COLUMN tally.after_charge IS
    'It counts the charges with an id above this, made from since and before until.';
COMMENT ON COLUMN tally.member IS 'Whose uses it counts. Empty for all of them.';
COMMENT ON COLUMN tally.quota IS 'The quota whose uses it counts. Empty for any other measure.';
COMMENT ON COLUMN tally.ceiling IS 'The limit, as it stood when a use was last decided.';

INSERT INTO tally (account, member, measure, quota, per, ceiling, used, after_charge, since, until)
SELECT a.id, '', 'uses', quota, per, 'Infinity', (a.quota_uses -> quota -> per)::numeric,
       coalesce((a.quota_uses -> quota -> (per || '_since'))::bigint, 0), '-infinity', 'infinity'
FROM account AS a
JOIN (SELECT DISTINCT quota, CASE WHEN monthly THEN 'month' ELSE 'lifetime' END AS per FROM plan_quota) AS kept
  ON a.quota_uses ? quota;

-- A reset marked both counts, and a new month only the monthly one.
UPDATE account
SET (quota_month_mark, quota_uses) = (
    SELECT coalesce(max(month) FILTER (WHERE month IS DISTINCT FROM reset), 0),
           coalesce(jsonb_object_agg(key, reset) FILTER (WHERE reset IS NOT NULL), '{}')
    FROM jsonb_each(quota_uses), CAST(value -> 'month_since' AS bigint) AS month,
         CAST(value -> 'lifetime_since' AS bigint) AS reset)
WHERE quota_uses <> '{}';
ALTER TABLE account RENAME quota_uses TO quota_resets;
COMMENT ON COLUMN account.quota_resets IS
    'For each quota that was reset, or under "" for all: the id after which charges count.';
