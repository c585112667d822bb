-- Credits that have rolled over. Their expiry moves with the months, and each month that ends notes where it has
-- got to, for those that are drawn and may come back. The account is locked.

CREATE OR REPLACE FUNCTION lots_carried(s subscription) RETURNS SETOF lot LANGUAGE sql STABLE AS $$
    SELECT l.* FROM lot AS l JOIN month_grant AS g ON (g.account, g.lot) = (l.account, l.id)
    WHERE l.account = s.account AND l.expires_at < 'infinity' AND NOT monthly AND g.subscription = s.id
      AND g.expires_at IS NOT NULL
$$;

-- The month that carried the credits which were to last until p_expires_at.
CREATE OR REPLACE FUNCTION month_that_carried(p_subscription text, p_expires_at timestamptz) RETURNS plan_month
LANGUAGE sql STABLE SET enable_sort = off AS $$
    SELECT * FROM plan_month WHERE subscription = p_subscription AND carried_for <= p_expires_at
    ORDER BY carried_for DESC LIMIT 1
$$;

-- For those that were carried last, unless they had expired by p_at.
CREATE OR REPLACE FUNCTION carried_expiry_move(p_subscription text, p_until timestamptz, p_at timestamptz)
RETURNS void LANGUAGE sql AS $$
    UPDATE plan_month SET carried_until = p_until
    WHERE subscription = p_subscription AND ends_at = (SELECT (month_that_carried(p_subscription, 'infinity')).ends_at)
      AND carried_until >= p_at AND (p_until = p_at OR p_until > carried_until)
$$;
