-- All that the account page shows, in one reply.

CREATE OR REPLACE FUNCTION page_account(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a          account := user_payer(p_request);
    v_member   text := user_as_member(p_request);
    v_is_owner boolean := v_member IS NULL;
    v_locale   text := user_locale(p_request);
BEGIN
    RETURN jsonb_build_object(
        'me', user_me(p_request, p_body), 'locale', v_locale, 'is_owner', v_is_owner,
        'digest', account_digest(p_request ->> 'user'),
        'is_frozen', a.is_frozen OR (user_self(p_request)).is_frozen, 'is_merged', a.merged_into IS NOT NULL,
        'member_cap', (SELECT page_limit_json('member', '', per, ceiling, v_locale)
                              || jsonb_build_object('used', used, 'resets_at', rfc3339(tally_resets_at(t, a)))
                       FROM member_tally(a, v_member) AS t WHERE ceiling < 'Infinity'),
        'takes_codes', EXISTS (SELECT FROM promo_code) AND NOT a.is_guest,
        'next_bonus', next_bonus(a.id, v_locale), 'spending', spend_beside_average(a.id),
        'available', trim_scale(a.balance - a.held), 'held', trim_scale(a.held), 'claim_code', a.claim_code,
        'uses_credits', a.earned_total <> 0 OR a.balance <> 0
                        OR EXISTS (SELECT FROM operation WHERE cost > 0 OR pricing ?| '{list,rates}')
                        OR EXISTS (SELECT FROM pack WHERE credits > 0 AND NOT is_hidden)
                        OR EXISTS (SELECT FROM tip_step),
        'expiring', ARRAY(SELECT jsonb_build_object('credits', sum(remaining), 'at', rfc3339(expires_at))
                          FROM lot WHERE account = a.id AND expires_at < 'infinity'
                          GROUP BY expires_at ORDER BY expires_at LIMIT 5),
        'last_entry', (SELECT max(id) FROM entry WHERE account = a.id),
        'last_payment', (SELECT rfc3339(max(paid_at)) FROM payment WHERE account = a.id AND v_is_owner),
        'plan', page_plan(a, v_is_owner, v_locale), 'pays_by_card', has_billed_subscription(a.id),
        'top_up', CASE WHEN v_is_owner AND top_up_providers() <> '{}' THEN top_up_json(a.id) END,
        'overage', CASE WHEN v_is_owner THEN overage_json(a) END, 'makes_keys', (SELECT has_customer_keys FROM config),
        'keys', ARRAY(SELECT customer_key_json(k) || jsonb_build_object('per_s', extract(epoch FROM window_length(per)))
                      FROM customer_keys_of(p_request ->> 'user') AS k WHERE customer_key_is_live(k, clock_now())
                      ORDER BY place DESC LIMIT 50),
        'has_had_trial', has_had_trial(a.id),
        'has_billing', v_is_owner AND has_billing_portal(a.id),
        'offers', offers_json(v_locale, a.plan), 'on_sale', benefits_on_sale(a, v_member, v_locale),
        'jobs', page_jobs(p_request), 'vouchers', vouchers_named(vouchers_json(a.id), v_locale),
        'benefits', ARRAY(SELECT b || jsonb_build_object('name', shown_name('operations', b ->> 'operation', v_locale))
                          FROM jsonb_array_elements(benefits_json(a.id)) AS b));
END $$;

-- The buyer has come back from a Checkout, by the address that only those who have paid are sent to.
CREATE OR REPLACE FUNCTION page_returned(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT checkout_return(p_request ->> 'user');
    SELECT '{"ok": true}'::jsonb;
$$;
