-- The account page's card for the plan.

-- The plan's own credits that are good now, and how many of them are gone. Packs, overage and what rolled over
-- are not among them.
CREATE OR REPLACE FUNCTION page_month(p account) RETURNS jsonb LANGUAGE sql AS $$
    SELECT CASE WHEN is_unlimited(p) THEN month_usage_json(p) ELSE (
        SELECT jsonb_build_object('credits_total', trim_scale(sum(amount - unowed)),
                                  'credits_used', trim_scale(greatest(sum(amount - unowed - unspent), 0)))
        FROM (SELECT id FROM subscriptions_granting(p.id) UNION ALL SELECT own_months_id(p.id)) AS s,
             LATERAL (SELECT * FROM month_grant
                      WHERE subscription = s.id AND month_ends_at > clock_now() AND item IN ('plan', 'trial')
                        AND expires_at <= clock_now() IS NOT TRUE OFFSET 0) AS g,
             LATERAL (SELECT coalesce(sum(remaining), 0) FROM lot
                      WHERE (account, id) = (p.id, g.lot) AND expires_at < 'infinity') AS lots (unspent)
        HAVING sum(amount - unowed) > 0) END
$$;

CREATE OR REPLACE FUNCTION page_plan(p account, p_is_owner boolean, p_locale text) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT jsonb_build_object(
        'id', id, 'name', shown_name('plans', id, p_locale), 'status', status,
        'month_ends_at', rfc3339(p.month_ends_at), 'credits_per_day', daily_allowance(p),
        'seats', CASE WHEN per_seat THEN p.seats END, 'requests_per_minute', nullif(requests_per_minute, 'Infinity'),
        'month', page_month(p), 'rollover', limit_json(rollover),
        'can_cancel', p_is_owner AND (status IN ('active', 'trialing', 'past_due') OR EXISTS (
            SELECT FROM subscriptions_to_cancel(p.id) AS s WHERE will_renew(s))),
        'can_resume', p_is_owner AND status = 'canceled' AND (can_resume_assigned_plan(p, true) OR EXISTS (
            SELECT FROM subscriptions_to_resume(p.id) AS s WHERE prefix_of(s.id) = ANY (providers_able('cancels')))),
        'limits', ARRAY(SELECT page_limit_json(kind, quota, per, ceiling, p_locale)
                               || jsonb_build_object('used', used, 'resets_at', rfc3339(resets_at))
                        FROM limits_of(p, clock_now()) ORDER BY kind = 'open_jobs', kind, quota, ceiling))
    FROM CAST(p.subscription_status AS text) AS status LEFT JOIN plan ON id = p.plan
    WHERE id IS NOT NULL OR EXISTS (SELECT FROM subscriptions_granting(p.id))
$$;
