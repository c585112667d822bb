-- Loading and finding the catalog's operations.

CREATE OR REPLACE FUNCTION catalog_load_operations(p json, p_had_vouchers text[]) RETURNS void
LANGUAGE sql AS $$
    DELETE FROM operation;
    UPDATE config SET credit_value = coalesce(p -> 'credit_value', '{}');
    INSERT INTO operation (id, place, name, cost, per, estimate, variants, pricing, inputs, counts, on_start, timeout,
                           public, repeat, counts_as, provider, route, request, measures, expects, lasts, lasts_s,
                           stock, offered, bundle, once_per, needs_subject, takes_any_input, gateway, stops_on_leave)
    SELECT id, place, coalesce(in_language(v -> 'name'), id), unit_cost(v, credit_value),
           operation_factors(v) ->> 0,
           catalog_number(v, 'estimate'), nullif(v -> 'variants', '[]'), pricing_store(v, decimals, credit_value),
           CASE WHEN v -> 'inputs' <> '"any"' THEN ARRAY(SELECT jsonb_array_elements_text(v -> 'inputs')) END,
           (SELECT array_agg(quota) FROM jsonb_array_elements_text(v -> 'counts') AS quota),
           v ->> 'charge' = 'on_start' IS TRUE, coalesce(catalog_duration(v -> 'timeout'), seconds(86400)),
           (v -> 'public')::boolean IS TRUE, v ->> 'repeat', v ->> 'counts_as', v ->> 'provider',
           v ->> 'route', coalesce(v -> 'request', '{}'), nullif(v -> 'measures', '{}'), v ->> 'expects',
           catalog_duration(v -> 'lasts'),
           coalesce(trim_scale(extract(epoch FROM catalog_duration(v -> 'lasts'))), catalog_number(v, 'lasts')),
           nullif(catalog_number(v -> 'stock', 'limit'), 'Infinity'), v -> 'offered', v -> 'bundle',
           v ->> 'once_per', v @> '{"subject": "required"}' OR v @> '{"once_per": "subject"}',
           v @> '{"inputs": "any"}', v -> 'gateway', v @> '{"on_leave": "stop"}'
    FROM catalog_section(p, 'operations'), config;

    DELETE FROM award;
    INSERT INTO award
    SELECT id, catalog_number(v, 'credits'), v ->> 'once_per' = 'subject', place FROM catalog_section(p, 'awards');

    DELETE FROM spend_bonus;
    INSERT INTO spend_bonus
    SELECT catalog_number(v, 'spent'), catalog_number(v, 'credits'), v ->> 'voucher'
    FROM jsonb_array_elements((p -> 'spend_bonuses')::jsonb) AS v;

    UPDATE operation AS o
    SET has_extras = lasts_s IS NOT NULL OR bundle IS NOT NULL OR EXISTS (SELECT FROM spend_bonus),
        has_vouchers = id IN (SELECT unnest(p_had_vouchers)
                              UNION SELECT jsonb_object_keys(bundle) FROM operation
                              UNION SELECT voucher FROM spend_bonus WHERE voucher IS NOT NULL),
        repeat_of = (SELECT array_agg(DISTINCT coalesce(counts_as, id)) FROM operation WHERE repeat = o.id),
        has_memory = num_nonnulls(repeat, lasts_s, once_per) > 0 OR pricing ? 'by_use'
                     OR id IN (SELECT repeat FROM operation WHERE repeat IS NOT NULL);
$$;

CREATE OR REPLACE FUNCTION operation_get(p_id text) RETURNS operation LANGUAGE plpgsql AS $$
DECLARE
    v operation;
BEGIN
    SELECT * INTO v FROM operation WHERE id = p_id;
    IF NOT FOUND THEN
        PERFORM refuse_field('operation', coalesce(to_json(p_id) || ' is not in the catalog', 'is required'));
    END IF;
    RETURN v;
END $$;
