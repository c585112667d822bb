-- Spend bonuses: credits or a voucher for spending so much in a calendar month.

-- An account's totals by day for the calendar month of p_at.
CREATE OR REPLACE FUNCTION month_usage(p_account text, p_at timestamptz) RETURNS SETOF usage_day
LANGUAGE sql STABLE AS $$
    SELECT * FROM usage_day
    WHERE account = p_account AND day >= (calendar_month(p_at) AT TIME ZONE 'UTC')::date
      AND day < (add_months(calendar_month(p_at), 1) AT TIME ZONE 'UTC')::date
$$;

CREATE OR REPLACE FUNCTION bonus_key(p_at timestamptz, p_spent numeric) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT 'bonus:' || left(rfc3339(p_at), 7) || ':' || trim_scale(p_spent)::text
$$;

-- Those that the charge's month has reached and not had, counting p_unposted credits as spent too.
CREATE OR REPLACE FUNCTION bonuses_due(p charge, p_unposted numeric) RETURNS SETOF spend_bonus
LANGUAGE sql STABLE AS $$
    SELECT * FROM spend_bonus
    WHERE p.cost > 0
      AND spent <= (SELECT p_unposted + coalesce(sum(credits), 0) FROM month_usage(p.account, p.created_at))
      AND NOT EXISTS (SELECT FROM one_time_grant
                      WHERE (account, key) = (p.account, bonus_key(p.created_at, spent)) OFFSET 0)
$$;

CREATE OR REPLACE FUNCTION bonuses_pay(p charge) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v spend_bonus;
BEGIN
    FOR v IN SELECT * FROM bonuses_due(p, 0) ORDER BY spent LOOP
        INSERT INTO one_time_grant VALUES (p.account, bonus_key(p.created_at, v.spent),
                                           CASE WHEN v.credits > 0 THEN post_grant(p.account, v.credits,
                                                                                   'spend_bonus') END);
        INSERT INTO voucher (account, operation) SELECT p.account, v.voucher WHERE v.voucher IS NOT NULL;
    END LOOP;
END $$;
