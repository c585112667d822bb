-- Charging a saved card. An attempt is committed before its call, and an account has one open at most.

CREATE OR REPLACE FUNCTION attempts_this_month(p_account text) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT count(*) FROM top_up_attempt
    WHERE account = p_account AND created_at >= calendar_month(clock_now()) AND state <> 'failed'
$$;

-- A failure does not give its turn back: the next waits the longer.
CREATE OR REPLACE FUNCTION next_attempt_at(p_account text) RETURNS timestamptz LANGUAGE sql STABLE AS $$
    SELECT created_at + seconds(CASE state WHEN 'paid' THEN 600 ELSE 3600 END) FROM top_up_attempt
    WHERE account = p_account ORDER BY created_at DESC LIMIT 1
$$;

CREATE OR REPLACE FUNCTION attempt_open(g top_up_agreement) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_id    uuid := gen_random_uuid();
    v_price record;
BEGIN
    SELECT * INTO v_price FROM checkout_prices(g.pack, NULL) WHERE provider = g.provider;
    PERFORM offer_make(coalesce(v_price.code, 'pack:' || g.pack), v_id);
    INSERT INTO top_up_attempt (id, account, agreement, created_at, state, charge_order)
    SELECT v_id, g.account, g.id, clock_now(), 'open', checkout || jsonb_strip_nulls(jsonb_build_object(
               'attempt', v_id, 'account', g.account, 'pack', g.pack, 'customer', bare_id(g.customer), 'card', g.card,
               'amount', k.price ->> g.currency, 'currency', g.currency, 'price', v_price.price))
    FROM config, pack AS k WHERE k.id = g.pack;
    PERFORM timer_set('charge_card', v_id::text, clock_now(), g.provider, jsonb_build_object('account', g.account));
END $$;

-- Only spending sets this timer, so no refund, dispute or expiry leads to a payment.
CREATE OR REPLACE FUNCTION on_top_up(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(p.key);
    g top_up_agreement := agreement_of(p.key);
BEGIN
    IF a.balance - a.held < a.top_up_below IS NOT TRUE OR g.provider <> ALL (top_up_providers())
       OR EXISTS (SELECT FROM top_up_attempt WHERE account = a.id AND state = 'open')
       OR attempts_this_month(a.id) >= g.max_per_month
       OR EXISTS (SELECT FROM pack WHERE id = g.pack AND plans_lacked(plans, a.plan) IS NOT NULL) THEN
        RETURN;
    ELSIF NOT agreement_covers_pack(g) THEN
        PERFORM top_up_pause(a.id, 'price_changed');
    ELSIF next_attempt_at(a.id) > clock_now() THEN
        PERFORM timer_set(p.kind, p.key, next_attempt_at(a.id));
    ELSE
        PERFORM attempt_open(g);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION attempt_lock(p_id uuid) RETURNS top_up_attempt LANGUAGE sql AS $$
    SELECT account_lock(account) FROM top_up_attempt WHERE id = p_id;
    SELECT * FROM top_up_attempt WHERE id = p_id;
$$;

CREATE OR REPLACE FUNCTION attempt_close(p_id uuid, p_state attempt_state, p_reason text) RETURNS void
LANGUAGE sql AS $$
    UPDATE top_up_attempt SET state = p_state, reason = p_reason, charge_order = NULL WHERE id = p_id
$$;

-- Whether the user's consent still covers it: the same agreement, on the same terms, with credits still low.
CREATE OR REPLACE FUNCTION attempt_is_wanted(t top_up_attempt) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM agreement_of(t.account) AS g JOIN account AS a ON a.id = g.account
                   WHERE g.id = t.agreement AND agreement_state(g) = 'on' AND agreement_covers_pack(g)
                     AND g.provider = ANY (top_up_providers()) AND a.balance - a.held < g.below)
$$;

