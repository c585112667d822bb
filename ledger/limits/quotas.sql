-- Quotas count uses. Both counts are kept whatever the plan, so a plan change keeps them.

CREATE OR REPLACE FUNCTION quotas_of(p account)
RETURNS TABLE (quota text, uses_max numeric, used bigint, monthly boolean) LANGUAGE sql STABLE AS $$
    SELECT q.quota, q.uses_max,
           coalesce(CASE WHEN q.monthly THEN u.month_used ELSE u.lifetime_used END, 0), q.monthly
    FROM plan_quota AS q LEFT JOIN quota_use AS u ON (u.account, u.quota) = (p.id, q.quota)
    WHERE q.plan = p.plan
$$;

CREATE OR REPLACE FUNCTION quota_refusal(p account, p_counts text[]) RETURNS refusal
LANGUAGE sql STABLE AS $$
    SELECT 429, 'quota_exceeded', format('the plan allows %s of %s', uses_max, quota),
           jsonb_build_object('quota', quota, 'limit', uses_max, 'remaining', 0)
    FROM quotas_of(p) WHERE quota = ANY (p_counts) AND used >= uses_max
    ORDER BY array_position(p_counts, quota) LIMIT 1
$$;

-- Counts a charge (+1) or gives it back (-1), unless a reset has already forgotten it.
CREATE OR REPLACE FUNCTION quotas_count(p charge, p_step integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO quota_use AS u (account, quota, lifetime_used, month_used)
    SELECT p.account, quota, p_step, p_step FROM unnest(p.counts) AS quota
    ON CONFLICT (account, quota) DO UPDATE
        SET lifetime_used = u.lifetime_used + p_step * (p.id > u.lifetime_since)::integer,
            month_used = u.month_used + p_step * (p.id > u.month_since)::integer;
END $$;

-- Clears the named quotas, or with NULL all of them.
CREATE OR REPLACE FUNCTION quotas_reset(p_account text, p_quotas text[] DEFAULT NULL) RETURNS void
LANGUAGE sql AS $$
    UPDATE quota_use SET lifetime_used = 0, lifetime_since = mark, month_used = 0, month_since = mark
    FROM nextval('ledger_id') AS mark
    WHERE account = p_account AND (p_quotas IS NULL OR quota = ANY (p_quotas))
$$;

CREATE OR REPLACE FUNCTION quotas_start_month(p_account text) RETURNS void LANGUAGE sql AS $$
    UPDATE quota_use SET month_used = 0, month_since = nextval('ledger_id') WHERE account = p_account
$$;

CREATE OR REPLACE FUNCTION quotas_json(p account) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(jsonb_object_agg(quota, jsonb_build_object(
                       'limit', limit_json(uses_max), 'used', used,
                       'remaining', limit_json(greatest(uses_max - used, 0)),
                       'per', CASE WHEN monthly THEN 'month' ELSE 'lifetime' END)), '{}')
            FROM quotas_of(p));
END $$;
