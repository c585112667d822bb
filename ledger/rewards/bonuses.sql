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

-- Those that the account has not had in that month, with how much more it must spend for each.
CREATE OR REPLACE FUNCTION bonuses_ahead(p_account text, p_at timestamptz)
RETURNS TABLE (bonus spend_bonus, lacking numeric) LANGUAGE sql STABLE AS $$
    SELECT b, spent - (SELECT coalesce(sum(credits), 0) FROM month_usage(p_account, p_at)) FROM spend_bonus AS b
    WHERE NOT EXISTS (SELECT FROM one_time_grant WHERE (account, key) = (p_account, bonus_key(p_at, spent)) OFFSET 0)
$$;

CREATE OR REPLACE FUNCTION credits_to_next_bonus(p_account text, p_at timestamptz) RETURNS numeric
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(min(lacking), 'Infinity') FROM bonuses_ahead(p_account, p_at));
END $$;

CREATE OR REPLACE FUNCTION bonuses_pay(p charge) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v spend_bonus;
BEGIN
    FOR v IN SELECT (bonus).* FROM bonuses_ahead(p.account, p.created_at) WHERE p.cost > 0 AND lacking <= 0
             ORDER BY lacking LOOP
        INSERT INTO one_time_grant VALUES (p.account, bonus_key(p.created_at, v.spent),
                                           CASE WHEN v.credits > 0 THEN post_grant(p.account, v.credits,
                                                                                   'spend_bonus') END);
        INSERT INTO voucher (account, operation) SELECT p.account, v.voucher WHERE v.voucher IS NOT NULL;
    END LOOP;
END $$;
