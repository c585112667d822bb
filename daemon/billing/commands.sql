-- What `adopt` and `reconcile` ask beside their pages. Their totals, the body, go into the record of actions.

CREATE OR REPLACE FUNCTION catalog_presence() RETURNS jsonb LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT jsonb_build_object('has_catalog', providers <> '{}') FROM config
$$;

CREATE OR REPLACE FUNCTION command_adopt(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT p_body
$$;

CREATE OR REPLACE FUNCTION command_reconcile(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT p_body
$$;
