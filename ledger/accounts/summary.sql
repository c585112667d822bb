-- An account as the API shows it.

CREATE OR REPLACE FUNCTION accounts_json(p_accounts account[]) RETURNS jsonb[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(
        SELECT jsonb_build_object(
            'id', a.id, 'email', a.email, 'locale', coalesce(a.locale, (SELECT locale FROM config)),
            'first_name', a.first_name, 'last_name', a.last_name, 'profile_image_url', a.profile_image_url,
            'organization', a.organization, 'claim_code', a.claim_code, 'created_at', rfc3339(a.created_at),
            'balance', trim_scale(a.balance), 'held', trim_scale(a.held),
            'available', trim_scale(a.balance - a.held),
            'earned_total', trim_scale(a.earned_total), 'spent_total', trim_scale(a.spent_total),
            'plan', a.plan, 'next_plan', a.next_plan, 'month_ends_at', rfc3339(a.month_ends_at),
            'subscription_status', subscription_status_of(a),
            'quotas', (SELECT coalesce(jsonb_object_agg(quota, quota_json(uses_max, used, monthly)), '{}')
                       FROM quotas_of(a)),
            'benefits', CASE WHEN EXISTS (SELECT FROM benefit WHERE account = a.id)
                             THEN benefits_json(a.id) ELSE '[]' END,
            'vouchers', CASE WHEN EXISTS (SELECT FROM voucher WHERE account = a.id AND used_by IS NULL)
                             THEN vouchers_json(a.id) ELSE '{}' END)
        FROM unnest(p_accounts) AS a);
END $$;

CREATE OR REPLACE FUNCTION account_json(p account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT (accounts_json(ARRAY[p]))[1]
$$;
