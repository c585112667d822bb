-- The spans that count for a subscription: its invoices' lines, and the upgrades that are not billed
-- yet. Each step takes the spans so far. Nothing here writes.

-- A span as it counts, with what its invoice adds.
CREATE TYPE counted_span AS (
    invoice text, kind span_kind, plan text, quantity numeric, starts_at timestamptz, ends_at timestamptz,
    counts_from timestamptz,     -- when it was paid, or invoiced if that is enough
    paid_at timestamptz,         -- NULL while it is not
    paid_until timestamptz,      -- where the money that was not paid back runs out
    settled_until timestamptz,
    period_ends_at timestamptz); -- of the period that it is part of

-- A period that is shorter than a month, such as a week, counts as one.
CREATE OR REPLACE FUNCTION months_in(p_starts_at timestamptz, p_ends_at timestamptz) RETURNS integer
LANGUAGE sql STABLE AS $$
    SELECT greatest(round(date_part('epoch', p_ends_at - p_starts_at) / 2629800), 1)::integer
$$;

-- Where money runs out once p_share of it is paid back. It is counted in months, the last ones first.
-- The rest of a year is no whole number of months, and is counted in seconds, as it was priced.
CREATE OR REPLACE FUNCTION paid_until(p_starts_at timestamptz, p_ends_at timestamptz, p_share numeric)
RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_months integer := months_in(p_starts_at, p_ends_at);
    v_kept   numeric := round((1 - p_share) * v_months, 14);
    v_whole  integer := floor(v_kept);
    v_from   timestamptz := add_months(p_starts_at, v_whole);
    v_to     timestamptz := CASE WHEN v_whole + 1 = v_months THEN p_ends_at
                                 ELSE add_months(p_starts_at, v_whole + 1) END;
BEGIN
    RETURN CASE WHEN v_whole = v_months THEN p_ends_at
                WHEN abs(date_part('epoch', p_ends_at - add_months(p_starts_at, v_months))) > 3 * 86400
                THEN p_starts_at + seconds(date_part('epoch', p_ends_at - p_starts_at) * (1 - p_share))
                ELSE v_from + seconds(date_part('epoch', v_to - v_from) * (v_kept - v_whole)) END;
END $$;

-- Lines count once they are paid, or with `credits_when: invoiced` until their invoice is given up.
CREATE OR REPLACE FUNCTION spans_billed(p_subscription text, p_since timestamptz) RETURNS counted_span[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT (invoice, kind, plan, quantity, starts_at, ends_at,
                CASE WHEN counts_unpaid THEN least(issued_at, starts_at) ELSE coalesce(paid_at, starts_at) END,
                CASE WHEN invoice IS NULL THEN starts_at ELSE paid_at END,
                paid_until(starts_at, ends_at, share_paid_back(invoice, billed, coalesce(paired_line, line),
                                                               coalesce(paired_amount, amount))),
                settled_until, NULL)::counted_span
        FROM span LEFT JOIN invoice AS i ON i.id = invoice
        -- Money back for a change undoes its credit as far as its charge.
        LEFT JOIN LATERAL (SELECT c.line, c.amount FROM span AS c
                           WHERE span.kind = 'credit' AND c.invoice = span.invoice AND c.kind = 'proration'
                             AND c.starts_at = span.starts_at
                           ORDER BY c.line LIMIT 1) AS charge (paired_line, paired_amount) ON true
        WHERE span.subscription = p_subscription AND ends_at > p_since
          AND (invoice IS NULL OR state = 'paid' OR (state = 'open' AND counts_unpaid)));
END $$;

-- The period that was running at adoption stands for its earlier invoices, until the first of them is known.
CREATE OR REPLACE FUNCTION spans_with_adoption(p_spans counted_span[], p_adopted_at timestamptz)
RETURNS counted_span[] LANGUAGE sql STABLE AS $$
    WITH stand_in AS (
        SELECT a AS span, ends_at FROM unnest(p_spans) AS a
        WHERE kind = 'adopted'
          AND NOT EXISTS (SELECT FROM unnest(p_spans) WHERE kind = 'period' AND ends_at = a.ends_at))
    SELECT ARRAY(SELECT span FROM stand_in
                 UNION ALL
                 SELECT s FROM unnest(p_spans) AS s
                 WHERE kind <> 'adopted'
                   AND NOT (starts_at < p_adopted_at AND ends_at IN (SELECT ends_at FROM stand_in)))
$$;

