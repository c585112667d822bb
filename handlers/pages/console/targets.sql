-- The figures that a catalog can set targets for. Each is taken over the 30 UTC days that end at
-- p_until, and is NULL if those had nothing to measure. A share is in per cent.

CREATE OR REPLACE FUNCTION per_cent(p_part numeric, p_whole numeric) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT 100 * coalesce(p_part, 0) / nullif(p_whole, 0)
$$;

-- Of the credits that were granted in the period, the share that their accounts had spent by its end.
CREATE OR REPLACE FUNCTION share_spent(p_from timestamptz, p_until timestamptz) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT per_cent(sum(least(granted, coalesce(spent, 0))), sum(granted))
    FROM (SELECT account, sum(amount) AS granted, min(created_at) AS first_at FROM entry
          WHERE created_at >= p_from AND created_at < p_until AND kind IN ('grant', 'reversal') AND reason <> 'merge'
          GROUP BY account HAVING sum(amount) > 0) AS given,
         LATERAL (SELECT sum(credits) AS spent FROM usage_days(given.account, first_at, p_until)) AS used
$$;

-- The median wait before a payment of the period, for those that were not an account's first.
CREATE OR REPLACE FUNCTION days_between_payments(p_from timestamptz, p_until timestamptz) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT (waits_json(array_agg(paid_at - (
               SELECT paid_at FROM payment WHERE account = y.account AND amount > 0 AND paid_at < y.paid_at
               ORDER BY paid_at DESC LIMIT 1))) ->> 'median_days')::numeric
    FROM payment AS y WHERE paid_at >= p_from AND paid_at < p_until AND amount > 0
$$;

-- Of the accounts whose first 30 days ended in the period.
CREATE OR REPLACE FUNCTION share_paid_in_first_month(p_from timestamptz, p_until timestamptz) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT per_cent(count(*) FILTER (WHERE EXISTS (
               SELECT FROM payment WHERE account = a.id AND amount > 0 AND paid_at < month_over)), count(*))
    FROM account AS a, add_duration(created_at, '30 days') AS month_over
    WHERE month_over >= p_from AND month_over < least(p_until, clock_now()) AND merged_into IS NULL
$$;

-- Each account that there was, with its balance at the period's end and its uses in the period.
CREATE OR REPLACE FUNCTION accounts_in_period(p_from timestamptz, p_until timestamptz)
RETURNS TABLE (is_new boolean, balance numeric, uses numeric) LANGUAGE sql STABLE AS $$
    SELECT created_at >= p_from,
           CASE WHEN p_until > clock_now() THEN balance
                ELSE coalesce((SELECT balance_after FROM entry WHERE account = a.id AND created_at < p_until
                               ORDER BY id DESC LIMIT 1), 0) END,
           (SELECT coalesce(sum(uses), 0) FROM usage_day
            WHERE account = a.id AND day >= utc_day(p_from) AND day < utc_day(p_until))
    FROM account AS a WHERE created_at < p_until AND merged_into IS NULL AND organization IS NULL
$$;

CREATE OR REPLACE FUNCTION target_figures(p_until timestamptz) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'spent_within_30_days', share_spent(since, p_until),
        'days_to_first_spend', figures_first_spend(since, p_until) -> 'median_days',
        'idle_accounts', per_cent(idle, accounts),
        'second_payment', per_cent((again -> 'count')::numeric, (again -> 'payers')::numeric),
        'days_between_payments', days_between_payments(since, p_until),
        'paid_in_first_month', share_paid_in_first_month(since, p_until),
        'top_operation_share', (SELECT per_cent(max(uses), sum(uses)) FROM usage_by('operation', NULL, since, p_until)),
        'uses_per_active_account', all_uses / nullif(active, 0),
        'active_accounts_with_credits', per_cent(active_with_credits, active))
    FROM days_before(p_until, 30) AS since, figures_paid_again(p_until) AS again, LATERAL (
        SELECT count(*) AS accounts, count(*) FILTER (WHERE balance > 10 AND uses = 0 AND NOT is_new) AS idle,
               count(*) FILTER (WHERE uses > 0) AS active, sum(uses) AS all_uses,
               count(*) FILTER (WHERE uses > 0 AND balance > 0) AS active_with_credits
        FROM accounts_in_period(since, p_until)) AS counted
$$;

-- The period's payments in that currency, less what has gone back of them.
CREATE OR REPLACE FUNCTION revenue_until(p_until timestamptz, p_currency text) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(amount - coalesce(refunded, 0)), 0) FROM payment
    WHERE paid_at >= days_before(p_until, 30) AND paid_at < p_until AND currency = p_currency AND duplicate_of IS NULL
$$;

-- p_better is the way that is better unless the target says: +1 for higher, -1 for lower.
CREATE OR REPLACE FUNCTION figure_against_target(p_name text, p_better integer, p_value numeric, p_before numeric,
                                                 p_places integer) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'figure', p_name, 'value', trim_scale(round(p_value, p_places)), 'goal', goal, 'alert', alert,
        'last_month', trim_scale(round(p_before, p_places)), 'state', state,
        'advice', CASE WHEN state <> 'met' THEN target -> 'advice' END)
    FROM (SELECT targets -> p_name FROM config) AS t (target),
         catalog_number(target, 'goal') AS goal, catalog_number(target, 'alert') AS alert,
         CAST(CASE target ->> 'better' WHEN 'higher' THEN +1 WHEN 'lower' THEN -1 ELSE p_better END AS integer)
             AS better,
         CAST(CASE WHEN better * (p_value - alert) < 0 THEN 'alert' WHEN better * (p_value - goal) >= 0 THEN 'met'
                   WHEN better * (p_value - goal) < 0 THEN 'short' END AS text) AS state
$$;

CREATE OR REPLACE FUNCTION figures_against_targets(p_sees_money boolean) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT figure_against_target(name, better, (now ->> name)::numeric, (before ->> name)::numeric, 1)
        FROM target_figures(end_of_today()) AS now, target_figures(days_before(end_of_today(), 30)) AS before,
             (VALUES (1, 'spent_within_30_days', +1), (2, 'days_to_first_spend', -1), (3, 'idle_accounts', -1),
                     (4, 'second_payment', +1), (5, 'days_between_payments', -1), (6, 'paid_in_first_month', +1),
                     (7, 'top_operation_share', -1), (8, 'uses_per_active_account', +1),
                     (9, 'active_accounts_with_credits', +1)) AS figure (place, name, better)
        ORDER BY place) || ARRAY(
        SELECT figure_against_target('revenue', +1, now, before, currency_places(currency)) || jsonb_build_object(
            'currency', currency, 'change', trim_scale(round(per_cent(now - before, before), 1)))
        FROM (SELECT targets #>> '{revenue,currency}' FROM config) AS t (currency),
             revenue_until(end_of_today(), currency) AS now,
             revenue_until(days_before(end_of_today(), 30), currency) AS before
        WHERE p_sees_money AND currency IS NOT NULL)
$$;
