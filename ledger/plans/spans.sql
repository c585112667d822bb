-- Step 1: the spans that count for a subscription. Each function takes the spans so far, and at the end every one
-- is charged, credited or promised, and knows its period. Nothing here writes.

CREATE TYPE span_role AS ENUM ('charged', 'credited', 'promised');
CREATE TYPE period_cut AS ENUM ('whole', 'from_start', 'from_end');

CREATE TYPE counted_span AS (
    role span_role, item text, plan text, code text, quantity numeric, terms jsonb,  -- as in the table span
    starts_at timestamptz, ends_at timestamptz,
    cut period_cut, period_starts_at timestamptz, period_ends_at timestamptz,  -- NULL until a part is placed
    invoice text, is_change boolean, has_money boolean, heard_at timestamptz,  -- credited time counts as money
    counts_from timestamptz,  -- when it was paid, or invoiced if that is enough
    paid_at timestamptz,      -- NULL while it is not
    paid_until timestamptz, whole_s numeric);  -- where the kept money runs out; a first part's whole period

-- Where a span's money runs out once p_share of it is paid back: by the months of a period, as they are granted,
-- and by the seconds of a part, as it was priced.
CREATE OR REPLACE FUNCTION money_runs_out(p span, p_share numeric) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_share = 0 THEN p.ends_at
                WHEN p.kind IN ('proration', 'credit') OR p.item <> 'plan'
                THEN p.starts_at + seconds(extract(epoch FROM p.ends_at - p.starts_at) * (1 - p_share))
                ELSE (SELECT starts_at + seconds(length_s * (kept - ordinality + 1))
                      FROM (SELECT *, round((1 - p_share) * count(*) OVER (), 14) AS kept
                            FROM months_of(p.starts_at, p.ends_at, 'whole') WITH ORDINALITY) AS month
                      WHERE ordinality <= kept + 1 ORDER BY ordinality DESC LIMIT 1) END
$$;

-- Lines count once they are paid, or with `credits_when: invoiced` until their invoice is given up. The period
-- that was running at adoption stands for its earlier invoices, until the first of them is known.
CREATE OR REPLACE FUNCTION spans_billed(s subscription, p_since timestamptz) RETURNS counted_span[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        WITH counted AS (
            SELECT span AS stored, span.*, is_change, issued_at, paid_at, billed,
                   bool_or(kind = 'adopted') OVER same_end AND NOT bool_or(kind = 'period') OVER same_end AS is_adopted
            FROM span LEFT JOIN invoice AS i ON i.id = invoice
            WHERE span.subscription = s.id AND ends_at > p_since
              AND (invoice IS NULL OR state = 'paid' OR (state = 'open' AND counts_unpaid))
            WINDOW same_end AS (PARTITION BY ends_at, starts_with(item, 'pack:') IS TRUE))
        SELECT (CASE kind WHEN 'credit' THEN 'credited' ELSE 'charged' END, item, plan, code, quantity, terms,
                starts_at, ends_at, CASE WHEN kind = 'free_time' THEN 'from_start'
                                         WHEN kind NOT IN ('proration', 'credit') THEN 'whole' END, starts_at, ends_at,
                invoice, is_change IS TRUE,
                (amount > 0 AND (billed > 0 OR EXISTS (SELECT FROM span AS c WHERE c.invoice = counted.invoice
                                                       AND (c.amount < 0 OR c.code IS NULL)))) IS NOT FALSE, heard_at,
                CASE WHEN counts_unpaid THEN least(issued_at, starts_at) ELSE coalesce(paid_at, starts_at) END,
                CASE WHEN invoice IS NULL THEN starts_at ELSE paid_at END,
                money_runs_out(stored, share_paid_back(invoice, billed, coalesce(paired_line, line),
                                                       coalesce(paired_amount, amount))), NULL)::counted_span
        FROM counted
        -- Money back for a change undoes its credit as far as its charge.
        LEFT JOIN LATERAL (SELECT c.line, c.amount FROM counted AS c
                           WHERE counted.kind = 'credit' AND c.invoice = counted.invoice AND c.kind = 'proration'
                             AND c.starts_at = counted.starts_at
                           ORDER BY c.line LIMIT 1) AS charge (paired_line, paired_amount) ON true
        WHERE CASE kind WHEN 'adopted' THEN is_adopted ELSE NOT (is_adopted AND starts_at < s.adopted_at) END);
