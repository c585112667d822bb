-- The accounts of a set of requests.

-- The part of an account's row that spending reads and changes. It is copied often, so it is kept narrow.
CREATE TYPE purse AS (account text COLLATE "C", plan text COLLATE "C", is_frozen boolean, is_merged boolean,
                      day_uses integer, day_uses_on date, month_starts_at timestamptz, month_used_since timestamptz,
                      month_used numeric, balance numeric, held numeric, spent_total numeric, quota_uses jsonb,
                      top_up_below numeric);

CREATE OR REPLACE FUNCTION purse_of(a account) RETURNS purse LANGUAGE sql IMMUTABLE AS $$
    SELECT (a.id, a.plan, a.is_frozen, a.merged_into IS NOT NULL, a.day_uses, a.day_uses_on, a.month_starts_at,
            a.month_used_since, a.month_used, a.balance, a.held, a.spent_total, a.quota_uses, a.top_up_below)::purse
$$;

-- The purses of those accounts that exist, with their ids in the same order. An account on which something
-- has fallen due is locked, and that is posted first.
CREATE OR REPLACE FUNCTION purses_read(p_ids text[], p_now timestamptz, OUT ids text[], OUT purses purse[])
LANGUAGE plpgsql AS $$
DECLARE
    v_due text[];
    v_id  text;
BEGIN
    SELECT array_agg(id), array_agg(purse_of(a)), array_agg(id) FILTER (WHERE least(due_at, daily_at) <= p_now)
    INTO ids, purses, v_due FROM account AS a WHERE id = ANY (p_ids);
    IF v_due IS NOT NULL THEN
        FOR v_id IN SELECT unnest(v_due) COLLATE "C" ORDER BY 1 LOOP
            purses[array_position(ids, v_id)] := purse_of(account_lock(v_id));
        END LOOP;
    END IF;
END $$;

-- The same, and all are locked, in the order of their ids.
CREATE OR REPLACE FUNCTION purses_lock(p_ids text[], p_now timestamptz, OUT ids text[], OUT purses purse[])
LANGUAGE plpgsql AS $$
DECLARE
    v_due text[];
    v_id  text;
BEGIN
    SELECT array_agg(id), array_agg(purse), array_agg(id) FILTER (WHERE is_due) INTO ids, purses, v_due
    FROM (SELECT id, purse_of(a) AS purse, least(due_at, daily_at) <= p_now AS is_due FROM account AS a
          WHERE id = ANY (p_ids) ORDER BY id FOR NO KEY UPDATE) AS locked;
    IF v_due IS NOT NULL THEN
        FOREACH v_id IN ARRAY v_due LOOP
            purses[array_position(ids, v_id)] := purse_of(account_lock(v_id));
        END LOOP;
    END IF;
END $$;

-- Each account's row is at the first place at which p_ids has its id, where array_position finds it.
-- Locks only those on which something has fallen due.
CREATE OR REPLACE FUNCTION accounts_read(p_ids text[], p_now timestamptz) RETURNS account[]
LANGUAGE plpgsql AS $$
DECLARE
    v_found    account[];
    v_accounts account[] := '{NULL}';
    a          account;
BEGIN
    v_found := ARRAY(SELECT own FROM account AS own WHERE id = ANY (p_ids) ORDER BY id);
    FOREACH a IN ARRAY v_found LOOP
        IF least(a.due_at, a.daily_at) <= p_now THEN
            a := account_lock(a.id);
        END IF;
        v_accounts[array_position(p_ids, a.id)] := a;
    END LOOP;
    RETURN v_accounts;
END $$;
