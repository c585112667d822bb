-- Step 4: how many credits one month is owed, by what the money says. Nothing here writes.

CREATE TYPE invoice_credits AS (invoice text, credits numeric);

CREATE TYPE owed_month AS (
    item text, starts_at timestamptz, ends_at timestamptz, length_s numeric, plan text, last_paid_at timestamptz,
    terms jsonb, is_prorated boolean,  -- as it began; terms are by plan, or else by item
    bought numeric, by_invoice invoice_credits[], awaits_bill boolean,  -- whether it has a top-up that is not paid yet
    is_paid_for boolean, is_change boolean,  -- not all is paid back; it began with a change of plan or interval
    opens_at timestamptz, lasts_until timestamptz,  -- when its credits are due, and how long they are paid to last
    expires_at timestamptz, rolls_over boolean,     -- later than that while a renewal is awaited
    may_grant boolean, grants_apart boolean);       -- whether what it is granted has an expiry of its own

-- What a whole month is worth on these terms; NULL on an unlimited plan.
CREATE OR REPLACE FUNCTION monthly_rate(p_terms jsonb, p_quantity numeric) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT nullif((p_terms ->> 'credits')::numeric, 'Infinity')
           * CASE WHEN (p_terms -> 'per_seat')::boolean THEN p_quantity ELSE 1 END
$$;

CREATE OR REPLACE FUNCTION span_rate(p counted_span, m owed_month) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT monthly_rate(coalesce(m.terms -> (p.plan || ' at ' || p.code),
                                 m.terms -> coalesce(nullif(p.item, 'plan'), p.plan)), p.quantity)
$$;

-- Whether a part of a period waited for the invoice of the renewal, or of a later change.
CREATE OR REPLACE FUNCTION is_billed_afterwards(p counted_span, p_spans counted_span[]) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT p.starts_at > p.period_starts_at AND p.invoice IS NOT NULL AND p.cut <> 'from_start'
           AND (NOT p.is_change OR EXISTS (SELECT FROM unnest(p_spans) WHERE invoice = p.invoice
                                                                         AND starts_at > p.starts_at))
$$;

-- A span's first month has the terms on which it was bought. A later one has the catalog's, if those are better.
-- Two prices of one plan may have been bought on different terms, so each that is charged has its own.
-- But a part that is billed afterwards was bought on the day of its change, and has the terms that were posted then.
CREATE OR REPLACE FUNCTION month_terms(m owed_month, p_spans counted_span[], p_posted jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, terms), '{}')
    FROM (SELECT DISTINCT ON (1) key, either.terms
          FROM unnest(p_spans) AS s,
               unnest(ARRAY[coalesce(nullif(item, 'plan'), plan),
                            CASE WHEN role = 'charged' AND NOT (p_posted ? plan AND is_billed_afterwards(s, p_spans))
                                 THEN plan || ' at ' || code END]) AS key,
               unnest(ARRAY[s.terms, CASE WHEN item = 'plan' AND (s.terms IS NULL OR starts_at < m.starts_at)
                                          THEN plan_terms(plan) END]) AS either (terms)
          WHERE either.terms IS NOT NULL AND key IS NOT NULL
          ORDER BY 1, role, monthly_rate(either.terms, quantity) DESC NULLS LAST) AS best
$$;

