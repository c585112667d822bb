-- Staff with names and roles, and what the console's lists need.

CREATE TYPE staff_role AS ENUM ('viewer', 'support', 'owner');
COMMENT ON TYPE staff_role IS 'Each may do all that those to its left may.';

CREATE TABLE staff (
    name       text COLLATE "C" PRIMARY KEY,
    role       staff_role NOT NULL,
    created_at timestamptz NOT NULL,
    salt       text COLLATE "C" NOT NULL UNIQUE
);
COMMENT ON TABLE staff IS 'The people who have a key of their own for the console.';
COMMENT ON COLUMN staff.salt IS 'A digest of their key, which is stored nowhere. It salts their sessions.';

ALTER TABLE operator_action ADD COLUMN account text COLLATE "C";
COMMENT ON TABLE operator_action IS 'What operators did, through the console, a command or the API.';
COMMENT ON COLUMN operator_action.account IS 'The one that it concerns, whatever its target is.';
UPDATE operator_action
SET account = coalesce((SELECT id FROM account WHERE id = target AND action NOT LIKE 'event\_%'), details ->> 'account',
                       (SELECT account FROM payment WHERE id = target),
                       (SELECT account FROM job WHERE id = CASE WHEN action = 'job_fail' THEN target::uuid END));
CREATE INDEX ON operator_action (account, id);
CREATE INDEX ON operator_action (operator, id);
CREATE INDEX assignment_by_id ON operator_action (id) WHERE action = 'event_assign';

ALTER TABLE outbox DROP CONSTRAINT outbox_state_check,
                   ADD CONSTRAINT outbox_state_check CHECK (state IN ('pending', 'sent', 'failed', 'dismissed'));
CREATE INDEX dismissed_notice ON outbox (place) WHERE state = 'dismissed';
CREATE INDEX notice_in_timeline ON outbox (topic, place) WHERE channel = 'mail' OR error IS NOT NULL;

CREATE TABLE ranking (
    account text COLLATE "C",
    sort    text COLLATE "C",
    key     numeric NOT NULL,
    PRIMARY KEY (account, sort)
);
CREATE INDEX ON ranking (sort, key, account);
COMMENT ON TABLE ranking IS 'Where each account stood in each order of the list, when it was last looked at.';

CREATE TABLE account_trigrams (
    account  text COLLATE "C" PRIMARY KEY,
    trigrams integer[] NOT NULL
);
CREATE INDEX ON account_trigrams USING gin (trigrams);
COMMENT ON TABLE account_trigrams IS 'Hashes of every three letters in a row by which a search may find an account.';

CREATE TABLE account_to_list (
    place        bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    has_new_text boolean NOT NULL,
    account      text COLLATE "C" NOT NULL
);
COMMENT ON TABLE account_to_list IS 'Accounts whose ranking, and with has_new_text whose trigrams, are to be written.';

-- No charge changes these columns.
CREATE INDEX ON account (plan) WHERE plan IS NOT NULL;
CREATE INDEX frozen_account ON account (id) WHERE is_frozen;

INSERT INTO account_to_list (has_new_text, account) SELECT true, id FROM account;
INSERT INTO timer (kind, key, lane, due_at, payload)
SELECT 'list_accounts', '', 'sql',
       now() + skew + CASE WHEN EXISTS (SELECT FROM account) THEN '0' ELSE interval '1 min' END,
       jsonb_build_object('after', coalesce(pg_sequence_last_value('ledger_id'), 0))
FROM clock;
