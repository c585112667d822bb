-- Model calls that pass through creditd.

ALTER TABLE operation ADD COLUMN gateway jsonb, ADD COLUMN stops_on_leave boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN operation.gateway IS 'The providers of models that it may call, as an array.';

ALTER TABLE job ADD COLUMN estimated boolean;
COMMENT ON COLUMN job.estimated IS 'True if a count that it was billed for is an estimate.';
