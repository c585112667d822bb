-- Subscriptions and payments under /v1.

CREATE OR REPLACE FUNCTION v1_subscription_create(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    s subscription;
BEGIN
    PERFORM only_fields(p_body, '{account,target,tier,price}');
    s := subscription_create(field_required(p_body, 'account'), field_required(p_body, 'target'),
                             field_text(p_body, 'tier'), field_number(p_body, 'price', 0, credits_max()));
    RETURN subscription_json(s);
END $$;

CREATE OR REPLACE FUNCTION v1_subscription_cancel(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT subscription_json(s) FROM subscription_cancel(p_request ->> 'id') AS s
$$;

CREATE OR REPLACE FUNCTION v1_subscriptions(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_account text := field_text(p_request -> 'query', 'account');
    v_target  text := field_text(p_request -> 'query', 'target');
    v_limit   bigint := page_limit(p_request);
    v_after   bigint := page_after(p_request);
BEGIN
    IF v_account IS NULL AND v_target IS NULL THEN
        PERFORM refuse_field('account', 'or target is required');
    END IF;
    RETURN (SELECT page_json(array_agg(subscription_json(s)), array_agg(place), v_limit)
            FROM (SELECT * FROM subscription
                  WHERE (account = v_account OR target = v_target) AND place < v_after
                    AND account = coalesce(v_account, account) AND target = coalesce(v_target, target)
                  ORDER BY place DESC LIMIT v_limit + 1) AS s);
END $$;

CREATE OR REPLACE FUNCTION v1_payment_reverse(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    p payment;
BEGIN
    PERFORM only_fields(p_body, '{amount}');
    p := payment_reverse_by_hand(p_request ->> 'id', field_number(p_body, 'amount', 0, credits_max()),
                                 coalesce(p_request ->> 'operator', 'api'));
    RETURN jsonb_build_object('payment', p.id, 'account', p.account, 'credits', trim_scale(p.credits),
                              'reversed', trim_scale(p.reversed),
                              'available', (SELECT trim_scale(available) FROM balances
                                            WHERE account = p.account));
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
