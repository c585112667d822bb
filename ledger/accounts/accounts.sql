-- Opening and locking accounts, and bringing them up to the present.

-- As in CR-7K3M9PX2: eight of 32 signs that are hard to mistake for each other.
CREATE OR REPLACE FUNCTION new_claim_code() RETURNS text LANGUAGE sql AS $$
    SELECT 'CR-' || string_agg(substr('23456789ABCDEFGHJKLMNPQRSTUVWXYZ', get_byte(bytes, i) % 32 + 1, 1), '')
    FROM sha256(uuid_send(gen_random_uuid())) AS bytes, generate_series(0, 7) AS i
$$;

-- Creates the account unless it exists. Open all that a transaction needs before locking any.
CREATE OR REPLACE FUNCTION account_open(p_id text, p_plan text DEFAULT NULL) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    v_now    timestamptz;
    v_config config;
BEGIN
    -- The loop is for a claim code that is taken.
    WHILE NOT EXISTS (SELECT FROM account WHERE id = p_id) LOOP
        v_now := clock_now();
        INSERT INTO account (id, created_at, claim_code, assigned_plan)
        VALUES (checked_identifier('account', p_id), v_now, new_claim_code(), p_plan)
        ON CONFLICT DO NOTHING;
        CONTINUE WHEN NOT FOUND;
        SELECT * INTO v_config FROM config;
        IF v_config.welcome_credits > 0 THEN
            PERFORM post_grant(p_id, v_config.welcome_credits, 'promo');
        END IF;
        IF coalesce(p_plan, v_config.default_plan) IS NOT NULL THEN
            PERFORM account_advance(p_id, v_now);
        END IF;
        RETURN true;
    END LOOP;
    RETURN false;
END $$;

-- Every change to an account starts here, so none ever acts on credits that have expired or on a
-- month that has ended, however late the timers run.
CREATE OR REPLACE FUNCTION account_lock(p_id text) RETURNS account LANGUAGE plpgsql AS $$
DECLARE
    v account;
BEGIN
    SELECT * INTO v FROM account WHERE id = p_id FOR NO KEY UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse_missing('account', p_id);
    END IF;
    IF v.due_at < 'infinity' AND v.due_at <= clock_now() THEN
        PERFORM account_catch_up(p_id);
        SELECT * INTO v FROM account WHERE id = p_id;
    END IF;
    RETURN v;
END $$;

-- Locks in id order, which is what keeps transactions on several accounts from deadlocking.
CREATE OR REPLACE FUNCTION accounts_lock(p_ids text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := clock_now();
    v_due text[];
BEGIN
    SELECT array_agg(id) FILTER (WHERE due_at <= v_now) INTO v_due
    FROM (SELECT id, due_at FROM account WHERE id = ANY (p_ids) ORDER BY id FOR NO KEY UPDATE) AS a;
    PERFORM account_catch_up(id) FROM unnest(v_due) AS id;
END $$;

-- For reading: takes the lock only if something has fallen due.
CREATE OR REPLACE FUNCTION account_read(p_id text) RETURNS account LANGUAGE plpgsql AS $$
DECLARE
    v account;
BEGIN
    SELECT * INTO v FROM account WHERE id = p_id;
    IF v.due_at > clock_now() THEN
        RETURN v;
    END IF;
    RETURN account_lock(p_id);
END $$;

-- Does all that is due at the moment p_at, and works out the next such moment.
CREATE OR REPLACE FUNCTION account_advance(p_id text, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_next timestamptz := plan_advance(p_id, p_at);
BEGIN
    PERFORM lots_expire(p_id, p_at);
    PERFORM benefits_expire(p_id, p_at);
    v_next := least(v_next, 'infinity',
                    (SELECT min(expires_at) FROM lot WHERE account = p_id),
                    (SELECT min(expires_at) FROM benefit WHERE account = p_id));
    UPDATE account SET due_at = v_next WHERE id = p_id;
    IF v_next < 'infinity' THEN
        PERFORM timer_set('account', p_id, v_next);
    ELSE
        PERFORM timer_cancel('{account}', p_id);
    END IF;
END $$;

-- Steps through each missed moment in turn, so downtime ends as if there had been none.
CREATE OR REPLACE FUNCTION account_catch_up(p_id text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := clock_now();
    v_at  timestamptz;
BEGIN
    LOOP
        -- The plan's own time never goes back, whatever the server's clock does.
        SELECT greatest(due_at, plan_at) INTO v_at FROM account WHERE id = p_id AND due_at <= v_now;
        EXIT WHEN NOT FOUND;
        PERFORM account_advance(p_id, v_at);
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION on_account(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v account := account_lock(p.key);
BEGIN
    IF v.due_at < 'infinity' THEN
        PERFORM timer_set('account', v.id, v.due_at);
    END IF;
END $$;

-- The caller holds inbox_lock and the account.
CREATE OR REPLACE FUNCTION account_set_email(p account, p_email text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF p_email IS DISTINCT FROM p.email OR p.email_is_from_payment THEN
        UPDATE account SET email = p_email, email_is_from_payment = false WHERE id = p.id;
        -- The old address too: it may have been shared by two accounts, and now names one.
        PERFORM inbox_wake(array_remove(ARRAY[email_key(p_email), email_key(p.email)], NULL));
    END IF;
END $$;
