-- Idempotency keys. A request that succeeds with one is answered alike ever after.

-- Each user has keys of their own, and none can meet the application's. NULL if the request has none.
CREATE OR REPLACE FUNCTION request_key(p_request jsonb) RETURNS uuid LANGUAGE sql STABLE AS $$
    SELECT encode(substr(sha256(convert_to(
        coalesce(p_request ->> 'user', '') || E'\n' || (p_request ->> 'idempotency_key'), 'UTF8')), 1, 16), 'hex')::uuid
$$;

CREATE OR REPLACE FUNCTION request_fingerprint(p_handler text, p_request jsonb, p_body jsonb) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT ('x' || left(md5(concat_ws(' ', p_handler, p_request -> 'account', p_request -> 'id', p_body)), 16))
           ::bit(64)::bigint
$$;

CREATE OR REPLACE FUNCTION key_lock(p_key uuid) RETURNS void LANGUAGE sql AS $$
    SELECT pg_advisory_xact_lock(x'63726b79'::integer, uuid_hash(p_key))
$$;

-- Waits for any twins that are still running, and returns the requests' keys, or NULL if none has one.
CREATE OR REPLACE FUNCTION keys_lock(p_requests jsonb[]) RETURNS uuid[] LANGUAGE plpgsql AS $$
DECLARE
    v_keys uuid[];
BEGIN
    FOR i IN 1 .. cardinality(p_requests) LOOP
        v_keys[i] := request_key(p_requests[i]);
    END LOOP;
    IF array_remove(v_keys, NULL) = '{}' THEN
        RETURN NULL;
    END IF;
    PERFORM key_lock(unnest(v_keys));
    RETURN v_keys;
END $$;

-- A refused request does not use its key up.
CREATE OR REPLACE FUNCTION keys_store(p_handler text, p_requests jsonb[], p_bodies jsonb[], p_keys uuid[],
                                      p_answers answer[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO idempotency (key, fingerprint, charge, available, quotas_left)
    SELECT p_keys[place], request_fingerprint(p_handler, p_requests[place], p_bodies[place]), (charge).id,
           (charge).available, (charge).quotas_left
    FROM unnest(p_answers) WITH ORDINALITY AS a (reply, refusal, charge, deed, place)
    WHERE p_keys[place] IS NOT NULL AND (reply IS NOT NULL OR (charge).id IS NOT NULL);
    -- A handler that has made one charge has no other kind of reply.
    IF (p_answers[1].charge).id IS NULL THEN
        INSERT INTO stored_reply (key, quoted_at, account, member, event, reply)
        SELECT p_keys[place], CASE WHEN p_handler = 'v1_quote' THEN clock_now() END,
               coalesce(reply ->> 'account', CASE WHEN reply ? 'claim_code' THEN reply ->> 'id' END),
               coalesce(p_requests[place] ->> 'user', reply ->> 'member'),
               CASE WHEN reply ? 'external_id' THEN reply ->> 'id' END,
               -- Replies are kept for good, and a job that is canceled costs its user nothing.
               CASE WHEN length(reply ->> 'prompt') > 4096
                    THEN reply || jsonb_build_object('prompt', left(reply ->> 'prompt', 1000)) ELSE reply END
        FROM unnest(p_answers) WITH ORDINALITY AS a (reply, refusal, charge, deed, place)
        WHERE p_keys[place] IS NOT NULL AND reply IS NOT NULL AND (charge).id IS NULL;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION first_answer(p_handler text, p_request jsonb, p_body jsonb, p_key uuid) RETURNS answer
LANGUAGE plpgsql AS $$
DECLARE
    v       idempotency;
    v_reply text;
BEGIN
    -- The lock is a write, so this commit waits for a standby that may still lack the first one.
    SELECT * INTO STRICT v FROM idempotency WHERE key = p_key FOR KEY SHARE;
    IF v.fingerprint <> request_fingerprint(p_handler, p_request, p_body) THEN
        PERFORM refuse(422, 'idempotency_key_reused', 'this Idempotency-Key was used for another request');
    ELSIF v.charge IS NULL THEN
        RETURN as_answer((SELECT reply FROM stored_reply WHERE key = p_key));
    END IF;
    SELECT charge_reply(c, -e.amount, coalesce(v.available, e.balance_after),
                        string_to_array(v.quotas_left, ',')::numeric[]) INTO STRICT v_reply
    FROM charge AS c, entry_get(c.account, c.id) AS e WHERE c.id = v.charge;
    RETURN (CASE WHEN p_request ? 'user' THEN success(v_reply::jsonb) END, NULL,
            (v.charge, v.available, v.quotas_left, v_reply)::kept_charge, NULL)::answer;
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
