-- A payment's receipt goes to its account, and to the member who made it. What cost nothing has none.
CREATE OR REPLACE FUNCTION announce_payment(p_id text, p_fact jsonb DEFAULT '{}') RETURNS void LANGUAGE sql AS $$
    SELECT notify_user(CASE WHEN p_fact ? 'top_up' THEN 'top_up_receipt' WHEN credits > 0 THEN 'receipt'
                            ELSE 'receipt_no_credits' END, reader, jsonb_build_object(
               'credits', credits, 'amount', amount_in_words(amount, currency, locale_of(reader)),
               'currency', upper(currency), 'payment', bare_id(y.id), 'available', a.balance - a.held))
    FROM payment AS y JOIN account AS a ON a.id = y.account,
         LATERAL (SELECT a.id
                  UNION ALL
                  SELECT m.id FROM checkout JOIN account AS m ON m.id = buyer
                  WHERE offer = as_uuid(p_fact ->> 'offer') AND m.organization = a.id
                    AND lower(m.email) IS DISTINCT FROM lower(a.email)) AS readers (reader)
    WHERE y.id = p_id AND coalesce(amount, credits) > 0
$$;
