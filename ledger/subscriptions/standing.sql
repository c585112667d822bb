-- How an account's plan stands, as its subscriber is told.

-- The plan and the price that the provider last named for it, whether or not they are in force.
CREATE OR REPLACE FUNCTION subscription_item(s subscription, OUT plan text, OUT code text, OUT quantity numeric)
LANGUAGE sql STABLE AS $$
    SELECT plan, code, quantity
    FROM ((SELECT plan, items #>> '{0,code}', quantity, changed_at FROM subscription_change
           WHERE subscription = s.id AND plan IS NOT NULL ORDER BY changed_at DESC LIMIT 1)
          UNION ALL
          (SELECT plan, code, quantity, starts_at FROM span
           WHERE subscription = s.id AND plan IS NOT NULL AND kind <> 'credit' ORDER BY ends_at DESC LIMIT 1))
         AS named (plan, code, quantity, since)
    ORDER BY since DESC LIMIT 1
$$;

-- The catalog's price is quoted only for the id that it sells now, as an older id may cost something else.
CREATE OR REPLACE FUNCTION trial_standing(s subscription, p_facts jsonb) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT coalesce((
        SELECT stands('plan_trial_' || sold.billing_interval, NULL,
                      p_facts || jsonb_build_object('price', money_value(value::numeric * item.quantity, key)))
        FROM subscription_item(s) AS item JOIN plan ON plan.id = item.plan,
             checkout_prices(NULL, item.plan) AS sold,
             jsonb_each_text(CASE sold.billing_interval WHEN 'year' THEN price_per_year ELSE plan.price END)
        WHERE sold.code = item.code
          AND key = coalesce((SELECT currency FROM span JOIN payment ON id = invoice
                              WHERE subscription = s.id AND kind = 'trial' LIMIT 1), key)
        ORDER BY key <> 'usd', key LIMIT 1), stands('plan_trial', NULL, p_facts))
$$;

-- Its cause is in the status that it had last. One that was canceled first did not end for want of payment.
CREATE OR REPLACE FUNCTION ended_standing(s subscription, p_facts jsonb) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT stands(
        CASE (SELECT status FROM subscription_change
              WHERE subscription = s.id AND status <> 'canceled' AND NOT (s.will_cancel OR s.is_paused)
              ORDER BY changed_at DESC, status DESC LIMIT 1)
            WHEN 'past_due' THEN 'plan_ended_unpaid' WHEN 'inactive' THEN 'plan_never_started' ELSE 'plan_ended' END,
        'subscribe',
        p_facts || jsonb_build_object('date', day_value(least(coalesce(s.ended_at, s.cancel_at, s.period_ends_at),
                                                              clock_now()))))
$$;

CREATE OR REPLACE FUNCTION subscription_standing(s subscription, a account, p_locale text) RETURNS standing
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_now      timestamptz := clock_now();
    v_in_force boolean := s.in_force_until > v_now IS TRUE;
    v_facts    jsonb := jsonb_build_object(
        'plan', shown_name('plans', coalesce((subscription_item(s)).plan, a.plan), p_locale));
    v_until    jsonb := v_facts || jsonb_build_object('date', day_value(s.in_force_until));
    v_period   jsonb := v_facts || jsonb_build_object('date', day_value(s.period_ends_at));
    v_invoice  invoice := (SELECT i FROM span JOIN invoice AS i ON i.id = invoice
                           WHERE span.subscription = s.id AND kind = 'period' AND starts_at <= v_now
                             AND ends_at > v_now
                           ORDER BY ends_at DESC, state DESC LIMIT 1);
    v_is_owing boolean := v_invoice.state = 'open';
    v_deadline jsonb := v_facts || jsonb_build_object('date', moment_value(
        least(s.in_force_until, CASE WHEN v_invoice.due_at > v_now THEN v_invoice.due_at END)));
    v_resume   text := CASE WHEN s.will_cancel AND s.status <> 'canceled'
                                 AND prefix_of(s.id) = ANY (providers_able('cancels')) THEN 'resume' END;
