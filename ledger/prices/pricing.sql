-- What a use of an operation costs. Nothing here writes.

-- Values match as a provider would read them, so "True" or "5.0" cannot dodge a dearer variant.
CREATE OR REPLACE FUNCTION params_match(p_when jsonb, p_params jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT NOT EXISTS (
        SELECT FROM jsonb_each(p_when) AS w, LATERAL (SELECT p_params -> w.key) AS p (given)
        WHERE CASE jsonb_typeof(w.value)
                  WHEN 'object' THEN params_match(w.value, given)
                  WHEN 'boolean' THEN w.value::boolean = (lower(given #>> '{}') NOT IN ('false', '0', ''))
                  ELSE coalesce(as_number(w.value) = as_number(given),
                                lower(w.value #>> '{}') = lower(btrim(given #>> '{}')))
              END IS NOT TRUE)
$$;

-- The operation's terms for one use. Variants that depend on the date or on earlier uses are
-- decided now; those on params stay, as a job learns its real params only when it ends.
CREATE OR REPLACE FUNCTION pricing_of(p operation, p_account text, p_now timestamptz) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_variants jsonb;
BEGIN
    IF p.per IS NULL AND p.variants IS NULL AND scale(p.cost) = 0 THEN
        RETURN jsonb_build_object('cost', p.cost);
    ELSIF p.variants IS NOT NULL THEN
        SELECT jsonb_agg(v ORDER BY place) INTO v_variants
        FROM jsonb_array_elements(p.variants) WITH ORDINALITY AS variant (v, place)
        WHERE (NOT v ? 'during' OR in_season(v -> 'during', p_now))
          AND (NOT v ? 'from_use_in_month' OR (v ->> 'from_use_in_month')::numeric <= 1 + (
                   SELECT count(*) FROM charge
                   WHERE account = p_account AND created_at >= calendar_month(p_now)
                     AND operation = p.id AND state = 'paid' AND delivered));
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('cost', p.cost, 'per', p.per, 'variants', v_variants,
                                                'decimals', (SELECT decimals FROM config)));
END $$;

CREATE OR REPLACE FUNCTION price(p_pricing jsonb, p_params jsonb) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    v_cost     numeric := p_pricing ->> 'cost';
    v_per      text := p_pricing ->> 'per';
    v_quantity numeric;
BEGIN
    IF NOT p_pricing ? 'decimals' THEN
        RETURN v_cost;
    END IF;
    v_cost := coalesce((SELECT (v ->> 'cost')::numeric
                        FROM jsonb_array_elements(p_pricing -> 'variants') AS v
                        WHERE params_match(v -> 'when', p_params) LIMIT 1), v_cost);
    IF v_per IS NOT NULL THEN
        v_quantity := as_number(p_params -> v_per);
        IF NOT p_params ? v_per THEN
            PERFORM refuse_field('params.' || v_per, 'is required: the cost is multiplied by it');
        ELSIF v_quantity IS NULL OR v_quantity NOT BETWEEN 0 AND 1e9 THEN
            PERFORM refuse_field('params.' || v_per, 'must be a number from 0 to 1000000000');
        ELSIF v_cost * v_quantity > credits_max() THEN
            PERFORM refuse_field('params.' || v_per, format('makes the cost more than %s', credits_max()));
        END IF;
        v_cost := v_cost * v_quantity;
    END IF;
    RETURN round_up(v_cost, (p_pricing ->> 'decimals')::integer);
END $$;

CREATE OR REPLACE FUNCTION params_or_estimate(p operation, p_params jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.estimate IS NULL THEN coalesce(p_params, '{}')
                ELSE jsonb_build_object(p.per, p.estimate) || coalesce(p_params, '{}') END
$$;
