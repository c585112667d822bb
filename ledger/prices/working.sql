-- How a price came about. It is worked out again from the tariff and the params, so a charge need not store it.

-- One line for the cost, and one for each rate that had a quantity.
CREATE OR REPLACE FUNCTION price_lines(p_tariff integer, p_params jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_terms    jsonb := (SELECT terms FROM tariff WHERE id = p_tariff);
    v_lines    jsonb := '[]';
    v_names    text[];
    v_name     text;
    v_quantity numeric := 1;
BEGIN
    p_params := quantities_of(v_terms, p_params);
    IF v_terms ? 'cost' THEN
        v_names := ARRAY(SELECT jsonb_array_elements_text(v_terms -> 'factors'));
        FOREACH v_name IN ARRAY v_names LOOP
            v_quantity := v_quantity * quantity_of(p_params -> v_name);
        END LOOP;
        v_lines := v_lines || jsonb_build_object('param', nullif(array_to_string(v_names, ' x '), ''),
                                                 'quantity', trim_scale(v_quantity), 'rate', v_terms -> 'cost',
                                                 'per', 1);
    END IF;
    RETURN v_lines || (
        SELECT coalesce(jsonb_agg(jsonb_build_object('param', name, 'quantity', quantity, 'per', v_terms -> 'rates_per',
                                                     'rate', v_terms -> 'rates' -> (place::integer - 1))
                                  ORDER BY place), '[]')
        FROM jsonb_array_elements_text(v_terms -> 'rated') WITH ORDINALITY AS rated (name, place),
             quantity_of(p_params -> name) AS quantity
        WHERE quantity > 0);
END $$;

CREATE OR REPLACE FUNCTION price_working(p_tariff integer, p_params jsonb, p_seller_cost numeric) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'params', coalesce(p_params, '{}'), 'lines', price_lines(p_tariff, coalesce(p_params, '{}')),
        'priced_in', terms -> 'currency', 'seller_cost', p_seller_cost, 'markup', terms ->> 'markup' || '%',
        'credit_value', terms -> 'credit_value')
    FROM (SELECT (SELECT terms FROM tariff WHERE id = p_tariff)) AS t (terms)
$$;
