-- The accounts of a set of requests. Each function returns an account's row at the first place at
-- which p_ids has its id, where array_position finds it, and NULL for an account that does not exist.

-- Locks in id order, and posts whatever has fallen due.
CREATE OR REPLACE FUNCTION accounts_take(p_ids text[], p_now timestamptz) RETURNS account[]
LANGUAGE plpgsql AS $$
DECLARE
    v_locked   account[];
    v_accounts account[] := '{NULL}';
    a          account;
BEGIN
    v_locked := ARRAY(SELECT own FROM account AS own WHERE id = ANY (p_ids) ORDER BY id FOR NO KEY UPDATE);
    FOREACH a IN ARRAY v_locked LOOP
        IF least(a.due_at, a.daily_at) <= p_now THEN
            a := account_lock(a.id);
        END IF;
        v_accounts[array_position(p_ids, a.id)] := a;
    END LOOP;
    RETURN v_accounts;
END $$;

-- For reading: locks only those on which something has fallen due.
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
