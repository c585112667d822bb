-- A subscription's months: where each lies, and when its credits come and go. Nothing here writes.

-- Each period, cut into months. A whole one is cut from its start, and so is free time, whose last
-- month may be a part. A first part-period is cut back from its end, which is the billing anchor.
-- length_s is the month's whole length, of which a part is a share.
CREATE OR REPLACE FUNCTION months_cut(p_spans counted_span[])
RETURNS TABLE (period_ends_at timestamptz, starts_at timestamptz, ends_at timestamptz, length_s numeric)
LANGUAGE sql STABLE AS $$
    WITH period AS (
        SELECT period_ends_at AS ends_at, min(starts_at) AS starts_at, min(kind) AS kind FROM unnest(p_spans)
        WHERE kind IN ('period', 'proration', 'free_time', 'adopted')
          AND (kind <> 'proration' OR period_ends_at NOT IN (
                   SELECT period_ends_at FROM unnest(p_spans) WHERE kind IN ('period', 'free_time', 'adopted')))
        GROUP BY 1)
    SELECT p.ends_at, greatest(whole.starts_at, p.starts_at), least(whole.ends_at, p.ends_at),
           extract(epoch FROM whole.ends_at - whole.starts_at)
    FROM period AS p, months_in(p.starts_at, p.ends_at) AS count, generate_series(1, count + 1) AS n,
         LATERAL (SELECT add_months(p.starts_at, n - 1), CASE n WHEN count THEN p.ends_at
                                                                ELSE add_months(p.starts_at, n) END
                  WHERE kind IN ('period', 'adopted') AND n <= count
                  UNION ALL
                  SELECT add_months(p.starts_at, n - 1), add_months(p.starts_at, n) WHERE kind = 'free_time'
                  UNION ALL
                  SELECT add_months(p.ends_at, -n), add_months(p.ends_at, 1 - n) WHERE kind = 'proration')
                 AS whole (starts_at, ends_at)
    -- A part that is only what is left over from counting months in days is no month. But the days
    -- before a far anchor's first whole month are paid for, and the buyer's first.
    WHERE least(whole.ends_at, p.ends_at) - greatest(whole.starts_at, p.starts_at)
          > CASE WHEN n = 1 OR (kind = 'proration' AND count > 1) THEN seconds(0) ELSE seconds(3 * 86400) END
$$;

CREATE OR REPLACE FUNCTION spans_within(p_spans counted_span[], p_periods timestamptz[],
                                        p_starts_at timestamptz, p_ends_at timestamptz)
RETURNS counted_span[] LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT (invoice, kind, plan, quantity, greatest(starts_at, p_starts_at), least(ends_at, p_ends_at),
                counts_from, paid_at, paid_until, settled_until, period_ends_at)::counted_span
        FROM unnest(p_spans)
        WHERE period_ends_at = ANY (p_periods) AND kind <> 'trial'
          AND starts_at < p_ends_at AND ends_at > p_starts_at);
END $$;

-- The plan that the month ends on. A downgrade that has not been billed waits for the next.
CREATE OR REPLACE FUNCTION plan_of_month(p_spans counted_span[]) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_billed text := (SELECT plan FROM unnest(p_spans) WHERE kind NOT IN ('credit', 'promise')
                      ORDER BY starts_at DESC, plan_rank(plan) DESC LIMIT 1);
BEGIN
    RETURN (SELECT plan FROM unnest(p_spans)
            WHERE kind <> 'credit' AND (kind <> 'promise' OR plan_rank(plan) >= plan_rank(v_billed))
            ORDER BY starts_at DESC, plan_rank(plan) DESC LIMIT 1);
END $$;

-- Whether a month's spans leave any time that is neither credited nor paid back.
CREATE OR REPLACE FUNCTION has_paid_time(p_spans counted_span[]) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT EXISTS (SELECT FROM unnest(p_spans) WHERE kind <> 'promise' GROUP BY plan
                   HAVING sum(CASE kind WHEN 'credit' THEN -quantity ELSE quantity END
                              * greatest(extract(epoch FROM least(paid_until, ends_at) - starts_at), 0)) > 0)
$$;

-- Whether another period began during each of these, as at a change of interval.
CREATE OR REPLACE FUNCTION are_periods_replaced(p_spans counted_span[], p_periods timestamptz[]) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT EXISTS (SELECT FROM unnest(p_spans)
                   WHERE kind IN ('period', 'free_time') AND period_ends_at <> ALL (p_periods)
                     AND starts_at < ALL (p_periods)
                     AND starts_at >= (SELECT min(starts_at) FROM unnest(p_spans)
                                       WHERE period_ends_at = ANY (p_periods) AND kind <> 'promise'))
$$;

