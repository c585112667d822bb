-- The names that the pages give to the catalog's items.

-- A catalog item with no name of its own is named after its key.
CREATE OR REPLACE FUNCTION shown_name(p_id text, p_name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(nullif(p_name, p_id), as_label(p_id))
$$;

CREATE OR REPLACE FUNCTION operation_name(p_id text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT shown_name(p_id, (SELECT name FROM operation WHERE id = p_id))
$$;
