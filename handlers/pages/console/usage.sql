-- The console's usage, with cost against revenue for what is priced in money. Revenue is the credits that
-- were spent, at the catalog's credit_value. Only owners are shown money.

CREATE OR REPLACE FUNCTION usage_in_money(p_by text, p_account text, p_from timestamptz, p_until timestamptz,
                                          p_shows_money boolean)
RETURNS TABLE (key text, uses numeric, credits numeric, money jsonb) LANGUAGE sql STABLE AS $$
    SELECT key, sum(uses), trim_scale(sum(credits)),
           coalesce(jsonb_object_agg(currency, jsonb_build_object(
               'cost', seller_cost, 'revenue', trim_scale(credits * (credit_value ->> currency)::numeric)))
               FILTER (WHERE currency IS NOT NULL AND p_shows_money), '{}')
    FROM usage_by(p_by, p_account, p_from, p_until), config GROUP BY key
$$;

CREATE OR REPLACE FUNCTION console_usage(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_rows_max CONSTANT integer := 100;
    v_query   jsonb := p_request -> 'query';
    v_by      text := field_usage_by(v_query);
    v_account text := nullif(field_text(v_query, 'account'), '');
    v_until   timestamptz := end_of_today();
    v_from    timestamptz := days_before(v_until, coalesce(field_whole(v_query, 'days', 1, 366), 30)::integer);
    v_money   boolean := is_owner(p_request);
BEGIN
    RETURN jsonb_build_object(
        'since', rfc3339(v_from), 'params', ARRAY(SELECT variant_params(ARRAY(SELECT id FROM operation))),
        'days', ARRAY(SELECT to_jsonb(u) FROM usage_in_money('day', v_account, v_from, v_until, v_money) AS u),
        'rows_max', c_rows_max,
        'data', ARRAY(SELECT to_jsonb(u) || jsonb_build_object('name', usage_key_name(v_by, key)) FROM (
            SELECT * FROM usage_in_money(v_by, v_account, v_from, v_until, v_money)
            ORDER BY CASE WHEN v_by = 'day' THEN key END DESC, credits DESC, key LIMIT c_rows_max) AS u));
END $$;
