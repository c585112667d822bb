-- What the account page and the price list offer for money.

CREATE OR REPLACE FUNCTION sells_by_card(p_pack text, p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM checkout_prices(p_pack, p_plan))
$$;

-- Whether the provider that would make the plan's Checkout takes a trial's length from us.
CREATE OR REPLACE FUNCTION checkout_sets_trial(p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT provider = ANY (providers_able('sets_trials')) FROM config, checkout_prices(NULL, p_plan) WITH ORDINALITY
    ORDER BY provider IS DISTINCT FROM checkout ->> 'provider', billing_interval = 'year', ordinality LIMIT 1
$$;

CREATE OR REPLACE FUNCTION page_limit_json(p_kind text, p_quota text, p_per text, p_ceiling numeric, p_locale text)
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('kind', replace(p_kind, 'price', 'credits'), 'limit', limit_json(p_ceiling),
                              'name', shown_name('quotas', nullif(p_quota, ''), p_locale), 'per', nullif(p_per, ''),
                              'per_s', extract(epoch FROM window_length(p_per)))
$$;

CREATE OR REPLACE FUNCTION plan_contents_json(p plan, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'limits', ARRAY(SELECT page_limit_json('daily_credits', '', 'month', p.daily_credits_per_month, p_locale)
                        WHERE p.daily_credits_per_month IS NOT NULL)
                  || ARRAY(SELECT page_limit_json(measure::text, quota, per, ceiling, p_locale) FROM plan_limit
                           WHERE plan = p.id ORDER BY measure <> 'price', measure, quota, ceiling),
        'requests_per_minute', nullif(p.requests_per_minute, 'Infinity'),
        'includes', ARRAY(SELECT shown_name('operations', id, p_locale) FROM operation WHERE pricing -> 'plans' ? p.id
                          ORDER BY place),
        'entitlements', ARRAY(
            SELECT jsonb_build_object('name', shown_name('entitlements', key, p_locale), 'value', value)
            FROM jsonb_each(p.entitlements) WHERE value <> 'false' ORDER BY key),
        'overage', p.overage_price)
$$;

-- p_plan is the reader's, if they have one.
CREATE OR REPLACE FUNCTION offers_json(p_locale text, p_plan text DEFAULT NULL) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'locale', p_locale, 'product', product_json(p_locale),
        'shop', (SELECT jsonb_build_object('title', title, 'url', url) FROM shops() ORDER BY url LIMIT 1),
        'tips', ARRAY(SELECT to_jsonb(t) FROM tip_step AS t ORDER BY currency, amount),
        'packs', ARRAY(
            SELECT shown_item('packs', id, p_locale) || jsonb_build_object(
                'credits', credits, 'price', price, 'terms', terms_digest(id, NULL),
                'lasts_s', extract(epoch FROM expires_after), 'lasts_months', duration_months(expires_after),
                'resets_quotas', resets_quotas,
                'needs_plans', CASE WHEN plans_lacked(plans, p_plan) IS NOT NULL THEN ARRAY(
                    SELECT shown_name('plans', id, p_locale) FROM plan WHERE plans ? id AND NOT is_hidden
                    ORDER BY place) END,
                'chosen', (SELECT jsonb_build_object('currency', key, 'per', value,
                                                     'min', min_amount, 'max', max_amount)
                           FROM jsonb_each(per_amount) ORDER BY key <> 'usd', key LIMIT 1),
                'by_card', sells_by_card(id, NULL),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', pack_url, 'item', bare_id(code))
                            FROM shops() JOIN product ON prefix_of(code) = pack_code
                            WHERE pack = k.id AND NOT is_dropped ORDER BY place LIMIT 1))
            FROM pack AS k
            WHERE NOT is_hidden AND (plans_lacked(plans, p_plan) IS NULL
                                     OR EXISTS (SELECT FROM plan WHERE plans ? id AND NOT is_hidden))
            ORDER BY place),
        'plans', ARRAY(
            SELECT shown_item('plans', id, p_locale) || plan_contents_json(p, p_locale) || jsonb_build_object(
                'credits', limit_json(credits_per_month), 'credits_per_day', credits_per_day,
                'price', price, 'price_per_year', price_per_year, 'terms', terms_digest(NULL, id),
                'rollover', limit_json(rollover),
                'features', each_in_language(features, p_locale), 'by_card', sells_by_card(NULL, id),
                'per_seat', per_seat, 'trial_days', CASE WHEN checkout_sets_trial(id) THEN trial_days END,
                'intervals', ARRAY(SELECT DISTINCT billing_interval FROM checkout_prices(NULL, id) ORDER BY 1),
                'in_shop', (SELECT jsonb_build_object('title', title, 'url', url)
                            FROM shops() JOIN product ON prefix_of(code) = plan_code
                            WHERE plan = p.id AND NOT is_dropped LIMIT 1))
            FROM plan AS p WHERE NOT is_hidden ORDER BY place))
$$;

-- What a use costs on a plan, if that needs no params. NULL too if the plan may not use it.
CREATE OR REPLACE FUNCTION listed_cost(o operation, p_plan text) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
DECLARE
    v priced;
BEGIN
    o.pricing := o.pricing || jsonb_build_object('plan', p_plan);
    v := request_price(o, NULL, NULL, provider_of(o));
    RETURN CASE WHEN NOT o.pricing ? 'quantities' AND v.plans IS NULL THEN v.cost END;
END $$;

-- For an operation whose price or use depends on the plan: each plan that may use it.
CREATE OR REPLACE FUNCTION costs_by_plan(o operation, p_locale text) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_build_object('plan', shown_name('plans', id, p_locale), 'cost', listed_cost(o, id))
                 FROM plan WHERE o.pricing ? 'by_plan' AND NOT is_hidden
                             AND plans_lacked(o.pricing -> 'plans', id) IS NULL ORDER BY place)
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
                'cost', CASE WHEN variants @? '$[*].plans' IS NOT TRUE THEN listed_cost(o, NULL) END,
                'by_plan', costs_by_plan(o, locale), 'needs_plan', pricing ? 'plans',
                'is_on_offer', offered IS NULL OR in_season(offered, clock_now()))
            FROM operation AS o WHERE public ORDER BY place),
        'faq', ARRAY(SELECT jsonb_build_object('question', in_language(item -> 'question'),
                                               'answer', in_language(item -> 'answer'))
                     FROM jsonb_array_elements(faq) AS item))
    FROM config
$$;
