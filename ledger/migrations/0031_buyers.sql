-- What buyers are shown.

ALTER TABLE config ADD COLUMN product jsonb NOT NULL DEFAULT '{}';
COMMENT ON COLUMN config.product IS 'The name, url and support_email that pages and mails give.';
