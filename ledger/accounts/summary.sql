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

-- A bitmap scan would read all of an account's payments to find the last.
CREATE OR REPLACE FUNCTION accounts_json(p_accounts account[]) RETURNS jsonb[]
LANGUAGE plpgsql STABLE SET enable_bitmapscan = off AS $$
DECLARE
    v_month      timestamptz := month_start(NULL, clock_now());
    v_any_extras boolean := EXISTS (SELECT FROM benefit) OR EXISTS (SELECT FROM voucher WHERE used_by IS NULL);
BEGIN
    RETURN ARRAY(SELECT to_jsonb(shown) FROM (
        SELECT a.id, a.email, coalesce(a.locale, (SELECT locale FROM config)) AS locale, a.first_name, a.last_name,
               a.profile_image_url, a.organization, a.claim_code, rfc3339(a.created_at) AS created_at,
               trim_scale(a.balance) AS balance, trim_scale(a.held) AS held,
               trim_scale(a.balance - a.held) AS available, trim_scale(a.earned_total) AS earned_total,
               trim_scale(a.spent_total) AS spent_total, a.plan, a.next_plan, rfc3339(a.month_ends_at) AS month_ends_at,
               rfc3339(a.plan_until) AS plan_until, a.subscription_status::text, rfc3339(a.canceled_at) AS canceled_at,
               a.is_frozen AS frozen, a.is_guest AS guest, a.merged_into,
               trim_scale(CASE WHEN a.held = 0 AND a.month_used_since = coalesce(a.month_starts_at, v_month)
                               THEN a.month_used
                               WHEN a.spent_total = 0 THEN 0
                               ELSE month_spent(a, coalesce(a.month_starts_at, v_month)) END) AS spent_this_month,
               (SELECT rfc3339(paid_at) FROM payment WHERE account = a.id AND amount > 0
                ORDER BY paid_at DESC LIMIT 1) AS last_payment_at,
               (SELECT coalesce(jsonb_object_agg(quota, quota_json(uses_max, used, monthly)), '{}')
                FROM quotas_of(a)) AS quotas,
               CASE WHEN v_any_extras AND EXISTS (SELECT FROM benefit WHERE account = a.id)
                    THEN benefits_json(a.id) ELSE '[]' END AS benefits,
               CASE WHEN v_any_extras AND EXISTS (SELECT FROM voucher WHERE account = a.id AND used_by IS NULL)
                    THEN vouchers_json(a.id) ELSE '{}' END AS vouchers
        FROM unnest(p_accounts) AS a) AS shown);
END $$;

CREATE OR REPLACE FUNCTION account_json(p account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT (accounts_json(ARRAY[p]))[1]
$$;

-- A page of accounts in the order of their ids. p_search is a part of an id, an email or a claim code.
CREATE OR REPLACE FUNCTION accounts_page(p_search text, p_plan text, p_after text, p_limit bigint) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_ids text[] := ARRAY(
        SELECT id FROM account
        WHERE id > coalesce(p_after, '') AND (p_plan IS NULL OR plan = p_plan)
          AND (p_search IS NULL
               OR strpos(lower(concat_ws(E'\n', id, email, claim_code) COLLATE "default"), lower(p_search)) > 0)
        ORDER BY id LIMIT p_limit + 1);
BEGIN
    PERFORM accounts_lock(array_agg(id)) FROM account WHERE id = ANY (v_ids) AND least(due_at, daily_at) <= clock_now();
    RETURN jsonb_build_object(
        'data', accounts_json(ARRAY(SELECT a FROM account AS a WHERE id = ANY (v_ids[:p_limit]) ORDER BY id)),
        'next', CASE WHEN cardinality(v_ids) > p_limit THEN v_ids[p_limit] END);
END $$;

-- Those that a person may mean by an id, an email or a claim code.
CREATE OR REPLACE FUNCTION accounts_called(p_name text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT coalesce(
        (SELECT ARRAY[id] FROM account WHERE id = p_name),
        ARRAY(SELECT id FROM account WHERE email IS NOT NULL AND lower(email) = lower(p_name COLLATE "C")
              UNION SELECT id FROM account WHERE claim_code = upper(p_name) ORDER BY 1))
$$;