-- A credit at a price that the catalog lacks is for whatever the subscription was on until then.
CREATE OR REPLACE FUNCTION spans_with_credits_named(p_spans counted_span[]) RETURNS counted_span[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT s FROM unnest(p_spans) AS s WHERE plan IS NOT NULL
        UNION ALL
        SELECT (c.invoice, c.kind, was.plan, was.quantity, c.starts_at, was.ends_at, c.counts_from, c.paid_at,
                CASE WHEN c.paid_until = c.ends_at THEN was.ends_at ELSE least(c.paid_until, was.ends_at) END,
                c.settled_until, NULL)::counted_span
        FROM unnest(p_spans) AS c,
             LATERAL (SELECT * FROM unnest(p_spans) AS s
                      WHERE kind IN ('period', 'proration', 'adopted') AND s.invoice IS DISTINCT FROM c.invoice
                        AND s.starts_at < c.starts_at AND c.starts_at < s.ends_at
                      ORDER BY s.starts_at DESC LIMIT 1) AS was
        WHERE c.plan IS NULL)
$$;

-- Where what was paid before p_at ends: with its last charge, or where that is credited.
CREATE OR REPLACE FUNCTION paid_time_end(p_subscription text, p_at timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    WITH paid AS (
        SELECT kind, starts_at, ends_at FROM span LEFT JOIN invoice AS i ON i.id = invoice
        WHERE span.subscription = p_subscription AND kind NOT IN ('trial', 'free_time') AND starts_at <= p_at
          AND coalesce(state, 'paid') = 'paid')
    SELECT least(ends_at, (SELECT min(c.starts_at) FROM paid AS c
                           WHERE c.kind = 'credit' AND (c.starts_at > charge.starts_at OR c.starts_at = p_at)))
    FROM paid AS charge WHERE kind <> 'credit' ORDER BY starts_at DESC, ends_at DESC LIMIT 1
$$;

-- A trial that is put on a subscription which has been paid for is paid time at no price, from the end
-- of what was paid. On any other it is only a trial. Trials in a row are one period, and one that is
-- replaced, by another or by a paid period, ends with the month that is running.
CREATE OR REPLACE FUNCTION spans_with_free_time(p_subscription text, p_spans counted_span[])
RETURNS counted_span[] LANGUAGE sql STABLE AS $$
    WITH given AS (
        SELECT f.*, paid_ends_at,
               greatest(min(f.starts_at) OVER (PARTITION BY paid_ends_at), paid_ends_at) AS anchor,
               (SELECT min(n.starts_at) FROM span AS n JOIN invoice AS i ON i.id = n.invoice
                WHERE n.subscription = p_subscription AND n.kind IN ('period', 'proration', 'free_time')
                  AND n.starts_at > f.starts_at AND i.state = 'paid') AS replaced_at
        FROM span AS f JOIN invoice ON invoice.id = f.invoice,
             paid_time_end(p_subscription, f.starts_at) AS paid_ends_at
        WHERE f.subscription = p_subscription AND f.kind = 'free_time' AND invoice.state = 'paid'),
    free AS (
        SELECT given.*, greatest(starts_at, paid_ends_at) AS free_from,
               least(ends_at, CASE WHEN paid_ends_at IS NULL THEN NULL WHEN replaced_at <= anchor THEN anchor
                                   ELSE add_months(anchor, whole_months(anchor, replaced_at - seconds(1)) + 1) END)
               AS free_until
        FROM given)
    SELECT ARRAY(
        SELECT s FROM unnest(p_spans) AS s WHERE kind <> 'free_time'
        UNION ALL
        SELECT (invoice, CASE WHEN paid_ends_at IS NULL THEN 'trial' ELSE kind END, plan, quantity, free_from,
                free_until, starts_at, starts_at, free_until, NULL,
                max(free_until) OVER (PARTITION BY paid_ends_at))::counted_span
        FROM free WHERE free_from < free_until)
$$;

-- Many seats of a lower plan may be worth more than a higher one.
CREATE OR REPLACE FUNCTION monthly_worth(p_plan text, p_quantity numeric) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT credits_per_month * CASE WHEN per_seat THEN p_quantity ELSE 1 END FROM plan WHERE id = p_plan
$$;

-- What the subscription was on, by its own events, from each change until the next word on it.
-- This adds credits only where it is above what was billed.
CREATE OR REPLACE FUNCTION spans_promised(s subscription, p_spans counted_span[], p_since timestamptz,
                                          p_at timestamptz) RETURNS counted_span[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH stated AS (
            SELECT (change).*, lead((change).changed_at) OVER (ORDER BY place) AS next_at
            FROM changes_of(s.id, p_since) WHERE (change).items IS NOT NULL AND (change).status <> 'canceled')
        SELECT (NULL, 'promise', CASE WHEN is_lowered THEN renewal.plan ELSE c.plan END,
                CASE WHEN is_lowered THEN renewal.quantity ELSE c.quantity END, c.changed_at, next.at,
                NULL, renewal.paid_at, next.at, NULL, c.period_ends_at)::counted_span
        FROM stated AS c
        CROSS JOIN LATERAL (SELECT least(c.next_at, c.period_ends_at, min(starts_at)) FROM unnest(p_spans)
                            WHERE starts_at > c.changed_at) AS next (at)
        -- If it is never billed, it stays only as far as the renewal is paid at the higher plan.
        LEFT JOIN LATERAL (SELECT * FROM unnest(p_spans)
                           WHERE kind = 'period' AND paid_at IS NOT NULL AND starts_at >= c.period_ends_at
                           ORDER BY starts_at, plan_rank(plan) DESC LIMIT 1) AS renewal ON true
        CROSS JOIN LATERAL (SELECT (monthly_worth(renewal.plan, renewal.quantity) < monthly_worth(c.plan, c.quantity))
                                   IS TRUE) AS r (is_lowered)
        WHERE c.plan IS NOT NULL AND c.status IN ('active', 'past_due') AND next.at > c.changed_at
          AND c.period_ends_at > p_since
          -- It goes back if the subscription ends and the grace passes, or if its bill is given up.
          AND (renewal.plan IS NOT NULL OR p_at < coalesce(s.ended_at + s.grace, 'infinity'))
          AND NOT EXISTS (SELECT FROM span JOIN invoice AS i ON i.id = invoice
                          WHERE span.subscription = s.id AND ends_at = c.period_ends_at AND plan = c.plan
                            AND quantity = c.quantity AND kind = 'proration' AND state IN ('void', 'written_off')));
END $$;

-- A part that names no period belongs to the one that it ends with, else to the one that it starts in.
-- A charge that starts in none, such as the days before a billing anchor, is a period itself.
CREATE OR REPLACE FUNCTION spans_in_periods(p_spans counted_span[]) RETURNS counted_span[]
LANGUAGE sql STABLE AS $$
    WITH whole AS (SELECT * FROM unnest(p_spans) WHERE kind IN ('period', 'free_time', 'adopted')),
    periods AS (
        SELECT * FROM whole
        UNION ALL
        SELECT * FROM unnest(p_spans) AS part
        WHERE kind = 'proration'
          AND NOT EXISTS (SELECT FROM whole WHERE starts_at <= part.starts_at AND part.starts_at < ends_at))
    SELECT ARRAY(
        SELECT (s.invoice, s.kind, s.plan, s.quantity, s.starts_at, s.ends_at, s.counts_from, s.paid_at,
                s.paid_until, s.settled_until, coalesce(s.period_ends_at, period.ends_at, s.ends_at))::counted_span
        FROM unnest(p_spans) AS s
        LEFT JOIN LATERAL (SELECT coalesce(p.period_ends_at, p.ends_at) AS ends_at FROM periods AS p
                           WHERE s.kind IN ('proration', 'credit')
                             AND p.starts_at <= s.starts_at AND s.starts_at < p.ends_at
                           ORDER BY p.ends_at = s.ends_at DESC, p.starts_at DESC LIMIT 1) AS period ON true)
$$;

-- All that bears on the time after p_since. A year that is still running brings what has happened since it
-- began, as a change that is long over may have replaced the rest of it.
CREATE OR REPLACE FUNCTION spans_of(s subscription, p_since timestamptz, p_at timestamptz)
RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_began timestamptz := (SELECT min(starts_at) FROM span WHERE subscription = s.id AND ends_at > p_since);
    v       counted_span[] := spans_billed(s.id, least(p_since, v_began));
BEGIN
    IF s.adopted_at IS NOT NULL THEN
        v := spans_with_adoption(v, s.adopted_at);
    END IF;
    IF EXISTS (SELECT FROM unnest(v) WHERE plan IS NULL OR kind = 'free_time') THEN
        v := spans_with_free_time(s.id, spans_with_credits_named(v));
    END IF;
    RETURN spans_in_periods(v || spans_promised(s, v, p_since, p_at));
END $$;
