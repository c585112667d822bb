-- Reminding users of credits that lie unused, and of what those would buy.

-- The names of some public operations that the account could buy now, and would pay for. NULL if there are none.
CREATE OR REPLACE FUNCTION affordable_in_words(a account) RETURNS text LANGUAGE plpgsql STABLE AS $$
DECLARE
    c_tried CONSTANT integer := 20;
    c_named CONSTANT integer := 5;
    v_names text[];
    o       operation;
    u       use;
    d       decision;
BEGIN
    FOR o IN SELECT * FROM operation WHERE public ORDER BY place LIMIT c_tried LOOP
        u.operation := o.id;
        u.subject := CASE WHEN o.needs_subject OR o.once_per = 'subject' THEN 'a new one' END;
        BEGIN
            d := use_quote(u, a, o);
        EXCEPTION WHEN SQLSTATE 'CR000' THEN
            CONTINUE;  -- it has no price until the user says more
        END;
        IF (d.refusal).code IS NULL AND (d.charge).cost > 0 THEN
            v_names := v_names || shown_name('operations', o.id, account_locale(a));
        END IF;
        EXIT WHEN cardinality(v_names) = c_named;
    END LOOP;
    RETURN array_to_string(v_names, ', ');
END $$;

-- Walks the accounts a page at a time, and reminds those whose credits have lain untouched.
CREATE OR REPLACE FUNCTION on_idle_reminders(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_page CONSTANT integer := 200;
    v_idle  jsonb := (SELECT reminders -> 'idle' FROM config);
    v_since timestamptz := add_duration(clock_now(), -catalog_duration(v_idle -> 'after'));
    v_page  text[];
    v       account;
BEGIN
    IF v_idle IS NULL OR NOT is_channel_on('mail') THEN
        RETURN;
    END IF;
    v_page := ARRAY(SELECT id FROM account WHERE id > coalesce(p.payload ->> 'after', '')
                    ORDER BY id LIMIT c_page);
    FOR v IN
        SELECT * FROM account AS a
        WHERE id = ANY (v_page) AND email IS NOT NULL AND organization IS NULL
          AND balance - held >= (v_idle ->> 'credits')::numeric
          AND NOT EXISTS (SELECT FROM reminder WHERE account = a.id AND idle_sent)
          AND v_since >= coalesce((SELECT created_at FROM entry
                                   WHERE account = a.id AND kind IN ('grant', 'charge')
                                     AND reason NOT IN ('monthly_reset', 'daily_credits')
                                   ORDER BY id DESC LIMIT 1), created_at)
    LOOP
        PERFORM remind_user('idle', reminder_of(v.id),
                            jsonb_strip_nulls(jsonb_build_object('can_buy', affordable_in_words(v))));
        UPDATE reminder SET idle_sent = true WHERE account = v.id;
    END LOOP;
    IF cardinality(v_page) = c_page THEN
        PERFORM timer_set(p.kind, p.key, clock_now(),
                          p_payload => jsonb_build_object('after', v_page[c_page]));
    ELSE
        PERFORM timer_set(p.kind, p.key, clock_now() + seconds(3600));
    END IF;
END $$;
