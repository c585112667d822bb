-- /api/credits, whose replies come in an envelope.

-- The total is what the month has had to spend: what it used, and what is left.
CREATE OR REPLACE FUNCTION month_usage_json(p account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'credits_total', limit_json(available + used), 'credits_used', trim_scale(used),
        'credits_available', limit_json(available),
        'credits_percentage', CASE WHEN available = 'Infinity' THEN 100 WHEN available <= 0 THEN 0
                                   ELSE trim_scale(round(100 * available / (available + used), 2)) END,
        'reset_date', rfc3339(p.month_ends_at), 'plan_tier', p.plan)
    FROM (SELECT coalesce(sum(cost), 0) FROM charge
          WHERE account = p.id AND state <> 'returned'
            AND created_at >= coalesce(p.month_starts_at, calendar_month(clock_now()))) AS month (used),
         coalesce((SELECT credits_per_month FROM plan WHERE id = p.plan AND credits_per_month = 'Infinity'),
                  p.balance - p.held) AS available
$$;

CREATE OR REPLACE FUNCTION user_info(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := user_payer(p_request);
BEGIN
    RETURN success(month_usage_json(a));
END $$;

CREATE OR REPLACE FUNCTION user_history(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (user_payer(p_request)).id;
    v_member  text := user_as_member(p_request);
    v_limit   bigint := least(coalesce(field_whole(p_request -> 'query', 'limit', 1, 1000000000), 50), 100);
    v_offset  bigint := coalesce(field_whole(p_request -> 'query', 'offset', 0, 1000000000), 0);
BEGIN
    RETURN (SELECT success(coalesce(jsonb_agg(jsonb_build_object(
                'id', id, 'organization_id', account, 'user_id', coalesce(member, account),
                'amount', trim_scale(amount), 'type', reason, 'description', entry_in_words(e, p_request),
                'rfx_id', subject, 'created_at', rfc3339(created_at),
                'metadata', jsonb_strip_nulls(jsonb_build_object(
                    'balance_after', trim_scale(balance_after), 'operation', operation, 'job_id', job,
                    'result_urls', (SELECT result_urls FROM job AS j
                                    WHERE j.id = e.job
                                      AND (v_member IS NULL OR v_member = e.member)))))), '[]'))
            FROM (SELECT * FROM entry WHERE account = v_account
                  ORDER BY id DESC LIMIT v_limit OFFSET v_offset) AS e)
           || jsonb_build_object('pagination', jsonb_build_object('limit', v_limit, 'offset', v_offset));
END $$;

CREATE OR REPLACE FUNCTION user_regenerations(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a       account := user_payer(p_request);
    v_limit numeric := coalesce((SELECT free_repeats FROM plan WHERE id = a.plan), 0);
    v       record;
BEGIN
    SELECT coalesce(sum(u.repeats), 0) AS repeats, coalesce(max(u.free_repeats), 0) AS free INTO v
    FROM (SELECT DISTINCT coalesce(counts_as, id) FROM operation WHERE repeat IS NOT NULL) AS o (first_use),
         subject_uses(a.id, o.first_use, p_request ->> 'id') AS u;
    RETURN success(jsonb_build_object(
        'rfx_id', p_request -> 'id', 'has_free_regeneration', v.free < v_limit,
        'free_regenerations_used', v.free, 'free_regenerations_limit', limit_json(v_limit),
        'regeneration_count', v.repeats, 'plan_tier', a.plan,
        'message', CASE WHEN v_limit = 'Infinity' THEN say(p_request, 'repeats_unlimited')
                        WHEN v.free < v_limit THEN say(p_request, 'repeats_left', (v_limit - v.free)::text)
                        ELSE say(p_request, 'repeats_none') END));
END $$;

CREATE OR REPLACE FUNCTION user_spend(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT success(charge_make((user_payer(p_request)).id, o.id,
                               with_quantity_floor(field_object(p_body, 'params'), o),
                               field_text(p_body, 'subject'), user_as_member(p_request), false))
    FROM public_operation(p_body) AS o
$$;
