-- The console's search: from any id that a customer can quote to one timeline.

CREATE OR REPLACE FUNCTION accounts_starting(p_start text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        (SELECT id FROM account WHERE id >= p_start AND id < p_start || chr(1114111) ORDER BY id LIMIT 20)
        UNION
        (SELECT id FROM account WHERE email IS NOT NULL AND lower(email) >= lower(p_start)
                                  AND lower(email) < lower(p_start) || chr(1114111) LIMIT 20))
$$;

-- Events that moved nothing, and that name this account or the text searched for. The fact of an
-- ignored or unreadable event names nobody, so the latest bodies are searched too.
CREATE OR REPLACE FUNCTION events_set_aside(p account, p_text text) RETURNS bigint[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        (SELECT event FROM parked, (SELECT ledger_keys(p_text) || p.customer AS keys OFFSET 0) AS k
         WHERE event = ANY (ARRAY(SELECT event FROM parked WHERE state IN ('pending', 'held', 'dead')) || latest)
           AND fact ->> 'kind' <> 'ignore'
           AND (fact ->> 'account' IN (p.id, p_text) OR fact -> 'references' ?| keys
                OR lower(fact ->> 'email') IN (lower(p.email COLLATE "default"), lower(p_text))
                OR ARRAY[fact ->> 'id', fact ->> 'reference', fact ->> 'task_id', fact ->> 'customer',
                         fact ->> 'subscription'] && keys)
         ORDER BY event DESC LIMIT 100)
        UNION
        (SELECT id
         FROM (SELECT id, lower(encode(body, 'escape') COLLATE "C") AS text FROM event
               WHERE id = ANY (latest) OFFSET 0) AS bodies
         WHERE EXISTS (SELECT FROM unnest(ARRAY[p_text, p.email]) AS word
                       WHERE length(word) >= 6 AND strpos(text, '"' || lower(word COLLATE "C") || '"') > 0)
         ORDER BY id DESC LIMIT 100))
    FROM (SELECT ARRAY(SELECT event FROM parked ORDER BY event DESC LIMIT 2000) OFFSET 0) AS newest (latest)
$$;

-- The entries that a payment granted as it came, and all that took its credits back.
CREATE OR REPLACE FUNCTION entries_of_payments(p_payments text[]) RETURNS SETOF entry LANGUAGE sql STABLE AS $$
    SELECT e.* FROM payment AS p,
         LATERAL (SELECT * FROM entry WHERE created_at = p.paid_at AND kind = 'grant' OFFSET 0) AS e
    WHERE p.id = ANY (p_payments) AND e.payment = p.id
    UNION ALL
    SELECT * FROM entry WHERE payment = ANY (p_payments) AND kind = 'reversal'
$$;

-- A job's entries are among its account's next after its start.
CREATE OR REPLACE FUNCTION entries_of_jobs(p_jobs uuid[]) RETURNS SETOF entry LANGUAGE sql STABLE AS $$
    SELECT e.* FROM job AS j,
         LATERAL (SELECT * FROM entry WHERE account = j.account AND id >= j.charge ORDER BY id LIMIT 2000) AS e
    WHERE j.id = ANY (p_jobs) AND e.job = j.id
$$;

-- The account's latest doings, and all about the payments, jobs, events and entry that were asked for.
-- Newest first; within one moment, the order is that of cause and effect.
CREATE OR REPLACE FUNCTION timeline(p_account text, p_payments text[], p_jobs uuid[], p_events bigint[],
                                    p_entry bigint DEFAULT NULL) RETURNS jsonb[]
