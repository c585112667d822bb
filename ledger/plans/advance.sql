-- Taking the steps in order, and step 6: the plan and the month that an account should have. The account is locked.

-- Steps 1 to 5: all that a subscription entitles to at p_at, and when that may next change.
CREATE OR REPLACE FUNCTION entitlement_of(s subscription, p_since timestamptz, p_at timestamptz)
RETURNS entitlement LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_spans counted_span[] := spans_of(s, p_since, p_at);
    e       entitlement := plan_in_force(s, v_spans, p_at);
    m       owed_month;
BEGIN
    e.status := CASE WHEN s.is_ours THEN status_to_show(s, e) ELSE 'inactive' END;
    e.months := months_with_expiry(months_begun(s, v_spans, p_since, p_at), e, p_at);
    e.month := coalesce((SELECT running FROM unnest(e.months) AS running WHERE item = 'plan' AND p_at < ends_at
                         ORDER BY opens_at <= p_at DESC, is_paid_for DESC, starts_at DESC LIMIT 1), e.month);
    SELECT min(moment) INTO e.changes_at
    FROM (SELECT unnest(ARRAY[e.changes_at, s.ended_at + s.grace])
          UNION ALL SELECT unnest(ARRAY[starts_at, paid_until]) FROM unnest(v_spans) WHERE role <> 'promised'
          UNION ALL SELECT starts_at FROM calendar(v_spans)
          UNION ALL SELECT unnest(ARRAY[opens_at, ends_at, expires_at]) FROM unnest(e.months)) AS moments (moment)
    WHERE moment > p_at;
    -- A month that was posted and is none any more, as after a voided invoice, has bought nothing.
    FOR m.item, m.ends_at, m.terms, m.is_prorated, m.lasts_until IN
        SELECT item, ends_at, terms, is_prorated, CASE WHEN is_open THEN ends_at ELSE '-infinity' END FROM plan_month
        WHERE subscription = s.id AND ends_at >= p_since
          AND (item, ends_at) NOT IN (SELECT item, ends_at FROM unnest(e.months)) LOOP
        SELECT 0, false, m.lasts_until INTO m.bought, m.is_paid_for, m.expires_at;
        e.months := e.months || m;
    END LOOP;
    RETURN e;
END $$;

