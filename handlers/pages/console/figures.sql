-- The console's figures. Days are UTC days, and a series has one value for each day from p_since.
-- Each reads its period and at most a few rows of each account, never what lies before.

CREATE OR REPLACE FUNCTION day_number(p_at timestamptz, p_since timestamptz) RETURNS integer
LANGUAGE sql IMMUTABLE AS $$
    SELECT floor(date_part('epoch', p_at - p_since) / 86400)::integer
$$;

-- From an object of day number -> value. A day that it lacks is 0.
CREATE OR REPLACE FUNCTION day_series(p_by_day jsonb, p_days integer) RETURNS jsonb[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT coalesce(nullif(p_by_day -> day::text, 'null'), '0')
                 FROM generate_series(0, p_days - 1) AS day)
$$;

-- The median of some waits, in days, and how many were under 1, 3, 7 and 30 days, or longer.
CREATE OR REPLACE FUNCTION waits_json(p_waits interval[]) RETURNS jsonb LANGUAGE sql STABLE AS $$
    WITH wait AS (SELECT date_part('epoch', wait) / 86400 AS days FROM unnest(p_waits) AS wait
                  WHERE wait IS NOT NULL)
    SELECT jsonb_build_object(
        'count', count(*), 'median_days', percentile_cont(0.5) WITHIN GROUP (ORDER BY days),
        'spread', (SELECT day_series(jsonb_object_agg(bucket, count), 5)
                   FROM (SELECT width_bucket(days, '{1,3,7,30}'::float8[]) AS bucket, count(*) FROM wait
                         GROUP BY 1) AS buckets))
    FROM wait
$$;

CREATE OR REPLACE FUNCTION figures_revenue(p_since timestamptz, p_days integer) RETURNS jsonb[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT jsonb_build_object('provider', provider, 'currency', currency, 'total', sum(amount),
                                  'payments', sum(count),
                                  'daily', day_series(jsonb_object_agg(day, amount), p_days))
        FROM (SELECT split_part(id, ':', 1) AS provider, currency, day_number(paid_at, p_since) AS day,
                     trim_scale(sum(amount)) AS amount, count(*)
              FROM payment WHERE paid_at >= p_since AND amount > 0 AND currency IS NOT NULL
              GROUP BY 1, 2, 3) AS daily
        GROUP BY provider, currency ORDER BY currency, provider)
$$;

-- Granted is net of reversals. What was spent and then refunded does not count on either day.
CREATE OR REPLACE FUNCTION figures_credits(p_since timestamptz, p_days integer) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'granted', day_series(jsonb_object_agg(day, granted), p_days),
        'spent', day_series(jsonb_object_agg(day, spent), p_days),
        'ever', (SELECT jsonb_build_object('granted', coalesce(sum(earned_total), 0),
                                           'spent', coalesce(sum(spent_total), 0)) FROM account))
    FROM (SELECT day_number(created_at, p_since), sum(amount) FROM entry
          WHERE created_at >= p_since AND kind IN ('grant', 'reversal') GROUP BY 1) AS grants (day, granted)
    FULL JOIN (SELECT day - utc_day(p_since), sum(credits) FROM usage_day
               WHERE day >= utc_day(p_since) GROUP BY 1) AS uses (day, spent) USING (day)
$$;

-- From an account's first credits to its first charge, where that charge is in the period.
CREATE OR REPLACE FUNCTION figures_first_spend(p_since timestamptz, p_until timestamptz DEFAULT 'infinity')
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT waits_json(array_agg(spent_at - granted_at))
    FROM (SELECT DISTINCT account FROM usage_day WHERE day >= utc_day(p_since) AND credits > 0) AS spender,
         LATERAL (SELECT created_at FROM charge WHERE account = spender.account AND cost > 0 AND delivered
                  ORDER BY created_at LIMIT 1) AS first_charge (spent_at),
         LATERAL (SELECT created_at FROM entry WHERE account = spender.account AND kind = 'grant' AND amount > 0
                  ORDER BY id LIMIT 1) AS first_grant (granted_at)
    WHERE spent_at >= p_since AND spent_at < p_until AND granted_at <= spent_at
$$;

-- Over all time: a period would cut most first payments off from their second.
CREATE OR REPLACE FUNCTION figures_paid_again(p_until timestamptz DEFAULT 'infinity') RETURNS jsonb
LANGUAGE sql STABLE SET enable_bitmapscan = off AS $$
    SELECT waits_json(array_agg(paid_at[2] - paid_at[1])) || jsonb_build_object('payers', count(*))
    FROM (SELECT ARRAY(SELECT paid_at FROM payment WHERE account = a.id AND amount > 0 AND paid_at < p_until
                       ORDER BY paid_at LIMIT 2)
          FROM account AS a OFFSET 0) AS first_two (paid_at)
    WHERE paid_at <> '{}'
$$;

