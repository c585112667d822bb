-- What a user may ask of a public operation. The seller pays the provider for whatever is sent, so a user gets only
-- what the catalog names. Each refusal gives the key that would allow more.

-- A param as it is to be priced and sent, or the refusal of it. With neither, it is left out.
CREATE TYPE user_param AS (value jsonb, refusal refusal);

CREATE OR REPLACE FUNCTION catalog_key(o operation, VARIADIC p_keys text[]) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT 'operations.' || o.id || '.' || array_to_string(p_keys, '.')
$$;

CREATE OR REPLACE FUNCTION param_refused(p_param text, p_fault text, VARIADIC p_words text[]) RETURNS user_param
LANGUAGE sql STABLE AS $$
    SELECT (NULL, field_refusal('params.' || p_param, format(p_fault, VARIADIC p_words)))::user_param
$$;

-- Where there is no `inputs`: fields that raise no bill. A script does, so the price must follow its length.
CREATE OR REPLACE FUNCTION harmless_inputs(o operation, p_provider jsonb) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{prompt,negative_prompt,negativePrompt,seed,aspect_ratio,aspectRatio}'::text[]
           || CASE WHEN o.pricing -> 'quantities' ? (p_provider ->> 'measures') THEN '{script}'::text[] END
$$;

-- The fields that choose a model. `inputs: any` does not open them.
CREATE OR REPLACE FUNCTION model_fields(p_provider jsonb) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT array_remove(ARRAY['model', 'engine', p_provider ->> 'model_field'], NULL)
$$;

