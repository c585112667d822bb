-- The values that the catalog names for a param. They are all that a user may choose from.

-- A param's rule under `params`, less its default, or an empty one.
CREATE OR REPLACE FUNCTION rule_of(p_pricing jsonb, p_param text) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_path_query_first(p_pricing, '$.rules[*] ? (@.name == $param)',
                                           jsonb_build_object('param', p_param)), '{}')
$$;

-- What the variants' `when`s want of a param, as an array.
CREATE OR REPLACE FUNCTION values_wanted(o operation, p_param text) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_path_query_array(coalesce(o.variants, '[]'), '$[*].when.keyvalue() ? (@.key == $param).value[*]',
                                  jsonb_build_object('param', p_param))
$$;

-- Its one_of, or else what the variants want and its default.
CREATE OR REPLACE FUNCTION values_named(o operation, p_param text) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(rule_of(o.pricing, p_param) -> 'one_of',
                    values_wanted(o, p_param) || CASE WHEN o.pricing -> 'defaults' ? p_param
                                                      THEN jsonb_build_array(o.pricing -> 'defaults' -> p_param)
                                                      ELSE '[]' END)
$$;

-- A switch's two values, off first, in the catalog's own words. NULL if p_values are not those of a switch.
CREATE OR REPLACE FUNCTION switch_positions(p_values jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN bool_or(jsonb_typeof(value) = 'boolean') THEN '[false, true]'
                WHEN bool_or(value_key(value) IN ('=on', '=off')) THEN '["off", "on"]'
                ELSE '["no", "yes"]' END::jsonb
    FROM jsonb_array_elements(p_values)
    HAVING bool_and(jsonb_typeof(value) = 'boolean' OR is_switch_word(value) IS TRUE)
$$;

-- Each switch that chooses a variant and may be left out, as off. A provider's own default may be on.
CREATE OR REPLACE FUNCTION switches_off(o operation) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(jsonb_object_agg(name, positions -> 0), '{}')
    FROM jsonb_array_elements_text(o.pricing -> 'names') AS name,
         switch_positions(values_named(o, name)) AS positions
    WHERE positions IS NOT NULL AND values_wanted(o, name) <> '[]'
      AND rule_of(o.pricing, name) -> 'required' IS DISTINCT FROM 'true'
$$;

-- A quantity in digits that every provider reads alike: "100e-2" is 1 to us, and 100 to some. It keeps its unit.
CREATE OR REPLACE FUNCTION quantity_spelled(p_number numeric, p_like jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_like) = 'string'
                THEN to_jsonb(p_number || rtrim(substring(p_like #>> '{}' FROM '[ a-zA-Z]*$')))
                ELSE to_jsonb(p_number) END
$$;

-- The value to send for p_given if it is p_named, or one of that list; else NULL. A word is sent as the catalog
-- spells it, as a provider may take any other spelling for its own default.
CREATE OR REPLACE FUNCTION value_as_named(p_named jsonb, p_given jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    IF p_named = p_given THEN
        RETURN p_given;
    ELSIF jsonb_typeof(p_named) = 'array' THEN
        RETURN (SELECT sent FROM jsonb_array_elements(p_named), value_as_named(value, p_given) AS sent
                WHERE sent IS NOT NULL ORDER BY value <> p_given LIMIT 1);
    ELSIF jsonb_typeof(p_named) = 'object' THEN
        RETURN (SELECT jsonb_object_agg(key, sent)
                FROM jsonb_each(p_named) AS named FULL JOIN jsonb_each(as_object(p_given)) AS given USING (key),
                     value_as_named(named.value, given.value) AS sent
                HAVING count(sent) = count(*));
    ELSIF jsonb_typeof(p_given) IN ('array', 'object') THEN
        RETURN NULL;
    ELSIF jsonb_typeof(p_named) = 'boolean' OR is_switch_word(p_named) THEN
        RETURN CASE WHEN value_key(p_given) IN ('=true', '=false', '=yes', '=no', '=on', '=off', '=1', '=0')
                         AND value_truth(p_given) = value_truth(p_named)
                    THEN CASE WHEN jsonb_typeof(p_given) = 'boolean' THEN p_given ELSE p_named END END;
    END IF;
    RETURN CASE WHEN value_key(p_named) = value_key(p_given)
                THEN CASE WHEN jsonb_typeof(p_named) = 'number' THEN quantity_spelled(quantity_of(p_given), p_given)
                          ELSE p_named END END;
END $$;
