-- What the account page and the price list show.

-- A catalog item with no name of its own is named after its key.
CREATE OR REPLACE FUNCTION shown_name(p_id text, p_name text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(nullif(p_name, p_id), as_label(p_id))
$$;

CREATE OR REPLACE FUNCTION operation_name(p_id text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT shown_name(p_id, (SELECT name FROM operation WHERE id = p_id))
$$;

CREATE OR REPLACE FUNCTION sells_by_card(p_pack text, p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT provider_has_key('stripe') AND stripe_price_of(p_pack, p_plan) IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION page_offers(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'locale', locale, 'kofi_url', kofi_url,
        'tips', ARRAY(SELECT to_jsonb(t) FROM tip_step AS t ORDER BY currency, amount),
        'packs', ARRAY(
            SELECT jsonb_build_object(
                'id', id, 'name', shown_name(id, name), 'credits', credits, 'price', price,
                'lasts_s', extract(epoch FROM expires_after), 'resets_quotas', resets_quotas,
                'by_card', sells_by_card(id, NULL),
                'kofi_item', (SELECT min(substring(code FROM '^kofi_item:(.*)')) FROM product
                              WHERE pack = k.id))
            FROM pack AS k ORDER BY place),
        'plans', ARRAY(
            SELECT jsonb_build_object(
                'id', id, 'name', shown_name(id, name), 'credits', limit_json(credits_per_month),
                'price', price, 'features', features, 'by_card', sells_by_card(NULL, id),
                'by_kofi', EXISTS (SELECT FROM product WHERE plan = p.id AND starts_with(code, 'kofi_tier:')),
                'quotas', ARRAY(SELECT jsonb_build_object('name', as_label(quota), 'monthly', monthly,
                                                          'limit', limit_json(uses_max))
                                FROM plan_quota WHERE plan = p.id ORDER BY quota))
            FROM plan AS p ORDER BY place))
    FROM config
$$;

CREATE OR REPLACE FUNCTION vouchers_named(p_counts jsonb) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_build_object('name', operation_name(key), 'count', value)
                 FROM jsonb_each(p_counts) ORDER BY key)
$$;

-- What one click can buy, as it would be charged now. An operation that a provider runs, or that
-- is priced by a quantity, needs input that only the application has.
CREATE OR REPLACE FUNCTION benefits_on_sale(p account) RETURNS jsonb[] LANGUAGE sql AS $$
    SELECT ARRAY(
        SELECT jsonb_build_object(
            'id', o.id, 'name', shown_name(o.id, o.name), 'cost', (q.charge).cost,
            'by_voucher', (q.charge).by_voucher, 'refusal', (q.refusal).code,
            'lasts_s', limit_json(o.lasts_s), 'stock_left', nullif(stock_left(o, clock_now()), 'Infinity'),
            'bundle', vouchers_named(o.bundle))
        FROM operation AS o, quote_use(p, o, '{}', NULL, NULL) AS q
        WHERE o.public AND o.provider IS NULL AND o.per IS NULL ORDER BY o.place)
$$;

CREATE OR REPLACE FUNCTION page_plan(p account, p_is_owner boolean) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', id, 'name', shown_name(id, name), 'status', status, 'month_ends_at', rfc3339(p.month_ends_at),
        'next', (SELECT shown_name(id, name) FROM plan WHERE id = p.next_plan),
        'paid_until', (SELECT rfc3339(max(ends_at)) FROM plan_period
                       WHERE account = p.id AND ends_at > clock_now()),
        'month', CASE WHEN credits_per_month > 0 THEN month_usage_json(p) END,
        'can_cancel', p_is_owner AND (status IN ('active', 'trialing', 'past_due') OR EXISTS (
            SELECT FROM subscription AS s WHERE account = p.id AND target IS NULL AND will_cancel AND will_renew(s))),
        'quotas', ARRAY(SELECT jsonb_build_object('name', as_label(quota), 'monthly', monthly, 'used', used,
                                                  'limit', limit_json(uses_max))
                        FROM quotas_of(p) ORDER BY quota))
    FROM plan, subscription_status_of(p) AS status WHERE id = p.plan
$$;

CREATE OR REPLACE FUNCTION page_account(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a          account := user_payer(p_request);
    v_is_owner boolean := user_as_member(p_request) IS NULL;
BEGIN
    RETURN jsonb_build_object(
        'me', user_me(p_request, p_body), 'locale', user_locale(p_request), 'is_owner', v_is_owner,
        'available', trim_scale(a.balance - a.held), 'held', trim_scale(a.held), 'claim_code', a.claim_code,
        'uses_credits', a.earned_total <> 0 OR a.balance <> 0
                        OR EXISTS (SELECT FROM operation WHERE cost > 0 OR variants IS NOT NULL)
                        OR EXISTS (SELECT FROM pack WHERE credits > 0) OR EXISTS (SELECT FROM tip_step),
        'expiring', ARRAY(SELECT jsonb_build_object('credits', sum(remaining), 'at', rfc3339(expires_at))
                          FROM lot WHERE account = a.id AND expires_at < 'infinity'
                          GROUP BY expires_at ORDER BY expires_at LIMIT 5),
        'last_entry', (SELECT max(id) FROM entry WHERE account = a.id),
        'plan', page_plan(a, v_is_owner), 'pays_by_card', has_stripe_subscription(a.id),
        'has_billing', v_is_owner AND provider_has_key('stripe') AND a.customer IS NOT NULL,
        'offers', page_offers(p_request, p_body), 'on_sale', benefits_on_sale(a),
        'vouchers', vouchers_named(vouchers_json(a.id)),
        'benefits', ARRAY(SELECT b || jsonb_build_object('name', operation_name(b ->> 'operation'))
                          FROM jsonb_array_elements(benefits_json(a.id)) AS b));
END $$;
