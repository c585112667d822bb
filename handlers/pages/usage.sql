-- What both pages need to show usage.

-- The params that tell these operations' variants apart, such as the model.
CREATE OR REPLACE FUNCTION variant_params(p_operations text[]) RETURNS SETOF text LANGUAGE sql STABLE AS $$
    SELECT DISTINCT pricing ->> 'key' FROM operation WHERE id = ANY (p_operations) AND pricing ? 'key' ORDER BY 1
$$;

CREATE OR REPLACE FUNCTION usage_key_name(p_by text, p_key text, p_locale text DEFAULT NULL) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE p_by
               WHEN 'operation' THEN shown_name('operations', p_key, p_locale)
               WHEN 'member' THEN (SELECT coalesce(nullif(concat_ws(' ', first_name, last_name), ''), email, id)
                                   FROM account WHERE id = p_key)
               ELSE left(p_key, 200) END
$$;
