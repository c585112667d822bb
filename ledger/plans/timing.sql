-- Step 5: when each month's credits come and go. Nothing here writes.

CREATE OR REPLACE FUNCTION month_posted(p_subscription text, m owed_month) RETURNS plan_month LANGUAGE sql STABLE AS $$
    SELECT * FROM plan_month WHERE (subscription, ends_at, item) = (p_subscription, m.ends_at, m.item)
$$;

-- Fills in the month's plan, and when its credits can be spent unless a later month ends it.
CREATE OR REPLACE FUNCTION month_with_times(s subscription, m owed_month, p_own counted_span[],
                                            p_others counted_span[]) RETURNS owed_month LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_paid_at  timestamptz;
    v_heard_at timestamptz;
    v_worth    numeric[];
BEGIN
    SELECT min(counts_from), max(heard_at), max(paid_at) FILTER (WHERE heard_at IS NOT NULL),
           bool_and(is_change AND period_starts_at = m.starts_at)
    INTO v_paid_at, v_heard_at, m.last_paid_at, m.is_change FROM unnest(p_own) WHERE role = 'charged';
    -- The plan that it ends on: the highest that is paid for or promised at its end, or else the last to be charged.
    SELECT plan, plan_worth(plan, quantity) INTO m.plan, v_worth
    FROM (SELECT plan, quantity, m.ends_at FROM plan_paid_for(p_own, m.ends_at - seconds(1))
          UNION ALL SELECT plan, quantity, CASE role WHEN 'charged' THEN starts_at ELSE m.ends_at END FROM unnest(p_own)
          WHERE role = 'charged' OR (role = 'promised' AND ends_at >= m.ends_at)) AS known (plan, quantity, at)
    ORDER BY at DESC, 2 DESC LIMIT 1;
    m.opens_at := greatest(m.starts_at, CASE WHEN v_paid_at > m.starts_at + s.grace THEN v_paid_at END,
                           (SELECT least(until, m.ends_at) FROM plan_paid_for(p_others, m.starts_at)
                            WHERE plan <> m.plan AND plan_worth(plan, quantity) > v_worth));
    m.lasts_until := greatest(m.ends_at, CASE WHEN m.opens_at > m.starts_at THEN add_months(m.opens_at, 1) END);
    m.grants_apart := CASE m.item WHEN 'plan' THEN v_heard_at >= m.lasts_until ELSE m.item <> 'trial' END;
    -- One that had ended by the time of adoption had its credits from the seller's earlier system.
    m.may_grant := m.item <> 'plan' OR greatest(m.opens_at, m.ends_at) <= s.adopted_at IS NOT TRUE;
    RETURN m;
END $$;

-- The months that have begun by p_at and end from p_since on, each with what it has bought.
CREATE OR REPLACE FUNCTION months_begun(s subscription, p_spans counted_span[], p_since timestamptz,
                                        p_at timestamptz) RETURNS owed_month[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_months owed_month[];
    v_own    counted_span[];
    v_others counted_span[];
    m        owed_month;
    c        record;
BEGIN
    FOR c IN SELECT * FROM calendar(p_spans) WHERE starts_at <= p_at AND ends_at >= p_since
             ORDER BY starts_at, ends_at LOOP
        SELECT array_agg(o) FILTER (WHERE period_ends_at = ANY (c.periods) AND starts_at < c.ends_at
                                      AND ends_at > c.starts_at),
               array_agg(o) FILTER (WHERE period_ends_at <> ALL (c.periods)
                                      AND (starts_at < c.starts_at OR role = 'credited'))
        INTO v_own, v_others FROM unnest(p_spans) AS o WHERE item = c.item;
        CONTINUE WHEN v_own IS NULL;
        m := NULL;
        SELECT c.item, c.starts_at, c.ends_at, c.length_s INTO m.item, m.starts_at, m.ends_at, m.length_s;
        m := month_with_times(s, month_with_credits(m, v_own, month_posted(s.id, m)), v_own, v_others);
        m.bought := CASE WHEN m.opens_at <= p_at THEN m.bought ELSE 0 END;
        m.is_paid_for := EXISTS (SELECT FROM unnest(v_own) AS o WHERE role <> 'promised' GROUP BY plan
                                 HAVING sum(CASE role WHEN 'credited' THEN -quantity ELSE quantity END
                                            * seconds_within(o, m, paid_until)) > 0);
        -- The rest of a year that was given up must not end, or pass for a renewal of, the months that replace it.
        CONTINUE WHEN NOT m.is_paid_for AND m.bought = 0 AND EXISTS (
            SELECT FROM unnest(p_spans) WHERE role = 'charged' AND item = m.item AND period_ends_at <> ALL (c.periods)
               AND period_starts_at < ALL (c.periods)
               AND period_starts_at >= (SELECT min(period_starts_at) FROM unnest(v_own)));
        v_months := v_months || m;
    END LOOP;
    RETURN v_months;
END $$;

-- Fills in when each month's credits expire. A new period that starts within a month ends it. Past its end, a
-- month's credits stay until the renewal is paid or the plan ends, a month at most. A trial's last as it does.
CREATE OR REPLACE FUNCTION months_with_expiry(p_months owed_month[], e entitlement, p_at timestamptz)
RETURNS owed_month[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    m    owed_month;
    next owed_month;
BEGIN
    FOR i IN 1 .. coalesce(cardinality(p_months), 0) LOOP
        m := p_months[i];
        IF m.item = 'plan' THEN
            SELECT * INTO next FROM unnest(p_months[i + 1:])
            WHERE item = 'plan' AND starts_at < m.ends_at AND opens_at = starts_at AND is_paid_for
              AND m.opens_at = m.starts_at LIMIT 1;
            m.grants_apart := m.grants_apart OR m.last_paid_at >= next.starts_at;
            m.rolls_over := m.is_paid_for AND next.is_change IS NOT TRUE;
            m.lasts_until := least(m.lasts_until, next.starts_at);
            m.expires_at := CASE WHEN p_at < m.lasts_until OR e.plan IS NULL OR EXISTS (
                SELECT FROM unnest(p_months[i + 1:]) WHERE item = 'plan' AND opens_at <= p_at) THEN m.lasts_until
                                 ELSE least(e.in_force_until, add_months(m.lasts_until, 1)) END;
        ELSE
            m.lasts_until := CASE WHEN m.item = 'trial' AND e.is_trial THEN e.period_ends_at ELSE '-infinity' END;
            m.expires_at := m.lasts_until;
        END IF;
        p_months[i] := m;
    END LOOP;
    RETURN p_months;
END $$;
