-- The handlers that only the operator's commands call. The rest of what they do is the API's.

-- An id, else the one account with that email, else a claim code.
CREATE OR REPLACE FUNCTION command_account_find(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_name text := p_request ->> 'account';
    v_ids  text[] := coalesce(
        (SELECT array_agg(id) FROM account WHERE id = v_name),
        (SELECT array_agg(id ORDER BY id) FROM account
         WHERE email IS NOT NULL AND lower(email) = lower(v_name COLLATE "C")),
        (SELECT array_agg(id) FROM account WHERE claim_code = upper(v_name COLLATE "C")));
BEGIN
    IF v_ids IS NULL THEN
        PERFORM refuse_missing('account', v_name);
    ELSIF cardinality(v_ids) > 1 THEN
        PERFORM refuse(409, 'email_shared', format(
            'several accounts have that email; name one by its id: %s', to_json(v_ids[:10])));
    END IF;
    RETURN jsonb_build_object('id', v_ids[1]);
END $$;

CREATE OR REPLACE FUNCTION command_account(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_account_get(p_request, p_body) || jsonb_build_object('entries', v1_entries(p_request, p_body))
$$;

CREATE OR REPLACE FUNCTION command_grant(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT v1_grant(p_request, p_body - 'expires_in_s' || jsonb_strip_nulls(jsonb_build_object(
        'expires_at', rfc3339(clock_now() + seconds((p_body -> 'expires_in_s')::bigint)))))
$$;

CREATE OR REPLACE FUNCTION command_event_apply(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT events_apply_now(ARRAY[path_number(p_request, 'event')]);
    SELECT event_json(event_get(p_request));
$$;

-- The last step of an import's transaction. Its totals, the body, go into the record of actions.
CREATE OR REPLACE FUNCTION command_import(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT import_end() WHERE p_body ->> 'kind' = 'balances';
    SELECT p_body;
$$;

-- Its columns are the CSV's. It is inlined into its caller, so the rows stream.
CREATE OR REPLACE FUNCTION entries_exported(p_account text, p_since timestamptz, p_until timestamptz)
RETURNS TABLE (id bigint, created_at text, account text, kind text, amount numeric, balance_after numeric,
               reason text, operation text, subject text, member text, payment text, charge bigint,
               job uuid, event bigint, operator text, note text)
LANGUAGE sql STABLE AS $$
    SELECT id, rfc3339(created_at), account, kind::text, trim_scale(amount), trim_scale(balance_after),
           reason, operation, subject, member, payment, charge, job, event, operator, note
    FROM entry
    WHERE (p_account IS NULL OR account = p_account)
      AND created_at >= coalesce(p_since, '-infinity') AND created_at < coalesce(p_until, 'infinity')
    ORDER BY id
$$;
