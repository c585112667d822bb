-- Putting a catalog in force. The daemon has checked the file and passes it as JSON, in which
-- decimals are strings, durations are seconds and "unlimited" and "forever" are "Infinity".

-- A section's entries, with their places in the file: jsonb itself keeps no order.
CREATE OR REPLACE FUNCTION catalog_section(p_catalog json, p_name text)
RETURNS TABLE (id text, place integer, v jsonb) LANGUAGE sql IMMUTABLE AS $$
    SELECT key, ordinality::integer, value::jsonb FROM json_each(p_catalog -> p_name) WITH ORDINALITY
$$;

CREATE OR REPLACE FUNCTION catalog_number(p_entry jsonb, p_key text, p_default numeric DEFAULT NULL)
RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(trim_scale((p_entry ->> p_key)::numeric), p_default)
$$;

CREATE OR REPLACE FUNCTION catalog_prices(p_entry jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, trim_scale(value::numeric)), '{}')
    FROM jsonb_each_text(p_entry -> 'price')
$$;

CREATE OR REPLACE FUNCTION catalog_load_products(p json) RETURNS void LANGUAGE sql AS $$
    DELETE FROM pack;
    INSERT INTO pack
    SELECT id, place, coalesce(v ->> 'name', id), catalog_number(v, 'credits'), catalog_prices(v),
           seconds((v -> 'expires_after')::double precision), (v -> 'resets_quotas')::boolean IS TRUE
    FROM catalog_section(p, 'packs');

    DELETE FROM tip_step;
    INSERT INTO tip_step
    SELECT id, key::numeric, value::numeric FROM catalog_section(p, 'tips'), jsonb_each_text(v);

    DELETE FROM plan;
    INSERT INTO plan
    SELECT id, place,
           row_number() OVER (ORDER BY catalog_number(v, 'credits_per_month', 0),
                                       (SELECT max(value::numeric)
                                        FROM jsonb_each_text(v -> 'price')) NULLS FIRST,
                                       place),
           coalesce(v ->> 'name', id), catalog_prices(v), coalesce(v -> 'features', '[]'),
           catalog_number(v, 'credits_per_month', 0), catalog_number(v, 'trial_credits', 0),
           catalog_number(v, 'rollover', 0), catalog_number(v, 'max_members', 'Infinity'),
           catalog_number(v, 'free_repeats', 0), catalog_number(v, 'requests_per_minute', 'Infinity')
    FROM catalog_section(p, 'plans');

    DELETE FROM plan_quota;
    INSERT INTO plan_quota
    SELECT id, key, catalog_number(value, 'limit'), value ->> 'per' = 'month'
    FROM catalog_section(p, 'plans'), jsonb_each(v -> 'quotas');

    DELETE FROM product;
    INSERT INTO product
    SELECT key, ordinality, value ->> 'packs', value ->> 'plans'
    FROM json_each(p -> 'products') WITH ORDINALITY;
$$;

CREATE OR REPLACE FUNCTION catalog_load_operations(p json, p_had_vouchers text[]) RETURNS void
LANGUAGE sql AS $$
    DELETE FROM operation;
    INSERT INTO operation
    SELECT id, place, coalesce(v ->> 'name', id), catalog_number(v, 'cost'), v ->> 'per',
           catalog_number(v, 'estimate'), nullif(v -> 'variants', '[]'),
           (SELECT array_agg(quota) FROM jsonb_array_elements_text(v -> 'counts') AS quota),
           v ->> 'charge' = 'on_start' IS TRUE, seconds(coalesce((v -> 'timeout')::double precision, 86400)),
           (v -> 'public')::boolean IS TRUE, v ->> 'repeat', v ->> 'counts_as', v ->> 'provider',
           v ->> 'route', coalesce(v -> 'request', '{}'), catalog_number(v, 'lasts'),
           nullif(catalog_number(v -> 'stock', 'limit'), 'Infinity'), v -> 'offered', v -> 'bundle'
    FROM catalog_section(p, 'operations');

    DELETE FROM award;
    INSERT INTO award
    SELECT id, catalog_number(v, 'credits'), v ->> 'once_per' = 'subject' FROM catalog_section(p, 'awards');

    DELETE FROM spend_bonus;
    INSERT INTO spend_bonus
    SELECT catalog_number(v, 'spent'), catalog_number(v, 'credits'), v ->> 'voucher'
    FROM jsonb_array_elements((p -> 'spend_bonuses')::jsonb) AS v;

    UPDATE operation AS o
    SET has_extras = lasts_s IS NOT NULL OR bundle IS NOT NULL OR EXISTS (SELECT FROM spend_bonus),
        has_vouchers = id IN (SELECT unnest(p_had_vouchers)
                              UNION SELECT jsonb_object_keys(bundle) FROM operation
                              UNION SELECT voucher FROM spend_bonus WHERE voucher IS NOT NULL);
