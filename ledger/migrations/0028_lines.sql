-- Jobs wait for their provider in fair lines, and what is to be sent is kept apart from the job.

CREATE TABLE submission (
    job         uuid PRIMARY KEY,
    place       bigint NOT NULL,
    waits_since timestamptz,
    bytes       integer NOT NULL,
    is_sent     boolean NOT NULL DEFAULT false,
    is_parked   boolean NOT NULL DEFAULT false,
    provider    text COLLATE "C" NOT NULL,
    account     text COLLATE "C" NOT NULL,
    request     jsonb NOT NULL,
    aside       text
);
-- Inline files do not compress.
ALTER TABLE submission ALTER request SET STORAGE EXTERNAL, ALTER aside SET STORAGE EXTERNAL;
CREATE INDEX submission_by_account ON submission (account, provider, is_sent, place);
CREATE INDEX submission_parked ON submission (provider, waits_since) WHERE is_parked;
CREATE INDEX submission_large ON submission (account) WHERE bytes > 65536;

COMMENT ON TABLE submission IS 'The request of a job that creditd submits, until it cannot be needed again.';
COMMENT ON COLUMN submission.place IS 'In its account''s line. It is the id of the job''s charge.';
COMMENT ON COLUMN submission.waits_since IS 'Its place in the provider''s line, if it found no room. Real time.';
COMMENT ON COLUMN submission.aside IS 'The long strings of a large request, which has stubs in their places.';
COMMENT ON COLUMN submission.is_sent IS 'It has left the lines. It comes back if the provider does not take it.';
COMMENT ON COLUMN submission.is_parked IS 'It waits in the provider''s line to be called, and has no timer.';

INSERT INTO submission (job, place, bytes, is_sent, provider, account, request)
SELECT j.id, j.charge, octet_length(j.request::text), j.submitted_at IS NOT NULL, j.provider, j.account, j.request
FROM timer AS t JOIN job AS j ON j.id = CASE t.kind WHEN 'submit' THEN t.key END::uuid
WHERE t.kind = 'submit' AND j.state = 'open' AND j.task_id IS NULL AND j.request IS NOT NULL;
UPDATE timer SET lane = lane || ' submits' WHERE kind = 'submit';
UPDATE job SET request = '{}'
WHERE id IN (SELECT key::uuid FROM timer WHERE kind = 'job_timeout') AND request <> '{}';
COMMENT ON COLUMN job.request IS 'An empty object if creditd submits the job. The request is in submission.';

ALTER TABLE job ADD COLUMN ordered jsonb;
COMMENT ON COLUMN job.ordered IS 'The quantities that the provider was asked for, which no measure may pass.';
