-- Moving a payment that went to the wrong account. The caller holds inbox_lock and both accounts.

-- Entries never move, so the payment is recorded again under a new id. The first record then stands as a duplicate,
-- which keeps no credits and no money, and all of its names lead to the new one.
CREATE OR REPLACE FUNCTION payment_record_anew(p payment, p_account text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_id text := format('%s~%s', regexp_replace(p.id, '~\d+$', ''), nextval('ledger_id'));
    anew payment := jsonb_populate_record(p, jsonb_build_object(
        'id', v_id, 'account', p_account, 'amount', p.amount * 0, 'tax', p.tax * 0, 'expired', 0, 'reversed', 0,
        'draws', NULL, 'refunded', NULL, 'refunded_tax', NULL));
BEGIN
    INSERT INTO payment SELECT anew.*;
    INSERT INTO pack_line SELECT v_id, line, amount, credits FROM pack_line WHERE payment = p.id;
    PERFORM credits_value(v_id, origin, credits, currency, value) FROM valuation WHERE id = p.id;
    UPDATE payment_alias SET payment = v_id WHERE payment = p.id;
    INSERT INTO payment_alias VALUES (p.id, v_id);
    UPDATE reversal SET payment = v_id WHERE payment = p.id;
    PERFORM payment_restate(anew, p.amount, p.tax), payment_restate(p, 0, 0);
    UPDATE payment SET duplicate_of = v_id, tax = 0 WHERE id = p.id;
    RETURN v_id;
END $$;

-- The right account has never had the use of them, so credits that expire get their whole time again.
CREATE OR REPLACE FUNCTION packs_move(p payment, p_account text, p_operator text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_id text := payment_record_anew(p, p_account);
BEGIN
    PERFORM packs_grant(array_agg((p_account, e.amount, e.reason,
                                   coalesce(clock_now() + (nullif(l.expires_at, 'infinity') - e.created_at),
                                            CASE WHEN l.id IS NULL THEN add_duration(clock_now(), k.expires_after) END),
                                   false, v_id, p.event, NULL, p_operator, k.id)::new_grant ORDER BY e.id),
                        array_agg(p_account) FILTER (WHERE k.resets_quotas))
    FROM history_of(p.account) AS e LEFT JOIN pack AS k ON k.id = e.note
    LEFT JOIN lot AS l ON (l.account, l.id) = (p.account, e.id)
    WHERE e.payment = p.id AND e.kind = 'grant' HAVING count(*) > 0;
    PERFORM payment_review(p.id, NULL, p_operator), payment_review(v_id, NULL, p_operator), announce_payment(v_id);
    RETURN v_id;
END $$;

-- Where a provider has no ids for subscriptions, each has its account's in its own.
CREATE OR REPLACE FUNCTION subscription_rename(s subscription, p_account text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    v_id text := left(s.id, -length(s.account)) || p_account;
BEGIN
    PERFORM refuse(409, 'cannot_move', format(
        '%s has such a subscription of its own: reverse this payment, and enter it by hand there', to_json(p_account)))
    FROM subscription WHERE id = v_id;
    UPDATE subscription SET id = v_id WHERE id = s.id;
    UPDATE subscription_change SET subscription = v_id WHERE subscription = s.id;
    UPDATE invoice SET subscription = v_id WHERE id IN (SELECT invoice FROM span WHERE subscription = s.id);
    UPDATE span SET subscription = v_id WHERE subscription = s.id;
    UPDATE plan_month SET subscription = v_id WHERE subscription = s.id;
    UPDATE month_grant SET subscription = v_id WHERE subscription = s.id;
    RETURN v_id;
END $$;

-- The months whose credits can still be spent go with it, and so will its renewals. Nothing proves that its customer
-- is the new account's, and it no longer proves that of the old one.
CREATE OR REPLACE FUNCTION subscription_move(s subscription, p_account text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM subscription_leave(s, NULL);
    PERFORM customer_unlink(customer, account) FROM customer_link
    WHERE (customer, account) = (s.customer, s.account) AND proof <> 'application'
      AND NOT EXISTS (SELECT FROM subscription WHERE (customer, account) = (s.customer, s.account));
    DELETE FROM overage_agreement WHERE (account, subscription) = (s.account, s.id);
    IF s.ends_unless_renewed AND right(s.id, length(s.account) + 1) = ':' || s.account THEN
        s.id := subscription_rename(s, p_account);
    END IF;
    UPDATE subscription SET account = p_account, is_guessed = false, proof = NULL, review_since = '-infinity'
    WHERE id = s.id;
    PERFORM subscription_review(s.id);
END $$;

-- Who has what the payment bought. A subscription's payments stay where they were when it moves.
CREATE OR REPLACE FUNCTION payment_holder(p payment) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT nullif(s.account, '') FROM invoice AS i JOIN subscription AS s ON s.id = i.subscription
                     WHERE i.id = p.id), p.account)
$$;

-- Moves what the payment bought from p_from, which must still have it. Returns the payment's id from now on.
CREATE OR REPLACE FUNCTION payment_move(p_id text, p_from text, p_account text, p_operator text) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    p payment := payment_meant(p_id);
    s subscription := (SELECT u FROM invoice AS i JOIN subscription AS u ON u.id = i.subscription WHERE i.id = p.id);
BEGIN
    IF payment_holder(p) <> p_from THEN
        PERFORM refuse(409, 'cannot_move', format('it has been moved to %s already', to_json(payment_holder(p))));
    ELSIF p_account = p_from THEN
        PERFORM refuse_field('account', 'is the one that has it now');
    ELSIF p.bill IS NOT NULL THEN
        PERFORM refuse(409, 'cannot_move', 'it paid for overage that this account ran up');
    ELSIF s.id IS NULL THEN
        RETURN packs_move(p, p_account, p_operator);
    END IF;
    PERFORM subscription_move(s, p_account);
    RETURN p.id;
END $$;
