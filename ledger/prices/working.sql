-- How a price came about. It is worked out again from the tariff and the params, so a charge need not store it.

-- One line for the cost, and one for each rate that had a quantity.
CREATE OR REPLACE FUNCTION call_lines(p_tariff integer, p_params jsonb, p_is_iteration boolean) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_terms    jsonb := (SELECT terms FROM tariff WHERE id = p_tariff);
    v_lines    jsonb := '[]';
    v_names    text[];
    v_name     text;
    v_quantity numeric := 1;
BEGIN
    p_params := quantities_of(v_terms, p_params);
    IF p_is_iteration THEN
        v_terms := iteration_terms(v_terms, p_params);
    END IF;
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

-- The lines of several calls name their model, and those that differ only in quantity are one.
CREATE OR REPLACE FUNCTION price_lines(p_tariff integer, p_params jsonb) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF jsonb_typeof(p_params #> '{priced_calls,0,tariff}') IS DISTINCT FROM 'number' THEN
        RETURN call_lines(p_tariff, p_params, false);
    END IF;
    RETURN (SELECT coalesce(jsonb_agg(line || jsonb_build_object('quantity', quantity) ORDER BY first), '[]') FROM (
        SELECT line - 'quantity' || jsonb_build_object('model', call -> 'model'), sum((line -> 'quantity')::numeric),
               min(ARRAY[c.place, l.place])
        FROM jsonb_array_elements(p_params -> 'priced_calls') WITH ORDINALITY AS c (call, place),
             jsonb_array_elements(call_lines((call -> 'tariff')::integer, call, call ? 'iteration'))
                 WITH ORDINALITY AS l (line, place)
        GROUP BY 1) AS merged (line, quantity, first));
END $$;

CREATE OR REPLACE FUNCTION price_working(p_tariff integer, p_params jsonb, p_seller_cost numeric) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'params', coalesce(p_params, '{}'), 'lines', price_lines(p_tariff, coalesce(p_params, '{}')),
        'priced_in', terms -> 'currency', 'seller_cost', p_seller_cost, 'markup', terms ->> 'markup' || '%',
        'credit_value', terms -> 'credit_value')
    FROM (SELECT (SELECT terms FROM tariff WHERE id = p_tariff)) AS t (terms)
$$;
