-- What the account page and the price list offer for money.

CREATE OR REPLACE FUNCTION sells_by_card(p_pack text, p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM checkout_prices(p_pack, p_plan))
$$;

-- Whether the provider that would make the plan's Checkout takes a trial's length from us.
CREATE OR REPLACE FUNCTION checkout_sets_trial(p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT provider = ANY (providers_able('sets_trials')) FROM config, checkout_prices(NULL, p_plan) WITH ORDINALITY
    ORDER BY provider IS DISTINCT FROM checkout ->> 'provider', billing_interval = 'year', ordinality LIMIT 1
$$;

CREATE OR REPLACE FUNCTION offers_json(p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'locale', p_locale,
        'shop', (SELECT jsonb_build_object('title', title, 'url', url) FROM shops() ORDER BY url LIMIT 1),
        'tips', ARRAY(SELECT to_jsonb(t) FROM tip_step AS t ORDER BY currency, amount),
        'packs', ARRAY(
            SELECT shown_item('packs', id, p_locale) || jsonb_build_object(
                'credits', credits, 'price', price,
                'lasts_s', extract(epoch FROM expires_after), 'lasts_months', duration_months(expires_after),
                'resets_quotas', resets_quotas,
                'by_card', sells_by_card(id, NULL),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', pack_url, 'item', bare_id(code))
                            FROM shops() JOIN product ON prefix_of(code) = pack_code
                            WHERE pack = k.id AND NOT is_dropped ORDER BY place LIMIT 1))
            FROM pack AS k WHERE NOT is_hidden ORDER BY place),
        'plans', ARRAY(
            SELECT shown_item('plans', id, p_locale) || jsonb_build_object(
                'credits', limit_json(credits_per_month), 'credits_per_day', credits_per_day,
                'price', price, 'price_per_year', price_per_year,
                'features', each_in_language(features, p_locale), 'by_card', sells_by_card(NULL, id),
                'per_seat', per_seat, 'trial_days', CASE WHEN checkout_sets_trial(id) THEN trial_days END,
                'intervals', ARRAY(SELECT DISTINCT billing_interval FROM checkout_prices(NULL, id) ORDER BY 1),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', url)
                            FROM shops() JOIN product ON prefix_of(code) = plan_code
                            WHERE plan = p.id AND NOT is_dropped LIMIT 1),
                'quotas', ARRAY(SELECT jsonb_build_object('name', shown_name('quotas', quota, p_locale),
                                                          'monthly', monthly, 'limit', limit_json(uses_max))
                                FROM plan_quota WHERE plan = p.id ORDER BY quota))
            FROM plan AS p WHERE NOT is_hidden ORDER BY place))
$$;

-- The public page also tells how credits are earned and what they buy. It is in the catalog's language.
CREATE OR REPLACE FUNCTION page_offers(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT offers_json(locale) || jsonb_build_object(
        'welcome_credits', welcome_credits,
        'awards', ARRAY(SELECT shown_item('awards', id, locale) || jsonb_build_object('credits', credits)
                        FROM award ORDER BY place),
        'bonuses', ARRAY(SELECT jsonb_build_object('at', spent, 'credits', credits,
                                                   'voucher', shown_name('operations', voucher, locale))
                         FROM spend_bonus ORDER BY spent),
        'operations', ARRAY(
            SELECT benefit_json(o, locale) || jsonb_build_object(
                'cost', CASE WHEN NOT pricing ? 'quantities'
                             THEN (request_price(o, NULL, NULL, provider_of(o))).cost END,
                'is_on_offer', offered IS NULL OR in_season(offered, clock_now()))
            FROM operation AS o WHERE public ORDER BY place),
        'faq', ARRAY(SELECT jsonb_build_object('question', in_language(item -> 'question'),
                                               'answer', in_language(item -> 'answer'))
                     FROM jsonb_array_elements(faq) AS item))
    FROM config
$$;