END $$;

-- Whether the later span ends the earlier one. A credit that names no plan ends all that there was. A part that
-- has no credit beside it adds to that, unless the subscription then lists it alone; with no such word, it
-- replaces a lower plan.
CREATE OR REPLACE FUNCTION span_replaces(later counted_span, earlier counted_span, p_spans counted_span[],
                                         p_said subscription_change[]) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN later.role = 'credited' THEN later.item IS NULL AND (earlier.item = 'plan' OR later.code IS NULL)
                WHEN later.cut IS NOT NULL OR later.item <> 'plan' OR earlier.item <> 'plan'
                     OR EXISTS (SELECT FROM unnest(p_spans) WHERE role = 'credited'
                                AND (invoice, starts_at) = (later.invoice, later.starts_at)) THEN false
                ELSE coalesce((SELECT count(*) = 1 AND sum(quantity) = later.quantity
                               FROM plan_items((SELECT items FROM unnest(p_said)
                                                ORDER BY abs(extract(epoch FROM changed_at - later.starts_at)) LIMIT 1))
                               HAVING bool_or(plan = later.plan)),
                              later.plan <> earlier.plan AND plan_worth(later.plan, later.quantity)
                                                             > plan_worth(earlier.plan, earlier.quantity)) END
$$;

-- Gives each credit the plan that its price was charged as, and spells out a credit for each span that is replaced.
CREATE OR REPLACE FUNCTION spans_with_credits(p_spans counted_span[], p_said subscription_change[])
RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_spans counted_span[];
    s       counted_span;
    credit  counted_span;
BEGIN
    FOR s IN SELECT * FROM unnest(p_spans) WHERE item IS NOT NULL OR role = 'charged' LOOP
        IF s.role = 'credited' THEN
            s.plan := coalesce((SELECT plan FROM unnest(p_spans) WHERE role = 'charged' AND code = s.code
                                  AND starts_at <= s.starts_at AND s.starts_at < ends_at AND invoice <> s.invoice
                                ORDER BY starts_at DESC LIMIT 1), s.plan);
        END IF;
        v_spans := v_spans || s;
        CONTINUE WHEN s.cut = 'from_start' OR coalesce(s.item, 'trial') = 'trial';
        SELECT * INTO credit FROM unnest(p_spans) AS later
        WHERE (starts_at, is_change) > (s.starts_at, s.is_change) AND starts_at < s.ends_at
          AND span_replaces(later, s, p_spans, p_said) ORDER BY starts_at LIMIT 1;
        CONTINUE WHEN NOT FOUND;
        credit.role := CASE s.role WHEN 'charged' THEN 'credited' ELSE 'charged' END;
        credit.paid_until := least(nullif(credit.paid_until, credit.ends_at), s.ends_at);
        SELECT s.item, s.plan, s.code, s.quantity, s.terms, s.ends_at
        INTO credit.item, credit.plan, credit.code, credit.quantity, credit.terms, credit.ends_at;
        v_spans := v_spans || credit;
    END LOOP;
    RETURN v_spans;
END $$;

