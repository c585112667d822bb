-- /v1/accounts and what hangs from it.

CREATE OR REPLACE FUNCTION v1_account_get(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := account_read(p_request ->> 'account');
BEGIN
    RETURN account_json(a);
END $$;

CREATE OR REPLACE FUNCTION accounts_asked(p_request jsonb, p_state text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT accounts_page(field_text(query, 'search'), checked_plan(field_text(query, 'plan')), p_state,
                         field_choice(query, 'sort', account_sorts()), field_text(query, 'after', 320),
                         page_limit(p_request))
    FROM jsonb_extract_path(p_request, 'query') AS query
$$;

CREATE OR REPLACE FUNCTION v1_accounts(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT accounts_asked(p_request, NULL)
$$;

CREATE OR REPLACE FUNCTION v1_account_put(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_id     text := checked_identifier('id', p_request ->> 'account');
    v_email  text := field_matching(p_body, 'email', email_pattern(), 'an email address');
    v_locale text := field_choice(p_body, 'locale', ARRAY(SELECT jsonb_object_keys(our_words())));
    v_plan   text := checked_plan(field_text(p_body, 'plan'));
    v_frozen boolean := field_boolean(p_body, 'frozen');
    v_guest  boolean := field_boolean(p_body, 'guest');
    a        account;
BEGIN
    PERFORM only_fields(p_body, '{email,plan,plan_until,locale,first_name,last_name,profile_image_url,frozen,guest}');
    PERFORM inbox_lock(false) WHERE p_body ? 'email';
    PERFORM account_open(v_id, v_plan, v_guest IS TRUE);
    a := account_lock_to_give(v_id);
    PERFORM account_set_email(a, v_email) WHERE p_body ? 'email';
    PERFORM plan_assign(a, CASE WHEN p_body ? 'plan' THEN v_plan WHEN a.has_next_plan THEN a.next_assigned_plan
                                ELSE a.assigned_plan END, field_time(p_body, 'plan_until'))
    WHERE p_body ?| '{plan,plan_until}';
    UPDATE account SET locale = v_locale WHERE id = v_id AND p_body ? 'locale';
    UPDATE account SET is_frozen = v_frozen WHERE id = v_id AND is_frozen <> v_frozen;
    PERFORM profile_update(v_id, p_body);
    PERFORM guest_sign_up(a) WHERE NOT v_guest;
    PERFORM welcome_give(id, CASE WHEN NOT email_is_from_payment THEN email END)
    FROM account WHERE id = v_id AND awaits_welcome;
    RETURN v1_account_get(p_request, p_body);
END $$;

CREATE OR REPLACE FUNCTION v1_entries(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (account_read(p_request ->> 'account')).id;
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(entry_json(e)), array_agg(id), v_limit)
            FROM entries_before(v_account, v_after, v_limit + 1, period_asked(p_request -> 'query')) AS e);
END $$;

CREATE OR REPLACE FUNCTION v1_grant(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_note text := field_text(p_body, 'note', 2000);
    e      entry;
BEGIN
    IF p_body ->> 'award' IS NOT NULL THEN
        PERFORM only_fields(jsonb_strip_nulls(p_body), '{award,subject,note,metadata}');
        e := grant_award(p_request ->> 'account', field_text(p_body, 'award'), field_text(p_body, 'subject'),
                         v_note, p_body -> 'metadata', p_request ->> 'operator');
    ELSE
        PERFORM only_fields(jsonb_strip_nulls(p_body), '{credits,reason,expires_at,note,metadata}');
        e := grant_manual(p_request ->> 'account',
                          field_number(p_body, 'credits', -credits_max(), credits_max()),
                          field_text(p_body, 'reason'), field_time(p_body, 'expires_at'), v_note,
                          p_request ->> 'operator', p_body -> 'metadata');
    END IF;
    RETURN entry_json(e);
END $$;

CREATE OR REPLACE FUNCTION v1_redemption(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE sql AS $$
    SELECT redemption_answer(p_request ->> 'account', p_request ->> 'account', p_body)
$$;

CREATE OR REPLACE FUNCTION v1_merge(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{from}');
    SELECT accounts_merge(p_request ->> 'account', field_required(p_body, 'from'));
    SELECT v1_account_get(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION v1_quota_reset(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (account_lock(p_request ->> 'account')).id;
    v_quotas  text[] := (SELECT array_agg(name)
                         FROM jsonb_array_elements_text(field_texts(p_body, 'quotas')) AS name);
BEGIN
    PERFORM only_fields(p_body, '{quotas}');
    PERFORM refuse_field('quotas', format('has %s, which no plan has', to_json(name)))
    FROM unnest(v_quotas) AS name WHERE NOT EXISTS (SELECT FROM plan_limit WHERE (measure, quota) = ('uses', name));
    PERFORM quotas_reset(v_account, v_quotas) WHERE p_body -> 'quotas' IS DISTINCT FROM '[]';
    RETURN v1_account_get(p_request, p_body);
END $$;

CREATE OR REPLACE FUNCTION v1_members(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (account_read(p_request ->> 'account')).id;
BEGIN
    RETURN (SELECT jsonb_build_object('next', NULL, 'data', coalesce(
                       jsonb_agg(jsonb_build_object('id', id, 'email', email, 'credits_per_month', member_cap_of(id))
                                 ORDER BY id), '[]'))
            FROM account WHERE organization = v_account);
END $$;

CREATE OR REPLACE FUNCTION v1_member_put(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{credits_per_month}');
    SELECT member_add(p_request ->> 'account', p_request ->> 'member');
    SELECT member_set_cap(p_request ->> 'member', field_number(p_body, 'credits_per_month', 0, credits_max()))
    WHERE p_body ? 'credits_per_month';
    SELECT jsonb_build_object('id', p_request -> 'member', 'organization', p_request -> 'account',
                              'credits_per_month', member_cap_of(p_request ->> 'member'));
$$;

CREATE OR REPLACE FUNCTION v1_member_delete(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT member_remove(p_request ->> 'account', p_request ->> 'member');
    SELECT jsonb_build_object('id', p_request -> 'member', 'organization', NULL);
$$;

CREATE OR REPLACE FUNCTION v1_portal_link(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}');
    SELECT jsonb_build_object('url', (p_request ->> 'public_url') || '/account/enter?token=' || token,
                              'expires_at', rfc3339(clock_now() + session_life('link')))
    FROM account_read(p_request ->> 'account') AS a, session_open('link', a.id) AS token;
$$;
