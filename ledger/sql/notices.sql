-- What the ledger tells the application and its users. A channel that is off gets nothing written.

CREATE OR REPLACE FUNCTION is_channel_on(p_channel text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT p_channel = ANY (channels) FROM config);
END $$;

CREATE OR REPLACE FUNCTION notify_application(p_type text, p_account text, p_data jsonb) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF is_channel_on('webhook') THEN
        PERFORM outbox_add('webhook', p_type, p_account, p_data);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION notify_user(p_template text, p_account text, p_data jsonb) RETURNS void
LANGUAGE sql AS $$
    SELECT outbox_add('mail', p_template, id, p_data || jsonb_build_object(
               'to', email, 'locale', account_locale(a), 'name', first_name,
               'available', trim_scale(balance - held)::text))
    FROM account AS a WHERE id = p_account AND email IS NOT NULL AND is_channel_on('mail')
$$;

CREATE OR REPLACE FUNCTION reminder_of(p_account text) RETURNS reminder LANGUAGE sql AS $$
    INSERT INTO reminder (account) VALUES (p_account)
    ON CONFLICT (account) DO UPDATE SET account = excluded.account RETURNING *
$$;

CREATE OR REPLACE FUNCTION remind_user(p_template text, p reminder) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user(p_template, p.account, jsonb_build_object('unsubscribe_token', p.token))
    WHERE NOT p.unsubscribed
$$;

-- A catalog key or a free reason, as a label: "first_place" reads "First place".
CREATE OR REPLACE FUNCTION as_label(p_key text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT upper(left(p_key, 1)) || replace(substr(p_key, 2), '_', ' ')
$$;

CREATE OR REPLACE FUNCTION announce_entry(p entry) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_low      numeric := (SELECT (reminders ->> 'low_balance')::numeric FROM config);
    v_reminder reminder;
BEGIN
    IF p.amount = 0 THEN
        RETURN;
    END IF;
    PERFORM notify_application(
        'credits.' || CASE WHEN p.kind = 'charge' THEN 'spent' WHEN p.kind = 'refund' THEN 'refunded'
                           WHEN p.amount > 0 THEN 'granted' WHEN p.kind = 'expiry' THEN 'expired'
                           ELSE 'reversed' END,
        p.account, entry_json(p));
    IF p.kind = 'grant' AND p.balance_after >= v_low THEN
        UPDATE reminder SET low_sent = false WHERE account = p.account AND low_sent;
    ELSIF p.kind = 'charge' THEN
        UPDATE reminder SET idle_sent = false WHERE account = p.account AND idle_sent;
        IF p.balance_after < v_low AND p.balance_after - p.amount >= v_low THEN
            v_reminder := reminder_of(p.account);
            IF NOT v_reminder.low_sent THEN
                UPDATE reminder SET low_sent = true WHERE account = p.account;
                PERFORM notify_application('credits.low', p.account, jsonb_build_object(
                    'account', p.account, 'balance', trim_scale(p.balance_after), 'threshold', v_low));
                PERFORM remind_user('low_balance', v_reminder);
            END IF;
        END IF;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION announce_payment(p_id text) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user(CASE WHEN credits > 0 THEN 'receipt' ELSE 'receipt_no_credits' END, account, jsonb_build_object(
               'credits', trim_scale(credits)::text, 'amount', amount::text, 'currency', upper(currency),
               'payment', substr(id, strpos(id, ':') + 1)))
    FROM payment WHERE id = p_id AND (amount > 0 OR credits > 0)
$$;

CREATE OR REPLACE FUNCTION announce_award(p entry) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user('award', p.account, jsonb_build_object(
        'award', replace(p.reason, '_', ' '), 'credits', trim_scale(p.amount)::text))
$$;

CREATE OR REPLACE FUNCTION announce_job(p job) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF is_channel_on('webhook') THEN
        PERFORM notify_application('job.ended', p.account, job_json(p));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION announce_plan(p_account text, p_old text, p_new text) RETURNS void
LANGUAGE sql AS $$
    SELECT notify_application('plan.changed', p_account, jsonb_build_object(
        'account', p_account, 'plan', p_new, 'previous_plan', p_old))
$$;

CREATE OR REPLACE FUNCTION announce_benefit_expired(p benefit) RETURNS void LANGUAGE sql AS $$
    SELECT notify_application('benefit.expired', p.account, jsonb_build_object(
        'account', p.account, 'operation', p.operation, 'subject', p.subject));
    SELECT notify_user('benefit_expired', p.account, jsonb_build_object(
        'benefit', coalesce((SELECT nullif(name, id) FROM operation WHERE id = p.operation),
                            as_label(p.operation))));
$$;

CREATE OR REPLACE FUNCTION announce_held(p_event bigint, p_reason text) RETURNS void
LANGUAGE sql AS $$
    SELECT notify_application('event.held', NULL, jsonb_build_object(
        'id', id, 'provider', provider, 'type', type, 'reason', p_reason))
    FROM event WHERE id = p_event
$$;

-- Walks the accounts a page at a time, and reminds those whose credits have lain untouched.
CREATE OR REPLACE FUNCTION on_idle_reminders(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_page CONSTANT integer := 200;
    v_idle  jsonb := (SELECT reminders -> 'idle' FROM config);
    v_since timestamptz := clock_now() - seconds((v_idle -> 'after')::double precision);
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
