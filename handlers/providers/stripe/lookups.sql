-- Ends a look-up at Stripe. A session's line items replace its Payment Link only if the catalog has
-- them all. Otherwise it is held as it came, so that adding either the link or the prices releases it.
CREATE OR REPLACE FUNCTION stripe_looked_up(p_event bigint, p_fact jsonb, p_reason text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_link text;
BEGIN
    PERFORM inbox_lock(true);
    SELECT substring(fact #>> '{items,0,code}' FROM '^stripe_payment_link:(.*)') INTO v_link
    FROM parked WHERE event = p_event;
    IF v_link IS NOT NULL AND p_fact IS NOT NULL THEN
        SELECT format('%s Adding its stripe_payment_link %s to a pack releases it too.',
                      unknown_product_reason(code, p_fact), to_json(v_link))
        INTO p_reason FROM payment_lines(p_fact) WHERE credits IS NULL LIMIT 1;
    END IF;
    PERFORM event_looked_up(p_event, CASE WHEN p_reason IS NULL THEN p_fact END, p_reason);
END $$;
