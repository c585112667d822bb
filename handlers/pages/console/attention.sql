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

-- How many there are, and the first of them.
CREATE OR REPLACE FUNCTION counted(p_count bigint, p_first jsonb[]) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('count', p_count, 'first', p_first)
$$;

CREATE OR REPLACE FUNCTION console_attention(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql STABLE SET enable_seqscan = on AS $$
    WITH stuck AS (SELECT event, fact ->> 'kind' = 'task' AS is_task FROM parked
                   WHERE state IN ('held', 'dead')),
    old AS (SELECT j, created_at FROM timer JOIN job AS j ON j.id = as_uuid(key)
            WHERE kind = 'job_timeout' AND state = 'open' AND created_at < clock_now() - seconds(3600)),
    debtor AS (SELECT id, email, trim_scale(balance) AS balance FROM account WHERE balance < 0),
    failed AS (SELECT o, place FROM outbox AS o WHERE state = 'failed')
    SELECT jsonb_build_object(
        'now', rfc3339(clock_now()),
        'catalog_fault', (SELECT catalog_fault FROM config),
        -- Stray callbacks must not push a payment off the page.
        'events', counted((SELECT count(*) FROM stuck), ARRAY(
            SELECT console_event_json(e)
            FROM (SELECT * FROM stuck ORDER BY is_task, event DESC LIMIT 50) AS first
            JOIN event_state AS e ON e.id = first.event ORDER BY is_task, event DESC)),
        'providers', ARRAY(SELECT jsonb_build_object('provider', provider, 'reason', reason, 'since', rfc3339(since))
                           FROM provider_fault ORDER BY provider, stage),
        'unpriced', counted((SELECT count(*) FROM usage_unpriced()), ARRAY(SELECT usage_unpriced() LIMIT 20)),
        'jobs', counted((SELECT count(*) FROM old), ARRAY(
            SELECT job_json(j) FROM old ORDER BY created_at LIMIT 20)),
        'debtors', counted((SELECT count(*) FROM debtor), ARRAY(
            SELECT to_jsonb(debtor) FROM debtor ORDER BY balance, id LIMIT 20)),
        'notices', counted((SELECT count(*) FROM failed), ARRAY(
            SELECT outbox_json(o) FROM failed ORDER BY place DESC LIMIT 20)))
$$;

-- The one account that the operator means by an id, an email or a claim code. A member spends
-- their organisation's credits, so only their very id means their own account.
CREATE OR REPLACE FUNCTION account_meant(p_body jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_name  text := btrim(field_required(p_body, 'account'));
    v_found text[] := accounts_called(v_name);
BEGIN
    IF v_found = '{}' THEN
        PERFORM refuse(404, 'not_found', format('no account has the email or id %s', to_json(v_name)));
    ELSIF cardinality(v_found) > 1 THEN
        PERFORM refuse(409, 'ambiguous_account', format('several accounts have that email: give one of %s',
                                                        array_to_string(v_found[:10], ', ')));
    END IF;
    RETURN (SELECT CASE WHEN id = v_name THEN id ELSE coalesce(organization, id) END
            FROM account WHERE id = v_found[1]);
END $$;

CREATE OR REPLACE FUNCTION console_grant(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_grant(p_request || jsonb_build_object('account', account_meant(p_body)), p_body - 'account')
$$;

CREATE OR REPLACE FUNCTION console_payment(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_payment_create(p_request || jsonb_build_object('account', account_meant(p_body)), p_body - 'account')
$$;

CREATE OR REPLACE FUNCTION console_freeze(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{frozen}'), account_lock(p_request ->> 'account');
    SELECT v1_account_put(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION console_event_assign(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT v1_event_assign(p_request, p_body || jsonb_build_object('account', account_meant(p_body)))
$$;

CREATE OR REPLACE FUNCTION action_json(p operator_action) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT to_jsonb(p) || jsonb_build_object('created_at', rfc3339(p.created_at))
$$;

CREATE OR REPLACE FUNCTION console_actions(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_limit bigint := page_limit(p_request);
    v_after bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(action_json(a)), array_agg(id), v_limit)
            FROM (SELECT * FROM operator_action WHERE id < v_after ORDER BY id DESC LIMIT v_limit + 1) AS a);
END $$;