CREATE OR REPLACE FUNCTION figures_idle(p_since timestamptz) RETURNS jsonb LANGUAGE sql STABLE AS $$
    WITH idle AS (
        SELECT id, email, trim_scale(balance - held) AS balance FROM account AS a
        WHERE balance - held > 10 AND created_at < p_since
          AND NOT EXISTS (SELECT FROM charge WHERE account = a.id AND created_at >= p_since))
    SELECT counted((SELECT count(*) FROM idle),
                   ARRAY(SELECT to_jsonb(idle) FROM idle ORDER BY balance DESC, id LIMIT 8))
$$;

CREATE OR REPLACE FUNCTION figures_operations(p_since timestamptz) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_build_object('name', shown_name('operations', operation), 'uses', sum(uses),
                                           'credits', trim_scale(sum(credits)))
                 FROM usage_day WHERE day >= utc_day(p_since) AND uses > 0
                 GROUP BY operation ORDER BY sum(uses) DESC, operation LIMIT 8)
$$;

CREATE OR REPLACE FUNCTION figures_jobs(p_since timestamptz, p_days integer) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    WITH own AS (SELECT account, day_number(created_at, p_since) AS day, count(*) AS started,
                        count(*) FILTER (WHERE state IN ('failed', 'expired')) AS failed
                 FROM job WHERE created_at >= p_since GROUP BY 1, 2)
    SELECT jsonb_build_object(
        'started', day_series(jsonb_object_agg(day, started), p_days),
        'failed', day_series(jsonb_object_agg(day, failed), p_days),
        'accounts', ARRAY(SELECT jsonb_build_object('id', account, 'jobs', sum(started), 'peak', max(started))
                          FROM own GROUP BY account ORDER BY sum(started) DESC, account LIMIT 8))
    FROM (SELECT day, sum(started) AS started, sum(failed) AS failed FROM own GROUP BY day) AS daily
$$;

-- Each day's median time from a webhook's arrival to its payment or verdict. A median, as an event
-- that was held for a week says nothing about the queue.
CREATE OR REPLACE FUNCTION figures_lag(p_since timestamptz, p_days integer) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'median_ms', day_series(jsonb_object_agg(day, round(median * 1000)), p_days),
        'waiting', (SELECT count(*) FROM inbox),
        'oldest_s', (SELECT extract(epoch FROM clock_now() - received_at) FROM event
                     WHERE id = (SELECT min(event) FROM inbox)))
    FROM (SELECT day_number(at, p_since) AS day,
                 percentile_cont(0.5) WITHIN GROUP (ORDER BY date_part('epoch', at - received_at)) AS median
          FROM (SELECT event, paid_at FROM payment WHERE paid_at >= p_since
                UNION ALL
                SELECT event, ended_at FROM job WHERE created_at >= p_since) AS done (id, at)
          JOIN event USING (id) WHERE at >= p_since GROUP BY 1) AS daily
$$;

CREATE OR REPLACE FUNCTION figure_period(p_request jsonb, OUT since timestamptz, OUT days integer) LANGUAGE sql AS $$
    SELECT date_trunc('day', clock_now(), 'UTC') - seconds(86400 * (days - 1)), days::integer
    FROM coalesce(field_whole(p_request -> 'query', 'days', 1, 366), 30) AS days
$$;

-- Apart from the other figures, as only owners see money totals.
CREATE OR REPLACE FUNCTION console_revenue(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql SET work_mem = '64MB' AS $$
    SELECT jsonb_build_object('since', rfc3339(since), 'revenue', figures_revenue(since, days))
    FROM figure_period(p_request)
$$;

-- Each figure is a request of its own, with its own time limit.
CREATE OR REPLACE FUNCTION console_figure(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql SET work_mem = '64MB' AS $$
DECLARE
    v_name   text := p_request ->> 'id';
    v_days   integer;
    v_since  timestamptz;
    v_figure jsonb;
BEGIN
    SELECT * INTO v_since, v_days FROM figure_period(p_request);
    CASE v_name
        WHEN 'credits' THEN v_figure := figures_credits(v_since, v_days);
        WHEN 'first_spend' THEN v_figure := figures_first_spend(v_since);
        WHEN 'paid_again' THEN v_figure := figures_paid_again();
        WHEN 'operations' THEN v_figure := to_jsonb(figures_operations(v_since));
        WHEN 'idle' THEN v_figure := figures_idle(v_since);
        WHEN 'jobs' THEN v_figure := figures_jobs(v_since, v_days);
        WHEN 'targets' THEN v_figure := to_jsonb(figures_against_targets(is_owner(p_request)));
        WHEN 'lag' THEN v_figure := figures_lag(v_since, v_days);
        ELSE PERFORM refuse_missing('figure', v_name);
    END CASE;
    RETURN jsonb_build_object('since', rfc3339(v_since), v_name, v_figure);
END $$;
