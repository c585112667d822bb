-- A charge's reply says what is left of its quotas, and the log tells of each use and cancellation.

ALTER TABLE idempotency ADD quotas_left text;  -- the figures alone, in the order of the charge's `counts`
ALTER TYPE kept_charge ADD ATTRIBUTE quotas_left text, ADD ATTRIBUTE reply text;

CREATE TYPE deed AS (name text, account text, operation text, cost numeric, day_uses integer);
ALTER TYPE answer ADD ATTRIBUTE deed deed;
ALTER TYPE served ALTER ATTRIBUTE reply TYPE text, ADD ATTRIBUTE deed text, ADD ATTRIBUTE operation text,
                  ADD ATTRIBUTE cost numeric, ADD ATTRIBUTE day_uses integer;
