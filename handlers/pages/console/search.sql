-- The console's search: from any id that a customer can quote to one timeline.

-- Those of the events whose stored bodies have one of the words as a whole string.
CREATE OR REPLACE FUNCTION events_quoting(p_events bigint[], p_words text[]) RETURNS SETOF bigint
LANGUAGE sql STABLE AS $$
    SELECT id
    FROM (SELECT id, lower(encode(body, 'escape') COLLATE "C") AS text FROM event
          WHERE id = ANY (p_events) OFFSET 0) AS bodies
    WHERE EXISTS (SELECT FROM unnest(p_words) AS word
                  WHERE length(word) >= 6 AND strpos(text, '"' || lower(as_in_body(word) COLLATE "C") || '"') > 0)
    ORDER BY id DESC LIMIT 100
$$;

-- A payer's own email or name is kept nowhere but in the body, if the payment went to an account by another clue.
CREATE OR REPLACE FUNCTION payments_quoting(p_text text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT id FROM payment WHERE duplicate_of IS NULL AND event = ANY (ARRAY(SELECT events_quoting(
        ARRAY(SELECT event FROM payment ORDER BY paid_at DESC LIMIT 1000)
        || ARRAY(SELECT target::bigint FROM operator_action WHERE action = 'event_assign' ORDER BY id DESC LIMIT 1000),
        ARRAY[p_text]))))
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
        SELECT events_quoting(latest, ARRAY[p_text, p.email]))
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

-- All about the payments, jobs, events and entry that were asked for.
CREATE OR REPLACE FUNCTION steps_matching(p_account text, p_payments text[], p_jobs uuid[], p_events bigint[],
                                          p_entry bigint) RETURNS step[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT as_step(e) FROM entry_get(p_account, p_entry) AS e WHERE e.id IS NOT NULL
                 UNION ALL SELECT as_step(e) FROM entries_of_payments(p_payments) AS e
                 UNION ALL SELECT as_step(e) FROM entries_of_jobs(p_jobs) AS e
                 UNION ALL SELECT as_step(p) FROM payment AS p WHERE id = ANY (p_payments)
                 UNION ALL SELECT as_step(j) FROM job AS j WHERE id = ANY (p_jobs)
                 UNION ALL SELECT as_step(e) FROM event_state AS e WHERE id = ANY (p_events))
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
    v_list     jsonb;
    v_page     record;
    a          account;
BEGIN
    IF v_accounts = '{}' THEN
        IF v_payments = '{}' AND v_jobs = '{}' THEN
            v_list := accounts_page(v_text, NULL, NULL, 'created', NULL, 50);
            v_payments := payments_quoting(v_text);
        END IF;
        v_jobs := v_jobs || ARRAY(SELECT job FROM charge WHERE id = v_entry AND job IS NOT NULL);
        v_accounts := ARRAY(SELECT account FROM payment WHERE id = ANY (v_payments) AND duplicate_of IS NULL
                            UNION SELECT account FROM job WHERE id = ANY (v_jobs)
                            UNION SELECT v_holder WHERE v_holder IS NOT NULL
                            UNION SELECT id FROM account WHERE customer = ANY (v_keys)
                            UNION SELECT account FROM customer_link WHERE customer = ANY (v_keys)
                            UNION SELECT account FROM subscription WHERE id = ANY (v_keys) AND account <> '');
    END IF;
    IF cardinality(v_accounts) = 1 THEN
        a := account_read(v_accounts[1]);
    END IF;
    v_page := timeline_page(a.id, NULL);
    v_events := v_events || events_set_aside(a, v_text) || ARRAY(
        SELECT event FROM payment WHERE id = ANY (v_payments)
        UNION SELECT event FROM job WHERE id = ANY (v_jobs));
    RETURN jsonb_build_object(
        'account', CASE WHEN a.id IS NOT NULL THEN account_json(a) END,
        'other_entry', CASE WHEN a.id = v_text AND a.id <> v_holder THEN v_entry END,
        'candidates', ARRAY(SELECT account_json(b) FROM account AS b
                            WHERE id = ANY (v_accounts[:50]) AND a.id IS NULL ORDER BY id)
                      || ARRAY(SELECT listed FROM jsonb_array_elements(v_list -> 'data') AS listed
                               WHERE listed ->> 'id' <> ALL (v_accounts)),
        'next', v_list -> 'next', 'older', v_page.older,
        'timeline', timeline_json(v_page.steps, steps_matching(a.id, v_payments, v_jobs, v_events, v_entry)));
END $$;
