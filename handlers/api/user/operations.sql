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

-- Where the catalog lists the `inputs`, a user can add nothing that the price does not know of. That goes for
-- their params too, which are sent with the input, and for what they put under `input` once more.
CREATE OR REPLACE FUNCTION refuse_unlisted_inputs(p operation, p_input jsonb, p_params jsonb) RETURNS void
LANGUAGE sql AS $$
    SELECT refuse_field(part || '.' || name, format('is not taken by %s, which takes %s', p.id,
                                                    coalesce(nullif(array_to_string(p.inputs, ', '), ''), 'nothing')))
    FROM (VALUES ('input', p_input), ('params', p_params)) AS given (part, fields),
         jsonb_path_query(fields, 'strict $ ? (@.type() == "object").keyvalue()') AS field,
         jsonb_object_keys(CASE WHEN field ->> 'key' = 'input' AND jsonb_typeof(field -> 'value') = 'object'
                                THEN field -> 'value' ELSE jsonb_build_object(field ->> 'key', true) END) AS name
    WHERE p.inputs IS NOT NULL AND name <> ALL (p.inputs)
      AND NOT (part = 'params' AND p.provider IS NULL AND price_reads(p.pricing, name))
$$;

CREATE OR REPLACE FUNCTION has_choices(p operation, p_param text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_path_exists(p.pricing, '$.rules[*] ? (@.name == $param).one_of', jsonb_build_object('param', p_param))
$$;

-- The fields that choose a model. They are the seller's, unless `inputs` or a one_of offers the choice to users.
CREATE OR REPLACE FUNCTION model_fields_closed(p operation) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT array_agg(name) FROM config, unnest(ARRAY['model', 'engine', providers -> p.provider ->> 'model_field']) name
    WHERE NOT (name = ANY (coalesce(p.inputs, '{}')) OR has_choices(p, name))
$$;

-- The user states the quantity, so it may be neither nothing nor under the catalog's estimate, unless
-- one_of says which there are. Some providers take it inside an object of the input, so those are looked into.
CREATE OR REPLACE FUNCTION with_quantity_floor(p_fields jsonb, p operation) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_per   text := p.pricing ->> 'per';
    v_floor numeric := p.pricing -> 'estimate';
BEGIN
    IF v_per IS NULL OR p_fields IS NULL THEN
        RETURN p_fields;
    ELSIF has_choices(p, v_per) THEN
        v_floor := NULL;
    END IF;
    PERFORM params_above_zero(p.pricing, (SELECT jsonb_object_agg(regexp_replace(key, '^input\.', ''), value)
                                          FROM jsonb_each(p_fields)));
    RETURN (SELECT coalesce(jsonb_object_agg(key, CASE
                WHEN jsonb_typeof(value) = 'object' THEN with_quantity_floor(value, p)
                WHEN key NOT IN (v_per, 'input.' || v_per) OR (quantity_of(value) BETWEEN 0 AND v_floor) IS NOT TRUE
                THEN value
                WHEN jsonb_typeof(value) = 'string'
                THEN to_jsonb(v_floor || substring(value #>> '{}' FROM '[ a-zA-Z]*$'))
                ELSE to_jsonb(v_floor) END), '{}')
            FROM jsonb_each(p_fields));
END $$;

CREATE OR REPLACE FUNCTION public_costs(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT success(coalesce(jsonb_object_agg(id, cost), '{}')) FROM operation WHERE cost IS NOT NULL
$$;