-- Its outcome was never learnt. It counts as failed only if the provider shows no payment, and it was withdrawn.
CREATE OR REPLACE FUNCTION attempt_give_up(p_id uuid, p_is_absent boolean) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    t top_up_attempt := attempt_lock(p_id);
BEGIN
    IF t.state = 'open' AND p_is_absent AND NOT attempt_is_wanted(t) THEN
        PERFORM attempt_close(p_id, 'failed', 'withdrawn');
    ELSIF t.state = 'open' THEN
        PERFORM attempt_close(p_id, 'unknown', NULL), top_up_pause(t.account, 'unconfirmed');
    END IF;
END $$;

-- What the daemon is to do now, or NULL. It asks before each call that could take money. Paying ends well within
-- the day for which a provider keeps an idempotency key, as a later try could pay again.
CREATE OR REPLACE FUNCTION attempt_order(p_id uuid) RETURNS jsonb LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    t           top_up_attempt := attempt_lock(p_id);
    v_is_wanted boolean := attempt_is_wanted(t);
    v_is_late   boolean := (t.sent_at < clock_now() - seconds(20 * 3600)) IS TRUE;
BEGIN
    PERFORM commit_durably();
    IF t.state <> 'open' THEN
        RETURN NULL;
    ELSIF t.tries = 0 AND NOT v_is_wanted THEN
        PERFORM attempt_close(p_id, 'failed', 'withdrawn');
        RETURN NULL;
    ELSIF t.charge_order IS NULL THEN  -- the account was erased
        PERFORM attempt_give_up(p_id, false);
        RETURN NULL;
    END IF;
    UPDATE top_up_attempt SET tries = tries + 1, sent_at = coalesce(sent_at, clock_now()) WHERE id = p_id;
    RETURN t.charge_order || jsonb_build_object('may_pay', v_is_wanted AND NOT v_is_late, 'is_in_doubt', t.tries > 0,
                                                'is_last_try', v_is_late);
END $$;

-- The provider surely did nothing. If that was the only try, it is as if there had been none.
CREATE OR REPLACE FUNCTION attempt_not_taken(p_id uuid) RETURNS void LANGUAGE sql SET search_path FROM CURRENT AS $$
    SELECT attempt_lock(p_id);
    UPDATE top_up_attempt SET tries = 0, sent_at = NULL WHERE id = p_id AND state = 'open' AND tries = 1;
$$;

CREATE OR REPLACE FUNCTION attempt_declined(p_id uuid, p_reason text, p_words text, p_is_final boolean) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    c_failures_max CONSTANT integer := 3;
    t top_up_attempt := attempt_lock(p_id);
    g top_up_agreement;
BEGIN
    IF t.state <> 'open' THEN
        RETURN;
    END IF;
    PERFORM attempt_close(p_id, 'failed', p_reason);
    IF p_reason = 'withdrawn' THEN
        RETURN;
    END IF;
    PERFORM notify_application('top_up.failed', t.account, jsonb_build_object(
        'account', t.account, 'attempt', t.id, 'reason', p_reason, 'error', p_words));
    UPDATE top_up_agreement SET failures = failures + 1
    WHERE account = t.account AND ended_at IS NULL AND card = t.charge_order ->> 'card' RETURNING * INTO g;
    IF g.id IS NOT NULL AND (p_is_final OR g.failures >= c_failures_max) THEN
        PERFORM top_up_pause(t.account, CASE WHEN p_is_final THEN p_reason ELSE 'three_failures' END);
    ELSIF g.id IS NOT NULL THEN
        PERFORM notify_of_standing('top_up_failed', t.account, decline_standing(t.account));
    END IF;
END $$;

-- The payment has granted as any other does, from the provider's reply or its webhook, whichever came first.
CREATE OR REPLACE FUNCTION attempt_paid(p_fact jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    t top_up_attempt := attempt_lock(as_uuid(p_fact ->> 'top_up'));
BEGIN
    IF t.state <> 'paid' THEN
        UPDATE top_up_agreement SET failures = 0 WHERE account = t.account AND ended_at IS NULL;
        PERFORM attempt_close(t.id, 'paid', NULL), notify_application('top_up.succeeded', t.account, jsonb_build_object(
            'account', t.account, 'attempt', t.id, 'payment', p_fact -> 'id',
            'amount', trim_scale((p_fact ->> 'amount')::numeric), 'currency', p_fact -> 'currency'));
    END IF;
END $$;
