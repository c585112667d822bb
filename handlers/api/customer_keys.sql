-- Making, listing and revoking customers' keys, for the application's server and for its users.

CREATE OR REPLACE FUNCTION customer_key_json(k customer_key) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', k.id, 'account', k.account, 'member', k.member, 'name', k.name, 'prefix', k.prefix,
        'operations', k.operations, 'used', trim_scale(t.used), 'resets_at', rfc3339(tally_resets_at(t, NULL)),
        'limit', CASE WHEN k.credits_max < 'Infinity'
                      THEN jsonb_build_object('credits', k.credits_max, 'per', k.per) END,
        'created_at', rfc3339(k.created_at), 'expires_at', rfc3339(k.expires_at), 'revoked_at', rfc3339(k.revoked_at),
        'last_used_at', (SELECT rfc3339(max(created_at)) FROM charge WHERE customer_key = k.id))
    FROM customer_key_tally(k, clock_now()) AS t
$$;

-- Fills in the key's budget. A few minutes are refused, as months could be meant.
CREATE OR REPLACE FUNCTION key_with_limit(k customer_key, p_limit jsonb) RETURNS customer_key LANGUAGE plpgsql AS $$
DECLARE
    v_fields jsonb := (SELECT jsonb_object_agg('limit.' || key, value) FROM jsonb_each(p_limit));
BEGIN
    PERFORM only_fields(v_fields, '{limit.credits,limit.per}');
    k.credits_max := trim_scale(coalesce(field_number(v_fields, 'limit.credits', 0, credits_max()), 'Infinity'));
    k.per := coalesce(field_matching(v_fields, 'limit.per',
                                     '^(day|week|month|lifetime|[1-9]\d{0,3}[shdw]|([3-9]\d|[1-9]\d{2,3})m)$',
                                     'day, week, month, lifetime, or a duration such as 5h'), 'lifetime');
    PERFORM refuse_field('limit.credits', 'is required') WHERE p_limit IS NOT NULL AND k.credits_max = 'Infinity';
    RETURN k;
END $$;

-- A user is told of a private operation as of one that does not exist.
CREATE OR REPLACE FUNCTION key_operations_asked(p_request jsonb, p_body jsonb) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
    v_names text[] := (SELECT array_agg(value) FROM jsonb_array_elements_text(field_texts(p_body, 'operations')));
BEGIN
    PERFORM refuse_field('operations', 'is empty; name some, or leave it out') WHERE p_body -> 'operations' = '[]';
    PERFORM refuse_field('operations', format('has %s, which is not on offer', to_json(asked)))
    FROM unnest(v_names) AS asked
    WHERE NOT EXISTS (SELECT FROM operation WHERE id = asked AND (public OR NOT p_request ? 'user'));
    RETURN v_names;
END $$;

CREATE OR REPLACE FUNCTION keys_create(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_keys_max CONSTANT integer := 1000;
    v_secret   text := 'ck_' || replace(gen_random_uuid()::text || gen_random_uuid()::text, '-', '');
    -- Leaving an organisation takes this lock too, so no key is made just after.
    a          account := account_lock_to_give(own_account_id(p_request));
    k          customer_key;
BEGIN
    PERFORM only_fields(p_body, '{name,expires_at,operations,limit}');
    k := key_with_limit(k, field_object(p_body, 'limit'));
    k.id := gen_random_uuid();
    k.place := nextval('ledger_id');
    k.created_at := clock_now();
    k.expires_at := field_time(p_body, 'expires_at');
    -- A member's keys spend their organisation's credits.
    k.account := coalesce(a.organization, a.id);
    k.member := CASE WHEN a.organization IS NOT NULL THEN a.id END;
    k.name := field_text(p_body, 'name');
    k.prefix := left(v_secret, 10);
    k.digest := secret_digest(v_secret);
    k.operations := key_operations_asked(p_request, p_body);
    IF k.expires_at <= k.created_at THEN
        PERFORM refuse_field('expires_at', 'must be in the future');
    ELSIF (SELECT count(*) FROM customer_keys_of(a.id)
           WHERE coalesce(member, account) = a.id AND revoked_at < k.created_at - seconds(86400) IS NOT TRUE)
          >= c_keys_max THEN
        PERFORM refuse(409, 'too_many_keys', format('one holder may have %s keys, with those revoked in the last day',
                                                    c_keys_max), jsonb_build_object('limit', c_keys_max));
    END IF;
    INSERT INTO customer_key SELECT k.*;
    RETURN customer_key_json(k) || jsonb_build_object('secret', v_secret);
END $$;

CREATE OR REPLACE FUNCTION keys_list(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_holder text := (account_read(own_account_id(p_request))).id;
    v_limit  bigint := page_limit(p_request);
    v_after  bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(customer_key_json(k)), array_agg(place), v_limit)
            FROM (SELECT k, place FROM customer_keys_of(v_holder) AS k WHERE place < v_after AND revoked_at IS NULL
                  ORDER BY place DESC LIMIT v_limit + 1) AS newest);
END $$;

-- Another's key is refused exactly as one that does not exist.
CREATE OR REPLACE FUNCTION keys_revoke(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_holder text := (account_read(own_account_id(p_request))).id;
    k        customer_key;
BEGIN
    SELECT * INTO k FROM customer_key WHERE id = as_uuid(p_request ->> 'id') AND v_holder IN (account, member);
    IF NOT FOUND THEN
        PERFORM refuse_missing('key', p_request ->> 'id');
    END IF;
    PERFORM customer_keys_revoke(ARRAY[k.id]);
    RETURN (SELECT customer_key_json(revoked) FROM customer_key AS revoked WHERE id = k.id);
END $$;

-- It does not repeat the secret, as a refusal may be logged.
CREATE OR REPLACE FUNCTION keys_verify(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_reply jsonb;
BEGIN
    PERFORM only_fields(p_body, '{secret}');
    SELECT customer_key_json(k) INTO v_reply FROM customer_key_by_secret(field_required(p_body, 'secret')) AS k;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'not_found', 'the key is unknown, revoked or expired');
    END IF;
    RETURN v_reply;
END $$;