-- The credits that these spans buy. The month is cut into pieces wherever a span starts or ends, and
-- each piece has a level: charges less credits, and at least what was promised.
-- Each band between two levels is then worth its height, times the share of it that is covered:
-- of the whole month if it is prorated, and else of the time that was left as that cover began.
CREATE OR REPLACE FUNCTION credits_bought(m owed_month, p_spans counted_span[], p_unlimited_rate numeric)
RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        WITH piece AS (
            SELECT edge AS starts_at, lead(edge) OVER (ORDER BY edge) AS ends_at
            FROM (SELECT DISTINCT least(greatest(edge, m.starts_at), m.ends_at)
                  FROM unnest(p_spans), unnest(ARRAY[starts_at, ends_at]) AS edge) AS edges (edge)),
        levelled AS (
            SELECT p.starts_at, p.ends_at,
                   greatest(sum(CASE role WHEN 'charged' THEN rate WHEN 'credited' THEN -rate END),
                            sum(rate) FILTER (WHERE role = 'promised'), 0) AS level
            FROM piece AS p
            LEFT JOIN (SELECT s.*, coalesce(span_rate(s, m), p_unlimited_rate) AS rate FROM unnest(p_spans) AS s)
                      AS s ON s.starts_at <= p.starts_at AND p.ends_at <= s.ends_at
            WHERE p.ends_at IS NOT NULL GROUP BY 1, 2),
        band AS (
            SELECT level AS top, level - lag(level, 1, 0) OVER (ORDER BY level) AS height
            FROM (SELECT DISTINCT level FROM levelled) AS levels),
        cover AS (
            SELECT top, height, level, extract(epoch FROM ends_at - starts_at) AS length_s,
                   coalesce(max(ends_at) FILTER (WHERE level < top) OVER so_far,
                            min(starts_at) OVER so_far) AS began_at
            FROM band, levelled WINDOW so_far AS (PARTITION BY top ORDER BY starts_at))
        SELECT coalesce(sum(height * least(share, 1)), 0)
        FROM (SELECT height, sum(length_s / CASE WHEN m.is_prorated THEN m.length_s
                                                 ELSE extract(epoch FROM m.ends_at - began_at) END) AS share
              FROM cover WHERE level >= top GROUP BY top, height) AS shares);
END $$;

-- The seconds of a span that lie in the month, up to p_until.
CREATE OR REPLACE FUNCTION seconds_within(p counted_span, m owed_month, p_until timestamptz) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(extract(epoch FROM least(p_until, p.ends_at, m.ends_at) - greatest(p.starts_at, m.starts_at)), 0)
$$;

-- Fills in what the month's spans have bought. Each invoice is worth what it adds to those before it, and money
-- back takes the same share of that. Unbilled upgrades come last, so they add only what no bill has.
CREATE OR REPLACE FUNCTION month_with_credits(m owed_month, p_spans counted_span[], posted plan_month)
RETURNS owed_month LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_unlimited_rate numeric;
    v_so_far         counted_span[];
    v_before         numeric := 0;
    v_added          numeric;
    v_bought         numeric := 0;
    v_kept           numeric := 0;
    bill             record;
BEGIN
    m.terms := month_terms(m, p_spans, coalesce(posted.terms, '{}')) || coalesce(posted.terms, '{}');
    m.is_prorated := coalesce(posted.is_prorated, (SELECT is_prorated FROM config));
    -- A move to an unlimited plan takes no credits away, and gives none: it counts as the plan that it follows.
    SELECT rate INTO v_unlimited_rate FROM unnest(p_spans) AS s, span_rate(s, m) AS rate
    WHERE rate IS NOT NULL AND starts_at <= (SELECT max(starts_at) FROM unnest(p_spans) AS u WHERE role <> 'credited'
                                                AND span_rate(u, m) IS NULL) ORDER BY starts_at DESC, role LIMIT 1;
    FOR bill IN SELECT invoice, role = 'promised' AS is_promise, array_agg(s) AS spans,
                       bool_or(paid_at IS NULL) AS is_unpaid,
                       coalesce(sum(kept_s) FILTER (WHERE role <> 'credited')
                                / sum(all_s) FILTER (WHERE role <> 'credited'), sum(kept_s) / sum(all_s)) AS share_kept
                FROM unnest(p_spans) AS s, seconds_within(s, m, paid_until) AS kept_s,
                     seconds_within(s, m, ends_at) AS all_s
                GROUP BY 1, 2
                ORDER BY is_promise, bool_or(role = 'credited'), min(greatest(starts_at, m.starts_at)),
                         min(counts_from), invoice LOOP
        v_so_far := v_so_far || bill.spans;
        v_added := round(credits_bought(m, v_so_far, v_unlimited_rate), 9) - v_before;
        CONTINUE WHEN v_added = 0;
        v_before := v_before + v_added;
        v_bought := v_bought + greatest(v_added, 0);
        v_added := v_added * bill.share_kept;
        v_kept := v_kept + v_added;
        m.by_invoice := m.by_invoice || (bill.invoice, v_added)::invoice_credits;
        m.awaits_bill := bill.is_promise AND bill.is_unpaid;
    END LOOP;
    -- What is granted is rounded down, and so is what goes back.
    m.bought := round_share_down(v_bought) - round_share_down(v_bought - greatest(v_kept, 0));
    RETURN m;
END $$;
