-- An account as the API shows it.

CREATE OR REPLACE FUNCTION account_json(p account) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN jsonb_build_object(
        'id', p.id, 'email', p.email, 'locale', account_locale(p), 'first_name', p.first_name,
        'last_name', p.last_name, 'profile_image_url', p.profile_image_url,
        'organization', p.organization, 'claim_code', p.claim_code,
        'created_at', rfc3339(p.created_at),
        'balance', trim_scale(p.balance), 'held', trim_scale(p.held),
        'available', trim_scale(p.balance - p.held),
        'earned_total', trim_scale(p.earned_total), 'spent_total', trim_scale(p.spent_total),
        'plan', p.plan, 'next_plan', p.next_plan, 'month_ends_at', rfc3339(p.month_ends_at),
        'subscription_status', subscription_status_of(p),
        'quotas', quotas_json(p), 'benefits', benefits_json(p.id), 'vouchers', vouchers_json(p.id));
END $$;
