-- Idempotency keys. A request that succeeds with one is answered alike ever after.

-- Each user has keys of their own, and none can meet the application's. NULL if the request has none.
CREATE OR REPLACE FUNCTION request_key(p_user text, p_key text) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT encode(substr(sha256(convert_to(coalesce(p_user, '') || E'\n' || p_key, 'UTF8')), 1, 16), 'hex')::uuid
$$;

CREATE OR REPLACE FUNCTION request_fingerprint(p_handler text, p_account text, p_id text, p_body jsonb) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT ('x' || left(md5(concat_ws(' ', p_handler, to_json(p_account), to_json(p_id), p_body)), 16))::bit(64)::bigint
$$;

-- Whoever may use a key up holds its lock.
CREATE OR REPLACE FUNCTION key_lock(p_key uuid) RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(x'63726b79'::integer, uuid_hash(p_key))
$$;

CREATE OR REPLACE FUNCTION key_try_lock(p_key uuid) RETURNS boolean LANGUAGE sql AS $$
    SELECT pg_try_advisory_xact_lock(x'63726b79'::integer, uuid_hash(p_key))
$$;

-- Only for a request that succeeded: a refused one does not use its key up.
CREATE OR REPLACE FUNCTION key_store(p_key uuid, p_fingerprint bigint, p_handler text, p_user text, p answer)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO idempotency (key, fingerprint, charge, available, quotas_left)
    VALUES (p_key, p_fingerprint, (p.charge).id, (p.charge).available, (p.charge).quotas_left);
    IF (p.charge).id IS NULL THEN
        INSERT INTO stored_reply (key, quoted_at, account, member, event, reply)
        VALUES (p_key, CASE WHEN p_handler = 'v1_quote' THEN clock_now() END,
                coalesce(p.reply ->> 'account', CASE WHEN p.reply ? 'claim_code' THEN p.reply ->> 'id' END),
                coalesce(p_user, p.reply ->> 'member'), CASE WHEN p.reply ? 'external_id' THEN p.reply ->> 'id' END,
                -- Replies are kept for good, and a job that is canceled costs its user nothing.
                CASE WHEN length(p.reply ->> 'prompt') > 4096
                     THEN p.reply || jsonb_build_object('prompt', left(p.reply ->> 'prompt', 1000))
                     WHEN p_handler IN ('keys_create', 'user_keys_create') THEN p.reply - 'secret'
                     ELSE p.reply END);
    END IF;
END $$;

-- NULL if the key has not been used.
CREATE OR REPLACE FUNCTION first_reply(p_key uuid, p_fingerprint bigint, p_user text) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v idempotency;
    e entry;
    d decision;
BEGIN
    -- The lock is a write, so this commit waits for a standby that may still lack the first one.
    SELECT * INTO v FROM idempotency WHERE key = p_key FOR KEY SHARE;
    IF NOT FOUND THEN
        RETURN NULL;
    ELSIF v.fingerprint <> p_fingerprint THEN
        PERFORM refuse(422, 'idempotency_key_reused', 'this Idempotency-Key was used for another request');
    ELSIF v.charge IS NULL THEN
        RETURN (SELECT reply FROM stored_reply WHERE key = p_key);
    END IF;
    d.charge := (SELECT charge FROM charge WHERE id = v.charge);
    e := entry_get((d.charge).account, v.charge);
    d.charge.cost := -e.amount;
    d.available := coalesce(v.available, e.balance_after);
    d.quotas_left := string_to_array(v.quotas_left, ',')::numeric[];
    RETURN CASE WHEN p_user IS NULL THEN charge_reply(d) ELSE success(charge_reply(d)) END;
END $$;

-- A quote changes nothing, so its key need not outlast the retention.
CREATE OR REPLACE FUNCTION on_forget_quotes(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step CONSTANT integer := 200;
    v_keys uuid[];
BEGIN
    v_keys := ARRAY(SELECT key FROM stored_reply WHERE quoted_at < clock_now() - retention()
                    ORDER BY quoted_at LIMIT c_step);
    PERFORM key_lock(unnest(v_keys));
    DELETE FROM idempotency WHERE key = ANY (v_keys);
    DELETE FROM stored_reply WHERE key = ANY (v_keys);
    PERFORM timer_set(p.kind, p.key, clock_now() + seconds(CASE cardinality(v_keys) WHEN c_step THEN 0 ELSE 3600 END));
END $$;