BEGIN
    RETURN CASE
        WHEN NOT will_renew(s) THEN CASE
            WHEN NOT v_in_force THEN ended_standing(s, v_facts)
            WHEN s.is_by_hand THEN stands('plan_runs_until', NULL, v_until)
            ELSE stands('plan_canceled', v_resume, v_until) END
        WHEN s.is_paused THEN stands('plan_paused', 'billing', v_facts)
        WHEN s.status = 'inactive' THEN stands('plan_starting', NULL, v_facts)
        WHEN NOT v_in_force THEN stands('plan_unpaid', 'billing', v_facts)
        WHEN s.is_on_terms AND (v_is_owing OR s.status = 'past_due')
        THEN stands('plan_invoice_due', 'billing', v_deadline)
        WHEN s.status = 'past_due' THEN stands('plan_payment_failed', 'billing', v_deadline)
        WHEN v_is_owing OR s.period_ends_at > v_now IS NOT TRUE THEN stands('plan_renewing', NULL, v_facts)
        WHEN s.status = 'trialing' THEN trial_standing(s, v_period)
        WHEN s.will_cancel
        THEN stands('plan_ends_later', v_resume, v_period || jsonb_build_object('end', day_value(s.cancel_at)))
        WHEN a.next_plan IS NOT NULL AND NOT a.has_next_plan
        THEN stands('plan_changes', NULL,
                    v_period || jsonb_build_object('next', shown_name('plans', a.next_plan, p_locale)))
        ELSE stands('plan_renews', NULL, v_period) END;
END $$;

-- For a plan that was set through the API, or the default one.
CREATE OR REPLACE FUNCTION own_plan_standing(a account, p_locale text) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN a.canceled_unbilled
        THEN stands('plan_canceled_unbilled', NULL, jsonb_build_object('date', day_value(a.canceled_at)))
        WHEN a.has_next_plan AND a.subscription_status = 'canceled'
        THEN stands('plan_canceled', CASE WHEN can_resume_assigned_plan(a, true) THEN 'resume' END, facts)
        WHEN a.has_next_plan AND a.next_plan IS NOT NULL AND a.plan_until <= a.month_ends_at IS NOT TRUE
        THEN stands('plan_changes', NULL,
                    facts || jsonb_build_object('next', shown_name('plans', a.next_plan, p_locale)))
        WHEN a.plan_until IS NOT NULL THEN stands('plan_runs_until', NULL, facts) END
    FROM jsonb_build_object(
        'plan', shown_name('plans', a.plan, p_locale),
        'date', day_value(least(a.plan_until, CASE WHEN a.has_next_plan THEN a.month_ends_at END))) AS facts
$$;

-- Of several subscriptions, one that is unpaid comes first, and then the one that gives the account its status.
CREATE OR REPLACE FUNCTION plan_standing(a account, p_locale text) RETURNS standing LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_own standing := own_plan_standing(a, p_locale);
    s     subscription;
BEGIN
    SELECT * INTO s FROM subscription
    WHERE account = a.id AND is_ours AND target IS NULL AND shown_status IN ('past_due', a.subscription_status)
    ORDER BY shown_status <> 'past_due', id = a.month_subscription IS NOT TRUE, in_force_until DESC NULLS LAST,
             place DESC
    LIMIT 1;
    IF NOT FOUND OR (s.status = 'canceled' AND s.in_force_until IS NULL AND a.has_next_plan
                     AND v_own.code IS NOT NULL) THEN
        RETURN v_own;
    END IF;
    RETURN subscription_standing(s, a, p_locale);
END $$;

-- Mails the subscriber when a trial begins, when a payment fails, and when that ends the subscription.
CREATE OR REPLACE FUNCTION announce_status(p_id text, p_was subscription_status) RETURNS void LANGUAGE sql AS $$
    SELECT notify_of_standing(template, a.id, told)
    FROM subscription AS s JOIN account AS a ON a.id = s.account,
         subscription_standing(s, a, account_locale(a)) AS told,
         LATERAL (SELECT CASE WHEN told.code ^@ 'plan_trial' AND p_was = 'inactive' THEN 'trial_started'
                              WHEN s.status = 'past_due' AND told.action = 'billing' AND p_was <> 'inactive'
                              THEN 'payment_failed'
                              WHEN told.code = 'plan_ended_unpaid' AND p_was <> 'inactive' THEN 'subscription_ended'
                         END) AS mail (template)
    WHERE s.id = p_id AND s.is_ours AND s.target IS NULL AND template IS NOT NULL
$$;
