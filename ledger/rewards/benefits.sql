-- What a charge buys beside the use itself: a lasting benefit, and the delivery of vouchers and bonuses.

-- The standing charges of one operation on one subject, or on none. Here and below there are two
-- branches because no index serves IS NOT DISTINCT FROM.
CREATE OR REPLACE FUNCTION charges_like(p_account text, p_counts_as text, p_subject text) RETURNS SETOF charge
LANGUAGE sql STABLE AS $$
    SELECT * FROM charge
    WHERE (account, counts_as, subject) = (p_account, p_counts_as, p_subject) AND state <> 'returned'
    UNION ALL
    SELECT * FROM charge
    WHERE (account, counts_as) = (p_account, p_counts_as) AND subject IS NULL AND p_subject IS NULL
      AND state <> 'returned'
$$;

CREATE OR REPLACE FUNCTION benefits_like(p_account text, p_operation text, p_subject text) RETURNS SETOF benefit
LANGUAGE sql STABLE AS $$
    SELECT * FROM benefit WHERE (account, operation, subject) = (p_account, p_operation, p_subject)
    UNION ALL
    SELECT * FROM benefit
    WHERE (account, operation) = (p_account, p_operation) AND subject IS NULL AND p_subject IS NULL
$$;

-- For an operation with `once_per`. A use from before the catalog said so is known only to the daily totals.
CREATE OR REPLACE FUNCTION has_been_used(p operation, c charge) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p.once_per = 'subject' THEN
        RETURN EXISTS (SELECT FROM charges_like(c.account, c.counts_as, c.subject) WHERE operation = p.id);
    END IF;
    RETURN EXISTS (SELECT FROM charge WHERE (account, counts_as) = (c.account, c.counts_as) AND operation = p.id
                                        AND state <> 'returned')
           OR EXISTS (SELECT FROM usage_day WHERE account = c.account AND operation = p.id AND uses > 0);
END $$;

CREATE OR REPLACE FUNCTION benefit_refusal(p operation, c charge) RETURNS refusal LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p.offered IS NOT NULL AND NOT in_season(p.offered, c.created_at) THEN
        RETURN (409, 'not_offered', p.id || ' is not on offer today', p.offered)::refusal;
    END IF;
    IF p.once_per IS NOT NULL AND has_been_used(p, c) THEN
        RETURN (409, 'already_owned', format('%s is sold once for each %s', p.id, p.once_per), NULL)::refusal;
    END IF;
    IF p.lasts_s = 'Infinity' THEN
        IF EXISTS (SELECT FROM benefits_like(c.account, p.id, c.subject) WHERE expires_at = 'infinity') THEN
            RETURN (409, 'already_owned', 'the account already has ' || p.id, NULL)::refusal;
        ELSIF EXISTS (SELECT FROM charges_like(c.account, c.counts_as, c.subject)
                      WHERE operation = p.id AND NOT delivered) THEN
            RETURN (409, 'already_owned', 'an open job is already buying ' || p.id, NULL)::refusal;
        END IF;
    END IF;
    IF p.stock IS NOT NULL AND stock_left(p, c.created_at) <= 0 THEN
        RETURN (409, 'out_of_stock', p.id || ' is sold out for this month', NULL)::refusal;
    END IF;
    RETURN NULL;
END $$;

CREATE OR REPLACE FUNCTION benefits_deliver(p charge) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    o           operation := (SELECT own FROM operation AS own WHERE id = p.operation);
    v_starts_at timestamptz;
    v_ends_at   timestamptz;
BEGIN
    IF o.lasts_s IS NOT NULL THEN
        -- A second one for the same subject starts when the first ends.
        SELECT greatest(clock_now(), max(expires_at)) INTO v_starts_at
        FROM benefits_like(p.account, p.operation, p.subject) WHERE expires_at < 'infinity';
        v_ends_at := coalesce(add_duration(v_starts_at, o.lasts), 'infinity');
        INSERT INTO benefit (account, charge, operation, subject, starts_at, expires_at)
        VALUES (p.account, p.id, p.operation, p.subject, v_starts_at, v_ends_at);
        PERFORM account_due(p.account, v_ends_at);
    END IF;
    IF o.bundle IS NOT NULL THEN
        INSERT INTO voucher (account, operation, bought_by)
        SELECT p.account, key, p.id FROM jsonb_each_text(o.bundle), generate_series(1, value::integer);
    END IF;
    PERFORM bonuses_pay(p);
END $$;

CREATE OR REPLACE FUNCTION benefits_withdraw(p charge) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_gone   benefit;
    v_unused interval;
BEGIN
    PERFORM vouchers_withdraw(p);
    DELETE FROM benefit WHERE (account, charge) = (p.account, p.id) RETURNING * INTO v_gone;
    IF v_gone.expires_at < 'infinity' THEN
        -- Those that were queued behind it move up.
        v_unused := seconds(date_part('epoch', v_gone.expires_at - greatest(v_gone.starts_at, clock_now())));
        UPDATE benefit SET starts_at = starts_at - v_unused, expires_at = expires_at - v_unused
        WHERE account = p.account AND operation = p.operation
          AND subject IS NOT DISTINCT FROM p.subject AND starts_at >= v_gone.expires_at;
        PERFORM account_due(p.account, min(expires_at)) FROM benefit WHERE account = p.account;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION benefits_expire(p_account text, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v benefit;
BEGIN
    FOR v IN DELETE FROM benefit WHERE account = p_account AND expires_at <= p_at RETURNING * LOOP
        PERFORM announce_benefit_expired(v)
        WHERE NOT EXISTS (SELECT FROM benefits_like(p_account, v.operation, v.subject));
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION benefits_json(p_account text) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(jsonb_agg(jsonb_build_object('operation', operation, 'subject', subject,
                                                         'expires_at', rfc3339(expires_at))
                                      ORDER BY expires_at, operation), '[]')
            FROM (SELECT operation, subject, max(expires_at) AS expires_at FROM benefit
                  WHERE account = p_account GROUP BY 1, 2) AS b);
END $$;

CREATE OR REPLACE FUNCTION announce_benefit_expired(p benefit) RETURNS void LANGUAGE sql AS $$
    SELECT notify_application('benefit.expired', p.account, jsonb_build_object(
        'account', p.account, 'operation', p.operation, 'subject', p.subject));
    SELECT notify_user('benefit_expired', p.account, jsonb_build_object(
        'benefit', shown_name('operations', p.operation, locale_of(p.account))));
$$;

-- Those in force, over all accounts, newest first. One that others are queued behind lasts until the last ends.
CREATE OR REPLACE FUNCTION benefits_in_force(p_operation text, p_subject text, p_before bigint, p_limit bigint)
RETURNS SETOF benefit LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET enable_sort = off AS $$
DECLARE
    v_now timestamptz := clock_now();
BEGIN
    RETURN QUERY
        SELECT account, charge, operation, subject, starts_at,
               (SELECT max(expires_at) FROM benefits_like(b.account, b.operation, b.subject))
        FROM benefit AS b
        WHERE (p_operation IS NULL OR operation = p_operation) AND (p_subject IS NULL OR subject = p_subject)
          AND charge < p_before AND starts_at <= v_now AND v_now < expires_at
        ORDER BY charge DESC LIMIT p_limit;
END $$;
