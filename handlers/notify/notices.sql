-- A notice as it is sent. A mail gets the catalog's present word on the product, and a link of its own to unsubscribe.

CREATE OR REPLACE FUNCTION mail_additions(p_id uuid, p_data jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_strip_nulls(jsonb_build_object(
        'product', product -> 'name', 'product_url', product -> 'url', 'support_email', product -> 'support_email',
        'unsubscribe_token', CASE WHEN p_data ? 'is_reminder'
                                  THEN unsubscribe_token_new((SELECT topic FROM outbox WHERE id = p_id)) END))
    FROM product_json(p_data ->> 'locale') AS product
$$;

CREATE OR REPLACE FUNCTION notice_to_send(p_id uuid) RETURNS TABLE (channel text, notice jsonb)
LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT channel, CASE WHEN channel = 'mail'
                         THEN jsonb_set(notice, '{data}', mail_additions(p_id, notice -> 'data') || (notice -> 'data'))
                         ELSE notice END
    FROM outbox_get(p_id)
$$;
