-- What users may ask for themselves, and what it costs.

-- A private operation is refused exactly as one that does not exist.
CREATE OR REPLACE FUNCTION public_operation(p_body jsonb) RETURNS operation LANGUAGE plpgsql AS $$
DECLARE
    v_id    text := field_text(p_body, 'operation');
    v_found operation[] := ARRAY(SELECT o FROM operation AS o WHERE public AND id = coalesce(v_id, id));
BEGIN
    IF cardinality(v_found) <> 1 THEN
        PERFORM refuse_field('operation', CASE WHEN v_id IS NULL THEN 'is required'
                                               ELSE 'is not on offer' END);
    END IF;
    RETURN v_found[1];
END $$;

-- The user states the quantity, so it may be neither nothing nor under the catalog's estimate.
-- Some providers take it inside an object of the input, so those are looked into too.
CREATE OR REPLACE FUNCTION with_quantity_floor(p_fields jsonb, p operation) RETURNS jsonb
LANGUAGE plpgsql AS $$
BEGIN
    IF p.per IS NULL OR p_fields IS NULL THEN
        RETURN p_fields;
    ELSIF as_number(p_fields -> p.per) = 0 THEN
        PERFORM refuse_field('params.' || p.per, 'must be above zero');
    END IF;
    RETURN (SELECT coalesce(jsonb_object_agg(key, CASE
                WHEN jsonb_typeof(value) = 'object' THEN with_quantity_floor(value, p)
                WHEN key <> p.per OR (as_number(value) < p.estimate) IS NOT TRUE THEN value
                WHEN jsonb_typeof(value) = 'string' THEN to_jsonb(p.estimate::text)
                ELSE to_jsonb(p.estimate) END), '{}')
            FROM jsonb_each(p_fields));
END $$;

CREATE OR REPLACE FUNCTION public_costs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT success(coalesce(jsonb_object_agg(id, cost), '{}')) FROM operation
$$;