-- Where what was paid before p_at ends: with its last charge, or where that is credited.
CREATE OR REPLACE FUNCTION paid_time_end(p_subscription text, p_at timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    WITH paid AS (
        SELECT kind, starts_at, ends_at FROM span LEFT JOIN invoice AS i ON i.id = invoice
        WHERE span.subscription = p_subscription AND kind NOT IN ('trial', 'free_time') AND starts_at <= p_at
          AND coalesce(state, 'paid') = 'paid' AND coalesce(item, 'plan') = 'plan')
    SELECT least(ends_at, (SELECT min(c.starts_at) FROM paid AS c
                           WHERE c.kind = 'credit' AND (c.starts_at > charge.starts_at OR c.starts_at = p_at)))
    FROM paid AS charge WHERE kind <> 'credit' ORDER BY starts_at DESC, ends_at DESC LIMIT 1
$$;

-- Free time runs from the end of what was paid; where nothing was, it is only a trial. Free times in a row are one
-- period, in which each lasts until the next. A paid period ends it with the month that is running.
CREATE OR REPLACE FUNCTION spans_with_free_time(p_subscription text, p_spans counted_span[])
RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_spans counted_span[] := ARRAY(SELECT s FROM unnest(p_spans) AS s WHERE cut IS DISTINCT FROM 'from_start');
    free    counted_span;
    v       record;
BEGIN
    FOR v IN WITH given AS (
                 SELECT starts_at, paid_end, greatest(paid_end, min(starts_at) OVER (PARTITION BY paid_end)) AS anchor
                 FROM span, paid_time_end(p_subscription, starts_at) AS paid_end
                 WHERE subscription = p_subscription AND kind = 'free_time')
             SELECT f AS span, paid_end, anchor, until, max(until) OVER (PARTITION BY paid_end) AS period_ends_at
             FROM unnest(p_spans) AS f JOIN (SELECT DISTINCT * FROM given) AS g USING (starts_at)
             LEFT JOIN LATERAL (SELECT starts_at, cut FROM unnest(p_spans) WHERE role = 'charged' AND item = 'plan'
                                  AND starts_at > f.starts_at ORDER BY 1 LIMIT 1) AS next ON true,
                  LATERAL (SELECT CASE next.cut WHEN 'from_start' THEN least(f.ends_at, next.starts_at)
                                                ELSE max(m.ends_at) END
                           FROM months_of(anchor, f.ends_at, 'from_start') AS m
                           WHERE m.starts_at >= next.starts_at IS NOT TRUE) AS u (until)
             WHERE f.cut = 'from_start' LOOP
        CONTINUE WHEN v.until > greatest((v.span).starts_at, v.paid_end) IS NOT TRUE;
        free := v.span;
        SELECT CASE WHEN v.paid_end IS NOT NULL THEN free.item END, greatest(free.starts_at, v.paid_end), v.until,
               v.until, v.anchor, v.period_ends_at
        INTO free.item, free.starts_at, free.ends_at, free.paid_until, free.period_starts_at, free.period_ends_at;
        v_spans := v_spans || free;
    END LOOP;
    RETURN v_spans;
END $$;

-- A part belongs to the period that it ends with, else to the one that it starts in. A charge that starts in none,
-- such as the days before a billing anchor, is a period itself, and a share of its price's interval.
CREATE OR REPLACE FUNCTION spans_in_periods(p_spans counted_span[], p_said subscription_change[])
RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_spans counted_span[] := ARRAY(SELECT s FROM unnest(p_spans) AS s WHERE cut IS NOT NULL);
    part    counted_span;
    period  counted_span;
BEGIN
    FOR part IN SELECT * FROM unnest(p_spans) WHERE cut IS NULL ORDER BY starts_at, role LOOP
        SELECT * INTO period FROM unnest(v_spans)
        WHERE role = 'charged' AND item <> 'trial' AND starts_at <= part.starts_at AND part.starts_at < ends_at
        ORDER BY ends_at = part.ends_at DESC, item = part.item DESC, starts_at DESC LIMIT 1;
        SELECT coalesce(period.cut, 'from_end'), coalesce(period.period_starts_at, part.starts_at),
               coalesce(period.period_ends_at, part.ends_at) INTO part.cut, part.period_starts_at, part.period_ends_at;
        SELECT extract(epoch FROM ends_at - (ends_at - every)) INTO part.whole_s
        FROM unnest(p_said) AS c, jsonb_to_recordset(c.items) AS listed (code text, every interval),
             timezone('UTC', part.period_ends_at) AS ends_at WHERE part.cut = 'from_end' AND code = part.code;
        v_spans := v_spans || part;
    END LOOP;
    RETURN v_spans;
END $$;

-- Whether what the subscription said at this change may count before it is billed.
CREATE OR REPLACE FUNCTION is_promise_good(c subscription_change, p_until timestamptz, p_spans counted_span[])
RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT c.status = 'active'
           AND EXISTS (SELECT FROM unnest(p_spans) WHERE role = 'charged' AND period_ends_at = c.period_ends_at
                         AND item = 'plan' AND has_money AND paid_at IS NOT NULL AND paid_until > starts_at)
           AND NOT EXISTS (
               SELECT FROM span JOIN invoice AS i ON i.id = invoice
               WHERE span.subscription = c.subscription AND ends_at >= c.period_starts_at
                 AND starts_at < c.period_ends_at AND state <> 'paid'
                 AND CASE state WHEN 'open' THEN (is_change AND plan = c.plan AND issued_at < p_until)
                                                 OR coalesce(due_at, issued_at) < c.changed_at
                                ELSE (kind, plan, quantity, ends_at)
                                     = ('proration', c.plan, c.quantity, c.period_ends_at) END)
$$;

-- What the subscription said that it was on, from each change until the next word on it. If that is never billed,
-- it stays only as far as the renewal is paid for, and goes back once the subscription has ended.
CREATE OR REPLACE FUNCTION spans_promised(s subscription, p_spans counted_span[], p_said subscription_change[],
                                          p_at timestamptz) RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT ('promised', 'plan', item.plan, NULL, item.quantity, NULL, c.changed_at, next.at, NULL, NULL,
                c.period_ends_at, NULL, false, false, NULL, NULL, renewal.paid_at, next.at, NULL)::counted_span
        FROM generate_subscripts(p_said, 1) AS n, unnest(p_said[n:n]) AS c
        CROSS JOIN LATERAL (SELECT least(p_said[n + 1].changed_at, c.period_ends_at, min(starts_at))
                            FROM unnest(p_spans) WHERE item = 'plan' AND starts_at > c.changed_at) AS next (at)
        LEFT JOIN LATERAL (SELECT invoice, starts_at, paid_at FROM unnest(p_spans)
                           WHERE role = 'charged' AND item = 'plan' AND cut = 'whole' AND paid_at IS NOT NULL
                             AND starts_at >= c.period_ends_at ORDER BY starts_at LIMIT 1) AS renewal ON true,
             LATERAL (SELECT array_agg(plan), array_agg(quantity)
                      FROM (SELECT 1, c.plan, c.quantity
                            UNION ALL (SELECT 1, plan, quantity FROM plan_items(c.items) OFFSET 1)
                            UNION ALL SELECT 2, plan, quantity FROM unnest(p_spans)
                            WHERE role = 'charged' AND item = 'plan'
                              AND (invoice, starts_at) = (renewal.invoice, renewal.starts_at))
                           AS either (source, plan, quantity)
                      GROUP BY source ORDER BY sum((plan_worth(plan, quantity))[1]), source LIMIT 1)
                     AS lower (plans, quantities),
             unnest(plans, quantities) AS item (plan, quantity)
        WHERE c.plan IS NOT NULL AND next.at > c.changed_at AND is_promise_good(p_said[n], next.at, p_spans)
          AND (renewal.paid_at IS NOT NULL OR p_at < coalesce(s.ended_at + s.grace, 'infinity')));
