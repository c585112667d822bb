-- Whether an account may run over its plan's credits, and by how many.

-- The subscription whose card would pay. Its customer must be proven to be the account's own. Where the provider is
-- the merchant of record, or waits for a transfer, creditd cannot be sure that a bill of its own is collected.
CREATE OR REPLACE FUNCTION overage_subscription(a account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT s.id FROM subscription AS s JOIN customer_link USING (customer, account), plan, config
    WHERE s.id = a.month_subscription AND status <> 'canceled' AND NOT (is_gift OR is_on_terms)
      AND prefix_of(s.id) = ANY (providers_able('bills_overage')) AND NOT checkout @> '{"managed_payments": true}'
      AND plan.id = a.plan AND overage_price IS NOT NULL
$$;

-- It ends with the subscription that it was made for.
CREATE OR REPLACE FUNCTION overage_agreement_of(p_account text) RETURNS overage_agreement LANGUAGE sql STABLE AS $$
    SELECT g.* FROM overage_agreement AS g JOIN subscription AS s ON (s.id, s.account) = (g.subscription, g.account)
    WHERE g.account = p_account AND status <> 'canceled'
$$;

-- A bill that the provider has not taken within a day counts as unpaid too.
CREATE OR REPLACE FUNCTION has_unpaid_bill(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM overage_bill WHERE account = p_account
                   AND (coalesce(state < 'void', created_at < clock_now() - seconds(86400))
                        OR is_charged_back(invoice)))
$$;

-- NULL while it is not paused.
CREATE OR REPLACE FUNCTION overage_pause_reason(a account, g overage_agreement) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN (SELECT status FROM subscription WHERE id = g.subscription) <> 'active' OR has_unpaid_bill(a.id)
                THEN 'unpaid'
                WHEN overage_subscription(a) IS DISTINCT FROM g.subscription THEN 'not_offered'
                WHEN (SELECT (overage_price ->> g.currency)::numeric <= g.price FROM plan WHERE id = a.plan) IS NOT TRUE
                THEN 'price_changed' END
$$;

CREATE OR REPLACE FUNCTION overage_used(a account) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(credits), 0) FROM tab WHERE (account, month_mark) = (a.id, a.quota_month_mark)
$$;

-- How many of p_lacking credits the account may be granted now. None while it is in debt, as they would pay that.
CREATE OR REPLACE FUNCTION overage_for(a account, p_lacking numeric) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
DECLARE
    g overage_agreement := overage_agreement_of(a.id);
BEGIN
    IF g.account IS NULL OR a.balance < a.held OR overage_pause_reason(a, g) IS NOT NULL THEN
        RETURN 0;
    END IF;
    RETURN (SELECT greatest(least(p_lacking, least(g.credits_max, overage_limit) - overage_used(a)), 0)
            FROM plan WHERE id = a.plan);
END $$;

-- The plan's price of a credit: in the currency that the account last paid in, if it has that.
CREATE OR REPLACE FUNCTION overage_offer(a account, OUT price numeric, OUT currency text, OUT credits_max numeric)
LANGUAGE sql STABLE AS $$
    SELECT value::numeric, key, overage_limit FROM plan, jsonb_each_text(overage_price) WHERE id = a.plan
    ORDER BY key IS DISTINCT FROM (SELECT currency FROM payment WHERE account = a.id ORDER BY paid_at DESC LIMIT 1),
             key <> 'usd', key
    LIMIT 1
$$;

-- At the catalog's price of this moment. The account is locked.
CREATE OR REPLACE FUNCTION overage_agree(a account, p_credits numeric) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_subscription text := overage_subscription(a);
    v_offer        record := overage_offer(a);
BEGIN
    IF v_subscription IS NULL THEN
        PERFORM refuse(409, 'not_offered', 'the account has no subscription that can bill overage',
                       '{"overage": true}');
    ELSIF p_credits > v_offer.credits_max THEN
        PERFORM refuse_field('limit', format('must be at most the plan''s %s credits', v_offer.credits_max));
    ELSIF p_credits <= 0 OR p_credits <> round_down(p_credits) THEN
        PERFORM refuse_field('limit', 'must be above 0, with no more decimals than the catalog''s');
    END IF;
    DELETE FROM overage_agreement WHERE account = a.id;
    INSERT INTO overage_agreement (account, subscription, agreed_at, credits_max, price, currency)
    VALUES (a.id, v_subscription, clock_now(), trim_scale(p_credits), v_offer.price, v_offer.currency);
END $$;

-- An unpaid bill is told of even once overage is off.
CREATE OR REPLACE FUNCTION overage_standing(a account, p_limit numeric, p_reason text) RETURNS standing
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_reason = 'unpaid' OR has_unpaid_bill(a.id) THEN stands('overage_unpaid', 'billing')
                WHEN p_reason = 'price_changed' THEN stands('overage_price_changed', 'agree')
                WHEN p_reason = 'not_offered' THEN stands('overage_not_offered')
                WHEN p_limit IS NULL THEN NULL
                WHEN a.balance < a.held THEN stands('overage_in_debt')
                WHEN overage_used(a) >= p_limit
                THEN stands('overage_limit_reached', 'agree', jsonb_build_object('date', day_value(a.month_ends_at)))
                WHEN a.balance = a.held THEN stands('overage_in_use')
                ELSE stands('overage_on') END
$$;

CREATE OR REPLACE FUNCTION overage_json(a account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'account', a.id, 'limit', ceiling,
        'standing', standing_json(overage_standing(a, ceiling, reason), account_locale(a)),
        'used', trim_scale(overage_used(a)), 'resets_at', rfc3339(a.month_ends_at),
        'state', CASE WHEN g.account IS NULL THEN 'off' WHEN reason IS NULL THEN 'on' ELSE 'paused' END,
        'reason', reason, 'is_offered', overage_subscription(a) IS NOT NULL, 'max_limit', offer.credits_max,
        'price', offer.price, 'currency', coalesce(offer.currency, unbilled.currency),
        'unbilled', coalesce(unbilled.amount, 0))
    FROM overage_agreement_of(a.id) AS g, overage_offer(a) AS offer,
         LATERAL (SELECT CASE WHEN g.account IS NOT NULL THEN overage_pause_reason(a, g) END) AS paused (reason),
         least(g.credits_max, CASE WHEN g.account IS NOT NULL THEN offer.credits_max END) AS ceiling,
         (SELECT trim_scale(sum(credits * price)), min(currency) FROM tab WHERE account = a.id AND bill IS NULL)
             AS unbilled (amount, currency)
$$;
