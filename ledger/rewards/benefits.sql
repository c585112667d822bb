-- What a charge buys beside the use itself: lasting benefits, vouchers and spend bonuses.

CREATE OR REPLACE FUNCTION benefit_refusal(p operation, p_charge charge) RETURNS refusal
LANGUAGE sql STABLE AS $$
    SELECT CASE
        WHEN p.offered IS NOT NULL AND NOT in_season(p.offered, p_charge.created_at)
        THEN (409, 'not_offered', p.id || ' is not on offer today', p.offered)::refusal
        WHEN p.lasts_s = 'Infinity' AND EXISTS (
            SELECT FROM benefit WHERE account = p_charge.account AND operation = p.id
                                  AND subject IS NOT DISTINCT FROM p_charge.subject
                                  AND expires_at = 'infinity')
        THEN (409, 'already_owned', 'the account already has ' || p.id, NULL)::refusal
        WHEN p.lasts_s = 'Infinity' AND EXISTS (
            SELECT FROM charge WHERE account = p_charge.account AND operation = p.id
                                 AND subject IS NOT DISTINCT FROM p_charge.subject
                                 AND state <> 'returned' AND NOT delivered)
        THEN (409, 'already_owned', 'an open job is already buying ' || p.id, NULL)::refusal
        WHEN stock_left(p, p_charge.created_at) <= 0
        THEN (409, 'out_of_stock', p.id || ' is sold out for this month', NULL)::refusal
    END
$$;

-- Uses the oldest free voucher for this charge. False if there is none.
CREATE OR REPLACE FUNCTION voucher_use(p charge) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    UPDATE voucher SET used_by = p.id
    WHERE account = p.account AND id = (SELECT min(id) FROM voucher WHERE account = p.account
                                        AND operation = p.operation AND used_by IS NULL);
    RETURN FOUND;
END $$;

CREATE OR REPLACE FUNCTION benefits_deliver(p charge, p_operation operation) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF p_operation.lasts_s IS NOT NULL THEN
        -- A second one for the same subject starts when the first ends.
        INSERT INTO benefit (account, charge, operation, subject, starts_at, expires_at)
        SELECT p.account, p.id, p.operation, p.subject, starts_at,
               CASE WHEN p_operation.lasts_s = 'Infinity' THEN 'infinity'
                    ELSE starts_at + seconds(p_operation.lasts_s::double precision) END
        FROM greatest(clock_now(),
                      (SELECT max(expires_at) FROM benefit
                       WHERE account = p.account AND operation = p.operation
                         AND subject IS NOT DISTINCT FROM p.subject
                         AND expires_at < 'infinity')) AS starts_at;
        PERFORM account_due(account, expires_at) FROM benefit WHERE (account, charge) = (p.account, p.id);
    END IF;
    IF p_operation.bundle IS NOT NULL THEN
        INSERT INTO voucher (account, operation, bought_by)
        SELECT p.account, key, p.id
        FROM jsonb_each_text(p_operation.bundle), generate_series(1, value::integer);
    END IF;
    IF p.cost > 0 AND EXISTS (SELECT FROM spend_bonus) THEN
        PERFORM bonuses_pay(p.account, calendar_month(p.created_at));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION benefits_withdraw(p charge) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_gone   benefit;
    v_unused interval;
BEGIN
    IF EXISTS (SELECT FROM voucher
               WHERE account = p.account AND bought_by = p.id AND used_by IS NOT NULL) THEN
        PERFORM refuse(409, 'voucher_used',
                       'a voucher of this bundle has been used: refund that use first');
    END IF;
    DELETE FROM voucher WHERE account = p.account AND bought_by = p.id;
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
        WHERE NOT EXISTS (SELECT FROM benefit WHERE account = p_account AND operation = v.operation
                                                AND subject IS NOT DISTINCT FROM v.subject);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION bonuses_pay(p_account text, p_month timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v spend_bonus;
BEGIN
    FOR v IN SELECT * FROM spend_bonus
             WHERE spent <= (SELECT sum(cost) FROM charge
                             WHERE account = p_account AND state = 'paid' AND delivered
                               AND created_at >= p_month AND created_at < add_months(p_month, 1))
             ORDER BY spent LOOP
        INSERT INTO one_time_grant (account, key)
        VALUES (p_account, concat_ws(':', 'bonus', left(rfc3339(p_month), 7), trim_scale(v.spent)))
        ON CONFLICT DO NOTHING;
        CONTINUE WHEN NOT FOUND;
        PERFORM post_grant(p_account, v.credits, 'spend_bonus') WHERE v.credits > 0;
        INSERT INTO voucher (account, operation) SELECT p_account, v.voucher WHERE v.voucher IS NOT NULL;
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

-- Unused vouchers: operation -> how many.
CREATE OR REPLACE FUNCTION vouchers_json(p_account text) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(jsonb_object_agg(operation, count), '{}')
            FROM (SELECT operation, count(*) FROM voucher
                  WHERE account = p_account AND used_by IS NULL GROUP BY 1) AS v);
END $$;

CREATE OR REPLACE FUNCTION announce_benefit_expired(p benefit) RETURNS void LANGUAGE sql AS $$
    SELECT notify_application('benefit.expired', p.account, jsonb_build_object(
        'account', p.account, 'operation', p.operation, 'subject', p.subject));
    SELECT notify_user('benefit_expired', p.account, jsonb_build_object(
        'benefit', coalesce((SELECT nullif(name, id) FROM operation WHERE id = p.operation),
                            as_label(p.operation))));
$$;