END $$;

-- When the first span began that was still running at p_at.
CREATE OR REPLACE FUNCTION spans_began(p_subscription text, p_at timestamptz) RETURNS timestamptz
LANGUAGE sql STABLE AS $$
    SELECT min(starts_at) FROM span WHERE subscription = p_subscription AND ends_at >= p_at
$$;

-- All that bears on the time from p_since on. Periods are read whole, so no result depends on p_since.
CREATE OR REPLACE FUNCTION spans_of(s subscription, p_since timestamptz, p_at timestamptz)
RETURNS counted_span[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_began timestamptz := least(spans_began(s.id, p_since), p_at);
    v_said  subscription_change[] := ARRAY(SELECT change FROM changes_of(s.id, v_began) WHERE (change).items IS NOT NULL
                                             AND (change).status <> 'canceled' ORDER BY place);
    v_spans counted_span[] := spans_with_credits(spans_billed(s, v_began), v_said);
BEGIN
    v_spans := spans_in_periods(CASE WHEN EXISTS (SELECT FROM unnest(v_spans) WHERE cut = 'from_start')
                                     THEN spans_with_free_time(s.id, v_spans) ELSE v_spans END, v_said);
    RETURN v_spans || spans_promised(s, v_spans, v_said, p_at);
END $$;
