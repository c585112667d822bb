-- A limit's window is its `per`: a calendar day or week in UTC, a month, a lifetime, or a duration such as 5h,
-- which opens with the first use that counts.

-- NULL for a window that is no duration.
CREATE OR REPLACE FUNCTION window_length(p_per text) RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_per ~ '^\d' THEN seconds(left(p_per, -1)::float8 * CASE right(p_per, 1)
        WHEN 'w' THEN 604800 WHEN 'd' THEN 86400 WHEN 'h' THEN 3600 WHEN 'm' THEN 60 ELSE 1 END) END
$$;

-- An account's month follows its plan, so it has no dates here: a new one leaves a mark, an id after which charges
-- count. So does a reset of the quotas.
CREATE OR REPLACE FUNCTION limit_mark(a account, p_quota text, p_per text) RETURNS bigint LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(0, CASE WHEN p_per = 'month' THEN a.quota_month_mark END,
                    CASE WHEN p_quota <> '' THEN greatest(a.quota_resets -> '', a.quota_resets -> p_quota)::bigint END)
$$;

-- Gives t the window that holds p_now. kept is the same tally as it was last stored. A member's or a key's month is
-- the calendar's.
CREATE OR REPLACE FUNCTION tally_in_window(t tally, kept tally, p_now timestamptz) RETURNS tally
LANGUAGE plpgsql STABLE AS $$
BEGIN
    t.since := '-infinity';
    t.until := 'infinity';
    IF t.per IN ('day', 'week') OR (t.per = 'month' AND t.holder <> '') THEN
        t.since := date_trunc(t.per, p_now, 'UTC');
        t.until := add_duration(t.since, ('1 ' || t.per)::interval);
    ELSIF t.per = 'minute' THEN
        -- It slides only when a use is decided, so in between it counts too much, and never too little.
        t.since := p_now - seconds(59.999999);
    ELSIF window_length(t.per) IS NOT NULL THEN
        t.until := CASE WHEN kept.until > p_now THEN kept.until ELSE '-infinity' END;
        t.after_charge := greatest(t.after_charge, kept.after_charge);
    END IF;
    RETURN t;
END $$;

-- For a use that counts towards t. The account is locked.
CREATE OR REPLACE FUNCTION tally_opened(t tally, p_now timestamptz) RETURNS tally LANGUAGE plpgsql AS $$
BEGIN
    IF t.until = '-infinity' THEN
        t.until := date_trunc('second', p_now) + window_length(t.per);
        t.after_charge := nextval('ledger_id');
    END IF;
    RETURN t;
END $$;

-- NULL if it never starts again, or has not opened.
CREATE OR REPLACE FUNCTION tally_resets_at(t tally, a account) RETURNS timestamptz LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN isfinite(t.until) THEN t.until WHEN t.per = 'month' THEN a.month_ends_at END
$$;

-- Clears the named quotas, or with NULL all.
CREATE OR REPLACE FUNCTION quotas_reset(p_account text, p_quotas text[] DEFAULT NULL) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_mark bigint := nextval('ledger_id');
BEGIN
    UPDATE account
    SET quota_resets = quota_resets || (SELECT jsonb_object_agg(quota, v_mark)
                                        FROM unnest(coalesce(p_quotas, '{""}')) AS quota)
    WHERE id = p_account;
    UPDATE tally SET used = 0, after_charge = v_mark
    WHERE (account, holder, measure) = (p_account, '', 'uses') AND (p_quotas IS NULL OR quota = ANY (p_quotas));
END $$;

CREATE OR REPLACE FUNCTION quotas_start_month(p_account text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_mark bigint := nextval('ledger_id');
BEGIN
    UPDATE account SET quota_month_mark = v_mark WHERE id = p_account;
    UPDATE tally SET used = 0, after_charge = v_mark WHERE (account, holder, per) = (p_account, '', 'month');
END $$;
