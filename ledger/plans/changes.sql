-- For steps 1 and 3: what the provider has said of a subscription, in its order. Nothing here writes.

-- The changes from the one that held at p_since on. Providers date them to the second. Within a
-- second, the last is the state that was reached more often than it was left; if every state was
-- left again, it is the one that the second began with.
CREATE OR REPLACE FUNCTION changes_of(p_subscription text, p_since timestamptz)
RETURNS TABLE (change subscription_change, place bigint) LANGUAGE sql STABLE AS $$
    WITH recent AS (
        SELECT c AS change, c.* FROM subscription_change AS c
        WHERE subscription = p_subscription AND changed_at >= coalesce(
            (SELECT max(changed_at) FROM subscription_change
             WHERE subscription = p_subscription AND changed_at < p_since AND items IS NOT NULL), '-infinity'))
    SELECT change, row_number() OVER (
               ORDER BY changed_at, source <> 'invoice' AND status IS DISTINCT FROM 'inactive', times_stayed,
                        times_stayed = 0 AND state_digest = began_with IS TRUE, status, will_cancel, state_digest)
    FROM recent AS c,
         LATERAL (SELECT count(*) FILTER (WHERE state_digest = c.state_digest)
                         - count(*) FILTER (WHERE previous_digest = c.state_digest)
                  FROM recent WHERE changed_at = c.changed_at) AS same_second (times_stayed)
    LEFT JOIN LATERAL (SELECT state_digest FROM subscription_change
                       WHERE subscription = p_subscription AND changed_at < c.changed_at AND items IS NOT NULL
                       ORDER BY changed_at DESC LIMIT 1) AS earlier (began_with) ON true
$$;

-- Those of a subscription's items that are plans, the highest first.
CREATE OR REPLACE FUNCTION plan_items(p_items jsonb)
RETURNS TABLE (plan text, quantity numeric, starts_at timestamptz, ends_at timestamptz) LANGUAGE sql STABLE AS $$
    SELECT sold.plan, coalesce(item.quantity, 1), to_timestamp(item.starts_at), to_timestamp(item.ends_at)
    FROM jsonb_to_recordset(p_items) AS item (code text, quantity numeric, starts_at bigint, ends_at bigint),
         price_terms(code) AS sold
    WHERE sold.plan IS NOT NULL AND item.ends_at > item.starts_at AND coalesce(item.quantity, 1) > 0
    ORDER BY plan_worth(sold.plan, coalesce(item.quantity, 1)) DESC
$$;
