-- Which credits one month is owed: what the money says. Nothing here writes.
-- Each function takes the spans of that month alone, cut to its two ends.

CREATE TYPE invoice_credits AS (invoice text, credits numeric);

-- A month as the rules have it.
CREATE TYPE owed_month AS (
    starts_at timestamptz, ends_at timestamptz, plan text, terms jsonb, is_prorated boolean,
    owed numeric, by_invoice invoice_credits[],
    opens_at timestamptz, lasts_until timestamptz, expires_at timestamptz,
    is_paid_for boolean,   -- not all of its money has gone back
    is_settled boolean,    -- by an earlier release, with no event about it since
    awaits_bill boolean);  -- it has a top-up that is not paid yet

-- The catalog's terms for the month's plans, where the month has none of its own yet.
CREATE OR REPLACE FUNCTION month_terms(p_spans counted_span[], p_kept jsonb) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(jsonb_object_agg(id, jsonb_build_object(
                       'credits', nullif(credits_per_month, 'Infinity'), 'per_seat', per_seat)), '{}')
            FROM plan WHERE id IN (SELECT plan FROM unnest(p_spans))) || coalesce(p_kept, '{}');
END $$;

-- What a span is worth for a whole month; NULL on an unlimited plan.
CREATE OR REPLACE FUNCTION span_rate(p counted_span, p_terms jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_terms -> p.plan ->> 'credits')::numeric
           * CASE WHEN (p_terms -> p.plan -> 'per_seat')::boolean THEN p.quantity ELSE 1 END
$$;

-- The credits that these spans buy. The month is cut into pieces wherever a span starts or ends, and
-- each piece has a level: charges less credits, at most one plan's worth, at least what was promised.
-- Each band between two levels is then worth its height, times the share of it that is covered:
-- of the whole month if it is prorated, and else of the time that was left as that cover began.
CREATE OR REPLACE FUNCTION credits_bought(m owed_month, p_spans counted_span[], p_month_s numeric,
                                          p_unlimited_rate numeric) RETURNS numeric
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (
        WITH piece AS (
            SELECT edge AS starts_at, lead(edge) OVER (ORDER BY edge) AS ends_at
            FROM (SELECT DISTINCT unnest(ARRAY[starts_at, ends_at]) FROM unnest(p_spans)) AS edges (edge)),
        levelled AS (
            SELECT p.starts_at, p.ends_at,
                   greatest(least(sum(CASE kind WHEN 'credit' THEN -rate WHEN 'promise' THEN 0 ELSE rate END),
                                  max(rate) FILTER (WHERE kind <> 'credit')),
                            max(rate) FILTER (WHERE kind = 'promise'), 0) AS level
            FROM piece AS p
            LEFT JOIN (SELECT s.*, coalesce(span_rate(s, m.terms), p_unlimited_rate) AS rate FROM unnest(p_spans) AS s)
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
        FROM (SELECT height, sum(length_s / CASE WHEN m.is_prorated THEN p_month_s
                                                 ELSE extract(epoch FROM m.ends_at - began_at) END) AS share
              FROM cover WHERE level >= top GROUP BY top, height) AS shares);
END $$;

-- The share of an invoice's part in the month that has not been paid back.
CREATE OR REPLACE FUNCTION share_kept(p_spans counted_span[]) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(sum(kept_s) FILTER (WHERE kind <> 'credit') / sum(length_s) FILTER (WHERE kind <> 'credit'),
                    sum(kept_s) / sum(length_s))
    FROM unnest(p_spans),
         LATERAL (SELECT extract(epoch FROM ends_at - starts_at),
                         greatest(extract(epoch FROM least(paid_until, ends_at) - starts_at), 0))
                 AS length (length_s, kept_s)
$$;

-- Fills in what the month is owed. Each invoice is worth what it adds to those before it, and money
-- back takes the same share of that. Unbilled upgrades come last, so they add only what no bill has.
CREATE OR REPLACE FUNCTION month_with_credits(m owed_month, p_spans counted_span[], p_month_s numeric)
RETURNS owed_month LANGUAGE plpgsql STABLE AS $$
DECLARE
    -- A move to an unlimited plan takes no credits away, and gives none.
    v_unlimited_rate numeric := (SELECT coalesce(max(span_rate(s, m.terms)), 0) FROM unnest(p_spans) AS s
                                 WHERE starts_at <= (SELECT max(starts_at) FROM unnest(p_spans) AS u
                                                     WHERE kind <> 'credit' AND span_rate(u, m.terms) IS NULL));
    v_so_far         counted_span[];
    v_before         numeric := 0;
    v_added          numeric;
    v_bought         numeric := 0;
    v_kept           numeric := 0;
    bill             record;
BEGIN
    m.awaits_bill := false;
    FOR bill IN SELECT invoice, kind = 'promise' AS is_promise, array_agg(s) AS spans,
                       bool_or(paid_at IS NULL) AS is_unpaid
                FROM unnest(p_spans) AS s GROUP BY 1, 2
                ORDER BY is_promise, bool_or(kind = 'credit'), min(starts_at), min(counts_from), invoice LOOP
        v_so_far := v_so_far || bill.spans;
        v_added := round(credits_bought(m, v_so_far, p_month_s, v_unlimited_rate), 9) - v_before;
        CONTINUE WHEN v_added = 0;
        v_before := v_before + v_added;
        v_bought := v_bought + greatest(v_added, 0);
        v_added := v_added * share_kept(bill.spans);
        v_kept := v_kept + v_added;
        m.by_invoice := m.by_invoice || (bill.invoice, v_added)::invoice_credits;
        m.awaits_bill := bill.is_promise AND bill.is_unpaid;
    END LOOP;
    -- What is granted is rounded down, and so is what goes back.
    m.owed := round_share_down(v_bought) - round_share_down(v_bought - greatest(v_kept, 0));
    RETURN m;
END $$;
