-- Kept for good, like the entries that the keys guard.
CREATE TABLE idempotency (
    key         text COLLATE "C" PRIMARY KEY,
    created_at  timestamptz NOT NULL,
    fingerprint text NOT NULL,
    reply       jsonb
);

-- Portal links, and the cookies of the account page and the console. Only digests are stored.
CREATE TABLE session (
    digest     text COLLATE "C" PRIMARY KEY,
    kind       text NOT NULL CHECK (kind IN ('link', 'user', 'operator')),
    account    text COLLATE "C",
    expires_at timestamptz NOT NULL
);
CREATE INDEX ON session (account);

CREATE TABLE login_failure (
    address text COLLATE "C" PRIMARY KEY,
    since   timestamptz NOT NULL,
    count   integer NOT NULL
);

CREATE TABLE operator_action (
    id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    created_at timestamptz NOT NULL,
    operator   text NOT NULL,
    action     text NOT NULL,
    target     text COLLATE "C",
    details    jsonb NOT NULL
);

INSERT INTO timer (kind, key, lane, due_at) VALUES ('forget_sessions', 'all', 'sql', now() + interval '1 hour');

CREATE TYPE served AS (status integer, reply jsonb, message text, retry_after text, has_work boolean,
                       account text, job text);
