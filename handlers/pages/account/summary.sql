-- All that the account page shows, in one reply.

CREATE OR REPLACE FUNCTION page_account(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a          account := user_payer(p_request);
    v_is_owner boolean := user_as_member(p_request) IS NULL;
BEGIN
    RETURN jsonb_build_object(
        'me', user_me(p_request, p_body), 'locale', user_locale(p_request), 'is_owner', v_is_owner,
        'available', trim_scale(a.balance - a.held), 'held', trim_scale(a.held), 'claim_code', a.claim_code,
        'uses_credits', a.earned_total <> 0 OR a.balance <> 0
                        OR EXISTS (SELECT FROM operation WHERE cost > 0 OR pricing ?| '{list,rates}')
                        OR EXISTS (SELECT FROM pack WHERE credits > 0) OR EXISTS (SELECT FROM tip_step),
        'expiring', ARRAY(SELECT jsonb_build_object('credits', sum(remaining), 'at', rfc3339(expires_at))
                          FROM lot WHERE account = a.id AND expires_at < 'infinity'
                          GROUP BY expires_at ORDER BY expires_at LIMIT 5),
        'last_entry', (SELECT max(id) FROM entry WHERE account = a.id),
        'plan', page_plan(a, v_is_owner), 'pays_by_card', has_billed_subscription(a.id),
        'top_up', CASE WHEN v_is_owner AND providers_able('charges_cards') <> '{}' THEN top_up_json(a.id) END,
        'has_had_trial', has_had_trial(a.id),
        'has_billing', v_is_owner AND has_billing_portal(a.id),
        'offers', page_offers(p_request, p_body), 'on_sale', benefits_on_sale(a),
        'jobs', page_jobs(p_request), 'vouchers', vouchers_named(vouchers_json(a.id)),
        'benefits', ARRAY(SELECT b || jsonb_build_object('name', operation_name(b ->> 'operation'))
                          FROM jsonb_array_elements(benefits_json(a.id)) AS b));
END $$;
