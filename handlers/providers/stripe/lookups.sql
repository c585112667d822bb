-- What a Checkout Session bought, once Stripe has listed its line items.

-- How many of the pack that the session names: those at that pack's price, or else those of a Payment
-- Link's or a Checkout's only line, if that is what the pack costs. NULL if it names no known pack.
CREATE OR REPLACE FUNCTION stripe_named_quantity(p_fact jsonb) RETURNS numeric LANGUAGE sql STABLE AS $$
    WITH line AS (SELECT code, quantity, pack
                  FROM jsonb_to_recordset(p_fact -> 'line_items') AS item (code text, quantity numeric)
                  LEFT JOIN product USING (code))
    SELECT coalesce(
        (SELECT sum(quantity) FROM line WHERE pack = named.pack),
        (SELECT min(quantity) FROM line
         HAVING count(*) = 1
            AND (prefix_of(named.code) <> 'pack'
                 OR min(quantity) * (k.price ->> (p_fact ->> 'currency'))::numeric = (p_fact ->> 'subtotal')::numeric)),
        1)
    FROM payment_items(p_fact) AS named LEFT JOIN pack AS k ON k.id = named.pack
    WHERE named.pack IS NOT NULL
$$;

-- What was listed for that pack, and whether the buyer chose it: by the lines at its price, or the only line.
CREATE OR REPLACE FUNCTION stripe_named_price(p_fact jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object('listed', coalesce(sum(listed)::text, p_fact ->> 'subtotal'),
                                                'is_chosen', nullif(bool_or(is_chosen), false)))
    FROM jsonb_to_recordset(p_fact -> 'line_items') AS item (code text, listed numeric, is_chosen boolean)
    LEFT JOIN product USING (code)
    WHERE jsonb_array_length(p_fact -> 'line_items') = 1 OR pack IN (SELECT pack FROM payment_items(p_fact))
$$;

-- Ends a look-up at Stripe: p_reason says why it failed, if it did.
CREATE OR REPLACE FUNCTION stripe_looked_up(p_event bigint, p_fact jsonb, p_reason text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_named    text := p_fact #>> '{items,0,code}';
    v_quantity numeric;
BEGIN
    PERFORM inbox_lock(true);
    IF p_fact ? 'line_items' THEN
        v_quantity := stripe_named_quantity(p_fact);
        IF v_quantity IS NOT NULL THEN
            -- With no price in the catalog, nothing said that it was for several, so a refusal stops nothing.
            p_reason := CASE WHEN EXISTS (SELECT FROM payment_items(p_fact) AS i JOIN pack AS k ON k.id = i.pack
                                          WHERE k.price ? (p_fact ->> 'currency')) THEN p_reason END;
            p_fact := jsonb_set(p_fact, '{items,0}', p_fact #> '{items,0}' || stripe_named_price(p_fact)
                                                     || jsonb_build_object('quantity', v_quantity));
        ELSIF prefix_of(v_named) = 'pack' THEN
            p_reason := unknown_product_reason(v_named, p_fact);
        ELSE
            p_fact := p_fact || jsonb_build_object('items', p_fact -> 'line_items');
        END IF;
        p_fact := p_fact - '{line_items,subtotal}'::text[];
    END IF;
    -- A Payment Link's items replace it only if the catalog has them all. Otherwise it is held as it
    -- came, so that adding either the link or the prices releases it.
    IF p_reason IS NULL AND v_quantity IS NULL AND prefix_of(v_named) = 'stripe_payment_link' THEN
        SELECT format('%s Adding its stripe_payment_link %s to a pack releases it too.',
                      unknown_product_reason(code, p_fact), to_json(bare_id(v_named)))
        INTO p_reason FROM payment_items(p_fact) WHERE credits IS NULL AND NOT is_price_ignored(code) LIMIT 1;
    END IF;
    PERFORM event_looked_up(p_event, CASE WHEN p_reason IS NULL THEN p_fact END, p_reason);
END $$;
