-- The account page's card for the plan.

-- When the subscription that the account is billed for next renews, or else ends.
CREATE OR REPLACE FUNCTION page_plan_dates(p_account text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'renews_at', rfc3339(min(period_ends_at) FILTER (WHERE will_renew(s) AND period_ends_at > clock_now())),
        'paid_until', rfc3339(max(in_force_until)))
    FROM subscription AS s WHERE account = p_account AND is_ours AND in_force_until > clock_now()
$$;

CREATE OR REPLACE FUNCTION page_plan(p account, p_is_owner boolean, p_locale text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT page_plan_dates(p.id) || jsonb_build_object(
        'id', id, 'name', shown_name('plans', id, p_locale), 'status', status,
        'month_ends_at', rfc3339(p.month_ends_at), 'canceled_at', rfc3339(p.canceled_at),
        'next', shown_name('plans', p.next_plan, p_locale), 'credits_per_day', daily_allowance(p),
        'seats', CASE WHEN per_seat THEN p.seats END, 'requests_per_minute', nullif(requests_per_minute, 'Infinity'),
        'month', CASE WHEN credits_per_month > 0 THEN month_usage_json(p) END,
        'can_cancel', p_is_owner AND (status IN ('active', 'trialing', 'past_due') OR EXISTS (
            SELECT FROM subscriptions_running(p.id) AS s WHERE will_renew(s))),
        'can_resume', p_is_owner AND status = 'canceled' AND (can_resume_assigned_plan(p, true) OR EXISTS (
            SELECT FROM subscriptions_to_resume(p.id) AS s WHERE prefix_of(s.id) = ANY (providers_able('cancels')))),
        'limits', ARRAY(SELECT page_limit_json(kind, quota, per, ceiling, p_locale)
                               || jsonb_build_object('used', used, 'resets_at', rfc3339(resets_at))
                        FROM limits_of(p, clock_now()) ORDER BY kind = 'open_jobs', kind, quota, ceiling))
    FROM plan, CAST(p.subscription_status AS text) AS status WHERE id = p.plan
$$;
