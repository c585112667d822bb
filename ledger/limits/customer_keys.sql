-- Keys that an account gives to its own programs: finding one, and what it allows.

CREATE OR REPLACE FUNCTION secret_digest(p_secret text) RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT sha256(convert_to(p_secret, 'UTF8'))
$$;

CREATE OR REPLACE FUNCTION customer_key_is_live(k customer_key, p_now timestamptz) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT k.revoked_at IS NULL AND k.expires_at <= p_now IS NOT TRUE
$$;

CREATE OR REPLACE FUNCTION customer_key_by_secret(p_secret text) RETURNS SETOF customer_key LANGUAGE sql STABLE AS $$
    SELECT * FROM customer_key AS k WHERE digest = secret_digest(p_secret) AND customer_key_is_live(k, clock_now())
$$;

-- An account's keys, or a member's in their organisation.
CREATE OR REPLACE FUNCTION customer_keys_of(p_id text) RETURNS SETOF customer_key LANGUAGE sql STABLE AS $$
    SELECT * FROM customer_key WHERE account = p_id UNION ALL SELECT * FROM customer_key WHERE member = p_id
$$;

-- A key with no budget has one too, which says what it has spent.
CREATE OR REPLACE FUNCTION customer_key_tally(k customer_key, p_now timestamptz) RETURNS tally LANGUAGE sql STABLE AS $$
    SELECT tally_of(k.account, 'key:' || k.id::text, 'price', k.per, k.credits_max, p_now)
$$;

-- NULL if it allows the operation, and for no key at all.
CREATE OR REPLACE FUNCTION customer_key_refusal(k customer_key, p_operation text, p_now timestamptz) RETURNS refusal
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN NOT customer_key_is_live(k, p_now)
                THEN (403, 'key_not_allowed', 'the key has been revoked, or has expired', NULL)::refusal
                WHEN p_operation <> ALL (k.operations)
                THEN (403, 'key_not_allowed', 'the key is only for ' || array_to_string(k.operations, ', '),
                      NULL)::refusal END
$$;

CREATE OR REPLACE FUNCTION customer_keys_revoke(p_ids uuid[]) RETURNS void LANGUAGE sql AS $$
    UPDATE customer_key SET revoked_at = clock_now() WHERE id = ANY (p_ids) AND revoked_at IS NULL
$$;
