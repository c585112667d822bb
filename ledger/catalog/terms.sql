-- What a provider's id buys. What was sold stays sold: an id keeps its meaning when the catalog drops it,
-- and a Checkout or a top-up grants what it offered.

CREATE OR REPLACE FUNCTION is_under_ignore_prices(p_code text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM config, unnest(ignored_prices) AS id WHERE bare_id(p_code) IN (id, lower(id)))
$$;

-- The offer that the payment in p_fact names, else the catalog's word, else its last word. No row if the id
-- buys nothing that is known. A plan's credits are those of a month. An offer of a chosen amount has a price that was
-- made for it, which no catalog knows. Where a buyer could have copied the offer, its amount proves nothing.
CREATE OR REPLACE FUNCTION price_terms(p_code text, p_fact jsonb DEFAULT NULL)
RETURNS TABLE (pack text, plan text, credits numeric, per_seat boolean, trial_credits numeric,
               expires_after interval, resets_quotas boolean, per_amount jsonb, amount numeric, currency text)
LANGUAGE sql STABLE AS $$
    SELECT pack, plan, credits, per_seat, trial_credits, expires_after, resets_quotas, per_amount, amount, currency
    FROM (
        SELECT 1, pack, plan, credits, per_seat, trial_credits, expires_after, resets_quotas, per_amount,
               CASE WHEN NOT p_fact ? 'offer_may_be_copied' THEN amount END AS amount, currency
        FROM offer
        WHERE p_fact ? 'offer' AND id = as_uuid(p_fact ->> 'offer') AND (payment IS NULL OR payment = p_fact ->> 'id')
          AND (p_code IN (code, 'pack:' || pack) OR (amount IS NOT NULL AND NOT p_fact ? 'offer_may_be_copied'))
        UNION ALL
        SELECT 2, pack, plan, coalesce(credits, credits_per_month), per_seat, trial_credits, expires_after,
               resets_quotas, per_amount, NULL, NULL
        FROM product AS p LEFT JOIN plan AS k ON k.id = p.plan
        WHERE code = p_code AND (NOT p.is_dropped OR NOT is_under_ignore_prices(p_code))) AS terms (precedence)
    ORDER BY precedence LIMIT 1
$$;

-- Stores what the code buys now, under an id that its payment will name.
CREATE OR REPLACE FUNCTION offer_make(p_code text, p_id uuid DEFAULT gen_random_uuid(), p_amount numeric DEFAULT NULL,
                                      p_currency text DEFAULT NULL) RETURNS uuid LANGUAGE sql AS $$
    INSERT INTO offer (id, code, amount, currency, pack, plan, credits, per_seat, trial_credits, expires_after,
                       resets_quotas, per_amount)
    SELECT p_id, p_code, p_amount, p_currency, pack, plan, credits, per_seat, trial_credits, expires_after,
           resets_quotas, per_amount
    FROM price_terms(p_code) RETURNING id
$$;

-- An offer that a buyer could copy goes to the first payment that names it.
CREATE OR REPLACE FUNCTION products_note_sold(p_facts jsonb[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE product SET is_sold = true
    WHERE NOT is_sold
      AND code = ANY (ARRAY(SELECT named ->> 'code' FROM unnest(p_facts) AS fact,
                                   jsonb_array_elements(coalesce(fact -> 'lines', fact -> 'items')) AS named));
    UPDATE offer SET payment = fact ->> 'id' FROM unnest(p_facts) AS fact
    WHERE fact ? 'offer_may_be_copied' AND offer.id = as_uuid(fact ->> 'offer') AND payment IS NULL;
END $$;
