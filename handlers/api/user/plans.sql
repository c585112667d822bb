-- The public list of plans.

CREATE OR REPLACE FUNCTION plan_json(p plan) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
               'tier', p.id, 'name', p.name, 'max_users', limit_json(p.max_members),
               'credits_per_month', limit_json(p.credits_per_month), 'price_monthly_usd', p.price -> 'usd',
               'price_yearly_usd', p.price_per_year -> 'usd',
               'free_regenerations', limit_json(p.free_repeats), 'features', each_in_language(p.features),
               'credits_per_day', p.credits_per_day, 'description', shown_description('plans', p.id),
               'entitlements', p.entitlements)
           || coalesce(jsonb_object_agg('max_' || quota || '_per_month',
                                        limit_json(coalesce(own.ceiling, 'Infinity'))), '{}')
    FROM (SELECT DISTINCT quota FROM plan_limit
          WHERE (measure, per) = ('uses', 'month') AND NOT is_hidden(NULL, plan)) AS any_plan
    LEFT JOIN (SELECT * FROM plan_limit WHERE plan = p.id) AS own USING (quota)
    WHERE own.per = 'month' IS NOT FALSE
$$;

CREATE OR REPLACE FUNCTION public_plans(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT success(coalesce(jsonb_agg(plan_json(p) ORDER BY place), '[]')) FROM plan AS p WHERE NOT is_hidden
$$;

CREATE OR REPLACE FUNCTION public_plan(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    p plan;
BEGIN
    SELECT * INTO p FROM plan WHERE id = p_request ->> 'id' AND NOT is_hidden;
    IF NOT FOUND THEN
        PERFORM refuse(404, 'not_found', 'Plan not found: ' || (p_request ->> 'id'),
                       jsonb_build_object('available_tiers',
                                          ARRAY(SELECT id FROM plan WHERE NOT is_hidden ORDER BY place)));
    END IF;
    RETURN success(plan_json(p));
END $$;
