-- What params cost under an operation's terms. Nothing here writes or raises: a refusal is a value, so one statement
-- can price a whole set of requests. An operation's `pricing` is made in tariffs.sql, and has a key only for
-- each rule that the operation uses.

CREATE TYPE unpriced_param AS (model text, param text);

-- The price of one use, or the refusal to price it. `unbilled` is what an unlimited plan spares it. It has `plans` if
-- only those have such a price, and the account is on none of them. `amount` is the sum that was rounded, and
-- `unpriced` is what that leaves out.
CREATE TYPE priced AS (cost numeric, params jsonb, tariff integer, seller_cost numeric, uses integer,
                       refusal refusal, unbilled numeric, plans jsonb, amount numeric, unpriced unpriced_param[]);

-- p_plans, unless p_plan is among them. NULL stands for any plan.
CREATE OR REPLACE FUNCTION plans_lacked(p_plans jsonb, p_plan text) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_plans ? p_plan THEN NULL ELSE p_plans END
$$;

-- Whether p_at lies in {from, until}: days of every year (MM-DD) or full dates, in UTC.
CREATE OR REPLACE FUNCTION in_season(p_season jsonb, p_at timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN since > until THEN today >= since OR today <= until  -- over New Year
                ELSE coalesce(today >= since, true) AND coalesce(today <= until, true) END
    FROM (SELECT p_season ->> 'from' COLLATE "C", p_season ->> 'until' COLLATE "C") AS s (since, until),
         right(to_char(p_at AT TIME ZONE 'UTC', 'YYYY-MM-DD'), length(coalesce(since, until))) AS today
$$;

CREATE OR REPLACE FUNCTION conditions_hold(p jsonb, p_pricing jsonb, p_params jsonb, p_quantities jsonb,
                                           p_at timestamptz) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    FOR i IN 0 .. coalesce(jsonb_array_length(p -> 'above'), 0) - 1 LOOP
        IF (quantity_of(p_quantities -> (p -> 'above' -> i ->> 0)) > (p -> 'above' -> i -> 1)::numeric) IS NOT TRUE THEN
            RETURN false;
        END IF;
    END LOOP;
    RETURN (NOT p ? 'when' OR value_matches(p -> 'when', p_params))
       AND (NOT p ? 'during' OR in_season(p -> 'during', p_at))
       AND plans_lacked(p -> 'plans', p_pricing ->> 'plan') IS NULL
       AND (NOT p ? 'from_use_in_month'
            OR (p ->> 'from_use_in_month')::numeric <= coalesce((p_pricing -> 'use_in_month')::numeric, 1));
END $$;

-- The params as they are counted. A quantity that is left to the model counts as the estimate, and counts of
-- tokens that were stated one by one add up to their context.
CREATE OR REPLACE FUNCTION quantities_of(p_pricing jsonb, p_params jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name    text;
    v_context numeric := 0;
BEGIN
    IF is_left_to_model(p_pricing, p_params -> (p_pricing ->> 'per')) THEN
        p_params := p_params || jsonb_build_object(p_pricing ->> 'per', p_pricing -> 'estimate');
    END IF;
    IF p_pricing -> 'thresholds' ? 'context_tokens' AND NOT p_params ? 'context_tokens' THEN
        FOREACH v_name IN ARRAY input_params() LOOP
            v_context := v_context + greatest(quantity_of(p_params -> v_name), 0);
        END LOOP;
        p_params := p_params || jsonb_build_object('context_tokens', least(v_context, quantity_max()));
    END IF;
    RETURN p_params;
END $$;

-- A dated name has its alias's variants, unless it has its own.
CREATE OR REPLACE FUNCTION dated_model_key(p_list text, p_key text, p_model jsonb) RETURNS text
LANGUAGE plpgsql STABLE AS $$
BEGIN
    PERFORM FROM tariff WHERE list = p_list AND key = p_key LIMIT 1;
    RETURN CASE WHEN FOUND THEN p_key ELSE coalesce(value_key(model_alias(p_model)), p_key) END;
END $$;

-- Names the param that kept the request from the variant that it came nearest to.
CREATE OR REPLACE FUNCTION unpriced_variant(p_pricing jsonb, p_params jsonb, p_key text) RETURNS priced
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_name text := p_pricing ->> 'key';
BEGIN
    IF EXISTS (SELECT FROM tariff WHERE list = p_pricing ->> 'list' AND key IN ('', p_key)) THEN
        SELECT min(name) INTO v_name FROM tariff AS t, LATERAL (
            SELECT key FROM jsonb_each(conditions -> 'when') WHERE NOT value_matches(value, p_params -> key)
            UNION ALL
            SELECT threshold ->> 0 FROM jsonb_array_elements(conditions -> 'above') AS threshold) AS missed (name)
        WHERE list = p_pricing ->> 'list' AND t.key IN ('', p_key)
        GROUP BY t.id ORDER BY count(*), t.id LIMIT 1;
    END IF;
    RETURN CASE WHEN v_name IS NULL THEN unpriced('operation', 'has no price for this date or use')
                WHEN NOT p_params ? v_name THEN unpriced('params.' || v_name, 'is required: the price depends on it')
                ELSE unpriced('params.' || v_name, format('is %s, for which the catalog has no price',
                                                          left((p_params -> v_name)::text, 100))) END;
END $$;

-- cost x each factor + the sum of rate x quantity / rates_per, marked up, in credits, and rounded up once.
-- The sum is kept rates_per times too large, so that the only division is the last, and is exact. p_before is
-- the sum of the use's earlier calls.
CREATE OR REPLACE FUNCTION tariff_apply(p_terms jsonb, p_quantities jsonb, p_before numeric) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_sum      numeric := coalesce((p_terms -> 'cost')::numeric * (p_terms -> 'rates_per')::numeric, 0);
    v_rated    jsonb := p_terms -> 'rated';
    v_name     text;
    v_blamed   text;
    v_quantity numeric;
    v          priced;
BEGIN
    FOR i IN 0 .. coalesce(jsonb_array_length(p_terms -> 'factors'), 0) - 1 LOOP
        v_blamed := p_terms -> 'factors' ->> i;
        v_quantity := quantity_of(p_quantities -> v_blamed);
        IF NOT is_quantity(v_quantity) THEN
            RETURN CASE WHEN p_quantities ? v_blamed THEN unpriced_quantity(v_blamed)
                        ELSE unpriced('params.' || v_blamed, 'is required: the cost is multiplied by it') END;
        END IF;
        v_sum := v_sum * v_quantity;
    END LOOP;

    IF v_rated IS NOT NULL THEN
        v_blamed := NULL;
        FOR i IN 0 .. jsonb_array_length(v_rated) - 1 LOOP
            v_name := v_rated ->> i;
            CONTINUE WHEN NOT p_quantities ? v_name;
            v_blamed := coalesce(v_blamed, v_name);
            CONTINUE WHEN p_quantities -> v_name = '0';
            v_quantity := quantity_of(p_quantities -> v_name);
            IF NOT is_quantity(v_quantity) THEN
                RETURN unpriced_quantity(v_name);
            END IF;
            v_sum := v_sum + v_quantity * (p_terms -> 'rates' -> i)::numeric;
        END LOOP;
        IF v_blamed IS NULL THEN
            RETURN unpriced('params.' || (v_rated ->> 0), format(
                'is required, or else usage: the request has none of %s, which have the rates',
                btrim(v_rated::text, '[]')));
        END IF;
    END IF;

    v.amount := p_before + v_sum;
    IF p_terms ? 'currency' THEN
        v.seller_cost := trim_scale(round(v.amount, 24) / (p_terms -> 'rates_per')::numeric);
    END IF;
    v_sum := v.amount * (p_terms -> 'multiplier')::numeric;
    v.cost := trim_scale((p_terms -> 'step')::numeric * (
        div(v_sum, (p_terms -> 'divisor')::numeric) + sign(mod(v_sum, (p_terms -> 'divisor')::numeric))));
    IF v.cost > credits_max() THEN
        RETURN unpriced(coalesce('params.' || v_blamed, 'operation'), 'makes the cost more than ' || credits_max());
    END IF;
    RETURN v;
END $$;

-- The price of one call's params, which are resolved, on top of p_before. p_pricing has `done` if the use has
-- happened, `served` if the provider has at least chosen its tier, and `iteration` if it is one.
CREATE OR REPLACE FUNCTION price_params(p_pricing jsonb, p_params jsonb, p_at timestamptz, p_before numeric DEFAULT 0)
RETURNS priced LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_quantities jsonb := p_params;
    v_terms      jsonb := p_pricing;
    v_tariff     integer := (p_pricing -> 'tariff')::integer;
    v_name       text;
    v_key        text;
    v_plans      jsonb;
    v            priced;
BEGIN
    IF p_pricing ?| '{open_values,thresholds}' THEN
        v_quantities := quantities_of(p_pricing, p_params);
        FOR i IN 0 .. coalesce(jsonb_array_length(p_pricing -> 'thresholds'), 0) - 1 LOOP
            v_name := p_pricing -> 'thresholds' ->> i;
            IF v_quantities ? v_name AND NOT is_quantity(quantity_of(v_quantities -> v_name)) THEN
                RETURN unpriced_quantity(v_name);
            END IF;
        END LOOP;
    END IF;
    IF v_tariff IS NULL THEN
        v_key := value_key(p_params -> (p_pricing ->> 'key'));
        IF v_key LIKE '%20______%' AND p_pricing ->> 'key' = 'model' THEN
            v_key := dated_model_key(p_pricing ->> 'list', v_key, p_params -> 'model');
        END IF;
        SELECT id, terms INTO v_tariff, v_terms FROM tariff
        WHERE list = p_pricing ->> 'list' AND key IN ('', v_key)
          AND (conditions IS NULL OR conditions_hold(conditions, p_pricing, p_params, v_quantities, p_at))
        ORDER BY place LIMIT 1;
        IF NOT FOUND THEN
            -- Another plan may have a price.
            SELECT id, terms, jsonb_path_query_array(jsonb_agg(conditions -> 'plans') OVER (), '$[*][*]')
            INTO v_tariff, v_terms, v_plans FROM tariff
            WHERE list = p_pricing ->> 'list' AND key IN ('', v_key) AND conditions ? 'plans'
              AND conditions_hold(conditions - 'plans', p_pricing, p_params, v_quantities, p_at)
            ORDER BY place LIMIT 1;
            IF NOT FOUND THEN
                RETURN unpriced_variant(p_pricing, p_params, v_key);
            END IF;
        END IF;
    END IF;

    IF p_pricing ? 'iteration' THEN
        v_terms := iteration_terms(v_terms, v_quantities);
    END IF;
    v := tariff_apply(v_terms, v_quantities, p_before);
    -- Most prices lack only a rate for searches, and most calls make none and are served as usual.
    IF p_params -> 'web_searches' <> '0' OR v_terms -> 'unrated' <> '["web_searches"]'
       OR NOT is_standard_tier(p_params ->> 'service_tier') THEN
        v := price_checked(v, p_pricing, v_terms, p_params);
    END IF;
    IF v.cost IS NOT NULL THEN
        IF p_pricing ? 'free' THEN
            v.unbilled := CASE WHEN p_pricing ->> 'free' = 'by plan' THEN v.cost END;
            v.cost := 0;
        END IF;
        v.params := nullif(p_params, '{}');
        v.tariff := v_tariff;
        v.uses := 1;
        v.plans := v_plans;
    END IF;
    RETURN v;
END $$;
