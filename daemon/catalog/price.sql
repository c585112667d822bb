-- For `creditd price`: a quote from a catalog that is not in force. It stores tariffs, so roll it back.
CREATE OR REPLACE FUNCTION price_from_catalog(p_catalog jsonb, p_providers jsonb, p_operation text, p_params jsonb,
                                              p_usage jsonb, p_plan text)
RETURNS jsonb LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_entry jsonb := p_catalog -> 'operations' -> p_operation;
    o       operation;
    v       priced;
BEGIN
    o.pricing := pricing_store(v_entry, coalesce((p_catalog ->> 'decimals')::integer, 0), p_catalog -> 'credit_value');
    o.pricing := o.pricing || jsonb_build_object('plan', coalesce(p_plan, p_catalog ->> 'default_plan'));
    o.variants := v_entry -> 'variants';
    o.public := v_entry @> '{"public": true}';
    o.route := v_entry ->> 'route';
    o.request := coalesce(v_entry -> 'request', '{}');
    v := request_price(o, p_params, p_usage, p_providers -> (v_entry ->> 'provider'));
    v.plans := coalesce(plans_lacked(o.pricing -> 'plans', o.pricing ->> 'plan'), v.plans);
    IF p_plan IS NOT NULL AND p_catalog -> 'plans' -> p_plan IS NULL THEN
        RETURN jsonb_build_object('refusal', format('the catalog has no plan %s', to_json(p_plan)));
    ELSIF v.cost IS NULL THEN
        RETURN jsonb_build_object('refusal', (v.refusal).message);
    ELSIF v.plans IS NOT NULL THEN
        RETURN jsonb_build_object('refusal', format('this is only for the plans %s; name one with --plan', v.plans));
    END IF;
    RETURN price_working(v.tariff, v.params, v.seller_cost) || jsonb_build_object(
        'operation', p_operation, 'cost', v.cost,
        'variant', (SELECT place FROM tariff
                    WHERE id = v.tariff AND place <= jsonb_array_length(o.variants)
                      AND (v.params ? 'priced_calls') IS NOT TRUE),
        'unpriced', (SELECT jsonb_agg(DISTINCT to_jsonb(u)) FROM unnest(v.unpriced) AS u));
END $$;