LANGUAGE sql STABLE SET enable_bitmapscan = off AS $$
    WITH entries AS (
        SELECT * FROM entries_before(p_account, NULL, 100)
        UNION SELECT * FROM entry WHERE (account, id) = (p_account, p_entry)
        UNION SELECT * FROM entries_of_payments(p_payments)
        UNION SELECT * FROM entries_of_jobs(p_jobs)),
    payments AS (
        SELECT * FROM payment WHERE id = ANY (p_payments || ARRAY(
            SELECT id FROM payment WHERE account = p_account ORDER BY paid_at DESC LIMIT 50))),
    jobs AS (
        SELECT * FROM job WHERE id = ANY (p_jobs || ARRAY(
            SELECT id FROM job WHERE account = p_account ORDER BY charge DESC LIMIT 50))),
    events AS (
        SELECT * FROM event_state WHERE id = ANY (p_events || ARRAY(
            SELECT event FROM entries UNION SELECT event FROM payments UNION SELECT event FROM jobs)))
    SELECT ARRAY(
        SELECT jsonb_build_object('kind', kind, 'at', rfc3339(at), 'is_match', is_match IS TRUE, kind, item)
        FROM (
            SELECT 'event', received_at, 1, id, id = ANY (p_events), console_event_json(e) FROM events AS e
            UNION ALL
            SELECT 'payment', paid_at, 2, event, id = ANY (p_payments), to_jsonb(p) - 'draws'
            FROM payments AS p
            UNION ALL
            SELECT 'job', created_at, 2, charge, id = ANY (p_jobs), job_json(j) FROM jobs AS j
            UNION ALL
            SELECT 'entry', created_at, 3, id, id = p_entry OR payment = ANY (p_payments) OR job = ANY (p_jobs),
                   entry_json(e)
            FROM entries AS e
            UNION ALL
            (SELECT 'notice', created_at, 4, place, false, outbox_json(o) FROM outbox AS o
             WHERE place IN (SELECT place FROM outbox WHERE topic = p_account ORDER BY place DESC LIMIT 500)
               AND (channel = 'mail' OR state <> 'sent') ORDER BY place DESC LIMIT 20)
            UNION ALL
            (SELECT 'action', created_at, 0, id, false, action_json(a) FROM operator_action AS a
             WHERE CASE WHEN starts_with(action, 'event_') THEN target IN (SELECT id::text FROM events)
                        ELSE target = p_account OR target IN (SELECT id::text FROM jobs) END
             ORDER BY id DESC LIMIT 50)
        ) AS step (kind, at, stage, place, is_match, item)
        ORDER BY at DESC, stage DESC, place DESC)
$$;

-- A charge has its entry's id, but one that a job held has no entry of that id.
CREATE OR REPLACE FUNCTION entry_holder(p_id bigint) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT account FROM entry WHERE id + 0 = p_id), (SELECT account FROM charge WHERE id = p_id))
$$;

CREATE OR REPLACE FUNCTION console_search(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_text     text := btrim(field_required(p_request -> 'query', 'q'));
    v_keys     text[] := ledger_keys(v_text);
    v_events   bigint[] := ARRAY(SELECT id FROM event WHERE external_id = v_text
                                     OR id = substring(v_text FROM '^#(\d{1,18})$')::bigint);
    v_payments text[] := ARRAY(SELECT id FROM payment WHERE id = ANY (v_keys)
                               UNION SELECT id FROM payment WHERE reference = ANY (v_keys)
                               UNION SELECT payment FROM payment_alias WHERE reference = ANY (v_keys)
                               UNION SELECT id FROM payment WHERE event = ANY (v_events));
    v_jobs     uuid[] := ARRAY(SELECT id FROM job WHERE task_id = v_text OR id = as_uuid(v_text)
                               UNION SELECT id FROM job WHERE event = ANY (v_events));
    v_entry    bigint := substring(v_text FROM '^(?:entry )?(\d{1,18})$');
    v_accounts text[] := accounts_called(v_text);
    v_holder   text := CASE WHEN v_entry IS NOT NULL THEN entry_holder(v_entry) END;
    a          account;
BEGIN
    IF v_accounts = '{}' THEN
        v_jobs := v_jobs || ARRAY(SELECT job FROM charge WHERE id = v_entry AND job IS NOT NULL);
        v_accounts := ARRAY(SELECT account FROM payment WHERE id = ANY (v_payments)
                            UNION SELECT account FROM job WHERE id = ANY (v_jobs)
                            UNION SELECT v_holder WHERE v_holder IS NOT NULL
                            UNION SELECT id FROM account WHERE customer = ANY (v_keys)
                            UNION SELECT account FROM customer_link WHERE customer = ANY (v_keys)
                            UNION SELECT account FROM subscription WHERE id = ANY (v_keys) AND account <> '');
    END IF;
    IF cardinality(v_accounts) = 1 THEN
        a := account_read(v_accounts[1]);
    ELSIF v_accounts = '{}' THEN
        v_accounts := accounts_starting(v_text);
    END IF;
    v_events := v_events || events_set_aside(a, v_text) || ARRAY(
        SELECT event FROM payment WHERE id = ANY (v_payments)
        UNION SELECT event FROM job WHERE id = ANY (v_jobs));
    RETURN jsonb_build_object(
        'account', CASE WHEN a.id IS NOT NULL THEN account_json(a) END,
        'other_entry', CASE WHEN a.id = v_text AND a.id <> v_holder THEN v_entry END,
        'candidates', ARRAY(SELECT jsonb_build_object('id', id, 'email', email, 'balance', balance)
                            FROM account WHERE id = ANY (v_accounts) AND a.id IS NULL ORDER BY id),
        'timeline', timeline(a.id, v_payments, v_jobs, v_events, v_entry));
END $$;
