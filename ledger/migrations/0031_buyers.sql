-- What buyers are shown.

ALTER TABLE config ADD COLUMN product jsonb NOT NULL DEFAULT '{}';
COMMENT ON COLUMN config.product IS 'The name, url and support_email that pages and mails give.';

-- Terms that are asked for wait beside those that stand.
DROP INDEX top_up_agreement_account_idx;
CREATE UNIQUE INDEX top_up_agreement_account_idx ON top_up_agreement (account, (agreed_at IS NULL))
WHERE ended_at IS NULL;

CREATE TABLE checkout (
    offer       uuid PRIMARY KEY,
    opened_at   timestamptz NOT NULL,
    returned_at timestamptz,
    buyer       text COLLATE "C" NOT NULL,
    is_for_plan boolean NOT NULL
);
CREATE INDEX ON checkout (buyer, opened_at);
COMMENT ON TABLE checkout IS 'Who was sent to a provider to pay. A member pays for their organisation.';
COMMENT ON COLUMN checkout.returned_at IS 'When they came back to the account page, as one who has paid does.';