$$;

CREATE OR REPLACE FUNCTION catalog_keep_plans_in_use(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_gone text[] := ARRAY(SELECT id FROM plan WHERE p -> 'plans' -> id IS NULL);
    v      record;
BEGIN
    SELECT used.plan, count(DISTINCT account) AS accounts, min(account) AS example INTO v
    FROM (SELECT unnest(ARRAY[plan, assigned_plan, next_plan]), id FROM account
          UNION ALL
          SELECT plan, account FROM plan_period WHERE ends_at + grace > clock_now()) AS used (plan, account)
    WHERE v_gone <> '{}' AND used.plan = ANY (v_gone) GROUP BY 1 LIMIT 1;
    IF FOUND THEN
        PERFORM refuse(409, 'plan_in_use', format(
            'the plan "%s" is gone, but %s account(s) use it, such as %s; put it back, or move them '
            'to another plan first', v.plan, v.accounts, to_json(v.example)));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION catalog_load(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_default_changes boolean;
BEGIN
    PERFORM inbox_lock(true);
    IF p::jsonb - 'products' = '{}' AND (EXISTS (SELECT FROM pack) OR EXISTS (SELECT FROM operation)) THEN
        PERFORM refuse(409, 'catalog_empty', 'the file is empty, as after a failed copy; to drop the whole '
                                             'catalog, write "packs:" in it');
    END IF;
    PERFORM catalog_keep_plans_in_use(p);
    v_default_changes := (SELECT default_plan IS DISTINCT FROM p ->> 'default_plan' FROM config);
    UPDATE config
    SET decimals = coalesce((p ->> 'decimals')::integer, 0), locale = coalesce(p ->> 'locale', 'en'),
        welcome_credits = catalog_number(p::jsonb, 'welcome_credits', 0),
        default_plan = p ->> 'default_plan', kofi_url = p ->> 'kofi_url',
        reminders = coalesce(p -> 'reminders', '{}');
    PERFORM catalog_load_products(p);
    -- Vouchers outlive the bundle that gave them.
    PERFORM catalog_load_operations(p, ARRAY(SELECT id FROM operation WHERE has_vouchers
                                             UNION SELECT operation FROM voucher));
    IF v_default_changes THEN
        PERFORM timer_set('plan_review', 'all', clock_now());
    END IF;
    PERFORM timer_ensure('idle_reminders', 'all', clock_now())
    WHERE p -> 'reminders' -> 'idle' IS NOT NULL AND is_channel_on('mail');
    PERFORM inbox_wake('{catalog}');
END $$;

-- Moves accounts to a new default plan, a page at a time.
CREATE OR REPLACE FUNCTION on_plan_review(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_page text[] := ARRAY(SELECT id FROM account WHERE id > coalesce(p.payload ->> 'after', '')
                           ORDER BY id LIMIT 50);
BEGIN
    IF v_page <> '{}' THEN
        PERFORM accounts_lock(v_page);
        PERFORM plan_review(id) FROM unnest(v_page) AS id;
        PERFORM timer_set(p.kind, p.key, clock_now(),
                          p_payload => jsonb_build_object('after', v_page[cardinality(v_page)]));
    END IF;
END $$;

-- What a daemon tells the database when it starts, and on every reload.
CREATE OR REPLACE FUNCTION configure(p_catalog json, p_providers jsonb, p_channels text[],
                                     p_retention_s bigint) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    -- Our transactions wait for a lock and then look again, which a fixed snapshot would defeat.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE 'creditd needs read committed; run: ALTER ROLE % SET default_transaction_isolation = %',
              quote_ident(session_user), quote_literal('read committed');
    END IF;
    PERFORM inbox_lock(true);
    UPDATE config SET providers = p_providers, channels = p_channels;
    PERFORM catalog_load(p_catalog);
    PERFORM retention_set(p_retention_s);

    -- The backfill starts at the first launch that has a key, and never reaches before it.
    PERFORM timer_ensure('backfill', key, clock_now() + seconds(60), key,
                         jsonb_build_object('floor', floor(extract(epoch FROM now())),
                                            'since', floor(extract(epoch FROM now()))))
    FROM jsonb_each(p_providers) WHERE value @> '{"has_key": true, "backfills": true}';
    PERFORM timers_use_lanes(p_channels || ARRAY(SELECT key FROM jsonb_each(p_providers)
                                                 WHERE value @> '{"has_key": true}'));
    -- Jobs that were started while there was no key are polled now that there is one.
    PERFORM task_poll(j, clock_now()) FROM timer AS t JOIN job AS j ON j.id = as_uuid(t.key)
    WHERE t.kind = 'job_timeout' AND j.task_id IS NOT NULL AND provider_has_key(j.provider)
      AND NOT EXISTS (SELECT FROM timer WHERE (kind, key) = ('poll', t.key));
END $$;
