-- The console's Books: one month, and how each currency stood in the year up to it.

CREATE OR REPLACE FUNCTION console_books(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    WITH totals AS MATERIALIZED (SELECT * FROM book_totals() WHERE currency <> '')
    SELECT books_of(chosen) || jsonb_build_object(
        'present', left(rfc3339(clock_now()), 7),
        'year', ARRAY(
            SELECT jsonb_build_object('month', left(rfc3339(at), 7), 'money', (
                SELECT coalesce(jsonb_object_agg(currency, rolled), '{}')
                FROM (SELECT currency, roll_forward(at, array_agg(t::book_total), true) FROM totals AS t GROUP BY 1)
                     AS each (currency, rolled)))
            FROM generate_series(-11, 0) AS n, add_months(chosen, n) AS at ORDER BY n))
    FROM field_month(p_request -> 'query') AS chosen
$$;
