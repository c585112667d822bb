-- Resolving a request: what it comes to under the catalog's defaults and its fixed `request`. A job, a quote, a
-- charge and `creditd price` all go through request_resolve, so each is priced from what a provider would be sent.

-- `input` is for the provider, and `params` are for the price.
CREATE TYPE resolved_request AS (input jsonb, params jsonb, refusal refusal);

-- The member in which a provider's route wants the model's own fields, or NULL if it wants them on top.
CREATE OR REPLACE FUNCTION route_nest(p_provider jsonb, p_route text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT p_provider -> 'nests_input' ->> CASE WHEN p_route IS NULL THEN coalesce(p_provider -> 'routes' ->> 0, '*')
                                                WHEN p_provider -> 'routes' ? p_route THEN p_route ELSE '*' END
$$;

-- What stands for the params that a request leaves out.
CREATE OR REPLACE FUNCTION params_assumed(o operation) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN o.public AND o.variants IS NOT NULL THEN switches_off(o) ELSE '{}' END
           || CASE WHEN o.pricing ? 'assumes_estimate'
                   THEN jsonb_build_object(o.pricing ->> 'per', o.pricing -> 'estimate') ELSE '{}' END
           || coalesce(o.pricing -> 'defaults', '{}')
$$;

-- `request` beats the input, which beats the stated params. The model's field stays outside any nest, and a param
-- that the provider measures is not sent.
CREATE OR REPLACE FUNCTION request_composed(o operation, p_stated jsonb, p_input jsonb, p_provider jsonb, p_nest text)
RETURNS resolved_request LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_model    text := coalesce(p_provider ->> 'model_field', '');
    v_measured text := coalesce(p_provider ->> 'measures', '');
    v_names    jsonb := coalesce(o.pricing -> 'names', '[]');
    v_fixed    jsonb := o.request;
    v_top      jsonb := '{}';
    v_fields   jsonb := p_input;
    v          resolved_request;
BEGIN
    -- A priced param that `request` has at the wrong depth is sent where the provider reads it.
    IF p_nest IS NULL THEN
        v_fixed := only_keys(v_fixed -> 'input', v_names) || v_fixed;
    ELSE
        v_top := only_keys(p_stated || without_nulls(p_input), to_jsonb(v_model));
        v_top := without_nulls(overlay_fixed(v_top, v_fixed - p_nest));
        p_stated := p_stated - v_model;
        v_fields := coalesce(as_object(p_input -> p_nest), without_keys(p_input, ARRAY[v_model]));
        v_fixed := only_keys(v_fixed - v_model, v_names) || coalesce(as_object(v_fixed -> p_nest), '{}');
    END IF;

    v_fields := (p_stated - v_measured) || without_lookalikes(without_nulls(v_fields), v_names);
    v_fields := without_nulls(overlay_fixed(v_fields, v_fixed));
    v.input := CASE WHEN p_nest IS NULL THEN v_fields ELSE v_top || jsonb_build_object(p_nest, v_fields) END;
    v.params := only_keys(p_stated, to_jsonb(v_measured)) || v_top
                || CASE WHEN as_object(v_fields -> 'input') IS NULL THEN v_fields ELSE v_fields - 'input' END
                || only_keys(v_top, to_jsonb(v_model));
    RETURN v;
END $$;

-- p_params with those in p_names as p_resolved has them. A value that is replaced goes under each of its names.
CREATE OR REPLACE FUNCTION params_replaced(p_params jsonb, p_names jsonb, p_resolved jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text;
BEGIN
    FOR i IN 0 .. jsonb_array_length(p_names) - 1 LOOP
        v_name := p_names ->> i;
        CONTINUE WHEN p_params -> v_name IS NOT DISTINCT FROM p_resolved -> v_name;
        p_params := p_params - ARRAY[v_name, 'input.' || v_name] || only_keys(p_resolved, to_jsonb(v_name));
        IF as_object(p_params -> 'input') ? v_name THEN
            p_params := p_params #- ARRAY['input', v_name];
        END IF;
    END LOOP;
    RETURN p_params;
END $$;

-- p_provider describes the operation's provider, if it has one. With p_input, creditd is to submit the request, and
-- its params are all that is sent. With none, nothing is sent, and params that the price does not read are kept.
CREATE OR REPLACE FUNCTION request_resolve(o operation, p_params jsonb, p_input jsonb, p_provider jsonb, p_route text)
RETURNS resolved_request LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_names  jsonb := coalesce(o.pricing -> 'names', '[]');
    v_lifted priced := params_lifted(o.pricing, coalesce(jsonb_strip_nulls(p_params), '{}'));
    v        resolved_request;
BEGIN
    IF v_lifted.params IS NULL THEN
        RETURN (NULL::jsonb, NULL::jsonb, v_lifted.refusal);
    END IF;
    v := request_composed(o, params_assumed(o) || only_keys(v_lifted.params, v_names), coalesce(p_input, '{}'),
                          p_provider, route_nest(p_provider, p_route));
    IF p_input IS NULL THEN
        v.input := NULL;
        v.params := params_replaced(v_lifted.params, v_names, v.params);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION request_or_refuse(p resolved_request) RETURNS resolved_request LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF (p.refusal).code IS NOT NULL THEN
        PERFORM refuse_with(p.refusal);
    END IF;
    RETURN p;
END $$;

-- The params of a request that creditd does not submit.
CREATE OR REPLACE FUNCTION params_resolved(o operation, p_params jsonb) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (request_or_refuse(request_resolve(o, p_params, NULL, provider_of(o), o.route))).params;
END $$;

-- Whether a request that is not submitted could resolve to more than price_use makes of it. Most cannot.
CREATE OR REPLACE FUNCTION needs_resolving(o operation) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT o.pricing ? 'names'
           AND (o.request <> '{}' OR o.pricing ? 'assumes_estimate' OR (o.public AND o.variants IS NOT NULL))
$$;

CREATE OR REPLACE FUNCTION provider_of(o operation) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT providers -> o.provider FROM config
$$;

-- The price of a request, whoever makes it.
CREATE OR REPLACE FUNCTION request_price(o operation, p_params jsonb, p_usage jsonb, p_provider jsonb) RETURNS priced
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_request resolved_request := request_resolve(o, p_params, NULL, p_provider, o.route);
    v         priced;
BEGIN
    v.refusal := v_request.refusal;
    RETURN CASE WHEN v_request.params IS NULL THEN v
                ELSE price_use(o.pricing, v_request.params, p_usage, clock_now()) END;
END $$;
