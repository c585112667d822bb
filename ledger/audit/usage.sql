-- The daily totals of usage.

CREATE OR REPLACE FUNCTION audit_usage() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH counted AS (
        SELECT account, utc_day(created_at) AS day, operation, coalesce(member, '') COLLATE "C" AS member,
               coalesce(t.terms ->> 'currency', '') COLLATE "C" AS currency,
               count(*) FILTER (WHERE state = 'paid') AS uses, sum(cost) FILTER (WHERE state = 'paid') AS credits,
               sum(seller_cost) AS seller_cost
        FROM charge AS c LEFT JOIN tariff AS t ON t.id = c.tariff AND c.seller_cost IS NOT NULL
        WHERE delivered GROUP BY 1, 2, 3, 4, 5)
    SELECT account, format('%s of %s on %s', f.name, operation, to_char(day, 'YYYY-MM-DD')), f.stored, f.recomputed
    FROM usage_day AS u FULL JOIN counted AS c USING (account, day, operation, member, currency),
         LATERAL (VALUES ('uses', u.uses, c.uses), ('credits', u.credits, c.credits),
                         ('seller''s cost', u.seller_cost, c.seller_cost)) AS f (name, stored, recomputed)
$$;
