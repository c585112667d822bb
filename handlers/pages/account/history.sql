-- The account page's history: the entries, the jobs that came to nothing, and the payments that bought no credits.
-- Only an organisation itself sees who spent, and what it paid.

CREATE OR REPLACE FUNCTION page_payment_json(y payment) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT money_value(y.amount, y.currency) || jsonb_build_object('at', rfc3339(y.paid_at))
$$;

CREATE OR REPLACE FUNCTION page_entry_json(e entry, p_member text, p_locale text) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'description', entry_in_words(e, p_locale), 'amount', trim_scale(e.amount),
        'balance', trim_scale(e.balance_after), 'subject', e.subject, 'item', entry_item_name(e, p_locale),
        'member', CASE WHEN p_member IS NULL THEN usage_key_name('member', e.member) END,
        'paid', (SELECT page_payment_json(y) || jsonb_build_object('is_whole', y.credits = e.amount)
                 FROM entry_payment(e) AS y WHERE p_member IS NULL),
        'result_urls', (SELECT job_results(j) -> 'result_urls' FROM job AS j
                        WHERE j.id = e.job AND e.kind = 'charge' AND is_own_entry(e, p_member)))
$$;

CREATE OR REPLACE FUNCTION jobs_failed(p_account text, p_member text, p_period tstzrange, p_limit bigint)
RETURNS SETOF job LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
DECLARE
    v_state job_state;
BEGIN
    FOREACH v_state IN ARRAY '{failed,expired}'::job_state[] LOOP
        -- As a range, the state can be served by no index but its own.
        RETURN QUERY SELECT * FROM job
                     WHERE account = p_account AND state >= v_state AND state <= v_state AND created_at <@ p_period
                       AND (p_member IS NULL OR member = p_member)
                     ORDER BY state DESC, charge DESC LIMIT p_limit;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION page_history(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (user_payer(p_request)).id;
    v_member  text := user_as_member(p_request);
    v_locale  text := user_locale(p_request);
    v_period  tstzrange := period_asked(p_request -> 'query');
    v_limit   bigint := page_limit(p_request);
    v_lines   jsonb[];
BEGIN
    v_lines := ARRAY(
        SELECT line || jsonb_build_object('at', rfc3339(at))
        FROM (SELECT e.created_at, e.id, page_entry_json(e, v_member, v_locale)
              FROM entries_before(v_account, NULL, v_limit + 1, v_period) AS e
              UNION ALL
              SELECT j.created_at, j.charge, jsonb_build_object(
                  'description', shown_name('operations', j.operation, v_locale),
                  'subject', (SELECT subject FROM charge WHERE id = j.charge),
                  'member', CASE WHEN v_member IS NULL THEN usage_key_name('member', j.member) END,
                  'error', say(v_locale, job_error_code(j) || '_job'))
              FROM jobs_failed(v_account, v_member, v_period, v_limit + 1) AS j
              UNION ALL
              SELECT y.paid_at, 0, jsonb_build_object(
                  'description', CASE WHEN EXISTS (SELECT FROM overage_bill
                                                   WHERE (account, invoice) = (v_account, y.id))
                                      THEN our_words() #> ARRAY[v_locale, 'reasons', 'overage'] END,
                  'paid', page_payment_json(y) || '{"is_whole": true}')
              FROM (SELECT p FROM payment AS p
                    WHERE account = v_account AND v_member IS NULL AND paid_at >= coalesce(lower(v_period), '-infinity')
                      AND paid_at < coalesce(upper(v_period), 'infinity')
                    ORDER BY paid_at DESC LIMIT v_limit + 1) AS newest, LATERAL unnest(ARRAY[p]) AS y
              WHERE y.credits = 0 AND y.amount > 0) AS lines (at, place, line)
        ORDER BY at DESC, place DESC LIMIT v_limit + 1);
    RETURN jsonb_build_object('lines', v_lines[:v_limit], 'has_more', cardinality(v_lines) > v_limit);
END $$;
