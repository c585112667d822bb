-- Erasing a person: the ledger's part, and what the APIs have kept.

-- A stored reply or request in its own shape, with null for whatever may be personal.
CREATE OR REPLACE FUNCTION json_erased(p_value jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_value) <> 'object' THEN p_value ELSE (
        SELECT coalesce(jsonb_object_agg(key, CASE
            WHEN key = 'result_urls' THEN '[]'
            WHEN key = ANY ('{email,customer,first_name,last_name,profile_image_url,locale,note,params,'
                            'metadata,input,prompt,error,url,success_url,cancel_url,return_url}'::text[]) THEN 'null'
            ELSE json_erased(value) END), '{}')
        FROM jsonb_each(p_value)) END
$$;

CREATE OR REPLACE FUNCTION v1_account_erase(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_id     text := p_request ->> 'account';
    v_events text[];
BEGIN
    PERFORM only_fields(p_body, '{}');
    UPDATE stored_reply SET reply = json_erased(reply) WHERE account = v_id OR member = v_id;
    UPDATE operator_action SET details = json_erased(details)
    WHERE target = ANY (v_id || ARRAY(SELECT id::text FROM job WHERE account = v_id))
       OR details ->> 'account' = v_id OR details ->> 'member' = v_id;

    v_events := account_erase(v_id, providers_account_fields());

    -- Why an event was held may name its payer.
    UPDATE stored_reply SET reply = reply || '{"reason": null}' WHERE event = ANY (v_events);
    DELETE FROM session WHERE account = v_id;
    RETURN v1_account_get(p_request, p_body);
END $$;
