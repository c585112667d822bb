-- Users' requests are closed unless the catalog opens them. An operation that is stored with no `inputs` is closed.
ALTER TABLE operation ADD COLUMN takes_any_input boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN operation.takes_any_input IS 'The catalog says `inputs: any`, so users may send any field.';
