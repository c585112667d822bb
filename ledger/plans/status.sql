-- After step 3: how a subscription stands, as its subscriber is told.

-- One that will not renew is canceled, though its time runs on.
CREATE OR REPLACE FUNCTION status_to_show(s subscription, e entitlement) RETURNS subscription_status
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN s.will_cancel THEN 'canceled'
                WHEN s.status NOT IN ('active', 'trialing') OR s.target IS NOT NULL OR e.plan IS NOT NULL THEN s.status
                WHEN s.ends_unless_renewed THEN 'canceled'
                WHEN s.is_paused THEN 'inactive'
                ELSE 'past_due' END
$$;

-- The account with the liveliest of its subscriptions' statuses and its assigned plan's. One that canceled with
-- nothing to end shows as canceled until it subscribes.
CREATE OR REPLACE FUNCTION account_with_status(a account, p_all entitlement[], p_at timestamptz)
RETURNS account LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_status subscription_status;
BEGIN
    SELECT status INTO v_status
    FROM (SELECT status FROM unnest(p_all)
          UNION ALL SELECT CASE WHEN a.canceled_unbilled THEN 'canceled' ELSE 'inactive' END::subscription_status
          UNION ALL SELECT CASE WHEN a.has_next_plan AND NOT is_above_default(a.next_assigned_plan) THEN 'canceled'
                                ELSE 'active' END::subscription_status
          WHERE a.assigned_plan IS NOT NULL AND is_above_default(a.assigned_plan)) AS known (status)
    ORDER BY array_position('{active,trialing,past_due,canceled,inactive}', status) LIMIT 1;
    a.canceled_unbilled := a.canceled_unbilled AND v_status = 'canceled';
    a.canceled_at := CASE WHEN v_status = 'canceled' AND a.subscription_status <> 'canceled' THEN p_at
                          WHEN v_status IN ('canceled', 'inactive') THEN a.canceled_at END;
    a.subscription_status := v_status;
    RETURN a;
END $$;

-- Whether more invoices will come. One with a date of cancellation beyond its period renews until then.
CREATE OR REPLACE FUNCTION will_renew(s subscription) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT s.status <> 'canceled' AND NOT s.is_by_hand AND NOT (s.ends_unless_renewed AND s.in_force_until IS NULL)
           AND (NOT s.will_cancel OR s.cancel_at > coalesce(s.period_ends_at, add_months(clock_now(), 1))) IS TRUE
$$;

-- The account's subscriptions to plans that are billed, or are only set to cancel and have time left.
CREATE OR REPLACE FUNCTION subscriptions_running(p_account text) RETURNS SETOF subscription
LANGUAGE sql STABLE AS $$
    SELECT * FROM subscription AS s
    WHERE account = p_account AND is_ours AND target IS NULL AND status IN ('active', 'trialing', 'past_due')
      AND (will_renew(s) OR in_force_until > clock_now())
$$;

CREATE OR REPLACE FUNCTION subscription_json(s subscription) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', s.id, 'account', s.account, 'target', s.target, 'tier', s.tier,
                              'price', s.price, 'has_ended', s.status = 'canceled', 'created_at', rfc3339(s.created_at),
                              'status', CASE WHEN s.target IS NULL THEN s.shown_status ELSE status_to_show(s, NULL) END)
$$;
