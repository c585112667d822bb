-- What the account page offers for credits.

CREATE OR REPLACE FUNCTION vouchers_named(p_counts jsonb, p_locale text) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_build_object('name', shown_name('operations', key, p_locale), 'count', value)
                 FROM jsonb_each(p_counts) ORDER BY key)
$$;

-- Whether it has a price with no params. Only the application has a quantity or a subject to give.
CREATE OR REPLACE FUNCTION is_one_click(p operation) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT NOT p.needs_subject AND NOT p.pricing ? 'quantities' AND (user_request(p, NULL, NULL)).refusal IS NULL
           AND (request_price(p, NULL, NULL, NULL)).cost IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION benefit_json(o operation, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT shown_item('operations', o.id, p_locale) || jsonb_build_object(
        'lasts_s', limit_json(o.lasts_s), 'lasts_months', duration_months(o.lasts),
        'stock_left', nullif(stock_left(o, clock_now()), 'Infinity'), 'bundle', vouchers_named(o.bundle, p_locale))
$$;

-- The names of a bundle's parts that the account has for good already, so that their vouchers would buy nothing.
CREATE OR REPLACE FUNCTION bundle_parts_owned(p_account text, p_bundle jsonb, p_locale text) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT shown_name('operations', id, p_locale)
                 FROM operation AS o, jsonb_populate_record(NULL::use, jsonb_build_object('account', p_account)) AS u
                 WHERE CASE WHEN p_bundle ? id AND NOT needs_subject
                            THEN (benefit_refusal(o, charge_unpriced(u, o, clock_now()))).code = 'already_owned' END
                 ORDER BY place)
$$;

-- What one click can buy, as it would be charged now.
CREATE OR REPLACE FUNCTION benefits_on_sale(p account, p_member text, p_locale text) RETURNS jsonb[]
LANGUAGE sql AS $$
    SELECT ARRAY(
        SELECT benefit_json(o, p_locale) || jsonb_build_object(
            'cost', (q.charge).cost, 'by_voucher', (q.charge).by_voucher, 'refusal', (q.refusal).code,
            'owned', bundle_parts_owned(p.id, (o).bundle, p_locale))
        FROM (SELECT o FROM operation AS o WHERE public AND provider IS NULL AND is_one_click(o) OFFSET 0) AS offered,
             use_quote(jsonb_populate_record(NULL::use, jsonb_build_object('member', p_member)), p, o) AS q
        ORDER BY (o).place)
$$;

-- The next bonus of the calendar month, and how much of the way to it has been spent.
CREATE OR REPLACE FUNCTION next_bonus(p_account text, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('at', spent, 'credits', credits, 'voucher', shown_name('operations', voucher, p_locale),
                              'spent', (SELECT trim_scale(coalesce(sum(credits), 0))
                                        FROM month_usage(p_account, clock_now())))
    FROM spend_bonus
    WHERE NOT EXISTS (SELECT FROM one_time_grant
                      WHERE (account, key) = (p_account, bonus_key(clock_now(), spent)) OFFSET 0)
    ORDER BY spent LIMIT 1
$$;

CREATE OR REPLACE FUNCTION spend_beside_average(p_account text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('average', credits, 'own', coalesce((SELECT credits FROM spent_in_30_days(p_account)), 0))
    FROM average_spend, config WHERE shows_average_spend
$$;
