-- Where events meet the ledger. docs/architecture.md lists the facts and their fields.

CREATE OR REPLACE FUNCTION event_hold(p queued, p_reason text, p_waits_for text[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    -- Every start and reload tries some held events again, and that is no news.
    PERFORM announce_held(p.event, p_reason) WHERE p.fact ->> 'held_as' IS DISTINCT FROM md5(p_reason);
    p.fact := p.fact || jsonb_build_object('held_as', md5(p_reason));
    -- If a twin of a payment's event is granted, this one has nothing left to wait for.
    PERFORM inbox_park(p, 'held', p_reason, p_waits_for || coalesce(p.fact ->> 'reference', p.fact ->> 'id'));
END $$;

-- For a fact that falls short. If its provider can be asked for the rest, it is; else it is held.
CREATE OR REPLACE FUNCTION event_look_up_or_hold(p queued, p_reason text, p_waits_for text[])
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := p.fact #>> '{lookup,provider}';
BEGIN
    IF provider_has_key(v_provider) THEN
        PERFORM inbox_park(p, 'pending', 'Asking the provider for what the event leaves out.',
                           p_waits_for || '{catalog}');
        PERFORM timer_set('lookup', p.event::text, clock_now(), v_provider, p.fact);
    ELSE
        PERFORM event_hold(p, p_reason || coalesce(
                    ' With CREDITD_' || upper(v_provider)
                    || '_API_KEY set, creditd asks for the rest itself.', ''),
                p_waits_for || CASE WHEN v_provider IS NOT NULL THEN '{catalog}'::text[] END);
    END IF;
END $$;

-- The provider's answer to a look-up: the fuller fact, or with NULL the reason to hold the event.
CREATE OR REPLACE FUNCTION event_looked_up(p_event bigint, p_fact jsonb, p_reason text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v queued;
BEGIN
    PERFORM inbox_lock(true);
    DELETE FROM parked WHERE event = p_event AND state = 'pending' RETURNING event, attempts, fact INTO v;
    IF NOT FOUND THEN
        RETURN;
    ELSIF p_fact IS NULL THEN
        PERFORM event_hold(v, p_reason, '{catalog}');
    ELSE
        PERFORM inbox_requeue(p_event, p_fact);
    END IF;
END $$;

-- The account whose credits a fact would move, as far as is known now.
CREATE OR REPLACE FUNCTION fact_account(p_fact jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    CASE p_fact ->> 'kind'
        WHEN 'task' THEN
            RETURN (task_job(p_fact)).account;
        WHEN 'reversal' THEN
            RETURN (payment_find(p_fact -> 'references')).account;
        WHEN 'payment', 'plan_payment', 'subscription' THEN
            RETURN coalesce((SELECT account FROM payment WHERE id = p_fact ->> 'id'), payer_find(p_fact));
        ELSE
            RETURN NULL;
    END CASE;
END $$;

CREATE OR REPLACE FUNCTION events_owned(p_batch queued[]) RETURNS owned_event[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN ARRAY(SELECT (q.event, attempts, fact,
                         coalesce(fact ->> 'account',
                                  (SELECT account FROM job WHERE task_id = fact ->> 'task_id'
                                                             AND provider = fact ->> 'provider'),
                                  fact_account(fact)))::owned_event
                 FROM unnest(p_batch) AS q);
END $$;

CREATE OR REPLACE FUNCTION apply_events(p_batch queued[]) RETURNS touched[] LANGUAGE plpgsql AS $$
DECLARE
    v_events   owned_event[] := events_owned(p_batch);
    v_may_wait boolean;
    v_accounts text[];
    v_payments owned_event[];
    v_others   owned_event[];
    v_touched  touched[];
    v_settled  touched[];
    v_job      uuid;
    e          owned_event;
    q          queued;
BEGIN
    -- The usual batch, purchases and callbacks with a known owner, runs beside other workers'.
    v_may_wait := EXISTS (SELECT FROM unnest(v_events)
                          WHERE fact ->> 'kind' NOT IN ('ignore', 'hold')
                            AND (account IS NULL OR fact ->> 'kind' NOT IN ('payment', 'task')));
    PERFORM inbox_lock(v_may_wait);
    IF v_may_wait THEN
        v_events := events_owned(p_batch);
    END IF;
    SELECT array_agg(DISTINCT account) FILTER (WHERE account IS NOT NULL),
           array_agg(o) FILTER (WHERE fact ->> 'kind' = 'payment'),
           array_agg(o) FILTER (WHERE fact ->> 'kind' <> 'payment'),
           array_agg((event, account, NULL)::touched) FILTER (WHERE fact ->> 'kind' = 'payment')
    INTO v_accounts, v_payments, v_others, v_touched FROM unnest(v_events) AS o;

    PERFORM account_open(wanted) FROM unnest(v_accounts) AS wanted
    WHERE NOT EXISTS (SELECT FROM account WHERE id = wanted);
    PERFORM accounts_lock(v_accounts);

    IF v_payments IS NOT NULL THEN
        PERFORM apply_payments(v_payments);
    END IF;
    IF v_others IS NOT NULL THEN
        v_settled := tasks_succeed_as_held(v_others);
        v_touched := v_touched || v_settled;
    END IF;
    FOR e IN SELECT * FROM unnest(v_others)
             WHERE event <> ALL (ARRAY(SELECT event FROM unnest(v_settled))) LOOP
        q := (e.event, e.attempts, e.fact);
        v_job := NULL;
        CASE e.fact ->> 'kind'
            WHEN 'task' THEN v_job := apply_task(q);
            WHEN 'reversal' THEN PERFORM apply_reversal(q);
            WHEN 'alias' THEN PERFORM apply_alias(q);
            WHEN 'plan_payment' THEN PERFORM apply_plan_payment(q);
            WHEN 'subscription' THEN PERFORM apply_subscription(q);
            WHEN 'ignore' THEN PERFORM inbox_park(q, 'ignored', e.fact ->> 'reason');
            WHEN 'hold' THEN PERFORM event_hold(q, e.fact ->> 'reason');
        END CASE;
        v_touched := v_touched || (e.event, e.account, v_job)::touched;
    END LOOP;
    RETURN v_touched;
END $$;
