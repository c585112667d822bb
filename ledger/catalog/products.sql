-- Loading and finding the catalog's packs, tips and plans.

CREATE OR REPLACE FUNCTION catalog_prices(p_prices jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, trim_scale(value::numeric)), '{}') FROM jsonb_each_text(p_prices)
$$;

CREATE OR REPLACE FUNCTION catalog_load_packs(p json) RETURNS void LANGUAGE sql AS $$
    DELETE FROM pack;
    INSERT INTO pack (id, place, name, credits, price, expires_after, resets_quotas, is_hidden, plans, per_amount,
                      min_amount, max_amount)
    SELECT id, place, coalesce(in_language(v -> 'name'), id), catalog_number(v, 'credits'),
           catalog_prices(v -> 'price'), catalog_duration(v -> 'expires_after'),
           (v -> 'resets_quotas')::boolean IS TRUE, (v -> 'hidden')::boolean IS TRUE, v -> 'plans',
           nullif(catalog_prices(v -> 'per_amount'), '{}'), catalog_number(v, 'min_amount', 1),
           catalog_number(v, 'max_amount', 999999)
    FROM catalog_section(p, 'packs');

    DELETE FROM tip_step;
    INSERT INTO tip_step
    SELECT id, key::numeric, value::numeric FROM catalog_section(p, 'tips'), jsonb_each_text(v);
$$;

-- An id that has been sold or offered stays when the catalog drops it, with the pack's terms as they were.
CREATE OR REPLACE FUNCTION catalog_load_ids(p json) RETURNS void LANGUAGE sql AS $$
    UPDATE product SET is_dropped = true, is_sold = is_sold OR EXISTS (SELECT FROM offer WHERE code = product.code);
    INSERT INTO product (code, place, pack, plan, billing_interval, credits, expires_after, resets_quotas, per_amount)
    SELECT key, ordinality, k.id, value ->> 'plans', value ->> 'interval', credits, expires_after, resets_quotas,
           per_amount
    FROM json_each(p -> 'products') WITH ORDINALITY LEFT JOIN pack AS k ON k.id = value ->> 'packs'
    ON CONFLICT (code) DO UPDATE
        SET place = excluded.place, pack = excluded.pack, plan = excluded.plan,
            billing_interval = excluded.billing_interval, credits = excluded.credits,
            expires_after = excluded.expires_after, resets_quotas = excluded.resets_quotas,
            per_amount = excluded.per_amount, is_dropped = false;
    DELETE FROM product WHERE is_dropped AND NOT is_sold;
$$;

