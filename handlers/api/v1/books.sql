-- /v1/books, and correcting a grant.

-- The present one, unless the query names another.
CREATE OR REPLACE FUNCTION field_month(p_query jsonb) RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
    v_month timestamptz := field_matching(p_query, 'month', '^[1-9]\d{3}-(0[1-9]|1[0-2])$', 'a month, as in 2030-01')
                           || '-01T00:00:00Z';
BEGIN
    PERFORM refuse_field('month', 'has not begun') WHERE v_month > clock_now();
    RETURN coalesce(v_month, calendar_month(clock_now()));
END $$;

CREATE OR REPLACE FUNCTION v1_books(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT books_of(month) FROM field_month(p_request -> 'query') AS month
$$;

CREATE OR REPLACE FUNCTION v1_entry_reverse(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{credits,note}');
    SELECT entry_json(e)
    FROM grant_reverse(path_number(p_request, 'entry'), field_number(p_body, 'credits', 0, credits_max()),
                       field_text(p_body, 'note', 2000), p_request ->> 'operator') AS e;
$$;