-- Whether the user may give the field this value whatever else the catalog says of it. A list of prompts is several
-- tasks to some models.
CREATE OR REPLACE FUNCTION is_open_input(o operation, p_provider jsonb, p_field text, p_value jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN o.takes_any_input THEN p_field <> ALL (model_fields(p_provider))
                WHEN o.inputs IS NOT NULL THEN p_field = ANY (o.inputs)
                ELSE p_field = ANY (harmless_inputs(o, p_provider)) AND jsonb_typeof(p_value) NOT IN ('array', 'object')
           END
$$;

-- p_part is `input` or `params`. The members of p_fields' own member p_nest count as its fields.
CREATE OR REPLACE FUNCTION unlisted_field_refusal(o operation, p_provider jsonb, p_part text, p_fields jsonb,
                                                  p_nest text) RETURNS refusal LANGUAGE sql IMMUTABLE AS $$
    SELECT field_refusal(p_part || '.' || left(field.key, 100), format(
               'is not taken by %s; to allow it, list it under %s', o.id, catalog_key(o, 'inputs')))
    FROM jsonb_each(p_fields) AS member,
         jsonb_each(coalesce(CASE WHEN member.key = p_nest THEN as_object(member.value) END,
                             jsonb_build_object(member.key, member.value))) AS field
    WHERE NOT (o.takes_any_input OR price_reads(o.pricing, field.key)
               OR is_open_input(o, p_provider, field.key, field.value))
    LIMIT 1
$$;

-- A quantity is at least its min, else its estimate, else 1. Where the provider decides how much it makes, the hold
-- is all that stands between a user and a debt, so the catalog must say how large that is.
CREATE OR REPLACE FUNCTION user_quantity(o operation, p_provider jsonb, p_param text, p_given jsonb) RETURNS user_param
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_rule       jsonb := rule_of(o.pricing, p_param);
    v_default    jsonb := o.pricing -> 'defaults' -> p_param;
    v_is_per     boolean := p_param = o.pricing ->> 'per';
    v_estimate   numeric := CASE WHEN v_is_per THEN (o.pricing -> 'estimate')::numeric END;
    v_number     numeric := quantity_of(p_given);
    -- Such a provider is not told the quantity, under its own name for it or any other.
    v_is_guess   boolean := CASE WHEN price_reads(o.pricing, p_provider ->> 'measures')
                                 THEN p_param = p_provider ->> 'measures'
                                 ELSE v_is_per AND p_provider ? 'measures' END;
    v_is_endless boolean := v_is_guess OR (o.measures ? p_param AND NOT v_rule ?| '{one_of,max}');
BEGIN
    IF v_is_endless AND v_is_per IS NOT TRUE THEN
        v_estimate := quantity_of(v_default);
    END IF;
    IF v_is_endless AND v_estimate IS NULL THEN
        RETURN param_refused(p_param, 'is measured by the provider, so users cannot order it until %s is set',
                             CASE WHEN v_is_per THEN catalog_key(o, 'estimate')
                                  ELSE catalog_key(o, 'params', p_param, 'default') END);
    ELSIF p_given IS NULL THEN
        RETURN CASE WHEN v_is_guess THEN (to_jsonb(greatest(v_estimate, quantity_of(v_default))), NULL)::user_param END;
    ELSIF is_left_to_model(o.pricing, p_given) THEN
        RETURN (value_as_named(o.pricing -> 'open_values', p_given), NULL)::user_param;
    ELSIF NOT is_quantity(v_number) THEN
        RETURN (NULL, (unpriced_quantity(p_param)).refusal)::user_param;
    ELSIF v_number = 0 AND o.pricing -> 'factors' ? p_param THEN
        RETURN param_refused(p_param, 'must be above zero', '');
    ELSIF v_rule ?| '{one_of,min}' AND v_is_guess IS NOT TRUE THEN
        v_estimate := NULL;
    ELSIF v_estimate IS NULL AND v_number < least(1, quantity_of(v_default)) THEN
        RETURN param_refused(p_param, 'must be at least %s; to allow less, set %s',
                             least(1, quantity_of(v_default))::text, catalog_key(o, 'params', p_param, 'min'));
    END IF;
    RETURN (quantity_spelled(greatest(v_number, v_estimate), p_given), NULL)::user_param;
END $$;

-- Any other param takes the values that the catalog names, if it chooses a variant or has a one_of. So does one with
-- a default and no max, unless `inputs` opens it.
CREATE OR REPLACE FUNCTION user_choice(o operation, p_provider jsonb, p_param text, p_given jsonb) RETURNS user_param
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_rule  jsonb := rule_of(o.pricing, p_param);
    v_named jsonb := values_named(o, p_param);
    v       user_param;
BEGIN
    IF p_given IS NULL THEN
        RETURN NULL;
    ELSIF NOT v_rule ? 'one_of' AND values_wanted(o, p_param) <> '[]' THEN
        v_named := coalesce(switch_positions(v_named), v_named);
    ELSIF NOT v_rule ? 'one_of' AND (v_rule ? 'max' OR v_named = '[]' OR is_open_input(o, p_provider, p_param, p_given))
    THEN
        v.value := CASE WHEN v_rule ? 'max' THEN quantity_spelled(quantity_of(p_given), p_given) END;
        RETURN (coalesce(v.value, p_given), NULL)::user_param;
    END IF;
    v.value := value_as_named(v_named, p_given);
    RETURN CASE WHEN v.value IS NOT NULL THEN v
                ELSE param_refused(p_param, 'must be one of %s; to allow %s, list it under %s',
                                   left(btrim(distinct_names(v_named)::text, '[]'), 500), left(p_given::text, 100),
                                   catalog_key(o, 'params', p_param, 'one_of')) END;
END $$;

-- Whether leaving the param out would get the provider's default for it, or the base price, for nothing. A count of
-- tokens is no setting, their tier is the standard one, and the price itself asks for what it multiplies.
CREATE OR REPLACE FUNCTION must_be_given(o operation, p_param text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_param <> ALL (usage_params())
           AND NOT (p_param = ANY (tier_params()) AND price_reads(o.pricing, 'output_tokens'))
           AND (values_wanted(o, p_param) <> '[]' OR o.pricing -> 'thresholds' ? p_param
                OR (o.provider IS NOT NULL AND (counted_params(o.pricing) ? p_param)))
$$;

CREATE OR REPLACE FUNCTION user_param(o operation, p_provider jsonb, p_param text, p_given jsonb, p_assumed jsonb)
RETURNS user_param LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_fixed jsonb := coalesce(o.request -> p_param, as_object(o.request -> 'input') -> p_param);
    v       user_param;
BEGIN
    IF jsonb_typeof(v_fixed) <> 'object' THEN
        RETURN NULL;  -- `request` wins
    END IF;
    v := CASE WHEN counted_params(o.pricing) ? p_param THEN user_quantity(o, p_provider, p_param, p_given)
              ELSE user_choice(o, p_provider, p_param, p_given) END;
    v.value := coalesce(v.value, p_assumed);
    IF (v.refusal).code IS NULL AND coalesce(v.value, v_fixed) IS NULL AND must_be_given(o, p_param) THEN
        RETURN param_refused(p_param, 'is required, as the price depends on it; to let users leave it out, set %s',
                             catalog_key(o, 'params', p_param, 'default'));
    END IF;
    RETURN v;
END $$;

-- A user's request as the server might have made it. Each param that the catalog names is moved from the input to
-- the params. p_input is NULL for a charge.
CREATE OR REPLACE FUNCTION user_request(o operation, p_params jsonb, p_input jsonb) RETURNS resolved_request
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_provider jsonb := provider_of(o);
    v_nest     text := CASE WHEN o.provider IS NULL THEN 'input' ELSE route_nest(v_provider, o.route) END;
    v_names    jsonb := coalesce(o.pricing -> 'names', '[]');
    v_listed   text[] := ARRAY(SELECT jsonb_array_elements_text(v_names));
    v_assumed  jsonb := params_assumed(o);
    v_lifted   priced;
    v_given    jsonb;
    v_taken    jsonb := '{}';
    v_name     text;
    v_param    user_param;
    v          resolved_request;
BEGIN
    v.refusal := coalesce(unlisted_field_refusal(o, v_provider, 'input', p_input, v_nest),
                          unlisted_field_refusal(o, v_provider, 'params', p_params, 'input'));
    IF (v.refusal).code IS NOT NULL THEN
        RETURN v;
    ELSIF o.takes_any_input THEN
        p_input := without_keys(p_input, ARRAY(SELECT unnest(model_fields(v_provider)) EXCEPT SELECT unnest(v_listed)));
    END IF;
    IF o.provider IS NULL THEN
        -- The application runs this one, and reads what to do from its params.
        p_params := coalesce(p_input, '{}') || coalesce(p_params, '{}');
        p_input := NULL;
    END IF;
    v_lifted := params_lifted(o.pricing, coalesce(jsonb_strip_nulls(p_params), '{}'));
    IF v_lifted.params IS NULL THEN
        RETURN (NULL::jsonb, NULL::jsonb, v_lifted.refusal);
    END IF;

    v_nest := coalesce(v_nest, 'input');  -- a param has that name on any route
    v_given := v_lifted.params || without_nulls(only_keys(p_input, v_names) || only_keys(p_input -> v_nest, v_names));
    FOREACH v_name IN ARRAY v_listed LOOP
        v_param := user_param(o, v_provider, v_name, v_given -> v_name, v_assumed -> v_name);
        IF (v_param.refusal).code IS NOT NULL THEN
            RETURN (NULL::jsonb, NULL::jsonb, v_param.refusal);
        END IF;
        v_taken := v_taken || jsonb_build_object(v_name, v_param.value);
    END LOOP;
    v.params := params_replaced(v_lifted.params, v_names, without_nulls(v_taken));
    v.input := p_input - v_listed;
    IF as_object(p_input -> v_nest) IS NOT NULL THEN
        v.input := v.input || jsonb_build_object(v_nest, (p_input -> v_nest) - v_listed);
    END IF;
    RETURN v;
END $$;
