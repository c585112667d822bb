-- What a use costs, from what was asked for and what was reported.

-- Work that is done is billed as it was measured, whatever the rules would let a request ask for.
CREATE OR REPLACE FUNCTION measured_params(p_pricing jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(p_pricing -> 'quantities', '[]') || coalesce(p_pricing -> 'thresholds', '[]')
$$;

-- The rules do not bind the tier that a provider chose, and each reported call's model is checked by itself.
CREATE OR REPLACE FUNCTION reported_rules_refusal(p_pricing jsonb, p_params jsonb) RETURNS refusal
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN rules_refusal(p_pricing -> 'rules', p_params, to_jsonb(tier_params() || '{model}')
                         || CASE WHEN p_pricing ? 'done' THEN measured_params(p_pricing) ELSE '[]' END);
END $$;

-- A call that was reported. If its tier or its model has no price, it is billed at that of p_asked, if there is one.
CREATE OR REPLACE FUNCTION price_call(p_pricing jsonb, p_params jsonb, p_asked jsonb, p_at timestamptz,
                                      p_before numeric) RETURNS priced
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_names   jsonb;
    v_instead priced;
    v         priced;
BEGIN
    IF p_pricing ? 'rules' THEN
        v := unpriced('params.model', rule_fault(rule_of(p_pricing, 'model'), p_params -> 'model'));
    END IF;
    IF (v.refusal).message IS NULL THEN
        v := price_params(p_pricing, p_params, p_at, p_before);
    END IF;
    IF v.cost IS NOT NULL OR p_asked IS NULL THEN
        RETURN v;
    END IF;

    FOREACH v_names IN ARRAY ARRAY[to_jsonb(tier_params()), '["model"]', to_jsonb('{model}' || tier_params())] LOOP
        v_instead := price_call(p_pricing, params_replaced(p_params, v_names, p_asked), NULL, p_at, p_before);
        IF v_instead.cost IS NOT NULL THEN
            v_instead.params := p_params;
            RETURN price_lacking(v_instead, p_params, v_names ->> 0, true);
        END IF;
    END LOOP;
    RETURN v;
END $$;

-- Several calls are each priced by themselves, and their sum is rounded once. Each keeps its tariff, for the working.
CREATE OR REPLACE FUNCTION price_calls(p_pricing jsonb, p_params jsonb, p_asked jsonb, p_at timestamptz) RETURNS priced
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_shared   jsonb := p_params - usage_params() - '{model,priced_calls}'::text[]
                        - ARRAY(SELECT jsonb_array_elements_text(p_pricing -> 'quantities'));
    v_calls    jsonb[];
    v_call     jsonb;
    v_unpriced unpriced_param[];
    v_plans    jsonb;
    v          priced;
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_params -> 'priced_calls') - 1 LOOP
        v_call := p_params -> 'priced_calls' -> i;
        -- The provider chose an iteration's model, so that is never refused.
        v := price_call(p_pricing || only_keys(v_call, '"iteration"'), v_shared || v_call,
                        CASE WHEN p_pricing ? 'done' OR v_call ? 'iteration' THEN p_asked END, p_at,
                        coalesce(v.amount, 0));
        IF v.cost IS NULL THEN
            RETURN v;
        END IF;
        v_calls := v_calls || (v_call || jsonb_build_object('tariff', v.tariff));
        v_unpriced := v_unpriced || v.unpriced;
        v_plans := coalesce(v_plans, v.plans);
    END LOOP;
    v.params := p_params || jsonb_build_object('priced_calls', v_calls);
    v.unpriced := v_unpriced;
    v.plans := v_plans;
    RETURN v;
END $$;

-- The price of params that say what was used. p_asked are those of the request.
CREATE OR REPLACE FUNCTION price_reported(p_pricing jsonb, p_params jsonb, p_asked jsonb, p_at timestamptz)
RETURNS priced LANGUAGE plpgsql STABLE AS $$
DECLARE
    v priced;
