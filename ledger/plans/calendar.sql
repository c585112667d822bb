-- Step 2: where each month lies. No other code cuts a period into months.

-- A period's months, in order. A whole period has the nearest number of them, and its last ends with it. Any other
-- has a part of a month at one end. length_s is the whole month's length, of which a part is a share.
CREATE OR REPLACE FUNCTION months_of(p_starts_at timestamptz, p_ends_at timestamptz, p_cut period_cut)
RETURNS TABLE (starts_at timestamptz, ends_at timestamptz, length_s numeric) LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(month.starts_at, p_starts_at), least(month.ends_at, p_ends_at),
           extract(epoch FROM month.ends_at - month.starts_at)
    FROM CAST(greatest(round(extract(epoch FROM p_ends_at - p_starts_at) / (365.25 * 86400 / 12)), 1)
              + (p_cut <> 'whole')::integer AS integer) AS count, generate_series(1, count) AS n,
         LATERAL (SELECT add_months(p_ends_at, n - count - 1), add_months(p_ends_at, n - count) WHERE p_cut = 'from_end'
                  UNION ALL
                  SELECT add_months(p_starts_at, n - 1),
                         CASE WHEN p_cut = 'whole' AND n = count THEN p_ends_at ELSE add_months(p_starts_at, n) END
                  WHERE p_cut <> 'from_end') AS month (starts_at, ends_at)
    WHERE month.starts_at < p_ends_at AND month.ends_at > p_starts_at ORDER BY n
$$;

-- The month that holds p_at, of months that run from p_anchor with no end.
CREATE OR REPLACE FUNCTION month_around(p_anchor timestamptz, p_at timestamptz, OUT starts_at timestamptz,
                                        OUT ends_at timestamptz) LANGUAGE sql IMMUTABLE AS $$
    SELECT add_months(p_anchor, n), add_months(p_anchor, n + 1) FROM whole_months(p_anchor, p_at) AS n
$$;

-- The months of all these spans, future ones too. A month is known by its item and its end, so where two periods'
-- months end together they are one. A pack or a trial has one for each period. Until the provider has said how often
-- a pack is billed, its first part is a share of a month, or if it is longer, of a year.
CREATE OR REPLACE FUNCTION calendar(p_spans counted_span[])
RETURNS TABLE (item text, starts_at timestamptz, ends_at timestamptz, length_s numeric, periods timestamptz[])
LANGUAGE sql IMMUTABLE AS $$
    SELECT item, min(month.starts_at), month.ends_at, max(length_s), array_agg(p.ends_at)
    FROM (SELECT item, min(period_starts_at), period_ends_at, min(cut), min(whole_s) FROM unnest(p_spans)
          WHERE role = 'charged' AND item IS NOT NULL GROUP BY 1, 3) AS p (item, starts_at, ends_at, cut, whole_s),
         LATERAL (SELECT starts_at, ends_at, least(length_s, whole_s) AS length_s
                  FROM months_of(p.starts_at, p.ends_at, cut) WHERE item = 'plan' UNION ALL
                  SELECT p.starts_at, p.ends_at, coalesce(whole_s, extract(epoch FROM p.ends_at - CASE
                             WHEN cut = 'whole' THEN p.starts_at
                             WHEN p.starts_at >= add_months(p.ends_at, -1) THEN add_months(p.ends_at, -1)
                             ELSE add_months(p.ends_at, -12) END)) WHERE item <> 'plan') AS month
    GROUP BY 1, 3
$$;
