-- Loading and finding the catalog's packs, tips and plans.

CREATE OR REPLACE FUNCTION catalog_prices(p_entry jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, trim_scale(value::numeric)), '{}')
    FROM jsonb_each_text(p_entry -> 'price')
$$;

CREATE OR REPLACE FUNCTION catalog_load_products(p json) RETURNS void LANGUAGE sql AS $$
    DELETE FROM pack;
    INSERT INTO pack
    SELECT id, place, coalesce(in_language(v -> 'name'), id), catalog_number(v, 'credits'), catalog_prices(v),
           catalog_duration(v -> 'expires_after'), (v -> 'resets_quotas')::boolean IS TRUE
    FROM catalog_section(p, 'packs');

    DELETE FROM tip_step;
    INSERT INTO tip_step
    SELECT id, key::numeric, value::numeric FROM catalog_section(p, 'tips'), jsonb_each_text(v);

    DELETE FROM plan;
    INSERT INTO plan (id, place, rank, name, price, features, credits_per_month, trial_credits, rollover, max_members,
                      free_repeats, requests_per_minute, per_seat, grants_when_invoiced, trial_days, credits_per_day)
    SELECT id, place,
           row_number() OVER (ORDER BY catalog_number(v, 'credits_per_month', 0),
                                       (SELECT max(value::numeric)
                                        FROM jsonb_each_text(v -> 'price')) NULLS FIRST,
                                       place),
           coalesce(in_language(v -> 'name'), id), catalog_prices(v), coalesce(v -> 'features', '[]'),
           catalog_number(v, 'credits_per_month', 0), catalog_number(v, 'trial_credits', 0),
           catalog_number(v, 'rollover', 0), catalog_number(v, 'max_members', 'Infinity'),
           catalog_number(v, 'free_repeats', 0), catalog_number(v, 'requests_per_minute', 'Infinity'),
           (v -> 'per_seat')::boolean IS TRUE, v ->> 'credits_when' = 'invoiced' IS TRUE,
           nullif(catalog_number(v, 'trial_days'), 0), catalog_number(v, 'credits_per_day', 0)
    FROM catalog_section(p, 'plans');

    DELETE FROM plan_quota;
    INSERT INTO plan_quota
    SELECT id, key, catalog_number(value, 'limit'), value ->> 'per' = 'month'
    FROM catalog_section(p, 'plans'), jsonb_each(v -> 'quotas');

    DELETE FROM product;
    INSERT INTO product
    SELECT key, ordinality, value ->> 'packs', value ->> 'plans', value ->> 'interval'
    FROM json_each(p -> 'products') WITH ORDINALITY;

    UPDATE config
    SET is_prorated = p ->> 'part_months' = 'prorated' IS TRUE, checkout = coalesce(p -> 'checkout', '{}'),
        ignored_prices = ARRAY(SELECT json_array_elements_text(p -> 'ignore_prices'));
$$;

CREATE OR REPLACE FUNCTION catalog_keep_plans_in_use(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_gone text[] := ARRAY(SELECT id FROM plan WHERE p -> 'plans' -> id IS NULL);
    v      record;
BEGIN
    SELECT used.plan, count(DISTINCT account) AS accounts, min(account) AS example INTO v
    FROM (SELECT unnest(ARRAY[plan, assigned_plan, next_plan]), id FROM account
          UNION ALL
          SELECT plan, account FROM span JOIN subscription AS s ON s.id = subscription
          WHERE ends_at + grace > clock_now() AND kind <> 'credit' AND account IS NOT NULL) AS used (plan, account)
    WHERE v_gone <> '{}' AND used.plan = ANY (v_gone) GROUP BY 1 LIMIT 1;
    IF FOUND THEN
        PERFORM refuse(409, 'plan_in_use', format(
            'the plan "%s" is gone, but %s account(s) use it, such as %s; put it back, or move them '
            'to another plan first', v.plan, v.accounts, to_json(v.example)));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION checked_plan(p_plan text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF p_plan IS NOT NULL AND NOT EXISTS (SELECT FROM plan WHERE id = p_plan) THEN
        PERFORM refuse_field('plan', to_json(p_plan) || ' is not in the catalog');
    END IF;
    RETURN p_plan;
END $$;

CREATE OR REPLACE FUNCTION plan_rank(p_plan text) RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT rank FROM plan WHERE id = p_plan), 0)
$$;

CREATE OR REPLACE FUNCTION is_above_default(p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT plan_rank(p_plan) > plan_rank(default_plan) FROM config
$$;
