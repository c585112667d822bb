-- Usage over a period. Whole days come from the daily totals, so no report reads beyond its period.

CREATE OR REPLACE FUNCTION day_start(p_day date) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT p_day::timestamp AT TIME ZONE 'UTC'
$$;

-- The daily totals that a period touches, of one account or, with NULL, of all.
CREATE OR REPLACE FUNCTION usage_days(p_account text, p_from timestamptz, p_until timestamptz)
RETURNS SETOF usage_day LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_first date := utc_day(p_from);
    v_last  date := utc_day(p_until - interval '1 microsecond');
BEGIN
    IF p_account IS NULL THEN
        RETURN QUERY SELECT * FROM usage_day WHERE day BETWEEN v_first AND v_last;
    ELSE
        RETURN QUERY SELECT * FROM usage_day WHERE account = p_account AND day BETWEEN v_first AND v_last;
    END IF;
END $$;

-- Usage from p_from up to p_until, by 'operation', 'day', 'member', 'key' or 'params.NAME', and by the currency
-- of its price. The totals know no keys, params or hours, so those are read from the charges of the days concerned.
CREATE OR REPLACE FUNCTION usage_by(p_by text, p_account text, p_from timestamptz, p_until timestamptz)
RETURNS TABLE (key text, currency text, uses numeric, credits numeric, seller_cost numeric)
LANGUAGE sql STABLE AS $$
    WITH total AS MATERIALIZED (
        SELECT *, p_by IN ('operation', 'day', 'member') AND day_start(day) >= p_from
                  AND day_start(day + 1) <= p_until AS will_do
        FROM usage_days(p_account, p_from, p_until)),
    part AS (
        SELECT day, operation, nullif(member, '') AS member, NULL::uuid AS customer_key, NULL::jsonb AS params,
               currency, uses, credits, seller_cost
        FROM total WHERE will_do
        UNION ALL
        SELECT d.day, c.* FROM (SELECT DISTINCT account, day FROM total WHERE NOT will_do) AS d, LATERAL (
            SELECT operation, member, customer_key,
                   coalesce(params, (SELECT j.params FROM job AS j WHERE j.id = c.job)),
                   CASE WHEN seller_cost IS NULL THEN '' ELSE tariff_currency(tariff) END,
                   (state = 'paid')::integer, CASE state WHEN 'paid' THEN cost ELSE 0 END, coalesce(seller_cost, 0)
            FROM charge AS c
            WHERE account = d.account AND delivered AND created_at >= greatest(p_from, day_start(d.day))
              AND created_at < least(p_until, day_start(d.day + 1))
            OFFSET 0) AS c)
    SELECT CASE p_by WHEN 'operation' THEN operation WHEN 'day' THEN to_char(day, 'YYYY-MM-DD')
                     WHEN 'member' THEN member WHEN 'key' THEN customer_key::text
                     ELSE params ->> (SELECT regexp_replace(p_by, '^params\.(input\.)?', '')) END,
           nullif(currency, ''), sum(uses), trim_scale(sum(credits)), trim_scale(sum(seller_cost))
    FROM part GROUP BY 1, 2 HAVING sum(uses) > 0 OR sum(seller_cost) > 0
$$;

-- The same in credits alone: days in their order, and anything else with the dearest first.
CREATE OR REPLACE FUNCTION usage_report(p_by text, p_account text, p_from timestamptz, p_until timestamptz)
RETURNS SETOF jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('key', key, 'uses', sum(uses), 'credits', trim_scale(sum(credits)))
    FROM usage_by(p_by, p_account, p_from, p_until) GROUP BY key HAVING sum(uses) > 0
    ORDER BY CASE WHEN p_by <> 'day' THEN sum(credits) END DESC, key
$$;

-- The start of the last p_days UTC days, of which the last is the one that ends at or after p_until.
CREATE OR REPLACE FUNCTION days_before(p_until timestamptz, p_days integer) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT day_start(utc_day(p_until - interval '1 microsecond') + 1 - p_days)
$$;

CREATE OR REPLACE FUNCTION end_of_today() RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT day_start(utc_day(clock_now()) + 1)
$$;

CREATE OR REPLACE FUNCTION spent_in_30_days(p_account text) RETURNS TABLE (account text, credits numeric)
LANGUAGE sql STABLE AS $$
    SELECT account, trim_scale(sum(credits)) FROM usage_days(p_account, days_before(end_of_today(), 30), end_of_today())
    GROUP BY account HAVING sum(credits) > 0
$$;

-- Among fewer than ten, or if it followed each charge, an average would tell what someone else spent.
CREATE OR REPLACE FUNCTION on_average_spend(p timer) RETURNS void LANGUAGE sql AS $$
    DELETE FROM average_spend;
    INSERT INTO average_spend (credits)
    SELECT trim_scale(round(avg(credits), 1)) FROM spent_in_30_days(NULL) HAVING count(*) >= 10;
    SELECT timer_set(p.kind, p.key, clock_now() + seconds(86400)) FROM config WHERE shows_average_spend;
$$;
