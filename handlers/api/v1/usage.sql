-- What was charged and how it was priced, one charge at a time and in total.

CREATE OR REPLACE FUNCTION v1_charge_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_id bigint := path_number(p_request, 'charge');
    c    charge;
BEGIN
    SELECT * INTO c FROM charge WHERE id = v_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('charge', v_id::text);
    END IF;
    c.params := coalesce(c.params, (SELECT params FROM job WHERE id = c.job), '{}');
    RETURN price_working(c.tariff, c.params, c.seller_cost) || jsonb_build_object(
        'id', c.id, 'account', c.account, 'operation', c.operation, 'state', c.state,
        'cost', trim_scale(c.cost + coalesce(c.refunded, 0)),
        'refunded', trim_scale(coalesce(c.refunded, 0)
                               + CASE WHEN c.state = 'returned' AND c.delivered THEN c.cost ELSE 0 END),
        'subject', c.subject, 'member', c.member, 'key', c.customer_key, 'job', c.job, 'is_repeat', c.is_repeat,
        'used_free_repeat', c.free_repeat, 'used_voucher', c.by_voucher, 'metadata', c.metadata,
        'created_at', rfc3339(c.created_at));
END $$;

CREATE OR REPLACE FUNCTION field_usage_by(p_query jsonb) RETURNS text LANGUAGE sql AS $$
    SELECT coalesce(field_matching(p_query, 'by', '^(operation|day|member|key|params\..+)$',
                                   'operation, day, member, key or params.NAME'), 'operation')
$$;

-- With no account in the path, it is over all accounts.
CREATE OR REPLACE FUNCTION v1_usage(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_query   jsonb := p_request -> 'query';
    v_account text := p_request ->> 'account';
    v_until   timestamptz := coalesce(field_time_or_day(v_query, 'until', 1), end_of_today());
    v_from    timestamptz := coalesce(field_time_or_day(v_query, 'from', 0), days_before(v_until, 30));
    v_limit   bigint := coalesce(field_whole(v_query, 'limit', 1, 1000), 1000);
    v_after   bigint := coalesce(field_whole(v_query, 'after', 0, 1000000000), 0);
    v_rows    jsonb[];
BEGIN
    PERFORM account_read(v_account) WHERE v_account IS NOT NULL;
    IF v_from > v_until AND v_query ? 'until' THEN
        PERFORM refuse_field('until', 'is before from');
    END IF;
    v_rows := ARRAY(SELECT usage_report(field_usage_by(v_query), v_account, v_from, v_until)
                    OFFSET v_after LIMIT v_limit + 1);
    RETURN jsonb_build_object('data', v_rows[:v_limit], 'from', rfc3339(v_from), 'until', rfc3339(v_until),
                              'next', CASE WHEN cardinality(v_rows) > v_limit THEN (v_after + v_limit)::text END);
END $$;
