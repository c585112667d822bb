-- One-off payments: packs and tips. A whole batch is granted as one set.

CREATE OR REPLACE FUNCTION tip_credits(p_currency text, p_amount numeric) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT round_down(p_amount * credits / amount) FROM tip_step WHERE currency = p_currency
    ORDER BY amount <= p_amount DESC, abs(amount - p_amount) LIMIT 1
$$;

-- What each item is worth. The credits are NULL where the catalog does not say.
CREATE OR REPLACE FUNCTION payment_lines(p_fact jsonb)
RETURNS TABLE (code text, pack text, credits numeric, expires_after interval, resets_quotas boolean)
LANGUAGE sql STABLE AS $$
    SELECT item ->> 'code', k.id,
           CASE WHEN item ->> 'code' = 'tip'
                THEN tip_credits(p_fact ->> 'currency', (p_fact ->> 'amount')::numeric)
                ELSE k.credits * (item -> 'quantity')::integer END,
           k.expires_after, k.resets_quotas
    FROM jsonb_array_elements(coalesce(nullif(p_fact -> 'items', '[]'), '[{}]')) AS item
    LEFT JOIN product AS p ON p.code = item ->> 'code'
    LEFT JOIN pack AS k ON k.id = p.pack
$$;

CREATE OR REPLACE FUNCTION unknown_product_reason(p_code text, p_fact jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p_code IS NULL THEN 'The payment does not say which pack was bought. Assign it with a pack.'
        WHEN EXISTS (SELECT FROM product WHERE code = p_code AND pack IS NOT NULL)
        THEN 'The quantity is not a whole number up to a million. Grant it by hand and dismiss the event.'
        WHEN p_code = 'tip' THEN format('The catalog has no tips.%s. Add that currency and reload.',
                                        p_fact ->> 'currency')
        ELSE format('The catalog has no %s %s. Add it and reload, or dismiss the event if it buys '
                    'no credits.', split_part(p_code, ':', 1),
                    to_json(substr(p_code, strpos(p_code, ':') + 1))) END
$$;

CREATE OR REPLACE FUNCTION payment_set_aside(p owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    q         queued := (p.event, p.attempts, p.fact);
    v_unknown record;
BEGIN
    IF EXISTS (SELECT FROM payment WHERE id = p.fact ->> 'id') THEN
        RETURN;
    END IF;
    SELECT * INTO v_unknown FROM payment_lines(p.fact) WHERE credits IS NULL OR credits > credits_max();
    IF v_unknown.credits IS NOT NULL THEN
        PERFORM event_hold(q, format('The payment is worth %s credits, more than one grant may be. '
                                     'Grant it by hand and dismiss the event.',
                                     v_unknown.credits), '{catalog}');
    ELSIF FOUND THEN
        PERFORM event_look_up_or_hold(q, unknown_product_reason(v_unknown.code, p.fact), '{catalog}');
    ELSE
        PERFORM payer_await(q);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION apply_payments(p_events owned_event[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_now       timestamptz := clock_now();
    v_set_aside bigint[];
    v_repeats   bigint[];
    v_grants    new_grant[];
    v_resets    text[];
    v_keys      text[];
BEGIN
    WITH priced AS MATERIALIZED (
        SELECT e.event, e.account, paid.*, worth.*, e.account IS NOT NULL AND worth.is_known AS is_ready
        FROM unnest(p_events) AS e,
             LATERAL (SELECT fact ->> 'id', fact ->> 'reference', (fact ->> 'amount')::numeric,
                             fact ->> 'currency') AS paid (id, reference, amount, currency),
             LATERAL (SELECT sum(credits) AS credits, bool_or(resets_quotas) AS resets_quotas,
                             bool_and(credits <= credits_max() IS TRUE) AS is_known,
                             array_agg((e.account, credits,
                                        CASE code WHEN 'tip' THEN 'tip' ELSE 'purchase' END,
                                        v_now + expires_after, false, paid.id, e.event, NULL,
                                        e.fact ->> 'operator', pack)::new_grant) AS grants
                      FROM payment_lines(e.fact)) AS worth),
    recorded AS (
        INSERT INTO payment (id, paid_at, event, account, reference, amount, currency, credits)
        SELECT id, v_now, event, account, reference, amount, currency, credits FROM priced WHERE is_ready
        ON CONFLICT DO NOTHING RETURNING event),
    repeats (events) AS MATERIALIZED (
        SELECT ARRAY(SELECT event FROM priced WHERE is_ready EXCEPT SELECT event FROM recorded)),
    fresh AS NOT MATERIALIZED (SELECT priced.* FROM priced, repeats WHERE is_ready AND event <> ALL (events))
    SELECT (SELECT array_agg(event) FROM priced WHERE NOT is_ready), (SELECT events FROM repeats),
           (SELECT array_agg(g) FROM fresh, unnest(grants) AS g),
           array_agg(account) FILTER (WHERE resets_quotas), array_agg(coalesce(reference, id))
    INTO v_set_aside, v_repeats, v_grants, v_resets, v_keys FROM fresh;

    IF v_set_aside IS NOT NULL THEN
        PERFORM payment_set_aside(e) FROM unnest(p_events) AS e WHERE event = ANY (v_set_aside);
    END IF;
    IF v_grants IS NOT NULL THEN
        PERFORM post_grants(v_grants);
        PERFORM quotas_reset(account) FROM unnest(v_resets) AS account;
        PERFORM inbox_wake(v_keys);
        IF is_channel_on('mail') THEN
            PERFORM announce_payment(payment) FROM unnest(v_grants) GROUP BY payment;
        END IF;
    END IF;
    -- Not from repeats, which would bring back what has been cleared or erased since.
    IF v_repeats <> '{}' THEN
        p_events := ARRAY(SELECT e FROM unnest(p_events) AS e WHERE event <> ALL (v_repeats));
    END IF;
    PERFORM payers_learn(p_events);
END $$;

CREATE OR REPLACE FUNCTION announce_payment(p_id text) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user(CASE WHEN credits > 0 THEN 'receipt' ELSE 'receipt_no_credits' END, account, jsonb_build_object(
               'credits', trim_scale(credits)::text, 'amount', amount::text, 'currency', upper(currency),
               'payment', substr(id, strpos(id, ':') + 1)))
    FROM payment WHERE id = p_id AND (amount > 0 OR credits > 0)
$$;
