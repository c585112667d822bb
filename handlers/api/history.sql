-- An account's entries between two times, for the application's server, its users and their page.

-- A query's `from` and `until`, either of which may be left out.
CREATE OR REPLACE FUNCTION period_asked(p_query jsonb) RETURNS tstzrange LANGUAGE plpgsql AS $$
DECLARE
    v_from  timestamptz := field_time_or_day(p_query, 'from', 0);
    v_until timestamptz := field_time_or_day(p_query, 'until', 1);
BEGIN
    PERFORM refuse_field('until', 'is before from') WHERE v_from > v_until;
    RETURN tstzrange(v_from, v_until);
END $$;

-- The next entries of a download. The daemon asks again, with `after` set to the last, until there are none.
CREATE OR REPLACE FUNCTION entries_to_download(p_account text, p_request jsonb) RETURNS SETOF entry
LANGUAGE plpgsql AS $$
DECLARE
    c_most CONSTANT integer := 100000;
    v_period tstzrange := period_asked(p_request -> 'query');
BEGIN
    IF NOT p_request ? 'after' AND EXISTS (
        SELECT FROM entry WHERE account = ANY (account_and_guests(p_account)) AND created_at <@ v_period OFFSET c_most)
    THEN
        PERFORM refuse(400, 'too_many_entries',
                       format('a download has at most %s entries: narrow from and until', c_most),
                       jsonb_build_object('limit', c_most));
    END IF;
    RETURN QUERY SELECT * FROM entries_before(p_account, (p_request ->> 'after')::bigint, 1000, v_period);
END $$;

-- The pack or the plan that granted it.
CREATE OR REPLACE FUNCTION entry_item_name(p entry, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.reason = 'purchase' AND (p.operator IS NULL AND p.event IS NOT NULL
                                                OR EXISTS (SELECT FROM pack WHERE id = p.note))
                THEN shown_name('packs', p.note, p_locale)
                WHEN p.reason IN ('monthly_reset', 'plan_upgrade', 'trial')
                THEN shown_name('plans', p.note, p_locale) END
$$;

CREATE OR REPLACE FUNCTION entry_payment(p entry) RETURNS SETOF payment LANGUAGE sql STABLE AS $$
    SELECT * FROM payment WHERE id = p.payment AND p.kind = 'grant' AND amount > 0
$$;

-- A part of a download, as history.c reads it: rows of text, under the names of their columns.
CREATE OR REPLACE FUNCTION download_part(p_columns text[], p_rows jsonb, p_last bigint) RETURNS jsonb
LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_build_object(
        'columns', p_columns, 'rows', p_rows, 'after', p_last::text,
        'is_number', ARRAY(SELECT name IN ('id', 'amount', 'balance_after', 'charge', 'event', 'paid')
                           FROM unnest(p_columns) AS name))
$$;
