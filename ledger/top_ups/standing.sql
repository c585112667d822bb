-- How an account's top-up stands, as its user and the application are told.

CREATE OR REPLACE FUNCTION pause_standing(p_reason text) RETURNS standing LANGUAGE sql IMMUTABLE AS $$
    SELECT creditd.stands('top_up_' || p_reason, CASE WHEN p_reason IN ('dispute', 'price_changed', 'unconfirmed')
                                                      THEN 'agree' ELSE 'change_card' END)
$$;

CREATE OR REPLACE FUNCTION decline_standing(p_account text) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT stands('top_up_declined', 'change_card', jsonb_build_object('date', moment_value(created_at)))
    FROM top_up_attempt WHERE account = p_account AND state = 'failed' AND reason <> 'withdrawn'
    ORDER BY created_at DESC LIMIT 1
$$;

-- p_latest is the account's latest attempt, if it has had one.
CREATE OR REPLACE FUNCTION top_up_reason(g top_up_agreement, p_latest top_up_attempt, p_used bigint) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(CASE WHEN p_latest.state = 'open' AND p_latest.tries > 0 THEN 'outcome_unknown' END,
                    g.paused_for,
                    CASE WHEN p_latest.state = 'unknown' AND g.id IS NULL THEN 'outcome_unknown' END,
                    CASE WHEN g.card IS NOT NULL AND p_used >= g.max_per_month THEN 'cap_reached' END)
$$;

-- A provider's page lasts a day.
CREATE OR REPLACE FUNCTION agreement_page(g top_up_agreement) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT g.url WHERE g.asked_at > clock_now() - seconds(86400)
$$;

CREATE OR REPLACE FUNCTION top_up_standing(g top_up_agreement, p_latest top_up_attempt, p_reason text)
RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p_reason = 'outcome_unknown' THEN stands('top_up_outcome_unknown')
        WHEN g.id IS NULL THEN NULL
        WHEN g.paused_for IS NOT NULL THEN pause_standing(g.paused_for)
        WHEN g.agreed_at IS NULL THEN stands('top_up_needs_card', 'change_card')
        WHEN g.card IS NULL THEN stands('top_up_saving_card')
        WHEN p_latest.state = 'open' THEN stands('top_up_charging')
        WHEN NOT agreement_covers_pack(g) THEN pause_standing('price_changed')
        WHEN EXISTS (SELECT FROM pack, account AS a
                     WHERE (pack.id, a.id) = (g.pack, g.account) AND plans_lacked(plans, a.plan) IS NOT NULL)
        THEN stands('top_up_plan_required', 'agree')
        WHEN g.failures > 0 THEN decline_standing(g.account)
        WHEN agreement_page(agreement_asked(g.account)) IS NOT NULL THEN stands('top_up_change_waits', 'continue')
        WHEN p_reason = 'cap_reached' THEN stands('top_up_cap_reached', 'agree', jsonb_build_object(
            'date', day_value(add_months(calendar_month(clock_now()), 1))))
        ELSE stands('top_up_on') END
$$;

-- g is the agreement to show, which may be NULL.
CREATE OR REPLACE FUNCTION top_up_json(p_account text, g top_up_agreement) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'account', p_account, 'state', agreement_state(g), 'pack', g.pack, 'below', trim_scale(g.below),
        'max_per_month', g.max_per_month, 'amount', g.amount, 'currency', g.currency,
        'url', agreement_page(agreement_asked(p_account)), 'agreed_at', rfc3339(g.agreed_at),
        'used_this_month', used, 'reason', reason,
        'standing', standing_json(top_up_standing(g, latest, reason), locale_of(p_account)))
    FROM attempts_this_month(p_account) AS used,
         (SELECT (SELECT t FROM top_up_attempt AS t WHERE account = p_account ORDER BY created_at DESC LIMIT 1))
             AS attempt (latest),
         top_up_reason(g, latest, used) AS reason
$$;

CREATE OR REPLACE FUNCTION top_up_json(p_account text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT top_up_json(p_account, agreement_of(p_account))
$$;
