-- What the provider has said of a subscription, in the order in which it happened. Nothing here writes.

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

-- The plan, quantity and period that the subscription is on. Its own events say so. Where an invoice
-- is newer than the last of those, as when none is sent, the invoice does.
CREATE OR REPLACE FUNCTION stated_terms(s subscription, p_spans counted_span[], p_at timestamptz)
RETURNS TABLE (plan text, quantity numeric, starts_at timestamptz, ends_at timestamptz, is_own_word boolean)
LANGUAGE sql STABLE AS $$
    SELECT plan, quantity, starts_at, ends_at, is_own_word
    FROM ((SELECT (change).plan, (change).quantity, (change).period_starts_at, (change).period_ends_at, true,
                  (change).changed_at
           FROM changes_of(s.id, 'infinity') WHERE (change).items IS NOT NULL ORDER BY place DESC LIMIT 1)
          UNION ALL
          SELECT plan, quantity, starts_at, ends_at, false, starts_at FROM unnest(p_spans)
          WHERE kind NOT IN ('credit', 'promise') AND paid_at IS NOT NULL AND starts_at <= p_at
            AND (paid_until > starts_at OR NOT s.ends_unless_renewed)
          UNION ALL
          SELECT plan, quantity, starts_at, ends_at, false, starts_at FROM span JOIN invoice AS i ON i.id = invoice
          WHERE span.subscription = s.id AND ends_at > p_at - s.grace AND starts_at <= p_at
            AND kind <> 'credit' AND state = 'open' AND NOT is_change)
         AS terms (plan, quantity, starts_at, ends_at, is_own_word, since)
    ORDER BY since DESC, is_own_word DESC, plan_rank(plan) DESC LIMIT 1
$$;
