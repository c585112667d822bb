-- The catalog's durations. Months and years go by the calendar, and all else is a count of seconds.

-- The daemon passes seconds as a number, and months as {"months": 12}. NULL for "forever".
CREATE OR REPLACE FUNCTION catalog_duration(p jsonb) RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE jsonb_typeof(p) WHEN 'number' THEN seconds(p::double precision)
                                WHEN 'object' THEN make_interval(months => (p -> 'months')::integer) END
$$;

-- In UTC: a bare + would count months in the session's time zone.
CREATE OR REPLACE FUNCTION add_duration(p_at timestamptz, p interval) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_at AT TIME ZONE 'UTC' + p) AT TIME ZONE 'UTC'
$$;

-- NULL for a duration that does not go by the calendar.
CREATE OR REPLACE FUNCTION duration_months(p interval) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT nullif(12 * extract(year FROM p) + extract(month FROM p), 0)::integer
$$;
