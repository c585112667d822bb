-- An account's entries as CSV, in the columns of `creditd export`.

CREATE OR REPLACE FUNCTION v1_entries_csv(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (account_read(p_request ->> 'account')).id;
BEGIN
    RETURN (SELECT download_part(
                ARRAY['id', 'created_at', 'account', 'kind', 'amount', 'balance_after', 'reason', 'operation',
                      'subject', 'member', 'payment', 'charge', 'job', 'event', 'operator', 'note'],
                jsonb_agg(ARRAY[id, rfc3339(created_at), account, kind, trim_scale(amount), trim_scale(balance_after),
                                reason, operation, subject, member, payment, charge, job, event, operator,
                                note]::text[] ORDER BY id DESC), min(id))
            FROM entries_to_download(v_account, p_request));
END $$;
