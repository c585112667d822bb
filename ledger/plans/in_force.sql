-- Step 3: which plan is in force, by what the provider says and by any time that is paid. Nothing here writes.

-- What one subscription entitles its account to at a moment.
CREATE TYPE entitlement AS (
    subscription subscription, plan text, seats numeric, next_plan text, is_trial boolean,
    in_force_until timestamptz, period_ends_at timestamptz, status subscription_status,
    month owed_month,     -- the one that is running, paid for or not
    months owed_month[],  -- those to post
    changes_at timestamptz);

-- The plan and period that a subscription is on, and whether its own events say so.
CREATE TYPE stated_terms AS (plan text, quantity numeric, starts_at timestamptz, ends_at timestamptz, is_said boolean);

-- The highest plan that is paid for at p_at, and neither credited nor paid back.
CREATE OR REPLACE FUNCTION plan_paid_for(p_spans counted_span[], p_at timestamptz)
RETURNS TABLE (plan text, quantity numeric, until timestamptz) LANGUAGE sql STABLE AS $$
    SELECT plan, sum(signed), max(paid_until) FILTER (WHERE signed > 0)
    FROM unnest(p_spans), LATERAL (SELECT CASE role WHEN 'credited' THEN -quantity ELSE quantity END) AS q (signed)
    WHERE item = 'plan' AND role <> 'promised' AND paid_at IS NOT NULL AND starts_at <= p_at AND p_at < paid_until
    GROUP BY plan HAVING sum(signed) > 0
    ORDER BY plan_worth(plan, sum(signed)) DESC LIMIT 1
$$;

-- The subscription's last word, or an invoice that is newer, as when it sends no events. One that has no events
-- at all is on its plan only for as long as that is paid.
CREATE OR REPLACE FUNCTION terms_stated(s subscription, p_spans counted_span[], p_at timestamptz)
RETURNS SETOF stated_terms LANGUAGE sql STABLE AS $$
    SELECT plan, quantity, starts_at, ends_at, is_said
    FROM ((SELECT (change).plan, (change).quantity, (change).period_starts_at, (change).period_ends_at, true,
                  (change).changed_at
           FROM changes_of(s.id, 'infinity') WHERE (change).items IS NOT NULL ORDER BY place DESC LIMIT 1)
          UNION ALL
          SELECT plan, quantity, starts_at, until, false, starts_at
          FROM unnest(p_spans), LATERAL (SELECT CASE WHEN s.ends_unless_renewed THEN paid_until ELSE ends_at END)
                                AS u (until)
          WHERE role = 'charged' AND plan IS NOT NULL AND paid_at IS NOT NULL AND starts_at <= p_at
            AND starts_at < until
          UNION ALL
          SELECT plan, quantity, starts_at, ends_at, false, starts_at FROM span JOIN invoice AS i ON i.id = invoice
          WHERE span.subscription = s.id AND ends_at > p_at - s.grace AND starts_at <= p_at
            AND kind <> 'credit' AND state = 'open' AND NOT is_change)
         AS terms (plan, quantity, starts_at, ends_at, is_said, since)
    ORDER BY since DESC, is_said DESC, plan_worth(plan, quantity) DESC LIMIT 1
$$;

-- How long the status alone keeps the stated plan in force, or NULL if it does not.
CREATE OR REPLACE FUNCTION status_holds_until(s subscription, p_spans counted_span[], said stated_terms,
                                              p_at timestamptz) RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_moment       timestamptz := least(p_at, said.ends_at - seconds(1));
    v_first_due_at timestamptz;
    v_until        timestamptz;
