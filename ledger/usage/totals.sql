-- Daily totals of what accounts have used, so that no report has to add up their charges.

CREATE OR REPLACE FUNCTION utc_day(p_at timestamptz) RETURNS date LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_at AT TIME ZONE 'UTC')::date
$$;

CREATE OR REPLACE FUNCTION usage_currency(p_tariff integer, p_seller_cost numeric) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_seller_cost IS NULL THEN '' ELSE tariff_currency(p_tariff) END
$$;

-- Counts charges as they are delivered (+1) or refunded (-1). A refund does not give the seller back what
-- the provider was paid. The caller has locked the accounts.
CREATE OR REPLACE FUNCTION usage_count(p_charges charge[], p_step integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO usage_day AS u (account, day, operation, member, currency, uses, credits, seller_cost)
    SELECT account, utc_day(created_at), operation, coalesce(member, ''),
           usage_currency(tariff, seller_cost),
           p_step * count(*), p_step * sum(cost), greatest(p_step, 0) * coalesce(sum(seller_cost), 0)
    FROM unnest(p_charges) WHERE delivered GROUP BY 1, 2, 3, 4, 5
    ON CONFLICT (account, day, operation, member, currency) DO UPDATE
    SET uses = u.uses + excluded.uses, credits = u.credits + excluded.credits,
        seller_cost = u.seller_cost + excluded.seller_cost;
END $$;

-- After a part of a charge has been refunded.
CREATE OR REPLACE FUNCTION usage_lower(p charge, p_credits numeric) RETURNS void LANGUAGE sql AS $$
    UPDATE usage_day SET credits = credits - p_credits
    WHERE (account, day, operation, member) = (p.account, utc_day(p.created_at), p.operation, coalesce(p.member, ''))
      AND currency = usage_currency(p.tariff, p.seller_cost)
$$;