-- The months that have begun by p_at and end after p_since, each with what it is owed and when it opens.
-- A month is known by its end, so where two periods' months end together they are one.
CREATE OR REPLACE FUNCTION months_begun(s subscription, p_spans counted_span[], p_since timestamptz,
                                        p_at timestamptz) RETURNS owed_month[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_months owed_month[];
    v_own    counted_span[];
    v_paid_at timestamptz;
    v_waits_until timestamptz;
    m        owed_month;
    cut      record;
BEGIN
    FOR cut IN SELECT c.*, posted.terms, coalesce(posted.is_prorated, config.is_prorated) AS is_prorated
               FROM config, (SELECT array_agg(period_ends_at) AS periods, min(starts_at) AS starts_at, ends_at,
                                    max(length_s) AS length_s
                             FROM months_cut(p_spans) GROUP BY ends_at) AS c
               LEFT JOIN plan_month AS posted ON (posted.subscription, posted.ends_at) = (s.id, c.ends_at)
               WHERE c.starts_at <= p_at AND c.ends_at > p_since ORDER BY c.starts_at, c.ends_at LOOP
        v_own := spans_within(p_spans, cut.periods, cut.starts_at, cut.ends_at);
        CONTINUE WHEN v_own = '{}';
        m := NULL;
        m.starts_at := cut.starts_at;
        m.ends_at := cut.ends_at;
        m.is_prorated := cut.is_prorated;
        m.terms := month_terms(v_own, cut.terms);
        m := month_with_credits(m, v_own, cut.length_s);
        m.plan := plan_of_month(v_own);
        SELECT min(counts_from) FILTER (WHERE kind <> 'credit'), bool_and(m.starts_at <= settled_until IS TRUE),
               has_paid_time(v_own)
        INTO v_paid_at, m.is_settled, m.is_paid_for FROM unnest(v_own);
        -- The rest of a year that was given up must not end, or pass for a renewal of, the months that replace it.
        IF NOT m.is_paid_for AND NOT m.is_settled AND m.owed = 0 THEN
            CONTINUE WHEN are_periods_replaced(p_spans, cut.periods);
        END IF;

        -- A downgrade waits for the end of what was paid at the higher plan.
        SELECT least(until, m.ends_at) INTO v_waits_until
        FROM plan_paid_for(ARRAY(SELECT o FROM unnest(p_spans) AS o WHERE period_ends_at <> ALL (cut.periods)
                                                                      AND (starts_at < m.starts_at OR kind = 'credit')),
                           m.starts_at)
        WHERE plan_rank(plan) > plan_rank(m.plan);
        -- A month that waited, or was paid more than a day late, lasts a month from then.
        m.opens_at := greatest(m.starts_at, v_waits_until,
                               CASE WHEN v_paid_at > m.starts_at + seconds(86400) THEN v_paid_at END);
        m.lasts_until := CASE WHEN m.opens_at = m.starts_at THEN m.ends_at
                              ELSE greatest(m.ends_at, add_months(m.opens_at, 1)) END;
        m.owed := CASE WHEN m.opens_at <= p_at THEN m.owed ELSE 0 END;
        v_months := v_months || m;
    END LOOP;
    RETURN v_months;
END $$;

-- Fills in when each month's credits expire. A new period that starts within a month ends it. Past
-- its end, a month's credits stay until the renewal is paid or the plan ends, a month at most.
CREATE OR REPLACE FUNCTION months_with_expiry(p_months owed_month[], p_in_force_until timestamptz,
                                              p_at timestamptz) RETURNS owed_month[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
    m          owed_month;
    v_cut_at   timestamptz;
    v_renewed  boolean;
BEGIN
    FOR i IN 1 .. coalesce(cardinality(p_months), 0) LOOP
        m := p_months[i];
        SELECT min(starts_at) FILTER (WHERE starts_at < m.ends_at AND opens_at = starts_at AND is_paid_for
                                        AND m.opens_at = m.starts_at),
               bool_or(opens_at <= p_at) IS TRUE
        INTO v_cut_at, v_renewed FROM unnest(p_months[i + 1:]);
        m.lasts_until := least(m.lasts_until, v_cut_at);
        m.expires_at := CASE WHEN p_at < m.lasts_until OR v_renewed OR p_in_force_until IS NULL THEN m.lasts_until
                             ELSE least(p_in_force_until, add_months(m.lasts_until, 1)) END;
        p_months[i] := m;
    END LOOP;
    RETURN p_months;
END $$;

-- All that a subscription entitles to at p_at, and when that may next change.
CREATE OR REPLACE FUNCTION entitlement_of(s subscription, p_since timestamptz, p_at timestamptz)
RETURNS entitlement LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_spans counted_span[] := spans_of(s, p_since, p_at);
    e       entitlement := plan_in_force(s, v_spans, p_at);
    v_month owed_month;
BEGIN
    e.since := p_since;
    e.status := status_to_show(s, e);
    e.months := months_with_expiry(months_begun(s, v_spans, p_since, p_at), e.in_force_until, p_at);
    SELECT * INTO v_month FROM unnest(e.months) WHERE p_at < ends_at
    ORDER BY opens_at <= p_at DESC, is_paid_for DESC, starts_at DESC LIMIT 1;
    IF FOUND THEN
        e.month_starts_at := v_month.starts_at;
        e.month_ends_at := v_month.ends_at;
    END IF;
    SELECT min(moment) INTO e.changes_at
    FROM (SELECT unnest(ARRAY[e.changes_at, s.ended_at + s.grace,
                              CASE WHEN e.plan IS NOT NULL THEN e.month_ends_at END])
          UNION ALL SELECT unnest(ARRAY[starts_at, paid_until]) FROM unnest(v_spans) WHERE kind <> 'promise'
          UNION ALL SELECT unnest(ARRAY[opens_at, ends_at, expires_at]) FROM unnest(e.months)) AS moments (moment)
    WHERE moment > p_at;
    RETURN e;
END $$;