BEGIN
    IF p_pricing ? 'rules' THEN
        v.refusal := reported_rules_refusal(p_pricing, p_params);
        IF (v.refusal).code IS NOT NULL THEN
            RETURN v;
        END IF;
    END IF;
    IF p_params ? 'priced_calls' THEN
        RETURN price_calls(p_pricing, p_params, p_asked, p_at);
    END IF;
    RETURN price_call(p_pricing, p_params, CASE WHEN p_pricing ? 'done' THEN p_asked END, p_at, 0);
END $$;

-- The price of a request: a charge, a quote or the start of a job. p_params and p_usage may be NULL.
CREATE OR REPLACE FUNCTION price_use(p_pricing jsonb, p_params jsonb, p_usage jsonb, p_at timestamptz)
RETURNS priced LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_params jsonb := coalesce(jsonb_strip_nulls(p_params), '{}') - 'priced_calls';
    v_uses   numeric;
    v        priced;
BEGIN
    IF has_nested_params(v_params) THEN
        v := params_lifted(p_pricing, v_params);
        IF v.params IS NULL THEN
            RETURN v;
        END IF;
        v_params := v.params;
        v := NULL;
    END IF;
    IF p_pricing ? 'rules' THEN
        v_params := (p_pricing -> 'defaults') || v_params;
    END IF;

    IF p_usage <> 'null' THEN
        v := params_with_usage(p_pricing, v_params, p_usage);
        p_pricing := p_pricing || '{"served": true}';
        IF v.params IS NULL THEN
            RETURN v;
        ELSIF p_pricing ?| '{rules,done}' OR v.params ? 'priced_calls' THEN
            v := price_reported(p_pricing, v.params, v_params, p_at);
        ELSE
            v := price_params(p_pricing, v.params, p_at);
        END IF;
    ELSIF p_pricing ? 'done' THEN
        v := price_reported(p_pricing, v_params, NULL, p_at);
    ELSE
        IF p_pricing ? 'rules' THEN
            v.refusal := rules_refusal(p_pricing -> 'rules', v_params, '[]');
        END IF;
        IF (v.refusal).code IS NULL THEN
            v := price_params(p_pricing, v_params, p_at);
        END IF;
    END IF;

    IF v.params ? (p_pricing ->> 'counts_per') THEN
        v_uses := quantity_of(v.params -> (p_pricing ->> 'counts_per'));
        IF (v_uses BETWEEN 1 AND quantity_max() AND v_uses = trunc(v_uses)) IS NOT TRUE THEN
            RETURN unpriced('params.' || (p_pricing ->> 'counts_per'),
                            'must be a whole number from 1 to ' || quantity_max());
        END IF;
        v.uses := v_uses;
    END IF;
    RETURN v;
END $$;

-- A number that the price does not use, and none that it does: the estimate would be billed unnoticed.
CREATE OR REPLACE FUNCTION misnamed_quantity(p_pricing jsonb, p_reported jsonb) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT min(key) FROM jsonb_each(p_reported - 'web_searches')
    WHERE jsonb_typeof(value) = 'number' AND NOT price_reads(p_pricing, key)
      AND NOT p_reported ?| ARRAY(SELECT jsonb_array_elements_text(p_pricing -> 'quantities'))
$$;

-- The places in `priced_calls` of those that do not say what they cost. An iteration's cost is in its call's.
CREATE OR REPLACE FUNCTION calls_without_cost(p_params jsonb) RETURNS SETOF integer LANGUAGE sql IMMUTABLE AS $$
    SELECT place::integer - 1 FROM jsonb_array_elements(p_params -> 'priced_calls') WITH ORDINALITY AS c (call, place)
    WHERE NOT call ?| '{provider_cost,iteration}'
$$;

-- The estimate is for all the calls, so the first that has no cost pays what the others leave of it.
CREATE OR REPLACE FUNCTION params_with_estimated_cost(p_params jsonb, p_estimate numeric) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_known numeric := coalesce(quantity_of(p_params -> 'provider_cost'), 0);
    v_rest  numeric := greatest(p_estimate - v_known, 0);
    v_place integer;
