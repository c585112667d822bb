-- What a payment's items are worth, and granting them. Sessions, invoices, intents, shop orders and
-- tips all come through here.

CREATE OR REPLACE FUNCTION tip_credits(p_currency text, p_amount numeric) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT round_down(p_amount * credits / amount) FROM tip_step WHERE currency = p_currency
    ORDER BY amount <= p_amount DESC, abs(amount - p_amount) LIMIT 1
$$;

-- What the buyer chose to pay for an item, before tax and discounts: by its own line, or the payment's only one.
CREATE OR REPLACE FUNCTION amount_chosen(p_item jsonb, p_fact jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(p_item ->> 'listed',
                    CASE WHEN jsonb_array_length(p_fact -> 'items') = 1
                         THEN coalesce(p_fact ->> 'subtotal', p_fact ->> 'net', p_fact ->> 'amount') END)::numeric
$$;

-- What each item is worth. The credits are NULL where the catalog does not say, as for a fixed pack at a price that
-- the buyer has chosen.
CREATE OR REPLACE FUNCTION payment_items(p_fact jsonb)
RETURNS TABLE (item jsonb, code text, pack text, credits numeric, expires_after interval, resets_quotas boolean)
LANGUAGE sql STABLE AS $$
    SELECT item, item ->> 'code', k.pack,
           CASE WHEN item ->> 'code' = 'tip'
                THEN tip_credits(p_fact ->> 'currency', (p_fact ->> 'amount')::numeric)
                WHEN k.per_amount IS NOT NULL
                THEN round_share_down(k.credits * coalesce(
                    k.amount / (k.per_amount ->> k.currency)::numeric,
                    amount_chosen(item, p_fact) / (k.per_amount ->> (p_fact ->> 'currency'))::numeric))
                WHEN item ? 'is_chosen' AND NOT p_fact ? 'operator' THEN NULL
                WHEN jsonb_typeof(item -> 'quantity') = 'number' AND scale((item -> 'quantity')::numeric) = 0
                THEN k.credits * (item -> 'quantity')::numeric
                ELSE round_down(k.credits * (item ->> 'quantity')::numeric) END,
           k.expires_after, k.resets_quotas
    FROM jsonb_array_elements(coalesce(nullif(p_fact -> 'items', '[]'), '[{}]')) AS item
    LEFT JOIN price_terms(item ->> 'code', p_fact) AS k ON k.pack IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION is_price_ignored(p_code text, p_fact jsonb DEFAULT NULL) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT is_under_ignore_prices(p_code) AND NOT EXISTS (SELECT FROM price_terms(p_code, p_fact))
$$;

CREATE OR REPLACE FUNCTION unknown_product_reason(p_code text, p_fact jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p_code IS NULL THEN 'The payment does not say which pack was bought. Assign it with a pack.'
        WHEN EXISTS (SELECT FROM price_terms(p_code, p_fact) WHERE per_amount IS NOT NULL)
        THEN format('Its pack has no per_amount in %s, or the payment does not say what was chosen for it. Add that '
                    'currency and reload, or grant it by hand and dismiss the event.', p_fact ->> 'currency')
        WHEN EXISTS (SELECT FROM jsonb_array_elements(p_fact -> 'items') AS item, price_terms(p_code, p_fact)
                     WHERE item ->> 'code' = p_code AND item ? 'is_chosen' AND pack IS NOT NULL)
        THEN 'The buyer chose the amount, and its pack has fixed credits. Give the pack a per_amount and reload, or '
             'grant it by hand and dismiss the event.'
        WHEN EXISTS (SELECT FROM price_terms(p_code, p_fact) WHERE pack IS NOT NULL)
        THEN 'The quantity is not a number from 0 to a million. Grant it by hand and dismiss the event.'
        WHEN EXISTS (SELECT FROM price_terms(p_code, p_fact))
        THEN format('%s is a plan''s price, and this is no subscription''s period. Assign it with a pack, or '
                    'grant it by hand and dismiss the event.', to_json(bare_id(p_code)))
        WHEN p_code = 'tip' THEN format('The catalog has no tips.%s. Add that currency and reload.',
                                        p_fact ->> 'currency')
        ELSE format('The catalog has no %s %s. Add it and reload. If it buys no credits, list it under '
                    'ignore_prices, or dismiss the event.', prefix_of(p_code), to_json(bare_id(p_code))) END
$$;

-- One row for each item of these payments, with the grant that it makes.
CREATE OR REPLACE FUNCTION item_grants(p_event bigint, p_account text, p_fact jsonb, p_now timestamptz)
RETURNS TABLE (granted new_grant, is_known boolean, resets_quotas boolean, item jsonb) LANGUAGE sql STABLE AS $$
    SELECT (p_account, credits, CASE code WHEN 'tip' THEN 'tip' ELSE 'purchase' END,
            add_duration(p_now, expires_after), false, p_fact ->> 'id', p_event, NULL, p_fact ->> 'operator',
            pack)::new_grant,
           credits <= credits_max() IS TRUE, resets_quotas, item
    FROM payment_items(p_fact)
$$;

CREATE OR REPLACE FUNCTION packs_grant(p_grants new_grant[], p_quota_resets text[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM post_grants(p_grants);
    IF p_quota_resets IS NOT NULL THEN
        PERFORM quotas_reset(account) FROM unnest(p_quota_resets) AS account;
    END IF;
END $$;

-- Records the invoice's lines that buy packs, and returns the fact with only those that are new.
CREATE OR REPLACE FUNCTION pack_lines_record(p_fact jsonb) RETURNS jsonb LANGUAGE sql AS $$
    WITH recorded AS (
        INSERT INTO pack_line (payment, line, amount, credits)
        SELECT p_fact ->> 'id', item ->> 'line', (item ->> 'amount')::numeric, credits FROM payment_items(p_fact)
        WHERE item ? 'line' AND credits <= credits_max() ON CONFLICT DO NOTHING RETURNING line)
    SELECT p_fact || jsonb_build_object('items', jsonb_agg(item))
    FROM jsonb_array_elements(p_fact -> 'items') AS item JOIN recorded ON line = item ->> 'line'
    HAVING count(*) > 0
$$;
