-- Noticing a restore, serving with the last good catalog, and each user's share of the provider's key.

-- A sequence, as setting one takes no lock that lasts.
CREATE SEQUENCE last_server_run MINVALUE -9223372036854775808;
COMMENT ON SEQUENCE last_server_run IS 'A digest of the run of the server in which ids were last given out.';
-- An older release's database may itself have come from a backup.
SELECT setval('last_server_run', 0) WHERE EXISTS (SELECT FROM event) OR EXISTS (SELECT FROM account);

ALTER TABLE config ADD database_copy text, ADD catalog_fault text;
COMMENT ON COLUMN config.database_copy IS 'Which copy of the database a daemon last started on.';
COMMENT ON COLUMN config.catalog_fault IS 'Why the last catalog that was offered is not in force.';

-- Released migrations make these as temporary tables, which the runner turns into ordinary ones.
DROP TABLE IF EXISTS granted, taken;

CREATE TABLE provider_share (
    account text COLLATE "C" PRIMARY KEY,
    since   timestamptz NOT NULL,
    calls   integer NOT NULL
);
COMMENT ON TABLE provider_share IS 'How many calls to providers each user has caused in the minute from since.';
