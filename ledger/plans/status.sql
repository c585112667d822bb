-- How a subscription stands, as its subscriber is told.

-- As the subscriber sees it: one that will not renew is canceled, though its time runs on.
CREATE OR REPLACE FUNCTION shown_status(p subscription) RETURNS subscription_status
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.will_cancel THEN 'canceled'
                WHEN p.status NOT IN ('active', 'trialing') OR p.target IS NOT NULL THEN p.status
                WHEN last IS NULL AND NOT p.ends_unless_renewed THEN 'inactive'  -- its first payment is not in yet
                WHEN last > clock_now() THEN p.status
                WHEN p.ends_unless_renewed THEN 'canceled'
                ELSE 'past_due' END
    FROM (SELECT max(counts_until) FROM periods_of(p.account) WHERE (period).subscription = p.id) AS l (last)
$$;

-- Whether it is billed, or is only set to cancel and has time left.
CREATE OR REPLACE FUNCTION is_running(p subscription) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT shown_status(p) IN ('active', 'trialing', 'past_due')
           OR (p.will_cancel AND p.status <> 'canceled'
               AND (p.cancel_at > clock_now() OR EXISTS (
                        SELECT FROM periods_of(p.account)
                        WHERE (period).subscription = p.id AND counts_until > clock_now()))) IS TRUE
$$;

-- One with a date of cancellation beyond what is paid for still renews until then.
CREATE OR REPLACE FUNCTION will_renew(p subscription) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT p.status <> 'canceled'
           AND (NOT p.will_cancel OR p.cancel_at > coalesce(max(ends_at), add_months(clock_now(), 1))) IS TRUE
    FROM plan_period WHERE account = p.account AND subscription = p.id
$$;

CREATE OR REPLACE FUNCTION subscription_status_of(p account) RETURNS subscription_status
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT status FROM (
                SELECT shown_status(s) FROM subscription AS s WHERE account = p.id AND target IS NULL
                UNION ALL
                SELECT CASE WHEN p.has_next_plan AND NOT is_above_default(p.next_plan) THEN 'canceled'
                            ELSE 'active' END::subscription_status
                WHERE is_above_default(p.assigned_plan)
                UNION ALL
                SELECT 'inactive') AS known (status)
            ORDER BY array_position('{active,trialing,past_due,canceled,inactive}', status) LIMIT 1);
END $$;

CREATE OR REPLACE FUNCTION subscription_json(p subscription) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', p.id, 'account', p.account, 'target', p.target, 'tier', p.tier,
                              'price', p.price, 'status', shown_status(p),
                              'has_ended', p.status = 'canceled', 'created_at', rfc3339(p.created_at))
$$;
