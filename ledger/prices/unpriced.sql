-- What has no price: a count, a model or a tier. It is refused before the use. Afterwards the rest is billed, and the
-- operator is told.

-- The name that a model has without its date, as in gpt-5-2025-08-07 or claude-opus-4-8@20260501. NULL if it has none.
CREATE OR REPLACE FUNCTION model_alias(p_model jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT to_jsonb(nullif(regexp_replace(p_model #>> '{}', '[-@]20[0-9][0-9]-?[01][0-9]-?[0-3][0-9]$', ''),
                           p_model #>> '{}'))
$$;

-- Each maker has its own word for that.
CREATE OR REPLACE FUNCTION is_standard_tier(p_tier text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT lower(p_tier) = ANY ('{standard,default,auto,standard_only,on_demand,unspecified,""}')
$$;

-- Notes that the price leaves the param out. If it has not been used yet, the price becomes a refusal.
CREATE OR REPLACE FUNCTION price_lacking(v priced, p_params jsonb, p_param text, p_is_used boolean) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF p_is_used THEN
        v.unpriced := v.unpriced || (p_params ->> 'model', p_param)::unpriced_param;
        RETURN v;
    END IF;
    RETURN unpriced('params.' || p_param, format(
        'is %s, for which the catalog has no %s', left((p_params -> p_param)::text, 100),
        CASE p_param WHEN 'service_tier' THEN 'price' ELSE 'rate; to make it free, give it a rate of 0' END));
END $$;

-- The price, with each count that p_terms have no rate for, and with a tier that they are not for.
CREATE OR REPLACE FUNCTION price_checked(v priced, p_pricing jsonb, p_terms jsonb, p_params jsonb) RETURNS priced
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text;
BEGIN
    FOR i IN 0 .. coalesce(jsonb_array_length(p_terms -> 'unrated'), 0) - 1 LOOP
        v_name := p_terms -> 'unrated' ->> i;
        IF v.cost IS NOT NULL AND p_params ? v_name AND quantity_of(p_params -> v_name) IS DISTINCT FROM 0 THEN
            v := price_lacking(v, p_params, v_name, p_pricing ? 'done');
        END IF;
    END LOOP;
    IF v.cost IS NOT NULL AND p_terms ? 'is_standard' AND NOT is_standard_tier(p_params ->> 'service_tier')
       AND NOT value_matches(coalesce(rule_of(p_pricing, 'service_tier') -> 'one_of', '[]'), p_params -> 'service_tier')
    THEN
        v := price_lacking(v, p_params, 'service_tier', p_pricing ?| '{done,served}');
    END IF;
    RETURN v;
END $$;

-- Sends `usage.unpriced`, once until the catalog changes. Whoever has the lock is sending it, so nobody waits.
CREATE OR REPLACE FUNCTION usage_unpriced_tell(p_operation text, p_model text, p_param text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_version bigint := (SELECT catalog_version FROM config);
    v_model   text := left(coalesce(p_model, ''), 255);
BEGIN
    IF EXISTS (SELECT FROM unpriced_use
               WHERE (operation, model, param, catalog_version) = (p_operation, v_model, p_param, v_version))
       OR NOT pg_try_advisory_xact_lock(x'756e7072'::integer, hashtext(concat_ws(' ', p_operation, v_model, p_param)))
    THEN
        RETURN;
    END IF;
    INSERT INTO unpriced_use AS u VALUES (p_operation, v_model, p_param, v_version, clock_now())
    ON CONFLICT (operation, model, param) DO UPDATE SET catalog_version = v_version, since = excluded.since
    WHERE u.catalog_version <> v_version;
    IF FOUND THEN
        PERFORM notify_application('usage.unpriced', NULL, jsonb_build_object(
            'operation', p_operation, 'model', nullif(v_model, ''), 'param', p_param));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION usage_unpriced_tell_all(p_operation text, p_unpriced unpriced_param[]) RETURNS void
LANGUAGE sql AS $$
    SELECT usage_unpriced_tell(p_operation, model, param) FROM (SELECT DISTINCT * FROM unnest(p_unpriced)) AS once
$$;

-- What the operator has been told of, under the catalog that is in force.
CREATE OR REPLACE FUNCTION usage_unpriced() RETURNS SETOF jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('operation', operation, 'model', nullif(model, ''), 'param', param,
                              'since', rfc3339(since))
    FROM unpriced_use WHERE catalog_version = (SELECT catalog_version FROM config) ORDER BY operation, model, param
$$;
