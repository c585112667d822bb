-- Quotas count uses, in account.quota_uses. Both counts are kept whatever the plan, so a plan change
-- keeps them.

CREATE OR REPLACE FUNCTION quota_used(p_uses jsonb, p_quota text, p_monthly boolean) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce((p_uses -> p_quota -> CASE WHEN p_monthly THEN 'month' ELSE 'lifetime' END)::bigint, 0)
$$;

CREATE OR REPLACE FUNCTION quotas_of(p account)
RETURNS TABLE (quota text, uses_max numeric, used bigint, monthly boolean) LANGUAGE sql STABLE AS $$
    SELECT quota, uses_max, quota_used(p.quota_uses, quota, monthly), monthly FROM plan_quota WHERE plan = p.plan
$$;

-- For the first of the operation's quotas that has no room for p_count more.
CREATE OR REPLACE FUNCTION quota_refusal(p_uses jsonb, p_counts text[], p_count integer, p_limits plan_quota[])
RETURNS refusal LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text;
    q      plan_quota;
BEGIN
    FOREACH v_name IN ARRAY p_counts LOOP
        FOREACH q IN ARRAY p_limits LOOP
            IF q.quota = v_name AND quota_used(p_uses, v_name, q.monthly) + p_count > q.uses_max THEN
                RETURN (429, 'quota_exceeded',
                        format(CASE WHEN q.monthly THEN 'the plan allows %s of %s'
                                    ELSE 'the plan allows %s of %s, so more needs a higher plan' END,
                               q.uses_max, v_name),
                        jsonb_build_object(
                            'quota', v_name, 'limit', q.uses_max,
                            'per', CASE WHEN q.monthly THEN 'month' ELSE 'lifetime' END,
                            'remaining', greatest(q.uses_max - quota_used(p_uses, v_name, q.monthly), 0)))::refusal;
            END IF;
        END LOOP;
    END LOOP;
    RETURN NULL;
END $$;

-- Name -> what is left, for each of p_counts.
CREATE OR REPLACE FUNCTION quotas_left(p_uses jsonb, p_counts text[], p_limits plan_quota[]) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_left jsonb := '{}';
    v_name text;
    q      plan_quota;
BEGIN
    <<names>>
    FOREACH v_name IN ARRAY p_counts LOOP
        FOREACH q IN ARRAY coalesce(p_limits, '{}') LOOP
            IF q.quota = v_name AND q.uses_max < 'Infinity' THEN
                v_left[v_name] := to_jsonb(greatest(q.uses_max - quota_used(p_uses, v_name, q.monthly), 0));
                CONTINUE names;
            END IF;
        END LOOP;
        v_left[v_name] := '"unlimited"';
    END LOOP;
    RETURN v_left;
END $$;

-- The reply to a use that counts no quota says nothing of them.
CREATE OR REPLACE FUNCTION with_quotas_left(p_reply jsonb, p_left jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_left IS NULL THEN p_reply ELSE p_reply || jsonb_build_object('quotas', p_left) END
$$;

-- The counts with a charge's uses added, or with a negative p_count given back, unless a reset has
-- already forgotten that charge.
CREATE OR REPLACE FUNCTION quotas_counted(p_uses jsonb, p_counts text[], p_count integer, p_charge bigint)
RETURNS jsonb LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text;
    v      jsonb;
BEGIN
    FOREACH v_name IN ARRAY p_counts LOOP
        v := coalesce(p_uses -> v_name, '{"lifetime": 0, "month": 0}');
        p_uses[v_name] := v || jsonb_build_object(
            'lifetime', (v -> 'lifetime')::numeric
                        + CASE WHEN p_charge <= (v -> 'lifetime_since')::bigint THEN 0 ELSE p_count END,
            'month', (v -> 'month')::numeric
                     + CASE WHEN p_charge <= (v -> 'month_since')::bigint THEN 0 ELSE p_count END);
    END LOOP;
    RETURN p_uses;
END $$;

-- Lays p_cleared over the counts of the named quotas, or with NULL of all. One that has not been used yet
-- is marked too, as a merge may bring earlier uses of it.
CREATE OR REPLACE FUNCTION quotas_clear(p_account text, p_quotas text[], p_cleared jsonb) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_unused jsonb := (SELECT coalesce(jsonb_object_agg(quota, '{"lifetime": 0, "month": 0}'::jsonb), '{}')
                       FROM plan_quota);
BEGIN
    UPDATE account
    SET quota_uses = (SELECT jsonb_object_agg(key, CASE WHEN key <> ALL (p_quotas) THEN value
                                                        ELSE value || p_cleared END)
                      FROM jsonb_each(v_unused || quota_uses))
    WHERE id = p_account AND v_unused || quota_uses <> '{}';
END $$;

CREATE OR REPLACE FUNCTION quotas_reset(p_account text, p_quotas text[] DEFAULT NULL) RETURNS void
LANGUAGE sql AS $$
    SELECT quotas_clear(p_account, p_quotas,
                        jsonb_build_object('lifetime', 0, 'lifetime_since', mark, 'month', 0, 'month_since', mark))
    FROM nextval('ledger_id') AS mark
$$;

CREATE OR REPLACE FUNCTION quotas_start_month(p_account text) RETURNS void LANGUAGE sql AS $$
    SELECT quotas_clear(p_account, NULL, jsonb_build_object('month', 0, 'month_since', nextval('ledger_id')))
$$;

CREATE OR REPLACE FUNCTION quota_json(p_limit numeric, p_used bigint, p_monthly boolean) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('limit', limit_json(p_limit), 'used', p_used,
                              'remaining', limit_json(greatest(p_limit - p_used, 0)),
                              'per', CASE WHEN p_monthly THEN 'month' ELSE 'lifetime' END)
$$;
