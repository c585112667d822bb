-- The limits that hold for an account's uses, and the refusal that each gives.

CREATE OR REPLACE FUNCTION member_cap_of(p_member text) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT credits_per_month FROM member_cap WHERE member = p_member);
END $$;

CREATE OR REPLACE FUNCTION plan_tally(a account, p_measure measure, p_quota text, p_per text, p_ceiling numeric,
                                      p_now timestamptz) RETURNS tally LANGUAGE sql STABLE AS $$
    SELECT tally_of(a.id, '', p_measure, p_per, p_ceiling, p_now, p_quota, limit_mark(a, p_quota, p_per))
$$;

-- Each with what has been used of it. p_member and k may be NULL.
CREATE OR REPLACE FUNCTION limits_in_force(a account, p_member text, k customer_key, p_now timestamptz)
RETURNS tally[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        -- Every plan's limits are counted, so that a change of plan keeps the counts.
        SELECT plan_tally(a, measure, quota, per, coalesce(min(ceiling) FILTER (WHERE plan = a.plan), 'Infinity'),
                          p_now)
        FROM plan_limit GROUP BY measure, quota, per
        UNION ALL
        SELECT plan_tally(a, 'requests', '', 'minute', requests_per_minute, p_now)
        FROM plan WHERE id = a.plan AND requests_per_minute < 'Infinity'
        UNION ALL
        SELECT tally_of(a.id, 'member:' || member, 'credits', 'month', credits_per_month, p_now)
        FROM member_cap WHERE member = p_member
        UNION ALL
        SELECT customer_key_tally(k, p_now) WHERE k.id IS NOT NULL);
END $$;

-- Those of the account's own plan, to show. Most often the stored tally will do.
CREATE OR REPLACE FUNCTION plan_limits_of(a account, p_now timestamptz)
RETURNS TABLE (measure measure, quota text, per text, ceiling numeric, used numeric, resets_at timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT measure, quota, per, ceiling, (t).used, tally_resets_at(t, a)
    FROM (SELECT l.*, CASE WHEN tally_spans(kept, p_now) AND kept.after_charge >= limit_mark(a, l.quota, l.per)
                           THEN kept ELSE plan_tally(a, l.measure, l.quota, l.per, l.ceiling, p_now) END AS t
          FROM plan_limit AS l
          LEFT JOIN tally AS kept ON (kept.account, kept.holder, kept.measure, kept.quota, kept.per)
                                   = (a.id, '', l.measure, l.quota, l.per)
          WHERE l.plan = a.plan OFFSET 0) AS counted
$$;

-- A limit is known by the code of its refusal.
CREATE OR REPLACE FUNCTION limit_code(t tally) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE t.measure WHEN 'uses' THEN 'quota_exceeded'
                          WHEN 'requests' THEN 'rate_limited'
                          WHEN 'credits' THEN 'member_limit_reached'
                          WHEN 'open_jobs' THEN 'too_many_open_jobs'
                          ELSE CASE t.holder WHEN '' THEN 'spend_limit_reached' ELSE 'key_limit_reached' END END
$$;

CREATE OR REPLACE FUNCTION limit_in_words(t tally) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format(CASE limit_code(t)
        WHEN 'rate_limited' THEN 'the plan allows %s requests a minute'
        WHEN 'member_limit_reached' THEN 'the member may spend %s credits a month'
        WHEN 'too_many_open_jobs' THEN 'the plan allows %s open jobs'
        WHEN 'spend_limit_reached' THEN 'the plan allows spending %s credits per %3$s'
        WHEN 'key_limit_reached' THEN 'the key may spend %s credits per %3$s'
        ELSE CASE t.per WHEN 'lifetime' THEN 'the plan allows %s of %s, so more needs a higher plan'
                        ELSE 'the plan allows %s of %s' END END, t.ceiling, t.quota, t.per)
$$;

-- When there will be room for the charge. NULL if waiting does not help, or nobody can tell for how long.
CREATE OR REPLACE FUNCTION room_comes_at(t tally, a account, c charge) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN t.measure = 'requests'
                THEN (SELECT least(created_at, c.created_at) + seconds(60) FROM charge
                      WHERE account = t.account AND created_at >= t.since
                      ORDER BY created_at DESC OFFSET t.ceiling - 1 LIMIT 1)
                WHEN tally_share(t, c) <= t.ceiling THEN tally_resets_at(t, a) END
$$;

-- By one of the limits with that code which the charge would pass: of quotas the operation's first, and else the one
-- that it must wait longest for.
CREATE OR REPLACE FUNCTION limit_refusal(p_limits tally[], p_code text, a account, c charge) RETURNS refusal
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_passed tally[];
    t        tally;
BEGIN
    FOREACH t IN ARRAY p_limits LOOP
        IF limit_code(t) = p_code AND tally_share(t, c) > greatest(t.ceiling - t.used, 0) THEN
            v_passed := v_passed || t;
        END IF;
    END LOOP;
    IF v_passed IS NULL THEN
        RETURN NULL;
    END IF;
    RETURN (SELECT (429, p_code, limit_in_words(l), jsonb_strip_nulls(jsonb_build_object(
                        'limit', ceiling, 'remaining', trim_scale(greatest(ceiling - used, 0)),
                        'quota', nullif(quota, ''), 'per', nullif(per, ''), 'resets_at', rfc3339(room_at),
                        'retry_after', ceil(extract(epoch FROM room_at - c.created_at)))))::refusal
            FROM unnest(v_passed) AS l, room_comes_at(l, a, c) AS room_at
            ORDER BY array_position(c.counts::text[], quota), room_at DESC LIMIT 1);
END $$;