-- A plan that a sold id or a Checkout still buys stays when the catalog drops it, hidden.
CREATE OR REPLACE FUNCTION catalog_load_plans(p json) RETURNS void LANGUAGE sql AS $$
    DELETE FROM plan AS k
    WHERE p -> 'plans' -> k.id IS NOT NULL
       OR NOT EXISTS (SELECT FROM product AS sold
                      WHERE sold.plan = k.id OR EXISTS (SELECT FROM offer WHERE (code, plan) = (sold.code, k.id)));
    UPDATE plan SET is_dropped = true, is_hidden = true;
    DELETE FROM plan_limit WHERE plan NOT IN (SELECT id FROM plan);

    INSERT INTO plan (id, place, name, price, price_per_year, is_hidden, features, credits_per_month,
                      trial_credits, rollover, max_members, free_repeats, requests_per_minute, per_seat,
                      grants_when_invoiced, trial_days, credits_per_day, daily_credits_per_month, entitlements,
                      overage_price, overage_limit)
    SELECT id, place, coalesce(in_language(v -> 'name'), id), catalog_prices(v -> 'price'),
           catalog_prices(v -> 'price_per_year'), (v -> 'hidden')::boolean IS TRUE, coalesce(v -> 'features', '[]'),
           catalog_number(v, 'credits_per_month', 0), catalog_number(v, 'trial_credits', 0),
           catalog_number(v, 'rollover', 0), catalog_number(v, 'max_members', 'Infinity'),
           catalog_number(v, 'free_repeats', 0), catalog_number(v, 'requests_per_minute', 'Infinity'),
           (v -> 'per_seat')::boolean IS TRUE, v ->> 'credits_when' = 'invoiced' IS TRUE,
           nullif(catalog_number(v, 'trial_days'), 0), catalog_number(v, 'credits_per_day', 0),
           nullif(catalog_number(v, 'daily_credits_per_month'), 'Infinity'), coalesce(v -> 'entitlements', '{}'),
           nullif(catalog_prices(v #> '{overage,price}'), '{}'), catalog_number(v -> 'overage', 'limit')
    FROM catalog_section(p, 'plans');

    INSERT INTO plan_limit (plan, measure, quota, per, ceiling)
    SELECT id, l.* FROM catalog_section(p, 'plans'), LATERAL (
        SELECT 'uses'::measure, key, value ->> 'per', catalog_number(value, 'limit') FROM jsonb_each(v -> 'quotas')
        UNION ALL
        SELECT 'price', '', value ->> 'per', catalog_number(value, 'credits')
        FROM jsonb_array_elements(v -> 'spend_limits')
        UNION ALL
        SELECT 'open_jobs', '', '', cap FROM catalog_number(v, 'max_open_jobs') AS cap WHERE cap < 'Infinity') AS l;
$$;

CREATE OR REPLACE FUNCTION catalog_load_products(p json) RETURNS void LANGUAGE sql AS $$
    SELECT catalog_load_packs(p);
    SELECT catalog_load_ids(p);
    SELECT catalog_load_plans(p);
    UPDATE config
    SET is_prorated = p ->> 'part_months' IS DISTINCT FROM 'whole', checkout = coalesce(p -> 'checkout', '{}'),
        ignored_prices = ARRAY(SELECT json_array_elements_text(p -> 'ignore_prices'));
$$;

CREATE OR REPLACE FUNCTION catalog_keep_plans_in_use(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_gone text[] := ARRAY(SELECT id FROM plan WHERE p -> 'plans' -> id IS NULL AND NOT is_dropped);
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
            'to another plan first. To stop selling it, give it hidden: true', v.plan, v.accounts, to_json(v.example)));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION checked_plan(p_plan text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    IF p_plan IS NOT NULL AND NOT EXISTS (SELECT FROM plan WHERE id = p_plan AND NOT is_dropped) THEN
        PERFORM refuse_field('plan', to_json(p_plan) || ' is not in the catalog');
    END IF;
    RETURN p_plan;
END $$;

-- For an operation, a price or a pack that only p_plans have. It names no hidden plan.
CREATE OR REPLACE FUNCTION plan_refusal(p_plans jsonb) RETURNS refusal LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
    RETURN (SELECT (403, 'plan_required',
                    concat_ws(': ', 'this needs another plan', string_agg(id, ' or ' ORDER BY place)),
                    jsonb_build_object('plans', coalesce(jsonb_agg(id ORDER BY place), '[]')))::refusal
            FROM plan WHERE p_plans ? id AND NOT is_hidden);
END $$;

-- What plans are compared by, with their seats: credits, then price, then place in the file. No plan is the lowest.
CREATE OR REPLACE FUNCTION plan_worth(p_plan text, p_quantity numeric DEFAULT 1) RETURNS numeric[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce((SELECT ARRAY[credits_per_month * seats,
                                  (SELECT coalesce(max(value::numeric), -1) FROM jsonb_each_text(price)) * seats,
                                  place, p_quantity]
                     FROM plan, CAST(CASE WHEN per_seat THEN p_quantity ELSE 1 END AS numeric) AS seats
                     WHERE id = p_plan), '{-1}');
END $$;

-- As a span keeps them.
CREATE OR REPLACE FUNCTION plan_terms(p_plan text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('credits', credits_per_month, 'per_seat', per_seat) FROM plan WHERE id = p_plan
$$;

CREATE OR REPLACE FUNCTION is_above_default(p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT plan_worth(p_plan) > plan_worth(default_plan) FROM config
$$;
