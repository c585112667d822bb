-- A payment under way. A buyer often comes back from a Checkout before its webhook does.

CREATE OR REPLACE FUNCTION checkout_latest(p_buyer text) RETURNS SETOF checkout LANGUAGE sql STABLE AS $$
    SELECT * FROM checkout WHERE buyer = p_buyer ORDER BY opened_at DESC LIMIT 1
$$;

-- A Checkout lasts a day.
CREATE OR REPLACE FUNCTION checkout_return(p_buyer text) RETURNS void LANGUAGE sql AS $$
    UPDATE checkout AS c SET returned_at = clock_now() FROM checkout_latest(p_buyer) AS latest
    WHERE c.offer = latest.offer AND c.returned_at IS NULL AND c.opened_at > clock_now() - seconds(86400)
$$;

CREATE OR REPLACE FUNCTION checkout_is_paid(c checkout, p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN c.is_for_plan
                THEN EXISTS (SELECT FROM subscription
                             WHERE account = p_account AND created_at >= c.opened_at AND status <> 'inactive')
                ELSE EXISTS (SELECT FROM payment WHERE account = p_account AND paid_at >= c.opened_at) END
$$;

-- p_account is the one that the buyer pays for. A bank debit may take days, so after an hour they may buy again.
CREATE OR REPLACE FUNCTION payment_standing(p_buyer text, p_account text) RETURNS standing LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN checkout_is_paid(c, p_account)
                THEN CASE WHEN waited < seconds(3600) THEN stands('payment_confirmed') END
                WHEN waited < seconds(3600)
                THEN stands(CASE WHEN is_for_plan THEN 'payment_for_plan_waits' ELSE 'payment_waits' END)
                WHEN waited < seconds(7 * 86400)
                THEN stands('payment_late', 'support', jsonb_build_object('date', day_value(returned_at))) END
    FROM checkout_latest(p_buyer) AS c, LATERAL (SELECT clock_now() - returned_at) AS since (waited)
$$;
