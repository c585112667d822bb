-- What /api says to people, in their language.

CREATE OR REPLACE FUNCTION user_locale(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT locale_of(p_request ->> 'user')
$$;

-- Some codes have a narrower message. It gives way to the catalog's wording of the plain one for a quota.
CREATE OR REPLACE FUNCTION refusal_message_key(p refusal, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.fields @> '{"field": "code"}' AND our_message('code_' || p.code, p_locale) IS NOT NULL
                THEN 'code_' || p.code
                WHEN p.code = 'sign_up_first' AND p.fields ? 'operation' THEN 'sign_up_to_start'
                WHEN p.code = 'cannot_cancel' AND p.fields ? 'retry_after' THEN 'cancel_unconfirmed'
                WHEN p.fields ? 'resuming' THEN 'resume_refused'
                WHEN p.fields ? 'price' THEN 'price_changed'
                WHEN p.fields ? 'overage' THEN 'overage_not_offered'
                WHEN p.code = 'quota_exceeded' AND p.fields @> '{"per": "lifetime"}'
                     AND (catalog_message('quota_exceeded', p_locale) IS NULL
                          OR catalog_message('lifetime_quota_exceeded', p_locale) IS NOT NULL)
                THEN 'lifetime_quota_exceeded'
                WHEN our_message(p.code, p_locale) IS NULL THEN 'other_refusal'
                ELSE p.code END
$$;

CREATE OR REPLACE FUNCTION refusal_in_words(p refusal, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT say(p_locale, refusal_message_key(p, p_locale), coalesce(p.fields, '{}') || jsonb_strip_nulls(
        jsonb_build_object('detail', p.message, 'quota', given_name('quotas', p.fields ->> 'quota', p_locale),
                           'operation', given_name('operations', p.fields ->> 'operation', p_locale))))
$$;

CREATE OR REPLACE FUNCTION success(p_data jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('status', 'success', 'data', p_data)
           || CASE WHEN jsonb_typeof(p_data) = 'array'
                   THEN jsonb_build_object('count', jsonb_array_length(p_data)) ELSE '{}' END
$$;
