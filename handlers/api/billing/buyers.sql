-- What keeps a user from paying for what they cannot use, or for something else than they were shown.

-- The application's server may still sell to a frozen account.
CREATE OR REPLACE FUNCTION refuse_frozen_buyer(p_request jsonb, p_payer account) RETURNS void LANGUAGE sql AS $$
    SELECT refuse_with(frozen_refusal(a)) FROM account AS a
    WHERE p_request ? 'user' AND id IN (p_payer.id, p_request ->> 'user') AND is_frozen AND merged_into IS NULL
$$;

-- Of what a pack or a plan costs and gives.
CREATE OR REPLACE FUNCTION terms_digest(p_pack text, p_plan text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT md5(concat(
        (SELECT (credits, price, per_amount, expires_after) FROM pack WHERE id = p_pack),
        (SELECT (credits_per_month, price, price_per_year, trial_days) FROM plan WHERE id = p_plan)))
$$;

-- The account page sends back the digest of what it showed.
CREATE OR REPLACE FUNCTION refuse_unless_as_shown(p_request jsonb, p_pack text, p_plan text) RETURNS void
LANGUAGE sql AS $$
    SELECT refuse(409, 'price_changed', 'the terms have changed since they were shown')
    WHERE p_request #>> '{query,terms}' <> terms_digest(p_pack, p_plan)
$$;
