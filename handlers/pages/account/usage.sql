-- The account page's usage of the last 30 days. Only an organisation itself sees what each member used.
CREATE OR REPLACE FUNCTION page_usage(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_days CONSTANT integer := 30;
    v_account text := (user_payer(p_request)).id;
    v_until   timestamptz := end_of_today();
    v_from    timestamptz := days_before(v_until, c_days);
    v_by      text := field_usage_by(p_request -> 'query');
    v_views   text[] := '{operation,day}';
BEGIN
    IF user_as_member(p_request) IS NULL
       AND EXISTS (SELECT FROM usage_days(v_account, v_from, v_until) WHERE member <> '') THEN
        v_views := v_views || 'member'::text;
    END IF;
    v_views := v_views || ARRAY(SELECT 'params.' || name FROM variant_params(ARRAY(
        SELECT DISTINCT operation FROM usage_days(v_account, v_from, v_until))) AS name);
    v_by := CASE WHEN v_by = ANY (v_views) THEN v_by ELSE 'operation' END;
    RETURN jsonb_build_object('days', c_days, 'by', v_by, 'views', v_views, 'data', ARRAY(
        SELECT line || jsonb_build_object('name', usage_key_name(v_by, line ->> 'key', user_locale(p_request)))
        FROM usage_report(v_by, v_account, v_from, v_until) AS line LIMIT 50));
END $$;
