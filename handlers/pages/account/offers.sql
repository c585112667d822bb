-- What the account page and the price list offer for money.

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
