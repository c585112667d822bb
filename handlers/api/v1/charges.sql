-- Charges, quotes and refunds under /v1.

-- One call's usage object, or a list of them.
CREATE OR REPLACE FUNCTION field_usage(p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT CASE jsonb_typeof(p_body -> 'usage') WHEN 'array' THEN field_typed(p_body, 'usage', 'array', 1048576)
                                                ELSE field_object(p_body, 'usage') END
$$;

CREATE OR REPLACE FUNCTION use_asked(p_account text, p_body jsonb) RETURNS use LANGUAGE plpgsql STABLE AS $$
DECLARE
    u use;
BEGIN
    u.account := p_account;
    u.operation := field_text(p_body, 'operation');
    u.params := field_object(p_body, 'params');
    u.usage := field_usage(p_body);
    u.metadata := p_body -> 'metadata';
    u.subject := field_text(p_body, 'subject');
    u.member := field_text(p_body, 'member');
    u.key := field_text(p_body, 'key');
    u.overdraw := field_boolean(p_body, 'overdraw');
    RETURN u;
END $$;

CREATE OR REPLACE FUNCTION charge_fields() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{operation,params,usage,metadata,subject,member,key,overdraw}'::text[]
$$;

-- A charge by itself: an account's first after a change, or one that is not plain.
CREATE OR REPLACE FUNCTION v1_charge(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    d decision;
BEGIN
    PERFORM only_fields(p_body, charge_fields());
    d := use_charge(use_asked(p_request ->> 'account', p_body));
    RETURN use_answer(d, charge_reply(d));
END $$;

-- A use that cannot be priced is an error, where any other refusal is the quote's answer.
CREATE OR REPLACE FUNCTION v1_quote(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    u use;
    d decision;
BEGIN
    PERFORM only_fields(p_body, charge_fields());
    u := use_asked(p_request ->> 'account', p_body);
    d := use_quote(u, account_read(u.account), operation_get(u.operation));
    RETURN CASE WHEN (d.refusal).status = 400 THEN as_answer(d.refusal) ELSE as_answer(jsonb_build_object(
        'cost', (d.charge).cost, 'allowed', (d.refusal).code IS NULL, 'code', (d.refusal).code,
        'available', trim_scale(d.available), 'is_repeat', (d.charge).is_repeat,
        'used_free_repeat', (d.charge).free_repeat, 'used_voucher', (d.charge).by_voucher)) END;
END $$;

-- The daemon may remember a price for as long as this stays the same. A price may depend on the date.
CREATE OR REPLACE FUNCTION price_stamp(p_catalog_version bigint, p_now timestamptz) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT concat(p_catalog_version, ' ', utc_day(p_now) - '2000-01-01')
$$;

-- What the daemon is to remember as a body's price, whatever its key, if it has none yet and others are likely to send
-- the same: the charge that it makes, as text. One that has an account was priced for that alone.
CREATE OR REPLACE FUNCTION price_to_remember(p_body jsonb, p_remembered text, c charge) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_remembered <> '' OR p_body ?| '{usage,metadata,subject,member}' OR c.account IS NOT NULL
                THEN NULL ELSE jsonb_populate_record(c, '{"member": null, "customer_key": null}')::text END
$$;

-- The charge of each body that asks for a plain use, and else NULL. p_prices has those that the daemon remembers,
-- and is empty at the other places.
CREATE OR REPLACE FUNCTION plain_charges(p_accounts text[], p_bodies jsonb[], p_prices text[], p_is_quote boolean,
                                         p_now timestamptz) RETURNS charge[] LANGUAGE plpgsql AS $$
DECLARE
    v_charges charge[] := array_fill(NULL::charge, ARRAY[cardinality(p_bodies)]);
    o         operation;
    u         use;
BEGIN
    FOR i IN 1 .. cardinality(p_bodies) LOOP
        IF p_prices[i] <> '' THEN
            v_charges[i] := p_prices[i]::charge;
        ELSIF p_bodies[i] - charge_fields() = '{}' THEN
            BEGIN
                u := use_asked(NULL, p_bodies[i]);
                u.is_quote := p_is_quote;
                IF (o.id = u.operation) IS NOT TRUE THEN
                    o := operation_get(u.operation);
                END IF;
                u.account := CASE WHEN u.member IS NOT NULL OR o.pricing ? 'by_plan' THEN p_accounts[i] END;
                v_charges[i] := (use_if_plain(u, o, p_now)).charge;
            EXCEPTION WHEN SQLSTATE 'CR000' THEN
                NULL;  -- it is refused when it comes by itself
            END;
        END IF;
        IF p_bodies[i] -> 'key' <> 'null' THEN
            v_charges[i] := charge_if_key_is_plain(v_charges[i], p_accounts[i], p_bodies[i] ->> 'key', p_now);
        END IF;
    END LOOP;
    RETURN v_charges;
END $$;

-- The charges that arrive together. It answers those that could be counted, and the daemon sends each of the
-- others to v1_charge. The call is one transaction, which commits as it returns. A request with no key has an
-- empty one.
CREATE OR REPLACE FUNCTION v1_charges_together(p_accounts text[], p_keys text[], p_bodies jsonb[], p_prices text[],
                                               p_stamp text, p_schema integer)
RETURNS TABLE (place integer, stamp text, price text, id bigint, operation text, cost numeric, available numeric,
               quotas json, quotas_left text, day_uses integer, has_work boolean)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off AS $$
DECLARE
    v_version      bigint;
    v_now          timestamptz;
    v_charges      charge[];
    v_keys         uuid[] := array_fill(NULL::uuid, ARRAY[cardinality(p_keys)]);
    v_fingerprints bigint[] := array_fill(NULL::bigint, ARRAY[cardinality(p_keys)]);
    v_key          uuid;
    v              counted;
    c              charge;
BEGIN
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    SELECT catalog_version, clock_now() INTO v_version, v_now FROM config;
    stamp := price_stamp(v_version, v_now);
    p_prices := CASE WHEN p_stamp = stamp THEN p_prices END;
    v_charges := plain_charges(p_accounts, p_bodies, p_prices, false, v_now);

    FOR i IN 1 .. cardinality(p_keys) LOOP
        CONTINUE WHEN p_keys[i] = '';
        v_key := request_key(NULL, p_keys[i]);
        IF v_key = ANY (v_keys) OR NOT key_try_lock(v_key) THEN
            v_charges[i] := NULL;
        END IF;
        v_keys[i] := v_key;
        v_fingerprints[i] := request_fingerprint('v1_charge', p_accounts[i], NULL, p_bodies[i]);
    END LOOP;

    FOREACH v IN ARRAY charges_count(p_accounts, v_charges, v_keys, v_fingerprints, v_version, v_now) LOOP
        c := v_charges[v.place];
        place := v.place;
        price := price_to_remember(p_bodies[place], p_prices[place], c);
        id := v.id;
        operation := c.operation;
        cost := v.cost;
        available := trim_scale(v.available);
        quotas := to_json(c.counts::text[]);
        quotas_left := array_to_string(v.quotas_left, ',');
        day_uses := v.day_uses;
        has_work := work_announced();
        RETURN NEXT;
    END LOOP;
END $$;

-- The same for quotes. It answers those that fit their account's allowance, and so would be allowed.
CREATE OR REPLACE FUNCTION v1_quotes_together(p_accounts text[], p_keys text[], p_bodies jsonb[], p_prices text[],
                                              p_stamp text, p_schema integer)
RETURNS TABLE (place integer, stamp text, price text, cost numeric, available numeric)
LANGUAGE plpgsql SET search_path FROM CURRENT SET plan_cache_mode = force_generic_plan SET jit = off
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_memoize = off AS $$
DECLARE
    v_version bigint;
    v_now     timestamptz;
    v_stamp   text;
    v_charges charge[];
BEGIN
    PERFORM refuse_older_daemon(p_schema);
    SELECT catalog_version, clock_now() INTO v_version, v_now FROM config;
    v_stamp := price_stamp(v_version, v_now);
    p_prices := CASE WHEN p_stamp = v_stamp THEN p_prices END;
    v_charges := plain_charges(p_accounts, p_bodies, p_prices, true, v_now);
    RETURN QUERY
        SELECT q.place, v_stamp, price_to_remember(p_bodies[q.place], p_prices[q.place], v_charges[q.place]), q.cost,
               trim_scale(q.available)
        FROM charges_that_fit(p_accounts, v_charges, v_version, v_now) AS q WHERE p_keys[q.place] = '';
END $$;

CREATE OR REPLACE FUNCTION v1_refund(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{reason,note,credits}');
    SELECT entry_json(e) FROM charge_refund(path_number(p_request, 'charge'), field_note(p_body),
                                            field_number(p_body, 'credits', 0, credits_max()),
                                            p_request ->> 'operator') AS e;
$$;
