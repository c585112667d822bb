-- Pages of accounts, sorted and filtered.

CREATE TYPE list_place AS (key numeric, id text COLLATE "C");

-- A field that is NULL lets every account through. `search` is in capitals, and `state` is frozen or in_debt.
CREATE TYPE account_filter AS (search text, plan text COLLATE "C", state text);

CREATE OR REPLACE FUNCTION passes(a account, f account_filter) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT (f.plan IS NULL OR a.plan = f.plan)
           AND CASE f.state WHEN 'frozen' THEN a.is_frozen AND a.merged_into IS NULL
                            WHEN 'in_debt' THEN a.balance < 0 ELSE true END
           AND (f.search IS NULL OR strpos(searched_text(a), f.search) > 0)
$$;

-- The next that still stand where they were ranked, in the index's order whatever the planner thinks there are.
CREATE OR REPLACE FUNCTION accounts_ranked(p_sort text, p_after list_place, p_limit bigint) RETURNS SETOF list_place
LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
BEGIN
    IF p_sort IS NULL THEN
        RETURN QUERY SELECT 0::numeric, id FROM account WHERE id > p_after.id ORDER BY id LIMIT p_limit;
    ELSE
        RETURN QUERY SELECT key, account FROM ranking AS r
                     WHERE sort = p_sort AND (key, account) > (p_after.key, p_after.id)
                       AND key = (SELECT sort_key(a, p_sort) FROM account AS a WHERE id = r.account)
                     ORDER BY key, account LIMIT p_limit;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION first_among(p_ids text[], f account_filter, p_sort text, p_after list_place, p_limit bigint)
RETURNS list_place[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT (key, id)::list_place FROM account AS a, sort_key(a, p_sort) AS key
                 WHERE id = ANY (p_ids) AND (key, id) > (p_after.key, p_after.id) AND passes(a, f)
                 ORDER BY key, id LIMIT p_limit)
$$;

-- All that pass the filter, and maybe others.
CREATE OR REPLACE FUNCTION accounts_that_may_pass(f account_filter) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF f.state = 'in_debt' THEN
        RETURN ARRAY(SELECT account FROM ranking WHERE sort = 'balance' AND key > 0) || accounts_unranked();
    ELSIF f.state = 'frozen' THEN
        RETURN ARRAY(SELECT id FROM account WHERE is_frozen);
    ELSIF length(f.search) >= 3 THEN
        RETURN ARRAY(SELECT account FROM account_trigrams WHERE trigrams @> trigrams_of(f.search)
                     UNION ALL SELECT account FROM account_to_list WHERE has_new_text);
    ELSIF f.plan IS NOT NULL THEN
        RETURN ARRAY(SELECT id FROM account WHERE plan = f.plan);
    END IF;
    RETURN ARRAY(SELECT id FROM account AS a WHERE passes(a, f));
END $$;

-- A filter that many pass fills its page from the next few accounts in order. One that few pass has an index.
CREATE OR REPLACE FUNCTION accounts_found(f account_filter, p_sort text, p_after list_place, p_limit bigint)
RETURNS list_place[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_reach bigint := p_limit * CASE WHEN f IS NULL THEN 1 ELSE 20 END;
    v_near  list_place[] := first_among(
        ARRAY(SELECT id FROM accounts_ranked(p_sort, p_after, v_reach))
            || CASE WHEN p_sort IS NOT NULL THEN accounts_unranked() END, NULL, p_sort, p_after, v_reach);
    v_found list_place[] := first_among(ARRAY(SELECT id FROM unnest(v_near)), f, p_sort, p_after, p_limit);
BEGIN
    IF cardinality(v_found) = p_limit OR cardinality(v_near) < v_reach THEN
        RETURN v_found;
    END IF;
    RETURN first_among(accounts_that_may_pass(f), f, p_sort, p_after, p_limit);
END $$;

-- A page's cursor is its last id, after the key and a colon if the list is sorted.
CREATE OR REPLACE FUNCTION place_of_cursor(p_cursor text, p_sort text) RETURNS list_place LANGUAGE plpgsql AS $$
DECLARE
    v_parts text[] := regexp_match(p_cursor, '^(-?\d{1,30}(?:\.\d{1,30})?):(.+)$');
BEGIN
    IF p_cursor IS NULL THEN
        RETURN ('-Infinity', '')::list_place;
    ELSIF p_sort IS NULL THEN
        RETURN (0, p_cursor)::list_place;
    END IF;
    PERFORM refuse_field('after', 'must be the next of an earlier page in this order') WHERE v_parts IS NULL;
    RETURN (v_parts[1], v_parts[2])::list_place;
END $$;

-- p_search is a part of an id, an email, a claim code or a name.
CREATE OR REPLACE FUNCTION accounts_page(p_search text, p_plan text, p_state text, p_sort text, p_cursor text,
                                         p_limit bigint) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_found list_place[] := accounts_found((in_capitals(p_search), p_plan, p_state)::account_filter, p_sort,
                                           place_of_cursor(p_cursor, p_sort), p_limit + 1);
    v_ids   text[] := ARRAY(SELECT id FROM unnest(v_found[:p_limit]));
    v_last  list_place := v_found[p_limit];
BEGIN
    PERFORM accounts_lock(array_agg(id)) FROM account WHERE id = ANY (v_ids) AND least(due_at, daily_at) <= clock_now();
    RETURN jsonb_build_object(
        'data', ARRAY(SELECT account_json(a) FROM account AS a WHERE id = ANY (v_ids)
                      ORDER BY array_position(v_ids, id)),
        'next', CASE WHEN cardinality(v_found) <= p_limit THEN NULL
                     WHEN p_sort IS NULL THEN v_last.id ELSE format('%s:%s', trim_scale(v_last.key), v_last.id) END);
END $$;
