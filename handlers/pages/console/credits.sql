-- Giving and taking back credits in the console. Where the API answers a repeat as it did the first time, these say
-- that nothing has changed.

CREATE OR REPLACE FUNCTION console_grant(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a       account := account_lock(account_meant(p_body));
    v_mark  bigint := nextval('ledger_id');
    v_entry jsonb := v1_grant(p_request || jsonb_build_object('account', a.id), p_body - 'account');
BEGIN
    PERFORM refuse(409, 'already_awarded', format('%s has had this award already, as entry %s', to_json(a.id),
                                                  v_entry ->> 'id'), '{"field": "award"}')
    WHERE (v_entry -> 'id')::bigint < v_mark;
    RETURN v_entry;
END $$;

-- How many of an entry's credits can still be refunded, or taken back. NULL if there is nothing to undo.
CREATE OR REPLACE FUNCTION credits_undoable(e entry) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT trim_scale(CASE
        WHEN e.kind = 'charge' THEN (SELECT cost FROM charge WHERE id = e.charge AND state = 'paid' AND delivered)
        WHEN e.kind = 'grant' AND e.payment IS NULL AND e.reason NOT IN ('merge', 'overage')
             AND NOT EXISTS (SELECT FROM month_grant WHERE (account, lot) = (e.account, e.id) AND invoice IS NOT NULL)
        THEN nullif(greatest(e.amount - credits_lost(e.id, 'expired') - credits_lost(e.id, 'reversed'), 0), 0) END)
$$;

CREATE OR REPLACE FUNCTION console_refund(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_id bigint := path_number(p_request, 'charge');
BEGIN
    PERFORM account_lock(account) FROM charge WHERE id = v_id;
    PERFORM refuse(409, 'nothing_left', 'all of this charge has been refunded already')
    FROM charge WHERE id = v_id AND state = 'returned';
    RETURN v1_refund(p_request, p_body);
END $$;

CREATE OR REPLACE FUNCTION console_entry_reverse(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    e entry := entry_by_id(path_number(p_request, 'entry'));
BEGIN
    PERFORM account_lock(e.account) WHERE e.id IS NOT NULL;
    PERFORM refuse(409, 'nothing_left', 'all of this grant has expired or been taken back already')
    FROM grant_reversal WHERE lot = e.id AND credits_undoable(e) IS NULL;
    RETURN v1_entry_reverse(p_request, p_body);
END $$;

CREATE OR REPLACE FUNCTION console_payment(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT inbox_lock(true);
    SELECT refuse(409, 'reference_used', format('%s has a payment with that reference already, so nothing was entered',
                                                to_json(account)), '{"field": "reference"}')
    FROM unnest(payments_named(ledger_keys(btrim(field_required(p_body, 'reference')))));
    SELECT v1_payment_create(p_request || jsonb_build_object('account', account_meant(p_body)), p_body - 'account');
$$;

-- The inbox's lock keeps the payment from being moved meanwhile.
CREATE OR REPLACE FUNCTION console_payment_reverse(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    p        payment;
    holder   account;
    v_before jsonb;
    v_after  jsonb;
BEGIN
    PERFORM inbox_lock(false);
    p := payment_meant(p_request ->> 'id');
    PERFORM accounts_lock(ARRAY[p.account, payment_holder(p)]);
    holder := account_lock(payment_holder(p));
    v_before := v1_payment_get(p_request, p_body);
    v_after := v1_payment_reverse(p_request, p_body);
    PERFORM refuse(409, 'nothing_left', format('%s has been paid back already, so nothing more was taken',
                                               concat_ws(' ', v_after -> 'refunded', upper(v_after ->> 'currency'))),
                   '{"field": "amount"}')
    WHERE v_after @> v_before;
    RETURN v_after || (SELECT jsonb_build_object('holder', id, 'taken', trim_scale(holder.balance - balance),
                                                 'available', trim_scale(balance - held))
                       FROM account WHERE id = holder.id);
END $$;

CREATE OR REPLACE FUNCTION console_payment_move(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_from text := p_request ->> 'account';
    v_to   text := account_meant(p_body);
    v_id   text;
    wrong  account;
    heir   account;
BEGIN
    PERFORM only_fields(p_body, '{account}'), inbox_lock(true), accounts_lock(ARRAY[v_from, v_to]);
    wrong := account_lock(v_from);
    heir := account_lock_to_give(v_to);
    v_id := payment_move(p_request ->> 'id', v_from, v_to, p_request ->> 'operator');
    RETURN jsonb_build_object('id', v_id, 'account', v_to,
                              'taken', (SELECT trim_scale(wrong.balance - balance) FROM account WHERE id = v_from),
                              'given', (SELECT trim_scale(balance - heir.balance) FROM account WHERE id = v_to));
END $$;
