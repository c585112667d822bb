-- Turns an operation of the catalog into its `pricing` and its rows of `tariff`, so that a charge does no
-- work that could be done here. Each function takes the operation as the daemon read it.

-- A count with no rate takes that of the wider count that it is part of.
CREATE OR REPLACE FUNCTION rates_completed(p_rates jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object(
               'cache_read_tokens', p_rates -> 'input_tokens',
               'cache_write_tokens', p_rates -> 'input_tokens',
               'cache_write_1h_tokens', coalesce(p_rates -> 'cache_write_tokens', p_rates -> 'input_tokens'),
               'audio_input_tokens', p_rates -> 'input_tokens',
               'image_input_tokens', p_rates -> 'input_tokens',
               'audio_output_tokens', p_rates -> 'output_tokens',
               'image_output_tokens', p_rates -> 'output_tokens'))
           || p_rates
$$;

CREATE OR REPLACE FUNCTION operation_factors(p jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT nullif(jsonb_path_query_array(p, '$.per[*]'), '[]')
$$;

-- The params that have a rate in some variant or in the operation itself, in the order of a bill.
CREATE OR REPLACE FUNCTION operation_rated(p jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_agg(name ORDER BY array_position(usage_params(), name), name), '[]') FROM (
        SELECT DISTINCT jsonb_object_keys(rates_completed(rates))
        FROM jsonb_path_query(jsonb_build_array(p) || coalesce(p -> 'variants', '[]'), '$[*].rates') AS rates
    ) AS rated (name)
$$;

-- The values of `per` that one_of allows and that are no quantity, and the estimate that stands for them.
CREATE OR REPLACE FUNCTION operation_open_terms(p jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object('per', operation_factors(p) -> 0,
                                                'estimate', (p ->> 'estimate')::numeric))
           || coalesce((SELECT jsonb_build_object('open_values', jsonb_agg(value))
                        FROM jsonb_array_elements(p -> 'params' -> (operation_factors(p) ->> 0) -> 'one_of')
                        WHERE (quantity_of(value) >= 0) IS NOT TRUE AND p ? 'estimate' HAVING count(*) > 0), '{}')
$$;

-- A price for tokens must have a rate for all that a usage counts, and is for the standard tier unless it names one.
-- The provider's own cost covers everything.
CREATE OR REPLACE FUNCTION token_terms(p jsonb, p_rates jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_build_object('unrated', jsonb_agg(name) FILTER (WHERE NOT priced ? name),
                              'is_standard', nullif((p -> 'when' ? 'service_tier') IS NOT TRUE, false))
    FROM jsonb_concat(jsonb_path_query_array(p_rates, '$.keyvalue().key'),
                      coalesce(operation_factors(p), '[]')) AS priced,
         unnest(token_params() || '{web_searches}') AS name
    HAVING p_rates ?| token_params() AND NOT bool_or(priced ? 'provider_cost')
$$;

-- What price_params needs for the price of p, an operation over which any variant has been laid.
CREATE OR REPLACE FUNCTION tariff_terms(p jsonb, p_decimals integer, p_credit_value jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_rates        jsonb := rates_completed(p -> 'rates');
    v_rated        jsonb := nullif(operation_rated(p), '[]');
    v_rates_per    numeric := coalesce((p ->> 'rates_per')::numeric, 1);
    v_markup       numeric := (p ->> 'markup')::numeric;  -- per cent
    v_credit_value numeric := p_credit_value ->> (p ->> 'priced_in');
BEGIN
    RETURN operation_open_terms(p) || jsonb_strip_nulls(coalesce(token_terms(p, v_rates), '{}') || jsonb_build_object(
        'cost', (p ->> 'cost')::numeric, 'factors', CASE WHEN p ? 'cost' THEN operation_factors(p) END,
        'rated', v_rated, 'rates_per', v_rates_per,
        'rates', (SELECT jsonb_agg((v_rates ->> name)::numeric) FROM jsonb_array_elements_text(v_rated) AS name),
        'currency', p -> 'priced_in', 'markup', v_markup, 'credit_value', v_credit_value,
        'multiplier', trim_scale((100 + coalesce(v_markup, 0)) * 0.01 * 10::numeric ^ p_decimals),
        'divisor', v_rates_per * coalesce(v_credit_value, 1),
        'step', trim_scale(10::numeric ^ -p_decimals), 'max_output_tokens', (p ->> 'max_output_tokens')::numeric));
END $$;

-- The keys under which an index can find a variant that wants this of a param. NULL if there are none: a
-- boolean or an object is matched by more than one spelling.
CREATE OR REPLACE FUNCTION wanted_keys(p_wanted jsonb) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_agg(DISTINCT value_key(value))
    FROM jsonb_array_elements('[]'::jsonb || p_wanted)
    HAVING bool_and(jsonb_typeof(value) IN ('string', 'number') AND NOT is_switch_word(value)
                    AND octet_length(value_key(value)) <= 500)
$$;

-- The model, whose dated names are looked up by their alias, or else the param that tells most variants apart.
CREATE OR REPLACE FUNCTION operation_key(p jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT key FROM jsonb_array_elements(p -> 'variants') AS v, jsonb_each(v -> 'when') AS w,
                    unnest(wanted_keys(w.value)) AS wanted
    GROUP BY key ORDER BY key = 'model' DESC, count(DISTINCT wanted) DESC, key LIMIT 1
$$;

-- Stores the variants in their order, and then the operation's own price if it has one. Returns the list.
CREATE OR REPLACE FUNCTION tariffs_store(p jsonb, p_decimals integer, p_credit_value jsonb) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    v_key  text := operation_key(p);
    v_own  jsonb := p - 'variants';
    v_rows jsonb;
    v_list text;
BEGIN
    SELECT jsonb_agg(jsonb_build_object(
               'place', place, 'key', key, 'terms', tariff_terms(v_own || v, p_decimals, p_credit_value),
               'conditions', (SELECT jsonb_object_agg(name, condition) FROM (VALUES
                   ('when', nullif(CASE key WHEN '' THEN v -> 'when' ELSE (v -> 'when') - v_key END, '{}')),
                   ('above', (SELECT jsonb_agg(jsonb_build_array(a.key, a.value::numeric))
                              FROM jsonb_each_text(v -> 'above') AS a)),
                   ('during', v -> 'during'), ('plans', v -> 'plans'),
                   ('from_use_in_month', v -> 'from_use_in_month')) AS c (name, condition)
                   WHERE condition IS NOT NULL))
               ORDER BY place, key) INTO v_rows
    FROM jsonb_array_elements(coalesce(p -> 'variants', '[]')
                              || CASE WHEN p ?| '{cost,rates}' THEN '[{}]' ELSE '[]' END::jsonb)
             WITH ORDINALITY AS variant (v, place),
         unnest(coalesce(wanted_keys(v -> 'when' -> v_key), '{""}')) AS key;

    v_list := left(encode(sha256(convert_to(v_rows::text, 'UTF8')), 'hex'), 32);
    INSERT INTO tariff (place, list, key, conditions, terms)
    SELECT place, v_list, key, conditions, terms
    FROM jsonb_to_recordset(v_rows) AS (place integer, key text, conditions jsonb, terms jsonb)
    WHERE NOT EXISTS (SELECT FROM tariff WHERE list = v_list) ON CONFLICT DO NOTHING;
    RETURN v_list;
END $$;

CREATE OR REPLACE FUNCTION distinct_names(p_names jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_agg(name ORDER BY first) FROM (
        SELECT name, min(place) FROM jsonb_array_elements(p_names) WITH ORDINALITY AS n (name, place) GROUP BY name
    ) AS once (name, first)
$$;

-- An operation's `pricing`. With no variants it carries its one tariff, and a charge reads no table.
CREATE OR REPLACE FUNCTION pricing_store(p jsonb, p_decimals integer, p_credit_value jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_list       text := tariffs_store(p, p_decimals, p_credit_value);
    v_quantities jsonb := coalesce(operation_factors(p), '[]') || operation_rated(p);
    v_thresholds jsonb := jsonb_path_query_array(p, '$.variants[*].above.keyvalue().key');
    v_per_rule   jsonb := p -> 'params' -> (operation_factors(p) ->> 0);
    v_pricing    jsonb;
BEGIN
    v_pricing := operation_open_terms(p) || jsonb_strip_nulls(jsonb_build_object(
        'factors', operation_factors(p), 'quantities', distinct_names(v_quantities),
        'thresholds', distinct_names(v_thresholds), 'counts_per', p -> 'counts_per', 'overrun', p -> 'overrun',
        'names', distinct_names(v_quantities || v_thresholds || jsonb_path_query_array(p, '$.counts_per')
                                || jsonb_path_query_array(p, '$.variants[*].when.keyvalue().key')
                                || jsonb_path_query_array(p, '$.params.keyvalue().key')),
        'media', (SELECT jsonb_agg(name) FROM unnest(token_params()) AS name
                  WHERE name ~ '^(audio|image)_' AND jsonb_path_exists(p, '$.**.rates.keyvalue() ? (@.key == $name)',
                                                                       jsonb_build_object('name', name), true)),
        'by_use', nullif(p @? '$.variants[*].from_use_in_month', false),
        'plans', p -> 'plans', 'by_plan', nullif(p ? 'plans' OR p @? '$.variants[*].plans', false),
        'assumes_estimate', nullif(p ? 'estimate'
                                   AND (v_per_rule ? 'default' OR v_per_rule -> 'required' = 'true') IS NOT TRUE,
                                   false)));
    IF p -> 'params' <> '{}' THEN
        v_pricing := v_pricing || (
            SELECT jsonb_build_object(
                'rules', jsonb_agg(value - 'default' || jsonb_build_object('name', key) ORDER BY key),
                'defaults', coalesce(jsonb_object_agg(key, value -> 'default') FILTER (WHERE value ? 'default'), '{}'))
            FROM jsonb_each(p -> 'params'));
    END IF;
    IF p -> 'variants' <> '[]' THEN
        RETURN v_pricing || jsonb_strip_nulls(jsonb_build_object('list', v_list, 'key', operation_key(p)));
    END IF;
    RETURN v_pricing || (SELECT terms || jsonb_build_object('tariff', id) FROM tariff WHERE list = v_list);
END $$;

-- The operation's own `cost` in credits, for a price list. It is not rounded, as it may yet be multiplied.
CREATE OR REPLACE FUNCTION unit_cost(p jsonb, p_credit_value jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT round_up((p ->> 'cost')::numeric * (100 + coalesce((p ->> 'markup')::numeric, 0)) * 0.01
                    / coalesce((p_credit_value ->> (p ->> 'priced_in'))::numeric, 1), 9)
$$;

CREATE OR REPLACE FUNCTION tariff_currency(p_tariff integer) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT terms ->> 'currency' FROM tariff WHERE id = p_tariff);
END $$;
