-- The tables behind the lists of accounts, against the accounts that are not known to have changed.

CREATE OR REPLACE FUNCTION audit_ranking() RETURNS SETOF audited LANGUAGE sql STABLE AS $$
    WITH settled AS (SELECT id, a FROM account AS a WHERE id NOT IN (SELECT unnest(accounts_unranked())))
    SELECT id, 'missing or wrong places in the list by ' || s.sort,
           (key IS DISTINCT FROM sort_key(a, s.sort))::integer, 0
    FROM settled CROSS JOIN unnest(account_sorts()) AS s (sort)
    LEFT JOIN ranking AS r ON (r.account, r.sort) = (id, s.sort COLLATE "C")
    UNION ALL
    SELECT id, 'missing or wrong trigrams', (trigrams IS DISTINCT FROM trigrams_of(text))::integer, 0
    FROM settled LEFT JOIN account_trigrams ON account = id, searched_text(a) AS text
$$;
