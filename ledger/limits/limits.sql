-- The limits that hold for an account's uses, and the refusal that each gives.

CREATE OR REPLACE FUNCTION member_cap_of(p_member text) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT credits_per_month FROM member_cap WHERE member = p_member);
END $$;

-- Each with what has been used of it. p_member may be NULL.
CREATE OR REPLACE FUNCTION limits_in_force(a account, p_member text, p_now timestamptz) RETURNS tally[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_limits tally[] := '{}';
    t        tally;
BEGIN
    FOR t IN SELECT (limits.each).* FROM (
        -- Every plan's quotas are counted, so that a change of plan keeps the counts.
        SELECT quota_tally(a, quota, monthly, coalesce(min(uses_max) FILTER (WHERE plan = a.plan), 'Infinity'))
        FROM plan_quota GROUP BY quota, monthly
        UNION ALL
        -- The minute slides only when a use is decided, so in between it counts too much, and never too little.
        SELECT new_tally(a.id, 'requests', 'minute', requests_per_minute, p_since => p_now - seconds(59.999999))
        FROM plan WHERE id = a.plan AND requests_per_minute < 'Infinity'
        UNION ALL
        SELECT new_tally(a.id, 'credits', 'month', credits_per_month, p_member => member,
                         p_since => calendar_month(p_now), p_until => add_months(calendar_month(p_now), 1))
        FROM member_cap WHERE member = p_member
        OFFSET 0) AS limits (each)
    LOOP
        t.used := tally_used(t);
        v_limits := v_limits || t;
    END LOOP;
    RETURN v_limits;
END $$;

CREATE OR REPLACE FUNCTION rate_refusal(t tally, p_now timestamptz) RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT (429, 'rate_limited', format('the plan allows %s requests a minute', t.ceiling),
            jsonb_build_object('limit', t.ceiling,
                               'retry_after', least(ceil(extract(epoch FROM created_at - p_now)) + 60, 60)))::refusal
    FROM charge WHERE account = t.account AND created_at >= t.since
    ORDER BY created_at DESC OFFSET t.ceiling - 1 LIMIT 1
$$;

CREATE OR REPLACE FUNCTION refusal_by_limit(t tally, p_now timestamptz) RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT CASE t.measure
        WHEN 'requests' THEN rate_refusal(t, p_now)
        WHEN 'credits' THEN (429, 'member_limit_reached', format('the member may spend %s credits a month', t.ceiling),
                             room)::refusal
        ELSE (429, 'quota_exceeded',
              format(CASE t.per WHEN 'lifetime' THEN 'the plan allows %s of %s, so more needs a higher plan'
                                ELSE 'the plan allows %s of %s' END, t.ceiling, t.quota),
              room || jsonb_build_object('quota', t.quota, 'per', t.per))::refusal END
    FROM jsonb_build_object('limit', t.ceiling, 'remaining', trim_scale(greatest(t.ceiling - t.used, 0))) AS room
$$;

-- By the first limit of that measure which the charge would pass. Quotas go in the operation's order.
CREATE OR REPLACE FUNCTION limit_refusal(p_limits tally[], p_measure measure, c charge) RETURNS refusal
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_first tally;
    t       tally;
BEGIN
    FOREACH t IN ARRAY p_limits LOOP
        CONTINUE WHEN t.measure <> p_measure
                      OR tally_share(t, c.counts, c.uses, c.cost) <= greatest(t.ceiling - t.used, 0);
        IF v_first.account IS NULL
           OR array_position(c.counts::text[], t.quota) < array_position(c.counts::text[], v_first.quota) THEN
            v_first := t;
        END IF;
    END LOOP;
    RETURN CASE WHEN v_first.account IS NOT NULL THEN refusal_by_limit(v_first, c.created_at) END;
END $$;