BEGIN
    p_params['provider_cost'] := to_jsonb(v_known + v_rest);
    FOR v_place IN SELECT calls_without_cost(p_params) LOOP
        p_params['priced_calls'][v_place]['provider_cost'] := to_jsonb(v_rest);
        v_rest := 0;
    END LOOP;
    RETURN p_params;
END $$;

-- The price of a job that ended with a usage. If that lacks what the price reads, as seconds do where the rates are for
-- tokens, the estimate stands for it, and the operator is told.
CREATE OR REPLACE FUNCTION price_used(p_pricing jsonb, p_held jsonb, p_reported jsonb, p_usage jsonb, p_at timestamptz)
RETURNS priced LANGUAGE plpgsql STABLE AS $$
DECLARE
    v       priced := params_with_usage(p_pricing, p_held - output_params() - 'provider_cost' || p_reported, p_usage);
    v_lacks text := CASE WHEN p_held ? 'provider_cost' AND price_reads(p_pricing, 'provider_cost')
                              AND NOT p_reported ? 'provider_cost'
                              AND (NOT v.params ? 'provider_cost' OR EXISTS (SELECT calls_without_cost(v.params)))
                         THEN 'provider_cost'
                         WHEN NOT v.params ? 'output_tokens' AND price_reads(p_pricing, 'output_tokens')
                              AND p_held ?| token_params() THEN 'output_tokens' END;
BEGIN
    IF v.params IS NULL THEN
        RETURN v;
    ELSIF v_lacks IS NULL THEN
        RETURN price_reported(p_pricing, v.params, p_held, p_at);
    END IF;
    v := params_with_usage(p_pricing, p_held - 'provider_cost' || p_reported, p_usage);
    IF v_lacks = 'provider_cost' THEN
        v.params := params_with_estimated_cost(v.params, quantity_of(p_held -> 'provider_cost'));
    END IF;
    RETURN price_lacking(price_reported(p_pricing, v.params, p_held, p_at), v.params, v_lacks, true);
END $$;

-- The price of a job that has succeeded: what was reported and used, laid over what was estimated.
CREATE OR REPLACE FUNCTION price_ended(p_pricing jsonb, p_held jsonb, p_reported jsonb, p_usage jsonb,
                                       p_at timestamptz) RETURNS priced
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_params   jsonb := p_held;
    v_misnamed text;
    v          priced;
BEGIN
    p_pricing := p_pricing || '{"done": true}';
    IF coalesce(p_reported, p_usage) IS NULL THEN
        RETURN CASE WHEN p_held ? 'priced_calls' THEN price_calls(p_pricing, p_held, p_held, p_at)
                    ELSE price_params(p_pricing, p_held, p_at) END;
    END IF;
    p_reported := coalesce(jsonb_strip_nulls(p_reported), '{}') - 'priced_calls';
    IF has_nested_params(p_reported) THEN
        v := params_lifted(p_pricing, p_reported);
        IF v.params IS NULL THEN
            RETURN v;
        END IF;
        p_reported := v.params;
    END IF;
    IF p_reported ?| input_params() THEN
        v_params := v_params - 'context_tokens';
    END IF;

    IF p_usage <> 'null' THEN
        RETURN price_used(p_pricing, v_params - '{web_searches,priced_calls}'::text[], p_reported, p_usage, p_at);
    ELSIF p_reported ?| usage_params() THEN
        v_params := v_params - 'priced_calls';
    END IF;
    v_misnamed := CASE WHEN p_pricing ? 'quantities' THEN misnamed_quantity(p_pricing, p_reported) END;
    IF v_misnamed IS NOT NULL THEN
        RETURN unpriced('params.' || (p_pricing -> 'quantities' ->> 0),
                        format('is what the cost is multiplied by, not %s', to_json(v_misnamed)));
    END IF;
    RETURN price_reported(p_pricing, v_params || p_reported, p_held, p_at);
END $$;
