-- What the account page and the price list offer for money.

CREATE OR REPLACE FUNCTION sells_by_card(p_pack text, p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM checkout_prices(p_pack, p_plan))
$$;

CREATE OR REPLACE FUNCTION page_offers(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'locale', locale,
        'shop', (SELECT jsonb_build_object('title', title, 'url', url) FROM shops() ORDER BY url LIMIT 1),
        'tips', ARRAY(SELECT to_jsonb(t) FROM tip_step AS t ORDER BY currency, amount),
        'packs', ARRAY(
            SELECT jsonb_build_object(
                'id', id, 'name', shown_name(id, name), 'credits', credits, 'price', price,
                'lasts_s', extract(epoch FROM expires_after), 'lasts_months', duration_months(expires_after),
                'resets_quotas', resets_quotas,
                'by_card', sells_by_card(id, NULL),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', pack_url, 'item', bare_id(code))
                            FROM shops() JOIN product ON prefix_of(code) = pack_code WHERE pack = k.id LIMIT 1))
            FROM pack AS k ORDER BY place),
        'plans', ARRAY(
            SELECT jsonb_build_object(
                'id', id, 'name', shown_name(id, name), 'credits', limit_json(credits_per_month),
                'price', price, 'features', features, 'by_card', sells_by_card(NULL, id),
                'per_seat', per_seat, 'trial_days', trial_days,
                'intervals', ARRAY(SELECT DISTINCT billing_interval FROM checkout_prices(NULL, id) ORDER BY 1),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', url)
                            FROM shops() JOIN product ON prefix_of(code) = plan_code WHERE plan = p.id LIMIT 1),
                'quotas', ARRAY(SELECT jsonb_build_object('name', as_label(quota), 'monthly', monthly,
                                                          'limit', limit_json(uses_max))
                                FROM plan_quota WHERE plan = p.id ORDER BY quota))
            FROM plan AS p ORDER BY place))
    FROM config
$$;
