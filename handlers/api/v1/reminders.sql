-- POST /v1/reminders. The daemon has read the template, and says what is wrong with it, if anything.

CREATE OR REPLACE FUNCTION v1_reminders(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_template text := field_required(p_body, 'template');
    v_values   jsonb := coalesce(field_object(p_body, 'values'), '{}');
BEGIN
    PERFORM only_fields(p_body, '{template,min_available,values}');
    IF NOT is_channel_on('mail') THEN
        PERFORM refuse(409, 'mail_off', 'a reminder needs a daemon with CREDITD_SMTP_URL');
    END IF;
    PERFORM refuse_field('values.' || key,
                         CASE WHEN is_ours THEN 'is filled in by creditd' ELSE 'must be a string or a number' END)
    FROM jsonb_each(v_values),
         LATERAL (SELECT key ~ '^(to|locale|name|available|is_reminder|unsubscribe_(url|token))$') AS k (is_ours)
    WHERE is_ours OR jsonb_typeof(value) NOT IN ('string', 'number');
    PERFORM refuse_field('template', p_request ->> 'template_fault') WHERE p_request ? 'template_fault';
    RETURN jsonb_build_object('count', reminders_send(
        v_template, field_number(p_body, 'min_available', -credits_max(), credits_max()),
        (SELECT coalesce(jsonb_object_agg(key, value), '{}') FROM jsonb_each_text(v_values))));
END $$;
