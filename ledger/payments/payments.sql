-- One-off payments. Each is granted, held, or known not to be ours. A batch is granted as one set.

-- The fact without the items that the catalog lists under ignore_prices.
CREATE OR REPLACE FUNCTION without_ignored_items(p_fact jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN count(*) FILTER (WHERE is_ignored) = 0 THEN p_fact
                ELSE p_fact || jsonb_build_object('items', jsonb_agg(item) FILTER (WHERE NOT is_ignored)) END
    FROM jsonb_array_elements(p_fact -> 'items') AS item, is_price_ignored(item ->> 'code', p_fact) AS is_ignored
$$;

CREATE OR REPLACE FUNCTION items_total(p_fact jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT sum(greatest(coalesce(item ->> 'amount', item ->> 'listed')::numeric, 0))
    FROM jsonb_array_elements(p_fact -> 'items') AS item
$$;

-- A payment that names its pack and no quantity may be for several, or for an amount that the buyer chose. It is not
-- if it cost just the pack's price, and asking is of no use if nothing would tell which line is the pack. With no key
-- to ask with, it counts as one unless it paid for two.
CREATE OR REPLACE FUNCTION may_be_for_several(p_fact jsonb) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN provider_has_key(p_fact #>> '{lookup,provider}')
                THEN coalesce(subtotal <> unit_price,
                              EXISTS (SELECT FROM product WHERE pack = i.pack AND prefix_of(code) <> 'pack'))
                ELSE subtotal >= 2 * nullif(unit_price, 0) END
    FROM payment_items(p_fact) AS i LEFT JOIN pack AS k ON (k.id, k.credits) = (i.pack, i.credits),
         LATERAL (SELECT (p_fact ->> 'subtotal')::numeric, (k.price ->> (p_fact ->> 'currency'))::numeric)
             AS money (subtotal, unit_price)
    WHERE p_fact ? 'subtotal'
$$;

-- Records and grants the payments that need nothing more. Returns the events of the others, and of repeats.
CREATE OR REPLACE FUNCTION payments_grant(p_events owned_event[]) RETURNS bigint[] LANGUAGE plpgsql AS $$
DECLARE
    v_now    timestamptz := clock_now();
    v_left   bigint[];
    v_grants new_grant[];
    v_resets text[];
    v_keys   text[];
BEGIN
    WITH priced AS MATERIALIZED (
        SELECT e.event, e.account, paid.*, worth.*
        FROM unnest(p_events) AS e,
             LATERAL (SELECT fact ->> 'id', fact ->> 'reference', (fact ->> 'amount')::numeric,
                             (fact ->> 'billed')::numeric, (fact ->> 'net')::numeric, (fact ->> 'tax')::numeric,
                             fact ->> 'currency')
                     AS paid (id, reference, amount, billed, net, tax, currency),
             LATERAL (SELECT sum((granted).amount) AS credits, bool_or(resets_quotas) AS resets_quotas,
                             bool_and(is_known) AS is_known, array_agg(granted) AS grants
                      FROM item_grants(e.event, e.account, e.fact, v_now)) AS worth),
    recorded AS (
        INSERT INTO payment (id, paid_at, event, account, reference, amount, billed, net, tax, currency, credits)
        SELECT id, v_now, event, account, reference, amount, billed, net, tax, currency, credits FROM priced
        WHERE account IS NOT NULL AND is_known
        ON CONFLICT DO NOTHING RETURNING event),
    left_over (events) AS MATERIALIZED (SELECT ARRAY(SELECT event FROM priced EXCEPT SELECT event FROM recorded)),
    fresh AS NOT MATERIALIZED (SELECT priced.* FROM priced, left_over WHERE event <> ALL (events))
    SELECT (SELECT events FROM left_over), (SELECT array_agg(g) FROM fresh, unnest(grants) AS g),
           array_agg(account) FILTER (WHERE resets_quotas), array_agg(coalesce(reference, id))
    INTO v_left, v_grants, v_resets, v_keys FROM fresh;

    IF v_grants IS NOT NULL THEN
        PERFORM packs_grant(v_grants, v_resets);
        PERFORM inbox_wake(v_keys);
        IF is_channel_on('mail') THEN
            PERFORM announce_payment(fact ->> 'id', fact) FROM unnest(p_events) WHERE event <> ALL (v_left);
        END IF;
        -- Not from repeats, which would bring back what has been cleared or erased since.
        IF v_left <> '{}' THEN
            p_events := ARRAY(SELECT e FROM unnest(p_events) AS e WHERE event <> ALL (v_left));
        END IF;
        PERFORM payers_learn(p_events);
    END IF;
    RETURN v_left;
END $$;

-- Finds what stands in a payment's way, and grants it if nothing does.
CREATE OR REPLACE FUNCTION payment_examine(e owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    q        queued := (e.event, e.attempts, e.fact);
    v_ids    text[] := payment_ids_in(e.fact);
    v_passed text := CASE WHEN NOT e.fact ? 'operator' THEN reason_passed(v_ids) END;
    v_wrong  record;
BEGIN
    IF e.fact ? 'invoice' THEN
        PERFORM payments_tie(coalesce(e.fact ->> 'reference', e.fact ->> 'id'), e.fact ->> 'invoice', e.event);
    END IF;
    e.fact := without_ignored_items(e.fact);
    SELECT * INTO v_wrong FROM payment_items(jsonb_strip_nulls(e.fact)) WHERE credits <= credits_max() IS NOT TRUE;

    IF payments_named(v_ids) <> '{}' THEN
        PERFORM payment_learn_tax(y, e.fact) FROM unnest(payments_named(v_ids)) AS y;
    ELSIF v_passed IS NOT NULL THEN
        PERFORM inbox_park(q, 'ignored', v_passed);
    ELSIF e.fact -> 'items' = 'null' THEN
        PERFORM payment_ignore(q, 'The catalog lists all of its prices under ignore_prices.');
    ELSIF v_wrong.credits IS NOT NULL THEN
        PERFORM event_hold(q, format('The payment is worth %s credits, more than one grant may be. '
                                     'Grant it by hand and dismiss the event.', v_wrong.credits), '{catalog}');
    ELSIF v_wrong.item IS NOT NULL THEN
        PERFORM event_look_up_or_hold(q, unknown_product_reason(v_wrong.code, e.fact), '{catalog}');
    ELSIF may_be_for_several(e.fact) THEN
        PERFORM event_look_up_or_hold(q,
            'The payment is for at least twice its pack''s price, and does not say how many '
            'were bought. Set the provider''s API key and replay it, or assign it and grant '
            'the other packs by hand.', '{catalog}');
    ELSIF NOT e.fact ? 'account' AND provider_has_key(e.fact #>> '{payer_lookup,provider}') THEN
        q.fact := e.fact - 'payer_lookup' || jsonb_build_object('lookup', e.fact -> 'payer_lookup');
        PERFORM event_look_up_or_hold(q, NULL, v_ids);
    ELSIF e.account IS NULL THEN
        PERFORM payer_await(q);
    ELSIF NOT payer_awaits_checkout(q) THEN
        PERFORM pack_lines_record(e.fact), payments_grant(ARRAY[e]), inbox_wake(ids_with_aliases(v_ids));
        PERFORM credits_value(id, 'bought', credits, currency, net * items_total(e.fact) / items_total(q.fact))
        FROM payment WHERE id = e.fact ->> 'id' AND items_total(e.fact) < items_total(q.fact);
    END IF;
END $$;

-- Most payments are known by their own id alone, and say all. The others are looked at one by one.
CREATE OR REPLACE FUNCTION apply_payments(p_events owned_event[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_plain  owned_event[];
    v_others bigint[];
    -- Spares most payments a closer look.
    v_lowest numeric := (SELECT min(value::numeric) FROM pack, jsonb_each_text(price));
    v_asks   boolean := providers_able('checkout_code') <> '{}';
BEGIN
    SELECT array_agg(e) FILTER (WHERE is_plain), array_agg(event) FILTER (WHERE NOT is_plain) INTO v_plain, v_others
    FROM unnest(p_events) AS e,
         LATERAL (SELECT NOT fact ? 'may_have_twin'
                         AND (fact ? 'subtotal' AND (v_asks OR (fact ->> 'subtotal')::numeric >= 2 * v_lowest)
                              AND may_be_for_several(fact)) IS NOT TRUE
                         AND NOT EXISTS (SELECT FROM payment WHERE id = fact ->> 'reference')
                         AND NOT EXISTS (SELECT FROM passed_payment
                                         WHERE id IN (fact ->> 'reference', fact ->> 'id'))
                  OFFSET 0) AS p (is_plain);
    IF v_plain IS NOT NULL THEN
        v_others := v_others || payments_grant(v_plain);
    END IF;
    IF v_others <> '{}' THEN
        PERFORM payment_examine(e) FROM unnest(p_events) AS e WHERE event = ANY (v_others);
    END IF;
END $$;

-- A month's credits that came with the invoice, before it was paid, count as the payment's too.
CREATE OR REPLACE FUNCTION payment_json(p payment) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', p.id, 'account', p.account, 'provider', prefix_of(p.id), 'amount', trim_scale(p.amount),
        'tax', trim_scale(p.tax), 'refunded', trim_scale(coalesce(p.refunded, 0)),
        'currency', p.currency, 'credits', trim_scale(p.credits + coalesce(sum(amount), 0)),
        'reversed', trim_scale(p.reversed + coalesce(sum(draws_total(draws)), 0)), 'created_at', rfc3339(p.paid_at))
    FROM month_grant WHERE invoice = p.id AND payment IS NULL AND account = p.account
$$;