BEGIN
    -- The last invoice for the moment must not be void, written off or charged back. An unpaid change to other terms
    -- than the stated ones never took effect, or has been undone, so it does not count.
    IF said.plan IS NULL OR s.status NOT IN ('active', 'trialing', 'past_due') OR s.is_paused
       OR (SELECT state IN ('void', 'written_off') OR is_charged_back(i.id)
           FROM span JOIN invoice AS i ON i.id = invoice
           WHERE span.subscription = s.id AND kind <> 'credit' AND plan IS NOT NULL
             AND starts_at <= v_moment AND v_moment < ends_at
             AND (NOT is_change OR state = 'paid' OR (ends_at = said.ends_at AND (
                      kind <> 'proration' OR (plan, quantity) = (said.plan, said.quantity))))
           ORDER BY starts_at DESC, issued_at DESC, state = 'void' LIMIT 1) THEN
        RETURN NULL;
    END IF;
    -- Of the unpaid invoices for the time after all that is paid.
    SELECT min(coalesce(due_at, starts_at)), greatest(said.ends_at, max(due_at)) INTO v_first_due_at, v_until
    FROM (SELECT due_at, max(starts_at) AS starts_at FROM span JOIN invoice AS i ON i.id = invoice
          WHERE span.subscription = s.id AND state = 'open' AND kind <> 'credit'
            AND ends_at >= (SELECT coalesce(max(ends_at), said.starts_at) FROM unnest(p_spans)
                            WHERE paid_at IS NOT NULL AND role <> 'promised')
          GROUP BY i.id) AS bill;
    IF s.status = 'past_due' THEN
        v_until := least(v_until, coalesce(v_first_due_at, CASE WHEN s.is_on_terms THEN s.status_changed_at
                                                                WHEN said.is_said THEN said.starts_at END));
    END IF;
    -- One that will not renew has nothing to wait for.
    RETURN least(v_until + s.grace, CASE WHEN s.will_cancel THEN coalesce(s.cancel_at, said.ends_at) END);
END $$;

-- Fills in the plan, its seats and how long it is in force. An upgrade counts at once, as the status
-- has it. A downgrade waits, as the paid time has the higher plan.
CREATE OR REPLACE FUNCTION plan_in_force(s subscription, p_spans counted_span[], p_at timestamptz)
RETURNS entitlement LANGUAGE plpgsql STABLE AS $$
DECLARE
    said    stated_terms := (SELECT t FROM terms_stated(s, p_spans, p_at) AS t);
    v_until timestamptz := status_holds_until(s, p_spans, said, p_at);
    paid    record;
    m       owed_month;
    e       entitlement;
BEGIN
    SELECT * INTO paid FROM plan_paid_for(p_spans, p_at);
    IF p_at < v_until AND plan_worth(said.plan, said.quantity) >= plan_worth(paid.plan, paid.quantity) THEN
        SELECT said.plan, said.quantity INTO e.plan, e.seats;
    ELSE
        SELECT paid.plan, paid.quantity, CASE WHEN p_at < v_until AND (NOT s.will_cancel OR paid.until < v_until)
                                              THEN nullif(said.plan, paid.plan) END
        INTO e.plan, e.seats, e.next_plan;
    END IF;
    e.subscription := s;
    e.is_trial := paid.plan IS NULL AND s.status = 'trialing';
    e.period_ends_at := said.ends_at;
    e.changes_at := CASE WHEN p_at < v_until THEN v_until END;
    SELECT greatest(paid.until, v_until, max(paid_until)) INTO e.in_force_until FROM unnest(p_spans)
    WHERE role = 'charged' AND plan = e.plan AND period_starts_at > p_at AND paid_until > starts_at
    HAVING e.plan IS NOT NULL;
    -- Until a paid month is found to be running: that of the stated period, or else its grace.
    SELECT * INTO m.starts_at, m.ends_at
    FROM (SELECT starts_at, ends_at FROM months_of(said.starts_at, said.ends_at, 'whole') WHERE p_at < ends_at
          UNION ALL SELECT said.ends_at, e.in_force_until) AS month ORDER BY 1 LIMIT 1;
    e.month := m;
    RETURN e;
END $$;
