-- Erasing a person: the ledger's part, and what the APIs have kept.

-- A stored reply or request in its own shape, with null for whatever may be personal.
CREATE OR REPLACE FUNCTION json_erased(p_value jsonb) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_value) <> 'object' THEN p_value ELSE (
        SELECT coalesce(jsonb_object_agg(key, CASE
            WHEN key IN ('result_urls', 'files') THEN '[]'
            WHEN key = ANY ('{email,customer,first_name,last_name,profile_image_url,locale,note,params,'
                            'metadata,input,output,prompt,error,url,success_url,cancel_url,return_url}'::text[])
            THEN 'null'
            ELSE json_erased(value) END), '{}')
        FROM jsonb_each(p_value)) END
$$;

CREATE OR REPLACE FUNCTION person_erase(p_id text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_events text[];
BEGIN
    -- A key's name is the person's own text, but the names of their limits, further in, are not.
    UPDATE stored_reply SET reply = jsonb_set(json_erased(reply), '{name}', 'null', create_if_missing => false)
    WHERE account = p_id OR member = p_id;
    UPDATE operator_action SET details = json_erased(details - '{name,reason}'::text[])
    WHERE account = p_id OR target = ANY (ARRAY(SELECT id::text FROM jobs_of_person(p_id)))
       OR details ->> 'account' = p_id OR details ->> 'member' = p_id;

    v_events := account_erase(p_id, providers_account_fields());

    -- Why an event was held may name its payer.
    UPDATE stored_reply SET reply = reply || '{"reason": null}' WHERE event = ANY (v_events);
    UPDATE operator_action SET details = details - '{reason,note}'::text[]
    WHERE target = ANY (v_events) AND starts_with(action, 'event_');
    DELETE FROM session WHERE account = p_id;
END $$;

CREATE OR REPLACE FUNCTION v1_account_erase(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{}');
    SELECT refuse_with(frozen_refusal(a)) FROM account AS a WHERE id = p_request ->> 'account'
           AND merged_into IS NOT NULL;
    SELECT person_erase(id) FROM unnest(account_and_guests(p_request ->> 'account')) AS id;
    SELECT v1_account_get(p_request, p_body);
$$;
