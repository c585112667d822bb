-- An account as the API shows it.

-- When the month began whose use is shown: the plan's, or else the calendar's.
CREATE OR REPLACE FUNCTION month_start(p_plan_month timestamptz, p_now timestamptz) RETURNS timestamptz
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(p_plan_month, calendar_month(p_now))
$$;

-- What that month's charges cost, without those that are only held.
CREATE OR REPLACE FUNCTION month_spent(a account, p_since timestamptz) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF a.month_used_since <> p_since THEN
        RETURN (SELECT coalesce(sum(cost), 0) FROM charge
                WHERE account = a.id AND created_at >= p_since AND state = 'paid');
    END IF;
    RETURN a.month_used - (SELECT coalesce(sum(c.cost), 0) FROM job AS j JOIN charge AS c ON c.id = j.charge
                           WHERE (j.account, j.state) = (a.id, 'open') AND c.state = 'held'
                             AND c.created_at >= p_since);
END $$;

CREATE OR REPLACE FUNCTION uses_today(a account) RETURNS integer LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN a.day_uses_on = utc_day(clock_now()) THEN a.day_uses ELSE 0 END
$$;

-- The limits of its plan, each of a measure or of daily_credits.
CREATE OR REPLACE FUNCTION limits_of(a account, p_now timestamptz)
RETURNS TABLE (kind text, quota text, per text, ceiling numeric, used numeric, resets_at timestamptz)
LANGUAGE sql STABLE AS $$
    SELECT measure::text, quota, per, ceiling, trim_scale(used), resets_at FROM plan_limits_of(a, p_now)
    UNION ALL
    SELECT 'daily_credits', '', 'month', ceiling, trim_scale(used), a.month_ends_at FROM daily_cap_of(a)
    WHERE a.daily_at IS NOT NULL
$$;

-- Its quotas by name, and all of its limits as a list.
CREATE OR REPLACE FUNCTION limits_shown(a account, p_now timestamptz) RETURNS TABLE (quotas json, limits json)
LANGUAGE sql STABLE AS $$
    SELECT coalesce(json_object_agg(l.quota, as_quota) FILTER (WHERE l.kind = 'uses'), '{}'),
           coalesce(json_agg(as_limit), '[]')
    FROM limits_of(a, p_now) AS l,
         LATERAL (SELECT limit_json(ceiling) AS "limit", used, per,
                         limit_json(greatest(ceiling - used, 0)) AS remaining) AS as_quota,
         LATERAL (SELECT CASE WHEN l.kind IN ('price', 'daily_credits') THEN 'credits' ELSE l.kind END AS kind,
                         CASE l.kind WHEN 'daily_credits' THEN l.kind ELSE nullif(quota, '') END AS name, "limit",
                         l.used, nullif(l.per, '') AS per, rfc3339(l.resets_at) AS resets_at) AS as_limit
$$;

CREATE OR REPLACE FUNCTION account_shown(a account, p_now timestamptz)
RETURNS TABLE (id text, email text, locale text, first_name text, last_name text, profile_image_url text,
               organization text, claim_code text, created_at text, balance numeric, held numeric, available numeric,
               earned_total numeric, spent_total numeric, plan text, next_plan text, month_ends_at text,
               plan_until text, subscription_status text, canceled_at text, frozen boolean, guest boolean,
               merged_into text, spent_this_month numeric, last_payment_at text, quotas json, limits json,
               entitlements jsonb, benefits jsonb, vouchers jsonb)
LANGUAGE sql STABLE AS $$
    SELECT a.id, a.email, coalesce(a.locale, (SELECT locale FROM config)), a.first_name, a.last_name,
           a.profile_image_url, a.organization, a.claim_code, rfc3339(a.created_at), trim_scale(a.balance),
           trim_scale(a.held), trim_scale(a.balance - a.held), trim_scale(a.earned_total), trim_scale(a.spent_total),
           a.plan, a.next_plan, rfc3339(a.month_ends_at), rfc3339(a.plan_until), a.subscription_status::text,
           rfc3339(a.canceled_at), a.is_frozen, a.is_guest, a.merged_into,
           trim_scale(CASE WHEN a.held = 0 AND a.month_used_since = month_start(a.month_starts_at, p_now)
                           THEN a.month_used
                           WHEN a.spent_total = 0 THEN 0
                           ELSE month_spent(a, month_start(a.month_starts_at, p_now)) END),
           (SELECT rfc3339(paid_at) FROM payment WHERE account = a.id AND amount > 0 ORDER BY paid_at DESC LIMIT 1),
           quotas, limits, coalesce((SELECT entitlements FROM plan WHERE id = a.plan), '{}'),
           -- Whether anybody has one is asked once for all accounts.
           CASE WHEN EXISTS (SELECT FROM benefit) AND EXISTS (SELECT FROM benefit WHERE account = a.id)
                THEN benefits_json(a.id) ELSE '[]' END,
           CASE WHEN EXISTS (SELECT FROM voucher WHERE used_by IS NULL)
                     AND EXISTS (SELECT FROM voucher WHERE account = a.id AND used_by IS NULL)
                THEN vouchers_json(a.id) ELSE '{}' END
    FROM limits_shown(a, p_now)
$$;

-- A bitmap scan would read all of an account's payments to find the last.
CREATE OR REPLACE FUNCTION account_json(p account) RETURNS jsonb
LANGUAGE plpgsql STABLE SET enable_bitmapscan = off AS $$
DECLARE
    v_now timestamptz := clock_now();
BEGIN
    RETURN (SELECT to_jsonb(shown) FROM account_shown(p, v_now) AS shown);
END $$;

-- Those that a person may mean by an id, an email or a claim code.
CREATE OR REPLACE FUNCTION accounts_called(p_name text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        (SELECT ARRAY[id] FROM account WHERE id = p_name),
        ARRAY(SELECT id FROM account WHERE email IS NOT NULL AND lower(email) = lower(p_name COLLATE "C")
              UNION SELECT id FROM account WHERE claim_code = upper(p_name) ORDER BY 1))
$$;
