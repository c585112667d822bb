-- How a user's plan, their payment under way and their share of an organisation's credits stand.

-- NULL for a user who is no member, or has no cap.
CREATE OR REPLACE FUNCTION member_tally(a account, p_member text) RETURNS tally LANGUAGE sql STABLE AS $$
    SELECT tally_of(a.id, 'member:' || member, 'credits', 'month', credits_per_month, clock_now())
    FROM member_cap WHERE member = p_member
$$;

CREATE OR REPLACE FUNCTION member_standing(a account, p_member text) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT stands(CASE WHEN used < ceiling THEN 'member_within_limit' ELSE 'member_limit_reached' END, NULL,
                  jsonb_build_object('limit', trim_scale(ceiling), 'left', trim_scale(greatest(ceiling - used, 0)),
                                     'date', day_value(tally_resets_at(t, a))))
    FROM member_tally(a, p_member) AS t WHERE ceiling < 'Infinity'
$$;

-- A member can mend nothing about the plan, and is not told to.
CREATE OR REPLACE FUNCTION standing_for_member(p standing) RETURNS standing LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p.action = 'billing' THEN creditd.stands('plan_needs_owner')
                WHEN NOT p.code ^@ 'plan_trial' THEN creditd.stands(p.code, NULL, p.facts) END
$$;

CREATE OR REPLACE FUNCTION user_standings(p_self account, p_payer account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'plan', standing_json(CASE WHEN member IS NULL THEN plan ELSE standing_for_member(plan) END, locale),
        'payment', standing_json(payment_standing(p_self.id, p_payer.id), locale),
        'member', standing_json(member_standing(p_payer, member), locale))
    FROM account_locale(p_self) AS locale, nullif(p_self.id, p_payer.id) AS member,
         plan_standing(p_payer, locale) AS plan
$$;
