-- Quotas: limits on uses. A new month and a reset each leave a mark, an id after which charges count.

CREATE OR REPLACE FUNCTION quota_per(p_monthly boolean) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_monthly THEN 'month' ELSE 'lifetime' END
$$;

CREATE OR REPLACE FUNCTION quota_mark(a account, p_quota text, p_monthly boolean) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(0, (a.quota_resets -> '')::bigint, (a.quota_resets -> p_quota)::bigint,
                    CASE WHEN p_monthly THEN a.quota_month_mark END)
$$;

CREATE OR REPLACE FUNCTION quota_tally(a account, p_quota text, p_monthly boolean, p_ceiling numeric) RETURNS tally
LANGUAGE sql IMMUTABLE AS $$
    SELECT new_tally(a.id, 'uses', quota_per(p_monthly), p_ceiling, p_quota => p_quota,
                     p_after_charge => quota_mark(a, p_quota, p_monthly))
$$;

-- Those of the account's plan.
CREATE OR REPLACE FUNCTION quotas_of(a account)
RETURNS TABLE (quota text, uses_max numeric, used numeric, monthly boolean) LANGUAGE sql STABLE AS $$
    SELECT q.quota, q.uses_max, coalesce(t.used, tally_recount(quota_tally(a, q.quota, q.monthly, q.uses_max))),
           q.monthly
    FROM plan_quota AS q
    LEFT JOIN tally AS t ON (t.account, t.member, t.measure, t.quota, t.per, t.after_charge)
                          = (a.id, '', 'uses', q.quota, quota_per(q.monthly), quota_mark(a, q.quota, q.monthly))
    WHERE q.plan = a.plan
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
    WHERE (account, member, measure) = (p_account, '', 'uses') AND (p_quotas IS NULL OR quota = ANY (p_quotas));
END $$;

CREATE OR REPLACE FUNCTION quotas_start_month(p_account text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_mark bigint := nextval('ledger_id');
BEGIN
    UPDATE account SET quota_month_mark = v_mark WHERE id = p_account;
    UPDATE tally SET used = 0, after_charge = v_mark
    WHERE (account, member, measure, per) = (p_account, '', 'uses', 'month');
END $$;
