-- The account page's card for the plan.

CREATE OR REPLACE FUNCTION page_plan(p account, p_is_owner boolean) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', id, 'name', shown_name(id, name), 'status', status, 'month_ends_at', rfc3339(p.month_ends_at),
        'next', (SELECT shown_name(id, name) FROM plan WHERE id = p.next_plan),
        'paid_until', (SELECT rfc3339(max(ends_at)) FROM plan_period
                       WHERE account = p.id AND ends_at > clock_now()),
        'month', CASE WHEN credits_per_month > 0 THEN month_usage_json(p) END,
        'can_cancel', p_is_owner AND (status IN ('active', 'trialing', 'past_due') OR EXISTS (
            SELECT FROM subscription AS s WHERE account = p.id AND target IS NULL AND will_cancel AND will_renew(s))),
        'quotas', ARRAY(SELECT jsonb_build_object('name', as_label(quota), 'monthly', monthly, 'used', used,
                                                  'limit', limit_json(uses_max))
                        FROM quotas_of(p) ORDER BY quota))
    FROM plan, subscription_status_of(p) AS status WHERE id = p.plan
$$;
