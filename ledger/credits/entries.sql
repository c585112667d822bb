-- The only two ways in which a balance changes. The caller has locked the accounts.

-- Grants credits, each line as an entry and a lot. Debt is paid first. Returns the last entry's id.
CREATE OR REPLACE FUNCTION post_grants(p_grants new_grant[]) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    v_now      timestamptz := clock_now();
    v_entries  entry[];
    v_last     bigint;
    v_expiring boolean;
BEGIN
    WITH numbered AS MATERIALIZED (SELECT nextval('ledger_id') AS id, * FROM unnest(p_grants)),
    line AS (
        SELECT n.*, a.held,
               a.balance + sum(n.amount) OVER (PARTITION BY n.account ORDER BY n.id) AS balance_after
        FROM numbered AS n JOIN account AS a ON a.id = n.account),
    lots AS (
        INSERT INTO lot (id, expires_at, monthly, account, remaining, payment)
        SELECT id, coalesce(expires_at, 'infinity'), coalesce(monthly, false), account,
               least(amount, balance_after - held), payment
        FROM line WHERE amount > 0 AND balance_after > held),
    accounts AS (
        UPDATE account AS a SET balance = a.balance + total, earned_total = a.earned_total + total
        FROM (SELECT account, sum(amount) AS total FROM line GROUP BY account) AS t
        WHERE a.id = t.account),
    entries AS (
        INSERT INTO entry (id, created_at, event, kind, account, amount, balance_after, reason,
                           payment, subject, operator, note)
        SELECT id, v_now, event, 'grant', account, amount, balance_after, reason,
               payment, subject, operator, note
        FROM line RETURNING entry)
    SELECT (SELECT array_agg(entry) FROM entries, config WHERE channels <> '{}'),
           max(id), bool_or(expires_at IS NOT NULL)
    INTO v_entries, v_last, v_expiring FROM line;

    IF v_expiring THEN
        PERFORM account_due(account, min(expires_at)) FROM unnest(p_grants) GROUP BY account;
    END IF;
    IF v_entries IS NOT NULL THEN
        PERFORM announce_entry(e) FROM unnest(v_entries) AS e;
    END IF;
    RETURN v_last;
END $$;

CREATE OR REPLACE FUNCTION post_grant(
    p_account text, p_amount numeric, p_reason text, p_expires_at timestamptz DEFAULT NULL,
    p_monthly boolean DEFAULT false, p_payment text DEFAULT NULL, p_event bigint DEFAULT NULL,
    p_subject text DEFAULT NULL, p_operator text DEFAULT NULL, p_note text DEFAULT NULL)
RETURNS bigint LANGUAGE sql AS $$
    SELECT post_grants(ARRAY[(p_account, p_amount, p_reason, p_expires_at, p_monthly, p_payment,
                              p_event, p_subject, p_operator, p_note)::new_grant])
$$;

-- Posts any other entry, and ends a hold of p_released with it. The caller moves the lots.
CREATE OR REPLACE FUNCTION post_entry(p entry, p_released numeric DEFAULT 0) RETURNS entry
LANGUAGE plpgsql AS $$
DECLARE
    v_announce boolean;
BEGIN
    UPDATE account
    SET balance = balance + p.amount, held = held - p_released,
        earned_total = earned_total + CASE WHEN p.kind IN ('grant', 'reversal') THEN p.amount ELSE 0 END,
        spent_total = spent_total - CASE WHEN p.kind IN ('charge', 'refund') THEN p.amount ELSE 0 END
    WHERE id = p.account
    RETURNING balance, (SELECT channels <> '{}' FROM config) INTO STRICT p.balance_after, v_announce;
    p.id := coalesce(p.id, nextval('ledger_id'));
    p.created_at := coalesce(p.created_at, clock_now());
    INSERT INTO entry VALUES (p.*);
    IF v_announce THEN
        PERFORM announce_entry(p);
    END IF;
    RETURN p;
END $$;

CREATE OR REPLACE FUNCTION new_entry(p_account text, p_kind entry_kind, p_amount numeric,
                                     p_reason text, p_payment text DEFAULT NULL,
                                     p_event bigint DEFAULT NULL) RETURNS entry
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v entry;
BEGIN
    v.account := p_account;
    v.kind := p_kind;
    v.amount := p_amount;
    v.reason := p_reason;
    v.payment := p_payment;
    v.event := p_event;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION entry_json(p entry) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', p.id, 'account', p.account, 'amount', trim_scale(p.amount),
        'balance_after', trim_scale(p.balance_after), 'kind', p.kind, 'reason', p.reason,
        'operation', p.operation, 'subject', p.subject, 'member', p.member, 'job', p.job,
        'charge', p.charge, 'payment', p.payment, 'event', p.event, 'operator', p.operator,
        'note', p.note, 'created_at', rfc3339(p.created_at))
$$;

CREATE OR REPLACE FUNCTION entry_get(p_account text, p_id bigint) RETURNS entry
LANGUAGE sql STABLE AS $$
    SELECT * FROM entry WHERE (account, id) = (p_account, p_id)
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
