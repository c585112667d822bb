-- Posting entries, other than a charge's, and showing them. The caller has locked the accounts.

CREATE TYPE new_grant AS (account text COLLATE "C", amount numeric, reason text, expires_at timestamptz,
                          monthly boolean, payment text, event bigint, subject text, operator text, note text);

-- A grant that goes to a debt first, with what its account owes.
CREATE TYPE repayment AS (account text COLLATE "C", owed numeric, credits draw);

CREATE OR REPLACE FUNCTION refuse_bad_metadata(p_metadata jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    IF jsonb_typeof(p_metadata) <> 'object' THEN
        PERFORM refuse_field('metadata', 'must be a JSON object');
    ELSIF octet_length(p_metadata::text) > 4096 THEN
        PERFORM refuse_field('metadata', 'must be at most 4096 bytes long');
    END IF;
    RETURN p_metadata;
END $$;

-- The application's own words about a charge or a grant. A JSON null counts as absent.
CREATE OR REPLACE FUNCTION checked_metadata(p_metadata jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT CASE WHEN p_metadata <> 'null' THEN refuse_bad_metadata(p_metadata) END
$$;

-- Grants credits, each line as an entry and a lot. Debt is paid first. Returns the last entry's id.
CREATE OR REPLACE FUNCTION post_grants(p_grants new_grant[], p_metadata jsonb DEFAULT NULL) RETURNS bigint
LANGUAGE plpgsql AS $$
DECLARE
    v_now      timestamptz := clock_now();
    v_entries  entry[];
    v_last     bigint;
    v_expiring boolean;
    v_repaid   repayment[];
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
                           payment, subject, operator, note, metadata)
        SELECT id, v_now, event, 'grant', account, amount, balance_after, reason,
               payment, subject, operator, note, p_metadata
        FROM line RETURNING entry)
    SELECT (SELECT array_agg(entry) FROM entries, config WHERE channels <> '{}'),
           max(id), bool_or(expires_at IS NOT NULL),
           array_agg((account, held + amount - balance_after,
                      (id, coalesce(expires_at, 'infinity'), monthly IS TRUE, payment, amount)::draw)::repayment)
               FILTER (WHERE balance_after - amount < held)
    INTO v_entries, v_last, v_expiring, v_repaid FROM line;

    IF v_repaid IS NOT NULL THEN
        PERFORM debts_pay(account, credits, owed) FROM unnest(v_repaid);
    END IF;
    IF v_expiring THEN
        PERFORM account_due(account, min(expires_at)) FROM unnest(p_grants) GROUP BY account;
    END IF;
    IF v_entries IS NOT NULL THEN
        PERFORM announce_entries(v_entries);
    END IF;
    RETURN v_last;
END $$;

CREATE OR REPLACE FUNCTION post_grant(
    p_account text, p_amount numeric, p_reason text, p_expires_at timestamptz DEFAULT NULL,
    p_monthly boolean DEFAULT false, p_payment text DEFAULT NULL, p_event bigint DEFAULT NULL,
    p_subject text DEFAULT NULL, p_operator text DEFAULT NULL, p_note text DEFAULT NULL,
    p_metadata jsonb DEFAULT NULL)
RETURNS bigint LANGUAGE sql AS $$
    SELECT post_grants(ARRAY[(p_account, p_amount, p_reason, p_expires_at, p_monthly, p_payment,
                              p_event, p_subject, p_operator, p_note)::new_grant], p_metadata)
$$;

-- Their accounts' rows must show them already, as a notice tells what is left.
CREATE OR REPLACE FUNCTION entries_write(p_entries entry[]) RETURNS void LANGUAGE plpgsql STRICT AS $$
BEGIN
    INSERT INTO entry SELECT * FROM unnest(p_entries);
    PERFORM announce_entries(p_entries) FROM config WHERE channels <> '{}';
END $$;

-- Posts an expiry, a reversal or a correction. The caller moves the lots.
CREATE OR REPLACE FUNCTION post_entry(p entry) RETURNS entry LANGUAGE plpgsql AS $$
BEGIN
    UPDATE account
    SET balance = balance + p.amount,
        earned_total = earned_total + CASE WHEN p.kind IN ('grant', 'reversal') THEN p.amount ELSE 0 END
    WHERE id = p.account RETURNING balance INTO STRICT p.balance_after;
    p.id := coalesce(p.id, nextval('ledger_id'));
    p.created_at := coalesce(p.created_at, clock_now());
    PERFORM entries_write(ARRAY[p]);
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

-- A charge's entries show what the charge has kept. Only a job knows the params of its own charge.
CREATE OR REPLACE FUNCTION entry_details(p entry, OUT metadata jsonb, OUT params jsonb, OUT lines jsonb)
LANGUAGE plpgsql STABLE AS $$
BEGIN
    metadata := p.metadata;
    IF p.charge IS NOT NULL THEN
        SELECT c.metadata, c.params, CASE WHEN c.job IS NULL AND c.tariff IS NOT NULL
                                          THEN price_lines(c.tariff, c.params) END
        INTO metadata, params, lines FROM charge AS c WHERE id = p.charge;
    END IF;
