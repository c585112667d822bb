-- The console's record of who did what, and why.

CREATE OR REPLACE FUNCTION action_json(p operator_action) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT to_jsonb(p) || jsonb_build_object('created_at', rfc3339(p.created_at))
$$;

CREATE OR REPLACE FUNCTION console_actions(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql SET plan_cache_mode = force_custom_plan SET enable_sort = off AS $$
DECLARE
    v_operator text := field_text(p_request -> 'query', 'operator');
    v_limit    bigint := page_limit(p_request);
    v_after    bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(action_json(a)), array_agg(id), v_limit)
            FROM (SELECT * FROM operator_action WHERE id < v_after AND (v_operator IS NULL OR operator = v_operator)
                  ORDER BY id DESC LIMIT v_limit + 1) AS a);
END $$;
