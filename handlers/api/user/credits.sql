-- /api/credits, whose replies come in an envelope.

-- A portal link is the application's own word that the account may be shown, so only a token is refused.
CREATE OR REPLACE FUNCTION refuse_without_organization(p_request jsonb) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM refuse(403, 'no_organization', 'the user belongs to no organisation')
    FROM config, user_self(p_request) AS self
    WHERE needs_organization AND p_request ? 'claims' AND self.organization IS NULL
      AND NOT EXISTS (SELECT FROM account WHERE organization = self.id);
END $$;

CREATE OR REPLACE FUNCTION user_keys_create(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT refuse(403, 'keys_off', 'users can make keys only if the catalog has customer_keys: true')
    FROM config WHERE NOT has_customer_keys;
    SELECT refuse_without_organization(p_request);
    SELECT keys_create(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION credits_owner(p_request jsonb) RETURNS account LANGUAGE sql AS $$
    SELECT refuse_without_organization(p_request);
    SELECT user_payer(p_request);
$$;

-- The total is what the month has had to spend: what it used, and what is left.
CREATE OR REPLACE FUNCTION month_usage_json(p account) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object(
        'credits_total', limit_json(available + used), 'credits_used', trim_scale(used),
        'credits_available', limit_json(available),
        'credits_percentage', CASE WHEN available = 'Infinity' THEN 100 WHEN available <= 0 THEN 0
                                   ELSE trim_scale(round(100 * available / (available + used), 2)) END,
        'reset_date', rfc3339(p.month_ends_at), 'plan_tier', p.plan)
    FROM month_used(p) AS used,
         CAST(CASE WHEN is_unlimited(p) THEN 'Infinity' ELSE p.balance - p.held END AS numeric) AS available
$$;

CREATE OR REPLACE FUNCTION user_info(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := credits_owner(p_request);
BEGIN
    RETURN success(month_usage_json(a) || jsonb_build_object('limits', limits)) FROM limits_shown(a, clock_now());
END $$;

-- Apart from the rest, as the application's own nulls must stay.
CREATE OR REPLACE FUNCTION custom_metadata(p entry) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN metadata IS NULL THEN '{}' ELSE jsonb_build_object('custom', metadata) END
    FROM coalesce(p.metadata, (SELECT metadata FROM charge WHERE id = p.charge)) AS metadata
$$;

-- A member sees what the whole organisation spent, but the results and the application's notes only of their own.
CREATE OR REPLACE FUNCTION is_own_entry(p entry, p_member text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_member IS NULL OR p_member = p.member IS TRUE
$$;

CREATE OR REPLACE FUNCTION user_history(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (credits_owner(p_request)).id;
    v_member  text := user_as_member(p_request);
    -- An organisation is no user, so what none of its members did is nobody's.
    v_person  text := CASE WHEN NOT EXISTS (SELECT FROM account WHERE organization = v_account) THEN v_account END;
    v_locale  text := user_locale(p_request);
    v_limit   bigint := least(coalesce(field_whole(p_request -> 'query', 'limit', 1, 1000000000), 50), 100);
    v_offset  bigint := coalesce(field_whole(p_request -> 'query', 'offset', 0, 1000000000), 0);
BEGIN
    RETURN (SELECT success(coalesce(jsonb_agg(jsonb_build_object(
                'id', id, 'organization_id', account, 'user_id', coalesce(member, v_person),
                'amount', trim_scale(amount), 'type', reason, 'description', entry_in_words(e, v_locale),
                'rfx_id', subject, 'created_at', rfc3339(created_at),
                'metadata', jsonb_strip_nulls(jsonb_build_object(
                    'balance_after', trim_scale(balance_after), 'operation', operation, 'job_id', job,
                    'result_urls', (SELECT nullif(job_results(j) -> 'result_urls', '[]') FROM job AS j
                                    WHERE j.id = e.job AND is_own_entry(e, v_member))))
                    || CASE WHEN is_own_entry(e, v_member) THEN custom_metadata(e) ELSE '{}' END)), '[]'))
            FROM (SELECT * FROM entries_before(v_account, NULL, v_offset + v_limit, period_asked(p_request -> 'query'))
                  OFFSET v_offset) AS e)
           || jsonb_build_object('pagination', jsonb_build_object('limit', v_limit, 'offset', v_offset));
END $$;

CREATE OR REPLACE FUNCTION user_regenerations(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a       account := credits_owner(p_request);
    v_limit numeric := coalesce((SELECT free_repeats FROM plan WHERE id = a.plan), 0);
    v       record;
BEGIN
    SELECT coalesce(sum(u.repeats), 0) AS repeats, coalesce(max(u.free_repeats), 0) AS free INTO v
    FROM (SELECT DISTINCT coalesce(counts_as, id) FROM operation WHERE repeat IS NOT NULL) AS o (first_use),
         LATERAL (SELECT count(*) FILTER (WHERE is_repeat), count(*) FILTER (WHERE free_repeat)
                  FROM charges_like(a.id, o.first_use, p_request ->> 'id')) AS u (repeats, free_repeats);
    RETURN success(jsonb_build_object(
        'rfx_id', p_request -> 'id', 'has_free_regeneration', v.free < v_limit,
        'free_regenerations_used', v.free, 'free_regenerations_limit', limit_json(v_limit),
        'regeneration_count', v.repeats, 'plan_tier', a.plan,
        'message', say(user_locale(p_request), CASE WHEN v_limit = 'Infinity' THEN 'repeats_unlimited'
                                                    WHEN v.free < v_limit THEN 'repeats_left' ELSE 'repeats_none' END,
                       jsonb_build_object('remaining', limit_json(v_limit - v.free)))));
END $$;

CREATE OR REPLACE FUNCTION user_spend(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    o operation;
    u use;
    d decision;
BEGIN
    PERFORM refuse_without_organization(p_request);
    o := public_operation(p_body);
    u := user_use(p_request, p_body, o);
    u.params := (request_or_refuse(user_request(o, field_object(p_body, 'params'), NULL))).params;
    d := use_charge(u);
    -- Raising this undoes the charge.
    IF (d.charge).cost <> field_number(p_body, 'cost', 0, credits_max()) THEN
        PERFORM refuse(409, 'price_changed', format('this now costs %s credits', trim_scale((d.charge).cost)),
                       jsonb_build_object('cost', trim_scale((d.charge).cost)));
    END IF;
    RETURN use_answer(d, success(charge_reply(d)));
END $$;

CREATE OR REPLACE FUNCTION user_redeem(p_request jsonb, p_body jsonb) RETURNS answer LANGUAGE plpgsql AS $$
DECLARE
    v answer := redemption_answer((credits_owner(p_request)).id, p_request ->> 'user', p_body);
BEGIN
    v.reply := CASE WHEN v.reply IS NOT NULL THEN success(v.reply) END;
    RETURN v;
END $$;
