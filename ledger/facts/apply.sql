-- Where events meet the ledger. docs/architecture.md lists the facts and their fields.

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

CREATE OR REPLACE FUNCTION on_events(p_batch queued[]) RETURNS touched[] LANGUAGE plpgsql AS $$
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
