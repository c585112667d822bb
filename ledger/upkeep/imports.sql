-- Importing a file: one transaction, a batch of rows at a time. Each function takes the totals so
-- far, and returns {totals, faults, events}. The caller rolls back if any batch had a fault.

CREATE OR REPLACE FUNCTION import_begin() RETURNS jsonb LANGUAGE sql SET search_path FROM CURRENT AS $$
    -- One at a time: two files would lock their accounts in different orders.
    SELECT pg_advisory_xact_lock(x'6372656469746410'::bigint), prefer_indexes(), commit_durably();
    SELECT jsonb_build_object('has_catalog', providers <> '{}') FROM config;
$$;

-- The sums are strings, which stay exact on their way through the caller.
CREATE OR REPLACE FUNCTION import_add(p_totals jsonb, p_more jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_object_agg(key, trim_scale(coalesce((p_totals ->> key)::numeric, 0)
                                            + coalesce(value::numeric, 0))::text)
    FROM jsonb_each_text(p_more)
$$;

CREATE OR REPLACE FUNCTION import_report(p_totals jsonb) RETURNS jsonb
LANGUAGE sql IMMUTABLE SET search_path FROM CURRENT AS $$
    SELECT jsonb_object_agg(key, coalesce(to_jsonb(as_number(value)), value)) FROM jsonb_each(p_totals)
$$;

-- Rows of opening balances, each with what its account was given before, if anything.
CREATE OR REPLACE FUNCTION opening_balances(p_rows jsonb)
RETURNS TABLE (line integer, account text, credits numeric, email text, expires_at timestamptz, note text,
               before numeric) LANGUAGE sql STABLE AS $$
    SELECT r.*, (SELECT coalesce(e.amount, 0)
                 FROM one_time_grant AS g LEFT JOIN entry AS e ON (e.account, e.id) = (g.account, g.entry)
                 WHERE (g.account, g.key) = (r.account, 'opening_balance'))
    FROM jsonb_to_recordset(p_rows)
         AS r (line integer, account text, credits numeric, email text, expires_at timestamptz, note text)
$$;

CREATE OR REPLACE FUNCTION opening_balance_faults(p_rows jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_agg(jsonb_build_object('line', line, 'fault', fault) ORDER BY line)
    FROM opening_balances(p_rows) AS o, config, LATERAL (SELECT CASE
        WHEN before = credits THEN NULL
        WHEN heir_of(account) <> account THEN format(
            'account %s has been merged into %s; write that id', to_json(account), to_json(heir_of(account)))
        WHEN before <> credits THEN format(
            'account %s already opened with %s credits, not %s; mend the row, and use creditd grant '
            'for the difference', to_json(account), trim_scale(before), credits)
        WHEN credits <> trunc(credits, decimals) THEN format(
            'credits %s has more than the catalog''s %s decimals; round it, or raise decimals',
            credits, decimals)
        WHEN expires_at <= clock_now() THEN format(
            'expires_at %s has passed; take the row out, or give it a later date', rfc3339(expires_at))
        WHEN strpos(account, '@') > 0 AND NOT EXISTS (SELECT FROM account AS a WHERE a.id = o.account) THEN (
            SELECT format('%s is the email of the account %s; write that id', to_json(o.account), to_json(a.id))
            FROM account AS a WHERE a.email IS NOT NULL AND lower(a.email) = lower(o.account COLLATE "C") LIMIT 1)
        END) AS f (fault)
    WHERE fault IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION import_balances(p_rows jsonb, p_totals jsonb, p_operator text) RETURNS jsonb
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_faults  jsonb := opening_balance_faults(p_rows);
    v_grants  new_grant[];
    v_ids     text[];
    v_emails  text[];
    v_created integer;
BEGIN
    IF v_faults IS NOT NULL THEN
        RETURN jsonb_build_object('faults', v_faults);
    END IF;
    SELECT array_agg(account), array_agg(email),
           array_agg((account, credits, 'opening_balance', expires_at, false, NULL, NULL, NULL, p_operator,
                      note)::new_grant) FILTER (WHERE credits > 0)
    INTO v_ids, v_emails, v_grants FROM opening_balances(p_rows) WHERE before IS NULL;

    PERFORM accounts_lock(v_ids);
    v_created := accounts_bring_over(v_ids);
    -- The application may have opened one since they were locked.
    PERFORM FROM account WHERE id = ANY (v_ids) ORDER BY id FOR NO KEY UPDATE;
    UPDATE account AS a SET email = r.email FROM unnest(v_ids, v_emails) AS r (id, email)
    WHERE a.id = r.id AND a.email IS NULL AND r.email IS NOT NULL;
    PERFORM post_grants(v_grants);
    INSERT INTO one_time_grant (account, key, entry)
    SELECT g.account, 'opening_balance', (SELECT max(id) FROM entry WHERE account = g.account)
    FROM unnest(v_grants) AS g;
    -- A balance of nothing has no entry.
    INSERT INTO one_time_grant (account, key) SELECT unnest(v_ids), 'opening_balance' ON CONFLICT DO NOTHING;

    RETURN jsonb_build_object('totals', import_add(p_totals, jsonb_build_object(
        'imported', cardinality(v_ids), 'known', jsonb_array_length(p_rows) - coalesce(cardinality(v_ids), 0),
        'accounts_created', v_created, 'credits', (SELECT sum(amount) FROM unnest(v_grants)))));
END $$;

-- Wakes the payments that waited for an imported email. It comes last, against the usual order of
-- locks, so that a long import does not stop the workers; one that meets it yields.
CREATE OR REPLACE FUNCTION import_end() RETURNS void LANGUAGE sql AS $$
    SELECT inbox_lock(false);
    SELECT inbox_wake(ARRAY(
        SELECT key FROM parked, unnest(waits_for) AS key
        WHERE state = 'held' AND key = email_key(fact ->> 'email') AND payer_find(fact) IS NOT NULL));
$$;

-- Stores payments as events, but for those that a webhook has brought: granted, waiting or dismissed.
CREATE OR REPLACE FUNCTION import_payments(p_rows jsonb, p_totals jsonb, p_operator text) RETURNS jsonb
LANGUAGE sql SET search_path FROM CURRENT SET enable_hashjoin = on AS $$
    WITH line AS (
        SELECT * FROM jsonb_to_recordset(p_rows)
            AS r (line integer, payment text, provider text, id text, type text, body text, fact jsonb)),
    -- One pass over the parked events, which have no index by payment.
    waiting AS MATERIALIZED (SELECT payment FROM line INTERSECT SELECT fact ->> 'id' FROM parked),
    stored AS (
        INSERT INTO event (received_at, provider, external_id, type, body)
        SELECT (SELECT clock_now()), provider, id, type, convert_to(body, 'UTF8') FROM line
        WHERE NOT EXISTS (SELECT FROM payment AS p WHERE p.id = line.payment)
          AND NOT EXISTS (SELECT FROM passed_payment AS p WHERE p.id = line.payment)
          AND line.payment NOT IN (SELECT payment FROM waiting)
        ORDER BY line.line
        ON CONFLICT DO NOTHING RETURNING id, external_id),
    queued AS (
        INSERT INTO inbox (event, fact)
        SELECT stored.id, fact FROM stored JOIN line ON line.id = stored.external_id
        RETURNING event, fact)
    SELECT jsonb_build_object('events', jsonb_agg(event ORDER BY event), 'totals', import_add(p_totals,
        jsonb_build_object('imported', count(*), 'known', jsonb_array_length(p_rows) - count(*))
        -- A dry run applies nothing, so it foretells what it can.
        || CASE WHEN p_totals @> '{"dry_run": true}' THEN jsonb_build_object('without_account', (
               SELECT count(*) FROM queued WHERE fact ? 'id' AND payer_find(fact) IS NULL)) ELSE '{}' END))
    FROM queued
$$;

-- Applies these events now, as a worker would. One that a worker has claimed is waited for.
CREATE OR REPLACE FUNCTION events_apply_now(p_events bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_batch queued[];
BEGIN
    PERFORM prefer_indexes(), commit_durably();
    WITH claimed AS (DELETE FROM inbox WHERE event = ANY (p_events) RETURNING event, attempts, fact)
    SELECT array_agg((event, attempts, fact)::queued ORDER BY event) INTO v_batch FROM claimed;
    SET LOCAL lock_timeout = '800ms';
    PERFORM inbox_apply(v_batch) WHERE v_batch IS NOT NULL;
END $$;

-- After the commit, in a transaction of its own.
CREATE OR REPLACE FUNCTION import_apply(p_events jsonb, p_totals jsonb, p_operator text) RETURNS jsonb
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_events bigint[] := ARRAY(SELECT value::bigint FROM jsonb_array_elements(p_events));
BEGIN
    PERFORM events_apply_now(v_events);
    RETURN (SELECT jsonb_build_object('totals', import_add(p_totals, jsonb_object_agg(state, count)))
            FROM (SELECT state, count(*) FROM event_state WHERE id = ANY (v_events) GROUP BY state) AS s);
END $$;
