-- /v1/payments, and fetching those that were missed.

CREATE OR REPLACE FUNCTION v1_payment_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT payment_json(p) FROM payment_meant(p_request ->> 'id') AS p
$$;

-- Newest first. The cursor is the id of a page's last payment.
CREATE OR REPLACE FUNCTION v1_payments(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql SET enable_sort = off AS $$
DECLARE
    v_account text := field_text(p_request -> 'query', 'account');
    v_after   text := field_text(p_request -> 'query', 'after');
    v_limit   bigint := page_limit(p_request);
    v_before  timestamptz := CASE WHEN v_after IS NULL THEN 'infinity'
                                  ELSE (SELECT paid_at FROM payment WHERE id = v_after) END;
    v_from    timestamptz := coalesce(field_time_or_day(p_request -> 'query', 'from', 0), '-infinity');
    v_until   timestamptz := coalesce(field_time_or_day(p_request -> 'query', 'until', 1), 'infinity');
    v_page    payment[];
BEGIN
    IF v_before IS NULL THEN
        PERFORM refuse_field('after', 'must be the next of an earlier page');
    ELSIF v_from > v_until THEN
        PERFORM refuse_field('until', 'is before from');
    END IF;
    v_page := ARRAY(
        (SELECT p FROM payment AS p
         WHERE account = v_account AND duplicate_of IS NULL AND paid_at <= v_before
           AND (paid_at < v_before OR id < v_after) AND paid_at >= v_from AND paid_at < v_until
         ORDER BY paid_at DESC, id DESC LIMIT v_limit + 1)
        UNION ALL
        (SELECT p FROM payment AS p
         WHERE v_account IS NULL AND duplicate_of IS NULL AND paid_at <= v_before
           AND (paid_at < v_before OR id < v_after) AND paid_at >= v_from AND paid_at < v_until
         ORDER BY paid_at DESC, id DESC LIMIT v_limit + 1));
    RETURN jsonb_build_object('data', ARRAY(SELECT payment_json(p) FROM unnest(v_page[:v_limit]) AS p),
                              'next', CASE WHEN cardinality(v_page) > v_limit THEN (v_page[v_limit]).id END);
END $$;

CREATE OR REPLACE FUNCTION v1_payment_create(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_amount numeric := field_number(p_body, 'amount', 0, credits_max());
    v_plan   text := checked_plan(field_text(p_body, 'plan'));
    v_months numeric := field_number(p_body, 'months', 1, 120);
    p        payment;
BEGIN
    PERFORM only_fields(p_body, '{amount,tax,currency,reference,note,pack,credits,plan,months}');
    PERFORM refuse_field('amount', 'is required, and must be above 0') WHERE v_amount > 0 IS NOT TRUE;
    PERFORM refuse_field('plan', 'is required with months') WHERE v_plan IS NULL AND v_months IS NOT NULL;
    PERFORM refuse_field('months', 'is required with plan, and must be a whole number')
    WHERE v_plan IS NOT NULL AND v_months % 1 = 0 IS NOT TRUE;
    PERFORM refuse_field(name, 'cannot go with plan') FROM unnest('{pack,credits}'::text[]) AS name
    WHERE v_plan IS NOT NULL AND p_body ->> name IS NOT NULL;
    p := payment_described(p_request ->> 'account', btrim(field_required(p_body, 'reference')), v_amount,
                           field_matching(p_body, 'currency', '^[A-Za-z]{3}$', 'three letters, as in usd'),
                           field_number(p_body, 'tax', 0, credits_max()));
    IF v_plan IS NOT NULL THEN
        p := plan_payment_by_hand(p, v_plan, v_months::integer, field_text(p_body, 'note', 2000),
                                  p_request ->> 'operator');
    ELSE
        p := payment_by_hand(p, field_text(p_body, 'pack'), field_number(p_body, 'credits', 0, credits_max()),
                             field_text(p_body, 'note', 2000), p_request ->> 'operator');
    END IF;
    RETURN payment_json(p);
END $$;

CREATE OR REPLACE FUNCTION v1_payment_reverse(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    p payment;
BEGIN
    PERFORM only_fields(p_body, '{amount}');
    p := payment_reverse_by_hand(p_request ->> 'id', field_number(p_body, 'amount', 0, credits_max()),
                                 coalesce(p_request ->> 'operator', 'api'));
    RETURN payment_json(p) || jsonb_build_object(
        'payment', p.id, 'available', (SELECT trim_scale(available) FROM balances WHERE account = p.account));
END $$;

-- One pass over each provider's own list of events, further back than the regular one goes.
CREATE OR REPLACE FUNCTION v1_backfill(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_since     timestamptz := field_time(p_body, 'since');
    v_providers text[] := providers_able('backfills');
BEGIN
    PERFORM only_fields(p_body, '{since}'), field_required(p_body, 'since');
    IF v_providers = '{}' THEN
        PERFORM refuse(409, 'provider_off', 'a backfill needs a daemon with ' || key_setting_for('backfills'));
    END IF;
    PERFORM timer_set('backfill', name || ' since ' || rfc3339(v_since), clock_now(), name,
                      jsonb_build_object('since', greatest(floor(extract(epoch FROM v_since)), 0),
                                         'once', true))
    FROM unnest(v_providers) AS name;
    RETURN jsonb_build_object('providers', v_providers, 'since', rfc3339(v_since));
END $$;
