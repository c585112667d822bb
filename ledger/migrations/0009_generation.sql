-- Jobs learn why they failed, how far they are, and what their provider's answer measures.

ALTER TABLE job
    ADD member       text COLLATE "C",
    ADD measures     jsonb,    -- the catalog's when the job started: param -> path
    ADD needs_result boolean NOT NULL DEFAULT false,
    ADD has_begun    boolean NOT NULL DEFAULT false,  -- as far as its provider has said
    ADD progress     numeric,
    ADD waived       numeric,
    ADD error_code   text;     -- NULL stands for the usual one of its state

UPDATE job AS j SET member = c.member FROM charge AS c WHERE c.id = j.charge AND c.member IS NOT NULL;
UPDATE job SET needs_result = true WHERE request IS NOT NULL AND NOT has_verdict;

-- One for each list of jobs, so that none reads the jobs that it leaves out.
CREATE INDEX job_by_state ON job (account, state, charge);
CREATE INDEX job_by_member ON job (member, account, charge) WHERE member IS NOT NULL;
CREATE INDEX job_with_files ON job (account, charge) WHERE result_urls <> '[]';
CREATE INDEX job_with_files_by_member ON job (member, account, charge)
    WHERE result_urls <> '[]' AND member IS NOT NULL;

-- Where a provider fails us, in the order in which a job gets there.
CREATE TYPE provider_stage AS ENUM ('connection', 'key', 'submit', 'task');

-- A fault that is not one job's own. It stays until the provider has been seen to work at that stage.
CREATE TABLE provider_fault (
    provider text COLLATE "C" NOT NULL,
    stage    provider_stage NOT NULL,
    since    timestamptz NOT NULL,
    seen_at  timestamptz NOT NULL,  -- real time, as a job's submitted_at is
    reason   text NOT NULL,
    PRIMARY KEY (provider, stage)
);

CREATE TYPE job_order AS (use use, provider text, task_id text, route text, input jsonb);
CREATE TYPE started_job AS (job job, charge charge, refusal refusal, available numeric);
-- The job has the results or the error that it ends with. Only a success has a price.
CREATE TYPE job_ending AS (job job, state job_state, price priced);
