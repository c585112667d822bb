-- No token is kept in clear, and no address outlasts the event that brought it.

DELETE FROM idempotency
WHERE key IN (SELECT key FROM stored_reply WHERE reply ->> 'url' LIKE '%/account/enter?token=%');
DELETE FROM stored_reply WHERE reply ->> 'url' LIKE '%/account/enter?token=%';

-- Each mail's unsubscribe link has a token of its own, made as the mail is sent.
CREATE TABLE unsubscribe_link (
    digest  bytea PRIMARY KEY,
    account text COLLATE "C" NOT NULL
);
INSERT INTO unsubscribe_link SELECT sha256(uuid_send(token)), account FROM reminder;
ALTER TABLE reminder DROP token;
UPDATE outbox SET data = data - 'unsubscribe_token' || '{"is_reminder": true}' WHERE data ? 'unsubscribe_token';

CREATE FUNCTION pg_temp.masked(p_reason text) RETURNS text LANGUAGE sql AS $$
    SELECT regexp_replace(p_reason, '[^\s"]+@[^\s"]*[^\s".,]', '[erased]', 'g')
$$;

UPDATE parked SET reason = pg_temp.masked(reason) WHERE fact = '{"kind": "ignore"}' AND reason LIKE '%@%';
UPDATE stored_reply SET reply = reply || jsonb_build_object('reason', pg_temp.masked(reply ->> 'reason'))
WHERE event IS NOT NULL AND reply ->> 'reason' LIKE '%@%';
UPDATE operator_action
SET details = details || jsonb_build_object('account', coalesce(
    (SELECT min(id) FROM account WHERE email IS NOT NULL AND lower(email) = lower(details ->> 'account' COLLATE "C")),
    '[erased]'))
WHERE details ->> 'account' LIKE '%@%' AND NOT EXISTS (SELECT FROM account WHERE id = details ->> 'account');

DROP FUNCTION pg_temp.masked;
