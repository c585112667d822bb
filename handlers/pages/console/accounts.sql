-- An account's page in the console. Each change is made by the API's own handler.

-- The one account that the operator means by an id, an email or a claim code.
CREATE OR REPLACE FUNCTION account_named(p_body jsonb) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_name  text := btrim(field_required(p_body, 'account'));
    v_found text[] := accounts_called(v_name);
BEGIN
    IF v_found = '{}' THEN
        PERFORM refuse(404, 'not_found', format('no account has the email or id %s', to_json(v_name)),
                       '{"field": "account"}');
    ELSIF cardinality(v_found) > 1 THEN
        PERFORM refuse(409, 'ambiguous_account', format('several accounts have that email: give one of %s',
                                                        array_to_string(v_found[:10], ', ')), '{"field": "account"}');
    END IF;
    RETURN v_found[1];
END $$;

-- Where credits go that are meant for that account. A member can spend only their organisation's.
CREATE OR REPLACE FUNCTION account_meant(p_body jsonb) RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(organization, id) FROM account_named(p_body) AS named JOIN account ON id = named
$$;

CREATE OR REPLACE FUNCTION console_accounts(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT accounts_asked(p_request, field_choice(p_request -> 'query', 'state', '{frozen,in_debt}'))
$$;

CREATE OR REPLACE FUNCTION members_page(p_account text, p_after text, p_limit integer) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'data', coalesce((array_agg(jsonb_build_object('id', id, 'email', email, 'credits_per_month', member_cap_of(id))
                                    ORDER BY id))[:p_limit], '{}'),
        'next', CASE WHEN count(*) > p_limit THEN (array_agg(id ORDER BY id))[p_limit] END)
    FROM (SELECT id, email FROM account WHERE organization = p_account AND id > coalesce(p_after, '')
          ORDER BY id LIMIT p_limit + 1) AS members
$$;

CREATE OR REPLACE FUNCTION console_account(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    c_rows  CONSTANT integer := 10;
    v_query jsonb := p_request -> 'query';
    a       account := account_read(p_request ->> 'account');
BEGIN
    RETURN jsonb_build_object(
        'account', account_json(a),
        'plan_names', (SELECT coalesce(jsonb_object_agg(id, shown_name('plans', id)), '{}') FROM plan),
        'has_awards', EXISTS (SELECT FROM award),
        'can_sell', providers_able('checkout_code') <> '{}',
        'has_portal', providers_able('has_portal') <> '{}',
        'assigned_plan', CASE WHEN a.has_next_plan THEN a.next_assigned_plan ELSE a.assigned_plan END,
        'subscriptions', ARRAY(
            SELECT jsonb_build_object('id', id, 'provider', prefix_of(id), 'renews', will_renew(s),
                                      'until', rfc3339(coalesce(period_ends_at, in_force_until)))
            FROM subscriptions_to_cancel(a.id) AS s ORDER BY place),
        'can_cancel', EXISTS (SELECT FROM subscriptions_to_cancel(a.id) AS s WHERE will_renew(s))
                      OR is_above_default(a.assigned_plan) AND a.plan_if_resumed IS NULL,
        'can_resume', EXISTS (SELECT FROM subscriptions_to_resume(a.id)) OR can_resume_assigned_plan(a, false),
        'top_up', (SELECT jsonb_build_object('pack', pack, 'below', below)
                   FROM agreement_of(a.id) WHERE id IS NOT NULL),
        'overage', (SELECT jsonb_build_object('limit', credits_max, 'price', price, 'currency', currency)
                    FROM overage_agreement WHERE account = a.id),
        'customers', v1_customers(p_request, '{}') -> 'data',
        'members', members_page(a.id, field_text(v_query, 'members_after'), c_rows),
        'keys', keys_list(jsonb_build_object('account', a.id, 'query', jsonb_build_object(
            'limit', c_rows, 'after', v_query -> 'keys_after')), '{}'));
END $$;

-- What the forms offer. An operator may give what is hidden from buyers.
CREATE OR REPLACE FUNCTION console_catalog(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'packs', ARRAY(SELECT jsonb_build_object('id', id, 'name', shown_name('packs', id), 'credits', credits)
                       FROM pack ORDER BY place),
        'plans', ARRAY(SELECT jsonb_build_object('id', id, 'name', shown_name('plans', id))
                       FROM plan WHERE NOT is_dropped ORDER BY place),
        'operations', ARRAY(SELECT jsonb_build_object('id', id, 'name', shown_name('operations', id))
                            FROM operation ORDER BY place),
        'awards', ARRAY(SELECT jsonb_build_object('id', id, 'credits', credits) FROM award ORDER BY place),
        'billers', ARRAY(SELECT key FROM config, jsonb_each(providers) WHERE value @> '{"has_portal": true}'),
        'tips', ARRAY(SELECT to_jsonb(t) FROM tip_step AS t ORDER BY currency, amount),
        'currency', coalesce((SELECT min(currency) FROM tip_step),
                             (SELECT min(currency) FROM pack, jsonb_object_keys(price) AS currency)))
$$;

-- The API would open an account that does not exist, and would take any of its fields.
CREATE OR REPLACE FUNCTION account_change(p_request jsonb, p_body jsonb, p_fields text[]) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, p_fields);
    SELECT refuse_missing('account', named) FROM jsonb_extract_path_text(p_request, 'account') AS named
    WHERE NOT EXISTS (SELECT FROM account WHERE id = named);
    SELECT v1_account_put(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION console_profile_edit(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT account_change(p_request, p_body, '{email,first_name,last_name}')
$$;

CREATE OR REPLACE FUNCTION console_plan_change(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT account_change(p_request, p_body, '{plan,plan_until}')
$$;

CREATE OR REPLACE FUNCTION console_freeze(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}');
    SELECT account_change(p_request, '{"frozen": true}', '{frozen}');
$$;

CREATE OR REPLACE FUNCTION console_unfreeze(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}');
    SELECT account_change(p_request, '{"frozen": false}', '{frozen}');
$$;

CREATE OR REPLACE FUNCTION console_member_put(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_member_put(p_request || jsonb_build_object('member', account_named(p_body)), p_body - 'account')
$$;

-- The customer is in the body, so that the record has it. The reply names the account, so that erasure finds it.
CREATE OR REPLACE FUNCTION request_for_customer(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{provider,customer}');
    SELECT p_request || jsonb_build_object('provider', field_required(p_body, 'provider'),
                                           'customer', btrim(field_required(p_body, 'customer')));
$$;

CREATE OR REPLACE FUNCTION console_customer_put(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_customer_put(request_for_customer(p_request, p_body), '{}')
           || jsonb_build_object('account', p_request -> 'account')
$$;

CREATE OR REPLACE FUNCTION console_customer_delete(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_customer_delete(request_for_customer(p_request, p_body), '{}')
           || jsonb_build_object('account', p_request -> 'account')
$$;
