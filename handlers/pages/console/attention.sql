-- The console: what needs the operator, and what the operator does about it.

-- What a payer wrote. No fact keeps it once it is applied, so it is read from the stored body.
CREATE OR REPLACE FUNCTION payer_message(p_body bytea) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT jsonb_build_object('text', sent ->> 'message', 'from', sent ->> 'from_name',
                                      'is_public', sent -> 'is_public' = 'true')
            FROM CAST(replace(convert_from(p_body, 'UTF8'), '\u0000', '\ufffd') AS jsonb) AS sent
            WHERE sent ? 'is_public' AND sent ->> 'message' <> '');
EXCEPTION WHEN data_exception OR program_limit_exceeded THEN
    RETURN NULL;  -- The body is not JSON; the console shows it as it came.
END $$;

CREATE OR REPLACE FUNCTION console_event_json(p event_state) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT event_json(p) || jsonb_build_object(
        'fact', p.fact ->> 'kind', 'amount', as_number(p.fact -> 'amount'), 'currency', p.fact ->> 'currency',
        'email', p.fact ->> 'email', 'account', p.fact ->> 'account',
        'message', (SELECT payer_message(body) FROM event WHERE id = p.id))
$$;

CREATE OR REPLACE FUNCTION console_notice_json(o outbox) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT outbox_json(o) || jsonb_build_object('email', CASE WHEN o.channel = 'mail' THEN o.data -> 'to' END)
$$;

-- How many there are, and the first of them.
CREATE OR REPLACE FUNCTION counted(p_count bigint, p_first jsonb[]) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('count', p_count, 'first', p_first)
$$;

CREATE OR REPLACE FUNCTION console_attention(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    WITH stuck AS (SELECT event, fact ->> 'kind' = 'task' AS is_task FROM parked
                   WHERE state IN ('held', 'dead')),
    old AS (SELECT j, created_at FROM timer JOIN job AS j ON j.id = as_uuid(key)
            WHERE kind = 'job_timeout' AND state = 'open' AND created_at < clock_now() - seconds(3600)),
    debtor AS (SELECT id, email, trim_scale(balance) AS balance FROM account
               WHERE id = ANY (ARRAY(SELECT unnest(accounts_that_may_pass((NULL, NULL, 'in_debt'))))) AND balance < 0),
    -- By then their providers have dropped them, so there is nothing left to save.
    lost AS (SELECT job, wanted_at, source_url, error FROM file
             WHERE state = 'abandoned' AND wanted_at > clock_now() - seconds(14 * 86400)),
    failed AS (SELECT o, place FROM outbox AS o WHERE state = 'failed')
    SELECT jsonb_build_object(
        'now', rfc3339(clock_now()),
        'catalog_fault', (SELECT catalog_fault FROM config),
        'store_fault', (SELECT fault FROM file_store),
        'files', counted((SELECT count(*) FROM lost), ARRAY(
            SELECT jsonb_build_object('job', job, 'source_url', source_url, 'reason', error,
                                      'since', rfc3339(wanted_at))
            FROM lost ORDER BY wanted_at DESC LIMIT 20)),
        -- Stray callbacks must not push a payment off the page.
        'events', counted((SELECT count(*) FROM stuck), ARRAY(
            SELECT console_event_json(e)
            FROM (SELECT * FROM stuck ORDER BY is_task, event DESC LIMIT 50) AS first
            JOIN event_state AS e ON e.id = first.event ORDER BY is_task, event DESC)),
        'providers', ARRAY(SELECT jsonb_build_object('provider', provider, 'stage', stage, 'reason', reason,
                                                     'since', rfc3339(since))
                           FROM provider_fault ORDER BY provider, stage),
        'unpriced', counted((SELECT count(*) FROM usage_unpriced()), ARRAY(SELECT usage_unpriced() LIMIT 20)),
        'jobs', counted((SELECT count(*) FROM old), ARRAY(
            SELECT job_json(j) FROM old ORDER BY created_at LIMIT 20)),
        'debtors', counted((SELECT count(*) FROM debtor), ARRAY(
            SELECT to_jsonb(debtor) FROM debtor ORDER BY balance, id LIMIT 20)),
        'notices', counted((SELECT count(*) FROM failed), ARRAY(
            SELECT console_notice_json(o) FROM failed ORDER BY place DESC LIMIT 20)))
$$;

-- Who is logged in, and how many things wait for them.
CREATE OR REPLACE FUNCTION console_me(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'name', p_request -> 'operator', 'role', p_request -> 'role',
        'attention', (SELECT sum((value -> 'count')::bigint) FROM jsonb_each(waiting))
                     + jsonb_array_length(waiting -> 'providers')
                     + num_nonnulls(waiting ->> 'catalog_fault', waiting ->> 'store_fault'))
    FROM console_attention(p_request, p_body) AS waiting
$$;

-- Does not leave a requeued event to a worker, so that the operator is told what came of it: its state, and
-- the credits that it moved.
CREATE OR REPLACE FUNCTION event_tried(p_request jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    e         event_state := event_get(p_request);
    v_account text := heir_of(fact_account(e.fact));
    v_before  numeric;
BEGIN
    PERFORM accounts_lock(ARRAY[v_account]);
    v_before := coalesce((SELECT balance FROM account WHERE id = v_account), 0);
    PERFORM events_apply_now(ARRAY[e.id]);
    RETURN event_reply_to_keep(p_request) || jsonb_build_object(
        'account', v_account,
        'credits', trim_scale(coalesce((SELECT balance FROM account WHERE id = v_account), 0) - v_before));
END $$;

CREATE OR REPLACE FUNCTION console_event_replay(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_event_replay(p_request, p_body);
    SELECT event_tried(p_request);
$$;

-- An assignment that would leave the event held is refused, so that it can be tried again with a pack.
CREATE OR REPLACE FUNCTION console_event_assign(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_reply jsonb;
BEGIN
    PERFORM v1_event_assign(p_request, p_body || jsonb_build_object('account', account_meant(p_body)));
    v_reply := event_tried(p_request);
    PERFORM refuse(409, 'still_held', 'nothing was granted. ' || (v_reply ->> 'reason'), '{"field": "pack"}')
    WHERE v_reply ->> 'state' = 'held';
    RETURN v_reply;
END $$;

CREATE OR REPLACE FUNCTION console_notice_replay(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT refuse_unless_failed(o) FROM notice_lock(p_request) AS o;
    SELECT v1_notice_replay(p_request, p_body);
    SELECT console_notice_json(o) FROM notice_lock(p_request) AS o;
$$;

CREATE OR REPLACE FUNCTION console_provider_fault_dismiss(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    DELETE FROM provider_fault WHERE (provider, stage::text) = (p_request ->> 'id', p_request ->> 'stage');
    SELECT '{"ok": true}'::jsonb;
$$;

CREATE OR REPLACE FUNCTION console_unpriced_dismiss(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{model,param}');
    DELETE FROM unpriced_use WHERE operation = p_request ->> 'id' AND param = field_required(p_body, 'param')
                               AND model = coalesce(field_text(p_body, 'model', 1024), '');
    SELECT '{"ok": true}'::jsonb;
$$;

-- To the very account that is in debt, although it may be a member by now.
CREATE OR REPLACE FUNCTION console_write_off(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(p_request ->> 'account');
BEGIN
    PERFORM only_fields(p_body, '{note}');
    PERFORM refuse(409, 'no_debt', 'the account is no longer in debt') WHERE a.balance >= 0;
    RETURN v1_grant(p_request, p_body || jsonb_build_object('credits', -a.balance, 'reason', 'write_off'));
END $$;
