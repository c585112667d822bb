-- Reminders, which a user can turn off.

CREATE OR REPLACE FUNCTION reminder_of(p_account text) RETURNS reminder LANGUAGE sql AS $$
    INSERT INTO reminder (account) VALUES (p_account)
    ON CONFLICT (account) DO UPDATE SET account = excluded.account RETURNING *
$$;

CREATE OR REPLACE FUNCTION reminders_stop(p_account text) RETURNS void LANGUAGE sql AS $$
    INSERT INTO reminder (account, unsubscribed) VALUES (p_account, true)
    ON CONFLICT (account) DO UPDATE SET unsubscribed = true
$$;

CREATE OR REPLACE FUNCTION remind_user(p_template text, p reminder, p_values jsonb DEFAULT '{}') RETURNS void
LANGUAGE sql AS $$
    SELECT notify_user(p_template, p.account, p_values || '{"is_reminder": true}')
    WHERE NOT p.unsubscribed
$$;

-- Warns of the bought credits that have come near their expiry since the last look, a page at a time.
CREATE OR REPLACE FUNCTION on_expiry_reminders(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_page CONSTANT integer := 200;
    v_now   timestamptz := clock_now();
    v_after timestamptz := greatest((p.payload ->> 'after')::timestamptz, v_now);
    v_reach timestamptz := add_duration(v_now, (SELECT catalog_duration(reminders -> 'expiring') FROM config));
    v_until timestamptz;
    v       record;
BEGIN
    IF v_reach IS NULL THEN
        RETURN;
    END IF;
    v_until := coalesce((SELECT expires_at FROM bought_lots_expiring(v_after, v_reach)
                         ORDER BY expires_at OFFSET c_page LIMIT 1), v_reach);
    FOR v IN SELECT account, trim_scale(sum(remaining)) AS credits, min(expires_at) AS at
             FROM (SELECT * FROM bought_lots_expiring(v_after, v_until)
                   UNION ALL
                   SELECT * FROM lots_bought_late((p.payload ->> 'looked_at')::timestamptz, v_now, v_after)) AS near
             GROUP BY account, date_trunc('day', expires_at, 'UTC') ORDER BY account LOOP
        PERFORM notify_application('credits.expiring', v.account, jsonb_build_object(
            'account', v.account, 'credits', v.credits, 'expires_at', rfc3339(v.at)));
        PERFORM remind_user('credits_expiring', reminder_of(v.account),
                            jsonb_build_object('credits', v.credits, 'date', day_value(v.at)));
    END LOOP;
    PERFORM timer_set(p.kind, p.key, v_now + seconds(CASE WHEN v_until < v_reach THEN 0 ELSE 3600 END),
                      p_payload => jsonb_build_object('after', greatest(v_after, v_until), 'looked_at', v_now));
END $$;

CREATE OR REPLACE FUNCTION bought_lots_expiring(p_after timestamptz, p_until timestamptz) RETURNS SETOF lot
LANGUAGE sql STABLE AS $$
    SELECT * FROM lot WHERE payment IS NOT NULL AND NOT monthly AND expires_at < 'infinity'
                        AND expires_at > p_after AND expires_at <= p_until
$$;

-- Those that were bought since the last look, and expire within the time that it had covered.
CREATE OR REPLACE FUNCTION lots_bought_late(p_looked_at timestamptz, p_now timestamptz, p_covered timestamptz)
RETURNS SETOF lot LANGUAGE sql STABLE AS $$
    SELECT l.* FROM payment AS y,
         LATERAL (SELECT * FROM lot WHERE account = y.account AND expires_at > p_now AND expires_at <= p_covered
                  OFFSET 0) AS l
    WHERE y.paid_at > p_looked_at AND y.paid_at <= p_now AND l.payment = y.id AND NOT l.monthly
$$;

-- Who gets the application's own reminder. A member has no credits of their own to be reminded of.
CREATE OR REPLACE FUNCTION accounts_to_remind(p_min_available numeric) RETURNS SETOF account LANGUAGE sql STABLE AS $$
    SELECT * FROM account AS a
    WHERE email IS NOT NULL AND organization IS NULL AND NOT is_frozen
      AND (balance - held < p_min_available) IS NOT TRUE
      AND NOT EXISTS (SELECT FROM reminder WHERE account = a.id AND unsubscribed)
$$;

-- Returns how many accounts qualify now. Their mails are written a page at a time.
CREATE OR REPLACE FUNCTION reminders_send(p_template text, p_min_available numeric, p_values jsonb) RETURNS bigint
LANGUAGE sql AS $$
    SELECT timer_set('own_reminders', gen_random_uuid()::text, clock_now(), p_payload => jsonb_build_object(
        'template', p_template, 'min_available', p_min_available, 'values', p_values, 'after', ''));
    SELECT count(*) FROM accounts_to_remind(p_min_available);
$$;

CREATE OR REPLACE FUNCTION on_own_reminders(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_page CONSTANT integer := 200;
    v_page text[] := ARRAY(SELECT id FROM account WHERE id > p.payload ->> 'after' ORDER BY id LIMIT c_page);
BEGIN
    PERFORM remind_user(p.payload ->> 'template', reminder_of(id), p.payload -> 'values')
    FROM accounts_to_remind((p.payload ->> 'min_available')::numeric) WHERE id = ANY (v_page);
    IF cardinality(v_page) = c_page THEN
        PERFORM timer_set(p.kind, p.key, clock_now(),
                          p_payload => p.payload || jsonb_build_object('after', v_page[c_page]));
    END IF;
END $$;
