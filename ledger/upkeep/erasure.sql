-- Erasing a person. What they are and what they wrote goes; ids, sums and the keys that stop
-- repeats stay, so the audit passes and whatever is owed to them is still granted, once.

-- Whether a body, which may be any bytes, has one of these strings or fits a pattern. Strings
-- are compared whole, so ann@example.com is not found in joann@example.com.
CREATE OR REPLACE FUNCTION body_has_clue(p_body bytea, p_strings jsonb, p_patterns text[]) RETURNS boolean
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_text text := encode(p_body, 'escape');
BEGIN
    RETURN p_strings ?| string_to_array(lower(v_text COLLATE "C"), '"')
           OR replace(v_text COLLATE "C", '": "', '":"') LIKE ANY (p_patterns);
END $$;

-- Text as body_has_clue sees it.
CREATE OR REPLACE FUNCTION as_in_body(p_text text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT encode(convert_to(p_text, 'UTF8'), 'escape')
$$;

-- The account's own jobs, and those that it started as a member of an organisation.
CREATE OR REPLACE FUNCTION jobs_of_person(p_id text) RETURNS SETOF job LANGUAGE sql STABLE AS $$
    SELECT * FROM job WHERE account = p_id
    UNION ALL
    SELECT j.* FROM charge AS c JOIN job AS j ON j.id = c.job WHERE c.member = p_id AND c.account <> p_id
$$;

-- An address that another account has too is no clue: it is as much that one's.
CREATE OR REPLACE FUNCTION own_email(p account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT lower(p.email) WHERE NOT EXISTS (
        SELECT FROM account WHERE email IS NOT NULL AND lower(email) = lower(p.email) AND id <> p.id)
$$;

-- By provider, the strings that mark a body as the person's, each a key of an object.
CREATE OR REPLACE FUNCTION erasure_clues(p account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    WITH paid AS (SELECT id, reference FROM payment WHERE account = p.id),
    jobs AS (SELECT id, provider, task_id FROM jobs_of_person(p.id)),
    customers (id) AS (SELECT p.customer UNION SELECT customer FROM subscription WHERE account = p.id
                       UNION SELECT customer FROM customer_link WHERE account = p.id),
    clues (clue) AS (
        SELECT unnest(ARRAY[id, reference]) FROM paid
        UNION SELECT reference FROM payment_alias WHERE payment IN (SELECT id FROM paid WHERE prefix_of(id) <> 'manual')
        UNION SELECT id FROM subscription WHERE account = p.id AND NOT ends_unless_renewed
        UNION SELECT id FROM customers AS c
              WHERE NOT EXISTS (SELECT FROM account WHERE customer = c.id AND id <> p.id)
                AND NOT EXISTS (SELECT FROM customer_link WHERE customer = c.id AND account <> p.id)
        UNION SELECT provider || ':' || unnest(ARRAY[task_id, id::text]) FROM jobs
        UNION SELECT name || ':' || own_email(p) FROM config, jsonb_object_keys(providers) AS name)
    SELECT coalesce(jsonb_object_agg(provider, strings), '{}')
    FROM (SELECT split_part(clue, ':', 1),
                 jsonb_object_agg(lower(as_in_body(substr(clue, strpos(clue, ':') + 1)) COLLATE "C"), true)
          FROM clues WHERE clue LIKE '%:_%' GROUP BY 1) AS by_provider (provider, strings)
$$;

-- Ignored and repeated events leave no mark in the ledger, so every body within retention is read.
-- p_account_fields are the names under which a provider's body may give an account's id.
CREATE OR REPLACE FUNCTION events_mentioning(p account, p_account_fields text[]) RETURNS bigint[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_clues    jsonb := erasure_clues(p);
    v_code     text := right(p.claim_code, 8);
    v_phrases  text[] := ARRAY[v_code, lower(v_code)] || ARRAY(
        SELECT as_in_body(format('"%s":%s', field, to_json(p.id))) FROM unnest(p_account_fields) AS field);
    v_patterns text[] := ARRAY(SELECT '%' || regexp_replace(phrase, '[\\%_]', '\\\&', 'g') || '%'
                               FROM unnest(v_phrases) AS phrase);
BEGIN
    RETURN ARRAY(SELECT id FROM events_unpruned()
                 WHERE body IS NOT NULL AND body_has_clue(body, v_clues -> provider, v_patterns));
END $$;

-- A fact that can still be applied, with its owner named in place of the clues to them.
CREATE OR REPLACE FUNCTION fact_erased(p_fact jsonb, p account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p_fact ->> 'kind' IN ('payment', 'plan_payment', 'plan_invoice', 'subscription') AND owner IS NOT NULL
        THEN p_fact - '{email,customer,message}'::text[] || jsonb_build_object('account', owner)
        WHEN owner = p.id OR p_fact ->> 'kind' = 'task' OR lower(p_fact ->> 'email') = lower(p.email)
        THEN p_fact - '{email,customer,message,result_urls,output,error}'::text[]
        ELSE p_fact - 'message' END  -- someone else's, who may yet claim it
    FROM fact_account(p_fact) AS owner
$$;

CREATE OR REPLACE FUNCTION events_erase(p account, p_events bigint[]) RETURNS void LANGUAGE sql AS $$
    UPDATE event SET body = NULL WHERE id = ANY (p_events) AND body IS NOT NULL;
    UPDATE inbox SET fact = fact_erased(fact, p) WHERE event = ANY (p_events);
    UPDATE parked
    SET fact = fact_erased(fact, p),
        reason = reason_without_person(reason),
        waits_for = array_remove(array_remove(waits_for, email_key(p.email)), p.customer)
    WHERE event = ANY (p_events);
    UPDATE timer SET payload = fact_erased(payload, p) WHERE kind = 'lookup' AND key = ANY (p_events::text[]);
$$;

-- Of a job that may still be charged, the params that its price depends on stay.
CREATE OR REPLACE FUNCTION params_priced(p job) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each(p.params)
    WHERE NOT p.has_verdict AND p.pricing -> 'names' ? key
$$;

CREATE OR REPLACE FUNCTION jobs_erase(p_jobs uuid[]) RETURNS void LANGUAGE sql AS $$
    -- With its request gone, one that has yet to be submitted never can be.
    SELECT job_fail(j, 'canceled', NULL) FROM job AS j
    WHERE id = ANY (p_jobs) AND state = 'open' AND request IS NOT NULL AND task_id IS NULL;
    -- One that waits for its copies ends now, or a repeat of its report would bring them back.
    SELECT job_end_copied(j, NULL) FROM job AS j WHERE id = ANY (p_jobs) AND has_files AND NOT has_verdict;
    SELECT job_drop_files(j), inline_files_delete(task_key(provider, task_id)) FROM job AS j WHERE id = ANY (p_jobs);
    UPDATE job AS j SET params = params_priced(j), request = NULL, result_urls = NULL, output = NULL,
                        has_files = NULL, error = NULL, is_erased = true
    WHERE id = ANY (p_jobs);
$$;

-- Returns the events that were the person's.
CREATE OR REPLACE FUNCTION account_erase(p_id text, p_account_fields text[] DEFAULT '{}') RETURNS bigint[]
LANGUAGE plpgsql SET search_path FROM CURRENT
SET enable_seqscan = off SET jit = off AS $$
DECLARE
    a        account;
    v_events bigint[];
    v_jobs   uuid[];
BEGIN
    -- The long searches come before any lock.
    SELECT * INTO a FROM account WHERE id = p_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('account', p_id);
    END IF;
    v_jobs := ARRAY(SELECT id FROM jobs_of_person(p_id));
    v_events := events_mentioning(a, p_account_fields)
        || ARRAY(SELECT event FROM payment WHERE account = p_id)
        || ARRAY(SELECT event FROM parked
                 WHERE event = ANY (ARRAY(SELECT id FROM events_unpruned())) AND fact_account(fact) = p_id);

    -- As a worker does: the inbox's rows, its lock, and then accounts.
    v_events := v_events || ARRAY(SELECT event FROM inbox
                                  WHERE event = ANY (v_events) OR fact_account(fact) = p_id FOR UPDATE);
    PERFORM inbox_lock(true);
    PERFORM accounts_lock(p_id || ARRAY(SELECT DISTINCT account FROM charge WHERE member = p_id));
    a := account_lock(p_id);
    v_jobs := v_jobs || ARRAY(SELECT id FROM job WHERE account = p_id);
    v_events := ARRAY(SELECT unnest(v_events)
                      UNION SELECT event FROM entry WHERE account = p_id
                      UNION SELECT event FROM job WHERE id = ANY (v_jobs));

    PERFORM events_erase(a, v_events);
    PERFORM jobs_erase(v_jobs);
    -- The ledger's own notes name a pack, a plan or a tab.
    UPDATE entry SET note = NULL
    WHERE account = p_id AND note IS NOT NULL
      AND note NOT IN (SELECT id FROM pack UNION ALL SELECT id FROM plan
                       UNION ALL SELECT id::text FROM tab WHERE account = p_id);
    UPDATE entry SET note = NULL
    WHERE kind = 'refund' AND note IS NOT NULL AND charge = ANY (ARRAY(SELECT id FROM charge WHERE member = p_id));
    UPDATE entry SET metadata = NULL WHERE account = p_id AND metadata IS NOT NULL;
    UPDATE charge SET params = NULL, metadata = NULL
    WHERE (account = p_id OR member = p_id) AND coalesce(params, metadata) IS NOT NULL;
    UPDATE subscription SET customer = NULL, email = NULL, proof = NULL WHERE account = p_id;
    DELETE FROM customer_link WHERE account = p_id;
    DELETE FROM customer_claim WHERE account = p_id;
    PERFORM customer_keys_revoke(ARRAY(SELECT id FROM customer_keys_of(p_id)));
    UPDATE customer_key SET name = NULL WHERE account = p_id OR member = p_id;
    DELETE FROM overage_agreement WHERE account = p_id;
    DELETE FROM checkout WHERE buyer = p_id;
    PERFORM tabs_bill(p_id, p_is_last => true), agreement_end(p_id);
    UPDATE top_up_agreement SET customer = NULL WHERE account = p_id;
    UPDATE top_up_attempt SET charge_order = NULL WHERE account = p_id AND state = 'open';
    UPDATE account SET customer = NULL, locale = NULL, first_name = NULL, last_name = NULL,
                       profile_image_url = NULL
    WHERE id = p_id;
    PERFORM account_set_email(a, NULL);
    WITH gone AS (
        DELETE FROM outbox
        WHERE topic = p_id OR data ->> 'member' = p_id
           OR (type = 'event.held' AND data ->> 'id' = ANY (v_events::text[]))
        RETURNING id)
    DELETE FROM timer WHERE kind = 'notice' AND key IN (SELECT id::text FROM gone);
    RETURN array_remove(v_events, NULL);
END $$;
