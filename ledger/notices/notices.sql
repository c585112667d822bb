-- What the ledger tells the application and its users. A channel that is off gets nothing written.

CREATE OR REPLACE FUNCTION notify_application(p_type text, p_account text, p_data jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF is_channel_on('webhook') THEN
        PERFORM outbox_add('webhook', p_type, p_account, p_data);
    END IF;
END $$;

-- Numbers, money and days among the values are written as the user's language has them.
CREATE OR REPLACE FUNCTION notify_user(p_template text, p_account text, p_data jsonb) RETURNS void
LANGUAGE sql AS $$
    SELECT outbox_add('mail', p_template, id, values_in_words(jsonb_build_object(
               'to', email, 'locale', account_locale(a), 'name', first_name, 'available', balance - held) || p_data,
               account_locale(a)))
    FROM account AS a WHERE id = p_account AND email IS NOT NULL AND is_channel_on('mail')
$$;
