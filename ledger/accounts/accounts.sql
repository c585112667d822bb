-- Opening and locking accounts, and bringing them up to the present.

-- As in CR-7K3M9PX2: eight of 32 signs that are hard to mistake for each other.
CREATE OR REPLACE FUNCTION new_claim_code() RETURNS text LANGUAGE sql AS $$
    SELECT 'CR-' || string_agg(substr('23456789ABCDEFGHJKLMNPQRSTUVWXYZ', get_byte(bytes, i) % 32 + 1, 1), '')
    FROM sha256(uuid_send(gen_random_uuid())) AS bytes, generate_series(0, 7) AS i
$$;

-- Creates the account unless it exists. Open all that a transaction needs before locking any.
CREATE OR REPLACE FUNCTION account_open(p_id text, p_plan text DEFAULT NULL, p_is_guest boolean DEFAULT false)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    v_now    timestamptz;
    v_config config;
    v_waits  boolean;
BEGIN
    -- The loop is for a claim code that is taken.
    WHILE NOT EXISTS (SELECT FROM account WHERE id = p_id) LOOP
        v_now := clock_now();
        SELECT * INTO v_config FROM config;
        v_waits := v_config.welcome_credits > 0 AND (p_is_guest OR v_config.welcome_needs_email);
        INSERT INTO account (id, created_at, claim_code, assigned_plan, is_guest, awaits_welcome)
        VALUES (checked_identifier('account', p_id), v_now, new_claim_code(), p_plan, p_is_guest, v_waits)
        ON CONFLICT DO NOTHING;
        CONTINUE WHEN NOT FOUND;
        IF v_config.welcome_credits > 0 AND NOT v_waits THEN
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
    IF least(v.due_at, v.daily_at) <= clock_now() THEN
        PERFORM account_catch_up(p_id);
        PERFORM daily_credits_post(a) FROM account AS a WHERE id = p_id AND daily_at <= clock_now();
        SELECT * INTO v FROM account WHERE id = p_id;
    END IF;
    -- What the caller came for may have moved there while it waited.
    IF v.merged_into IS NOT NULL THEN
        PERFORM account_lock(v.merged_into);
    END IF;
    RETURN v;
END $$;

-- Locks in id order, which is what keeps transactions on several accounts from deadlocking. It is
-- for work that is not the account's own request, so it posts no daily credits.
CREATE OR REPLACE FUNCTION accounts_lock(p_ids text[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now   timestamptz := clock_now();
    v_due   text[];
    v_heirs text[];
BEGIN
    SELECT array_agg(id) FILTER (WHERE due_at <= v_now), array_agg(merged_into) FILTER (WHERE merged_into IS NOT NULL)
    INTO v_due, v_heirs
    FROM (SELECT id, least(due_at, daily_at) AS due_at, merged_into FROM account WHERE id = ANY (p_ids)
          ORDER BY id FOR NO KEY UPDATE) AS a;
    PERFORM account_catch_up(id) FROM unnest(v_due) AS id;
    IF v_heirs IS NOT NULL THEN
        PERFORM accounts_lock(v_heirs);
    END IF;
END $$;

-- Opens and locks those of the accounts that are to be had, and returns the others. It waits once, for about
-- as long as a commit takes, and then halves the set until each locked account stands alone.
CREATE OR REPLACE FUNCTION accounts_take(p_ids text[], p_wait text DEFAULT '25ms') RETURNS text[]
LANGUAGE plpgsql SET lock_timeout = 0 AS $$
DECLARE
    v_half integer := cardinality(p_ids) / 2;
BEGIN
    PERFORM set_config('lock_timeout', p_wait, true);
    PERFORM account_open(wanted) FROM unnest(p_ids) AS wanted WHERE NOT EXISTS (SELECT FROM account WHERE id = wanted);
    PERFORM accounts_lock(p_ids);
    RETURN '{}';
EXCEPTION WHEN lock_not_available THEN
    RETURN CASE v_half WHEN 0 THEN p_ids
                       ELSE accounts_take(p_ids[:v_half], '1ms') || accounts_take(p_ids[v_half + 1:], '1ms') END;
END $$;

-- For reading: takes the lock only if something has fallen due.
CREATE OR REPLACE FUNCTION account_read(p_id text) RETURNS account LANGUAGE plpgsql AS $$
DECLARE
    v account;
BEGIN
    SELECT * INTO v FROM account WHERE id = p_id;
    IF least(v.due_at, v.daily_at) > clock_now() THEN
        RETURN v;
    END IF;
    RETURN account_lock(p_id);
END $$;

-- Does all that is due at the moment p_at, and works out the next such moment.
CREATE OR REPLACE FUNCTION account_advance(p_id text, p_at timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_next  timestamptz := plan_advance(p_id, p_at);
    v_daily bigint[] := daily_lots(p_id);
BEGIN
    PERFORM lots_expire(p_id, p_at);
    PERFORM benefits_expire(p_id, p_at), tabs_settle(p_id);
    v_next := least(v_next, 'infinity', tabs_bill(p_id),
                    (SELECT min(expires_at) FROM lot WHERE account = p_id AND id <> ALL (v_daily)),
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
        SELECT not_before(due_at, plan_at, v_now) INTO v_at FROM account WHERE id = p_id AND due_at <= v_now;
        EXIT WHEN NOT FOUND;
        PERFORM account_advance(p_id, v_at);
    END LOOP;
    PERFORM lots_expire(id, v_now) FROM account WHERE id = p_id AND daily_at <= v_now;
END $$;

CREATE OR REPLACE FUNCTION on_account(p timer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM accounts_lock(ARRAY[p.key]);
    PERFORM timer_set('account', id, due_at) FROM account WHERE id = p.key AND due_at < 'infinity';
END $$;

-- The caller holds inbox_lock and the account.
CREATE OR REPLACE FUNCTION account_set_email(p account, p_email text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF p_email IS DISTINCT FROM p.email OR p.email_is_from_payment THEN
        PERFORM address_remember(p);
        UPDATE account SET email = p_email, email_is_from_payment = false WHERE id = p.id;
        -- The old address too: it may have been shared by two accounts, and now names one.
        PERFORM inbox_wake(array_remove(ARRAY[email_key(p_email), email_key(p.email)], NULL));
    END IF;
END $$;

-- Ends the wait for the free credits that a guest does not get. The account is locked.
CREATE OR REPLACE FUNCTION guest_sign_up(p account) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF p.is_guest AND p.merged_into IS NULL THEN
        UPDATE account SET is_guest = false WHERE id = p.id;
        PERFORM plan_review(p.id);
    END IF;
END $$;

-- For an account that is frozen, as every merged one is.
CREATE OR REPLACE FUNCTION frozen_refusal(p account) RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.merged_into IS NULL THEN (409, 'account_frozen', to_json(p.id) || ' is frozen', NULL)::refusal
                ELSE (409, 'account_merged', to_json(p.id) || ' has been merged into another account',
                      jsonb_build_object('merged_into', p.merged_into))::refusal END
$$;

-- Locks an account that is to be given something. A merged guest could never use it.
CREATE OR REPLACE FUNCTION account_lock_to_give(p_id text) RETURNS account LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(p_id);
BEGIN
    PERFORM refuse_with(frozen_refusal(a)) WHERE a.merged_into IS NOT NULL;
    RETURN a;
END $$;

-- The account itself, unless it is a guest that has been merged.
CREATE OR REPLACE FUNCTION heir_of(p_id text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT merged_into FROM account WHERE id = p_id AND merged_into IS NOT NULL), p_id)
$$;
