-- Reminders, which a user can turn off.

CREATE OR REPLACE FUNCTION reminder_of(p_account text) RETURNS reminder LANGUAGE sql AS $$
    INSERT INTO reminder (account) VALUES (p_account)
    ON CONFLICT (account) DO UPDATE SET account = excluded.account RETURNING *
$$;

CREATE OR REPLACE FUNCTION remind_user(p_template text, p reminder) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user(p_template, p.account, jsonb_build_object('unsubscribe_token', p.token))
    WHERE NOT p.unsubscribed
$$;

-- Walks the accounts a page at a time, and reminds those whose credits have lain untouched.
CREATE OR REPLACE FUNCTION on_idle_reminders(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_page CONSTANT integer := 200;
    v_idle  jsonb := (SELECT reminders -> 'idle' FROM config);
    v_since timestamptz := add_duration(clock_now(), -catalog_duration(v_idle -> 'after'));
    v_page  text[];
    v_id    text;
BEGIN
    IF v_idle IS NULL OR NOT is_channel_on('mail') THEN
        RETURN;
    END IF;
    v_page := ARRAY(SELECT id FROM account WHERE id > coalesce(p.payload ->> 'after', '')
                    ORDER BY id LIMIT c_page);
    FOR v_id IN
        SELECT id FROM account AS a
        WHERE id = ANY (v_page) AND email IS NOT NULL AND organization IS NULL
          AND balance - held >= (v_idle ->> 'credits')::numeric
          AND NOT EXISTS (SELECT FROM reminder WHERE account = a.id AND idle_sent)
          AND v_since >= coalesce((SELECT created_at FROM entry
                                   WHERE account = a.id AND kind IN ('grant', 'charge')
                                     AND reason <> 'monthly_reset' ORDER BY id DESC LIMIT 1), created_at)
    LOOP
        PERFORM remind_user('idle', reminder_of(v_id));
        UPDATE reminder SET idle_sent = true WHERE account = v_id;
    END LOOP;
    IF cardinality(v_page) = c_page THEN
        PERFORM timer_set(p.kind, p.key, clock_now(),
                          p_payload => jsonb_build_object('after', v_page[c_page]));
    ELSE
        PERFORM timer_set(p.kind, p.key, clock_now() + seconds(3600));
    END IF;
END $$;
