-- Stock: how often an operation may be sold in a month, over all accounts.

CREATE OR REPLACE FUNCTION stock_left(p operation, p_at timestamptz) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT p.stock - coalesce((SELECT used FROM stock_use
                               WHERE (operation, month) = (p.id, calendar_month(p_at))), 0)
$$;

-- Stock is shared between accounts, so their locks do not guard it. Take this before admitting.
CREATE OR REPLACE FUNCTION stock_lock(p operation, p_at timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO stock_use AS s
    SELECT id, calendar_month(p_at), 0 FROM operation
    WHERE id IN (p.id, p.repeat) AND stock IS NOT NULL ORDER BY id
    ON CONFLICT (operation, month) DO UPDATE SET used = s.used;
END $$;

CREATE OR REPLACE FUNCTION stock_count(p charge, p_step integer) RETURNS void LANGUAGE sql AS $$
    UPDATE stock_use SET used = used + p_step
    WHERE (operation, month) = (p.operation, calendar_month(p.created_at))
$$;
