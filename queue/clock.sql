-- The time of the ledger and the timers: real time, plus whatever the test clock has added.
CREATE OR REPLACE FUNCTION clock_now() RETURNS timestamptz LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_now timestamptz;
BEGIN
    SELECT statement_timestamp() + CASE WHEN doubted @> statement_timestamp() THEN skew - jump ELSE skew END
    INTO v_now FROM clock;
    RETURN v_now;
END $$;

-- The same as of this moment, not of the statement's start.
CREATE OR REPLACE FUNCTION clock_this_moment() RETURNS timestamptz LANGUAGE sql AS $$
    SELECT clock_now() + (clock_timestamp() - statement_timestamp())
$$;

-- What has expired cannot be brought back, so a jump of the server's clock is believed only once it has lasted
-- an hour. A daemon counts the seconds since the last reading, and so says what it expects of this one.
CREATE OR REPLACE FUNCTION clock_check(p_expected_s double precision,
                                       OUT reading_s double precision, OUT jump_s bigint)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    c_slack CONSTANT interval := seconds(300);
    c_doubt CONSTANT interval := seconds(3600);
    v_server timestamptz := statement_timestamp();
    v_until  timestamptz;
BEGIN
    -- In one statement, as the test clock may be moved between two.
    SELECT date_part('epoch', clock_now() - skew), upper(doubted) INTO reading_s, v_until FROM clock;
    IF seconds(abs(reading_s - p_expected_s)) > c_slack
       AND v_server BETWEEN v_until AND v_until + c_slack IS NOT TRUE THEN
        jump_s := date_part('epoch', v_server) - p_expected_s;
        UPDATE clock SET jump = seconds(jump_s), doubted = tstzrange(v_server - c_slack, v_server + c_doubt);
        reading_s := p_expected_s;
    END IF;
END $$;

-- An interval of pure seconds. One that holds days would follow the session's daylight saving.
CREATE OR REPLACE FUNCTION seconds(p_seconds double precision) RETURNS interval
LANGUAGE sql IMMUTABLE AS $$
    SELECT make_interval(secs => p_seconds)
$$;

CREATE OR REPLACE FUNCTION rfc3339(p_at timestamptz) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT to_char(p_at AT TIME ZONE 'UTC', 'YYYY-MM-DD"T"HH24:MI:SS"Z"')
$$;

-- Months are counted from one anchor, in UTC: the 31st clamps in February and is back in March.
CREATE OR REPLACE FUNCTION add_months(p_anchor timestamptz, p_months integer) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_anchor AT TIME ZONE 'UTC' + make_interval(months => p_months)) AT TIME ZONE 'UTC'
$$;

CREATE OR REPLACE FUNCTION whole_months(p_anchor timestamptz, p_until timestamptz) RETURNS integer
LANGUAGE sql IMMUTABLE AS $$
    SELECT months - (add_months(p_anchor, months) > p_until)::integer
    FROM (SELECT p_anchor AT TIME ZONE 'UTC', p_until AT TIME ZONE 'UTC') AS utc (a, b),
         CAST(12 * (extract(year FROM b) - extract(year FROM a))
              + extract(month FROM b) - extract(month FROM a) AS integer) AS months
$$;

CREATE OR REPLACE FUNCTION calendar_month(p_at timestamptz) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT date_trunc('month', p_at AT TIME ZONE 'UTC') AT TIME ZONE 'UTC'
$$;

-- Doubles from 2 s to an hour, less up to a quarter at random so that failures drift apart.
CREATE OR REPLACE FUNCTION backoff(p_attempts integer) RETURNS interval LANGUAGE sql AS $$
    SELECT seconds(least(2 ^ least(p_attempts, 12), 3600) * (1 - random() / 4))
$$;
