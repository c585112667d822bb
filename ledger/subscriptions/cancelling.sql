-- Cancelling. A subscription that a provider bills is cancelled only once the provider has said so.

CREATE OR REPLACE FUNCTION refuse_unless_cancellable(s subscription) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(409, 'cancel_at_provider', format('creditd cannot reach %s: cancel it there', provider),
                  jsonb_build_object('provider', provider))
    FROM prefix_of(s.id) AS provider WHERE provider <> ALL (providers_able('cancels')) AND provider IS NOT NULL
$$;

-- What cancelling an account's plan ends. One that is paused gives no plan, but may be billed again.
CREATE OR REPLACE FUNCTION subscriptions_to_cancel(p_account text) RETURNS SETOF subscription
LANGUAGE sql STABLE AS $$
    SELECT * FROM subscriptions_running(p_account)
    UNION ALL
    SELECT * FROM subscription
    WHERE account = p_account AND is_ours AND target IS NULL AND status = 'inactive' AND is_paused
$$;

-- What the daemon must ask providers to cancel, before these subscriptions count as cancelled.
CREATE OR REPLACE FUNCTION cancel_orders(p_subscriptions subscription[]) RETURNS jsonb LANGUAGE sql AS $$
    SELECT refuse_unless_cancellable(s) FROM unnest(p_subscriptions) AS s WHERE will_renew(s);
    SELECT jsonb_build_object('orders', coalesce(jsonb_agg(jsonb_build_object(
               'provider', prefix_of(id), 'subscription', bare_id(id), 'is_paused', is_paused) ORDER BY place), '[]'))
    FROM unnest(p_subscriptions) AS s WHERE will_renew(s) AND prefix_of(id) IS NOT NULL;
$$;

-- Records the provider's answer: whether it will cancel the subscription, or has ended it already.
CREATE OR REPLACE FUNCTION subscription_note_answer(p_id text, p_will_cancel boolean, p_has_ended boolean) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM account_lock(account) FROM subscription WHERE id = p_id AND account IS NOT NULL;
    PERFORM change_record(p_id, 'asked', greatest(clock_now(), max(changed_at) + seconds(0.001)),
                          jsonb_build_object('will_cancel', p_will_cancel OR p_has_ended,
                                             'status', CASE WHEN p_has_ended THEN 'canceled' END))
    FROM subscription_change WHERE subscription = p_id;
    PERFORM subscription_review(p_id);
END $$;

CREATE OR REPLACE FUNCTION refuse_if_renewing(s subscription) RETURNS void LANGUAGE sql AS $$
    SELECT refuse_unless_cancellable(s) WHERE will_renew(s);
    SELECT refuse(409, 'subscription_changed', 'the subscription changed while it was being cancelled: try again')
    WHERE will_renew(s);
$$;

-- One that was made through the API ends at once. Any other has been cancelled at its provider by now.
CREATE OR REPLACE FUNCTION subscription_cancel(s subscription) RETURNS subscription LANGUAGE plpgsql AS $$
BEGIN
    IF prefix_of(s.id) IS NULL THEN
        UPDATE subscription SET status = 'canceled', ended_at = coalesce(ended_at, clock_now())
        WHERE id = s.id RETURNING * INTO s;
    END IF;
    PERFORM refuse_if_renewing(s);
    RETURN s;
END $$;

-- Ends a locked account's plans, once its providers have agreed. Returns when the last runs out.
CREATE OR REPLACE FUNCTION account_cancel(a account, p_is_by_user boolean) RETURNS timestamptz LANGUAGE plpgsql AS $$
BEGIN
    IF a.subscription_status = 'inactive' AND NOT EXISTS (SELECT FROM subscriptions_running(a.id)) THEN
        UPDATE account SET canceled_unbilled = true WHERE id = a.id;
    END IF;
    PERFORM refuse_if_renewing(s) FROM subscriptions_to_cancel(a.id) AS s;
    -- A plan set through the API has no paid period; it runs to the end of its month.
    UPDATE account
    SET next_assigned_plan = NULL, has_next_plan = true,
        user_may_resume = p_is_by_user AND user_may_resume IS NOT FALSE,
        plan_if_resumed = coalesce(plan_if_resumed,
                                   CASE WHEN has_next_plan THEN next_assigned_plan ELSE assigned_plan END)
    WHERE id = a.id AND is_above_default(assigned_plan);
    PERFORM plan_review(a.id);
    RETURN coalesce(greatest((SELECT max(in_force_until) FROM subscriptions_running(a.id)),
                             (SELECT month_ends_at FROM account WHERE id = a.id AND has_next_plan)), clock_now());
END $$;
