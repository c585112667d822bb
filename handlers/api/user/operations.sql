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

CREATE OR REPLACE FUNCTION public_costs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT success(coalesce(jsonb_object_agg(id, cost), '{}')) FROM operation WHERE cost IS NOT NULL
$$;
