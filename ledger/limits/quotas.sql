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

-- What would be left of each of p_counts after p_count more uses. A quota with no room is below zero.
CREATE OR REPLACE FUNCTION quotas_left(p_uses jsonb, p_counts text[], p_count integer, p_limits plan_quota[])
RETURNS numeric[] LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_left numeric[];
    v_name text;
    q      plan_quota;
BEGIN
    FOREACH v_name IN ARRAY p_counts LOOP
        FOREACH q IN ARRAY coalesce(p_limits, '{}') LOOP
            EXIT WHEN q.quota = v_name;
        END LOOP;
        v_left := v_left || CASE q.quota WHEN v_name THEN q.uses_max - (quota_used(p_uses, v_name, q.monthly) + p_count)
                                         ELSE 'Infinity' END;
    END LOOP;
    RETURN v_left;
END $$;

-- For the first of p_counts that p_left shows to have no room for p_count more.
CREATE OR REPLACE FUNCTION quota_refusal(p_left numeric[], p_counts text[], p_count integer, p_limits plan_quota[])
RETURNS refusal LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT (429, 'quota_exceeded',
                    format(CASE WHEN monthly THEN 'the plan allows %s of %s'
                                ELSE 'the plan allows %s of %s, so more needs a higher plan' END, uses_max, quota),
                    jsonb_build_object('quota', quota, 'limit', uses_max, 'remaining', greatest(room + p_count, 0),
                                       'per', CASE WHEN monthly THEN 'month' ELSE 'lifetime' END))::refusal
            FROM unnest(p_counts, p_left) WITH ORDINALITY AS counted (quota, room, place)
            JOIN unnest(p_limits) USING (quota) WHERE room < 0 ORDER BY place LIMIT 1);
END $$;

-- Name -> what is left, as JSON.
CREATE OR REPLACE FUNCTION quotas_left_json(p_counts text[], p_left numeric[]) RETURNS text
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE
    v_members text;
BEGIN
    FOR i IN 1 .. cardinality(p_left) LOOP
        v_members := coalesce(v_members || ', ', '') || to_json(p_counts[i])::text || ': '
                     || CASE p_left[i] WHEN 'Infinity' THEN '"unlimited"' ELSE greatest(p_left[i], 0)::text END;
    END LOOP;
    RETURN '{' || v_members || '}';
END $$;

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
