-- A user's history as CSV. Only an organisation itself sees what it paid.

CREATE OR REPLACE FUNCTION user_history_csv(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_account text := (credits_owner(p_request)).id;
    v_member  text := user_as_member(p_request);
    v_locale  text := user_locale(p_request);
BEGIN
    RETURN (SELECT download_part(
                '{id,created_at,description,amount,balance_after,subject,member,item,payment,paid,currency}',
                jsonb_agg(ARRAY[e.id, rfc3339(e.created_at), entry_in_words(e, v_locale), trim_scale(e.amount),
                                trim_scale(e.balance_after), e.subject, e.member, entry_item_name(e, v_locale),
                                bare_id(y.id), y.amount, upper(y.currency)]::text[] ORDER BY e.id DESC), min(e.id))
            FROM entries_to_download(v_account, p_request) AS e LEFT JOIN entry_payment(e) AS y ON v_member IS NULL);
END $$;
