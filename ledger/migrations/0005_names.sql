-- Private names that say what they hold.

ALTER TABLE given RENAME TO one_time_grant;
ALTER INDEX given_pkey RENAME TO one_time_grant_pkey;
ALTER TABLE charge RENAME marks TO counts_as;
ALTER TYPE standing RENAME TO entitlement;
ALTER TABLE subscription RENAME lapses TO ends_unless_renewed;

-- Events that still wait carry the last of those in their facts.
UPDATE inbox SET fact = fact - 'lapses' || '{"ends_unless_renewed": true}' WHERE fact ? 'lapses';
UPDATE parked SET fact = fact - 'lapses' || '{"ends_unless_renewed": true}' WHERE fact ? 'lapses';

-- One figure as it is stored, and as the audit works it out again.
CREATE TYPE audited AS (account text COLLATE "C", figure text, stored numeric, recomputed numeric);

-- The seller's pages at providers, by their catalog keys. The daemon fills it in as it starts.
ALTER TABLE config DROP kofi_url;
ALTER TABLE config ADD provider_urls jsonb NOT NULL DEFAULT '{}';