END $$;

CREATE OR REPLACE FUNCTION entry_json(p entry) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object(
        'id', p.id, 'account', p.account, 'amount', trim_scale(p.amount),
        'balance_after', trim_scale(p.balance_after), 'kind', p.kind, 'reason', p.reason,
        'operation', p.operation, 'subject', p.subject, 'member', p.member, 'job', p.job,
        'charge', p.charge, 'payment', p.payment, 'event', p.event, 'operator', p.operator,
        'note', p.note, 'created_at', rfc3339(p.created_at)) || to_jsonb(entry_details(p))
$$;

-- An entry never moves, so an account's history is its own and that of the guests merged into it.
CREATE OR REPLACE FUNCTION account_and_guests(p_account text) RETURNS text[] LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN p_account || ARRAY(SELECT id::text FROM account WHERE merged_into = p_account);
END $$;

CREATE OR REPLACE FUNCTION entry_get(p_account text, p_id bigint) RETURNS entry
LANGUAGE sql STABLE AS $$
    SELECT e.* FROM unnest(account_and_guests(p_account)) AS owner,
                    LATERAL (SELECT * FROM entry WHERE (account, id) = (owner, p_id) LIMIT 1) AS e
$$;

-- Found by its id alone, which reads a few pages.
CREATE OR REPLACE FUNCTION entry_by_id(p_id bigint) RETURNS entry LANGUAGE sql STABLE AS $$
    SELECT * FROM entry WHERE id + 0 = p_id
$$;

-- Newest first, in the index's order whatever the planner thinks an account has.
CREATE OR REPLACE FUNCTION own_entries_before(p_account text, p_before bigint, p_limit bigint, p_period tstzrange)
RETURNS SETOF entry LANGUAGE plpgsql STABLE SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM entry WHERE account = p_account AND id <= coalesce(p_before - 1, 9223372036854775807)
                                       AND created_at <@ p_period
                 ORDER BY id DESC LIMIT p_limit;
END $$;

CREATE OR REPLACE FUNCTION entries_before(p_account text, p_before bigint, p_limit bigint,
                                          p_period tstzrange DEFAULT '(,)') RETURNS SETOF entry
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN QUERY SELECT e.* FROM unnest(account_and_guests(p_account)) AS owner,
                                 own_entries_before(owner, p_before, p_limit, p_period) AS e
                 ORDER BY e.id DESC LIMIT p_limit;
END $$;

CREATE OR REPLACE FUNCTION entry_notice_type(p entry) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT 'credits.' || CASE WHEN p.kind = 'charge' THEN 'spent' WHEN p.kind = 'refund' THEN 'refunded'
                              WHEN p.amount > 0 THEN 'granted' WHEN p.kind = 'expiry' THEN 'expired'
                              ELSE 'reversed' END
$$;

CREATE OR REPLACE FUNCTION announce_low_balance(p entry, p_threshold numeric) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_reminder reminder := reminder_of(p.account);
BEGIN
    IF NOT v_reminder.low_sent THEN
        UPDATE reminder SET low_sent = true WHERE account = p.account;
        PERFORM notify_application('credits.low', p.account, jsonb_build_object(
            'account', p.account, 'balance', trim_scale(p.balance_after), 'threshold', p_threshold));
        PERFORM remind_user('low_balance', v_reminder);
    END IF;
END $$;

-- Tells the application of entries, and keeps the reminders in step with them.
CREATE OR REPLACE FUNCTION announce_entries(p_entries entry[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_low      numeric;
    v_is_heard boolean;
    v_spenders text[];
    e          entry;
BEGIN
    SELECT (reminders ->> 'low_balance')::numeric, 'webhook' = ANY (channels) INTO v_low, v_is_heard FROM config;
    FOREACH e IN ARRAY p_entries LOOP
        CONTINUE WHEN e.amount = 0;
        IF v_is_heard THEN
            PERFORM outbox_add('webhook', entry_notice_type(e), e.account, entry_json(e));
        END IF;
        IF e.kind = 'grant' AND e.balance_after >= v_low AND e.reason NOT IN ('daily_credits', 'overage') THEN
            UPDATE reminder SET low_sent = false WHERE account = e.account AND low_sent;
        ELSIF e.kind = 'charge' THEN
            v_spenders := v_spenders || e.account;
            IF e.balance_after < v_low AND e.balance_after - e.amount >= v_low THEN
                PERFORM announce_low_balance(e, v_low);
            END IF;
        END IF;
    END LOOP;
    UPDATE reminder SET idle_sent = false WHERE account = ANY (v_spenders) AND idle_sent;
END $$;