-- How far back a review looks: over the last month that has ended, every month that can still change, and the
-- periods that the last event was about. Older months cost nothing.
CREATE OR REPLACE FUNCTION review_reach(s subscription, p_at timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT least((SELECT coalesce(max(ends_at), '-infinity') FROM plan_month
                  WHERE subscription = s.id AND ends_at <= p_at),
                 (SELECT min(ends_at) FROM plan_month WHERE subscription = s.id AND may_change),
                 s.review_since, spans_began(s.id, s.review_since))
$$;

-- The account's subscriptions that can give it a plan or credits.
CREATE OR REPLACE FUNCTION subscriptions_granting(p_account text) RETURNS SETOF subscription LANGUAGE sql STABLE AS $$
    SELECT * FROM subscription AS s
    WHERE account = p_account AND target IS NULL AND (is_ours OR EXISTS (SELECT FROM span WHERE subscription = s.id))
$$;

-- What an account's own months are kept under, in place of a subscription's id.
CREATE OR REPLACE FUNCTION own_months_id(p_account text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT 'own:' || p_account
$$;

-- Posts the account's own month, whose credits last until p_until. Its span is the assigned or the default plan,
-- of which a guest gets nothing, less the best plan that is paid for beside it. It never takes credits back.
CREATE OR REPLACE FUNCTION own_month_post(a account, paid entitlement, p_until timestamptz, p_at timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    s       subscription;
    m       owed_month;
    own     counted_span;
    v_spans counted_span[];
BEGIN
    SELECT own_months_id(a.id), a.id INTO s.id, s.account;
    SELECT 'plan', a.month_starts_at, a.month_ends_at, extract(epoch FROM a.month_ends_at - a.month_starts_at),
           nullif(coalesce(a.assigned_plan, default_plan), CASE WHEN a.is_guest THEN default_plan END),
           p_until, p_until, true, p_until >= a.month_ends_at
    INTO m.item, m.starts_at, m.ends_at, m.length_s, m.plan, m.lasts_until, m.expires_at, m.may_grant, m.rolls_over
    FROM config;
    SELECT 'plan', m.starts_at, CASE WHEN a.plan_set_at < m.starts_at THEN p_until ELSE m.ends_at END, m.ends_at
    INTO own.item, own.starts_at, own.ends_at, own.paid_until;
    FOR own.role, own.plan, own.quantity IN
        SELECT 'charged', m.plan, 1 WHERE m.plan IS NOT NULL AND p_at < p_until
        UNION ALL SELECT 'credited', paid.plan, paid.seats WHERE NOT paid.is_trial AND paid.plan <> m.plan LOOP
        v_spans := v_spans || own;
    END LOOP;
    m := month_with_credits(m, v_spans, month_posted(s.id, m));
    m.bought := greatest(m.bought, (month_posted(s.id, m)).bought);
    PERFORM month_post(s, m, p_at);
END $$;

-- The account as it is to be, by the best of its subscriptions, its assigned plan or the default one.
CREATE OR REPLACE FUNCTION account_entitled(a account, best entitlement, p_at timestamptz) RETURNS account
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_default text := (SELECT default_plan FROM config);
    v_wins    boolean;
BEGIN
    IF a.plan_until <= p_at THEN
        SELECT NULL, NULL, NULL, false INTO a.assigned_plan, a.plan_until, a.month_anchor, a.has_next_plan;
    ELSIF a.has_next_plan AND a.month_ends_at <= p_at THEN
        SELECT a.next_assigned_plan, CASE WHEN a.next_assigned_plan IS NOT NULL THEN a.plan_until END, false
        INTO a.assigned_plan, a.plan_until, a.has_next_plan;
    END IF;
    v_wins := best.plan IS NOT NULL AND plan_worth(best.plan, best.seats) >= plan_worth(a.assigned_plan);
    a.plan := CASE WHEN v_wins THEN best.plan ELSE coalesce(a.assigned_plan, v_default) END;
    a.seats := CASE WHEN v_wins THEN best.seats ELSE 1 END;
    a.next_plan := CASE WHEN a.has_next_plan THEN coalesce(a.next_assigned_plan, v_default)
                        WHEN v_wins THEN best.next_plan END;
    -- The account's own month runs on through a trial, and until a first invoice is paid.
    IF v_wins AND NOT best.is_trial
       AND (a.month_anchor IS NULL OR p_at >= a.month_ends_at
            OR EXISTS (SELECT FROM unnest(best.months) WHERE item = 'plan' AND opens_at <= p_at AND p_at < lasts_until))
    THEN
        SELECT (best.subscription).id, NULL, (best.month).starts_at, (best.month).ends_at
        INTO a.month_subscription, a.month_anchor, a.month_starts_at, a.month_ends_at;
    ELSE
        a.month_subscription := NULL;
        a.month_anchor := CASE WHEN a.plan IS NOT NULL THEN coalesce(a.month_anchor, p_at) END;
        SELECT * INTO a.month_starts_at, a.month_ends_at FROM month_around(a.month_anchor, p_at);
    END IF;
    RETURN a;
END $$;

-- Whether the account's new month starts its quotas again: the last is over, or was renewed early, or was a trial's.
CREATE OR REPLACE FUNCTION are_quotas_fresh(was account, a account, m owed_month, p_at timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN was.month_ends_at IS NULL THEN was.day_uses_on IS NOT NULL
                WHEN was.month_ends_at <= p_at THEN true
                WHEN was.month_subscription = a.month_subscription
                THEN a.month_starts_at > was.month_starts_at AND NOT m.is_change
                ELSE was.month_subscription IS NULL
                     AND EXISTS (SELECT FROM subscription_change
                                 WHERE subscription = a.month_subscription AND status = 'trialing')
                     AND NOT EXISTS (SELECT FROM plan_month WHERE subscription = a.month_subscription AND item = 'plan')
           END
$$;

-- Returns when the account's plan or credits may next change.
CREATE OR REPLACE FUNCTION plan_advance(p_id text, p_at timestamptz) RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
    v_all entitlement[] := ARRAY(SELECT entitlement_of(s, review_reach(s, p_at), p_at)
                                 FROM subscriptions_granting(p_id) AS s ORDER BY place);
    best  entitlement;
    was   account;
    a     account;
BEGIN
    SELECT * INTO STRICT was FROM account WHERE id = p_id;
    SELECT * INTO best FROM unnest(v_all) WHERE plan IS NOT NULL
    ORDER BY plan_worth(plan, seats) DESC, is_trial, (month).starts_at DESC LIMIT 1;
    a := account_entitled(was, best, p_at);

    IF (a.month_subscription, a.month_starts_at) IS DISTINCT FROM (was.month_subscription, was.month_starts_at) THEN
        PERFORM own_month_post(was, NULL, least(was.month_ends_at, p_at), p_at) WHERE was.month_anchor IS NOT NULL;
        PERFORM quotas_start_month(p_id) WHERE are_quotas_fresh(was, a, best.month, p_at);
    END IF;
    -- Months that end come first, so that what rolls over is there for the next. Packs come last, so that
    -- a debt is paid with the month's credits, which would expire.
    PERFORM month_post(e.subscription, m, p_at) FROM unnest(v_all) AS e, unnest(e.months) AS m
    ORDER BY (e.subscription).place, starts_with(m.item, 'pack:'), m.expires_at > p_at, m.is_paid_for, m.starts_at;
    UPDATE subscription SET shown_status = e.status, in_force_until = e.in_force_until,
                            period_ends_at = e.period_ends_at, review_since = NULL, review_event = NULL,
                            review_operator = NULL
    FROM unnest(v_all) AS e WHERE id = (e.subscription).id;
    PERFORM own_month_post(a, best, least(a.month_ends_at, a.plan_until), p_at) WHERE a.month_anchor IS NOT NULL;
    a := account_with_status(a, v_all, p_at);

    UPDATE account
    SET (plan, seats, plan_at, assigned_plan, plan_until, next_plan, has_next_plan)
            = (a.plan, a.seats, p_at, a.assigned_plan, a.plan_until, a.next_plan, a.has_next_plan),
        (subscription_status, canceled_at, canceled_unbilled)
            = (a.subscription_status, a.canceled_at, a.canceled_unbilled),
        daily_at = least(daily_at, (SELECT p_at FROM plan WHERE id = a.plan AND credits_per_day > 0)),
        (month_subscription, month_anchor, month_starts_at, month_ends_at)
            = (a.month_subscription, a.month_anchor, a.month_starts_at, a.month_ends_at)
    WHERE id = p_id;
    -- The plan that an account is opened with is no change.
    IF a.plan IS DISTINCT FROM was.plan AND (was.plan_at IS NOT NULL OR was.created_at < p_at) THEN
        PERFORM notify_application('plan.changed', p_id, jsonb_build_object(
            'account', p_id, 'plan', a.plan, 'previous_plan', was.plan));
    END IF;
    RETURN least(CASE WHEN a.month_ends_at > p_at THEN a.month_ends_at END, a.plan_until,
                 (SELECT min(changes_at) FROM unnest(v_all)));
END $$;
