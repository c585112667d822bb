-- Where events meet the ledger. docs/internals/adding-a-provider.md lists the facts and their fields.

-- The account whose credits a fact would move, as far as is known now.
CREATE OR REPLACE FUNCTION fact_account(p_fact jsonb) RETURNS text LANGUAGE plpgsql STABLE AS $$
BEGIN
    CASE p_fact ->> 'kind'
        WHEN 'task' THEN
            RETURN (task_job(p_fact)).account;
        WHEN 'reversal' THEN
            RETURN (SELECT account FROM reversal_targets(payment_ids_in(p_fact)) LIMIT 1);
        WHEN 'payment', 'plan_payment' THEN
            RETURN coalesce((SELECT account FROM payment WHERE id = p_fact ->> 'id'), payer_find(p_fact));
        WHEN 'subscription', 'plan_invoice' THEN
            RETURN subscriber_find(p_fact);
        WHEN 'bill' THEN
            RETURN (SELECT account FROM overage_bill WHERE id = as_uuid(p_fact ->> 'bill'));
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

-- An event for a guest who has been merged is for the account that they became.
CREATE OR REPLACE FUNCTION events_after_merges(p_events owned_event[]) RETURNS owned_event[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM account WHERE id = ANY (ARRAY(SELECT account FROM unnest(p_events)))
                                         AND merged_into IS NOT NULL) THEN
        RETURN p_events;
    END IF;
    RETURN ARRAY(SELECT (event, attempts,
                         CASE WHEN merged_into IS NOT NULL AND fact ?| '{account,subscription}'
                              THEN fact || jsonb_build_object('account', merged_into) ELSE fact END,
                         coalesce(merged_into, e.account))::owned_event
                 FROM unnest(p_events) WITH ORDINALITY AS e LEFT JOIN account AS a ON a.id = e.account
                 ORDER BY ordinality);
END $$;

-- Whether an event may find something missing that another worker is supplying at this moment: its
-- owner, or a twin that came by another road. An event with an owner is kept apart from those that
-- concern it by that account's lock, so renewals and refunds run beside other workers' batches.
CREATE OR REPLACE FUNCTION must_run_alone(e owned_event) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT (e.account IS NULL AND e.fact ->> 'kind' IN ('payment', 'plan_payment', 'reversal'))
           OR e.fact ?| '{may_have_twin,checkout_may_follow}'
$$;

CREATE OR REPLACE FUNCTION apply_event(e owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    q queued := (e.event, e.attempts, e.fact);
BEGIN
    CASE e.fact ->> 'kind'
        WHEN 'reversal' THEN
            PERFORM apply_reversal(q);
            PERFORM top_up_pause(e.account, 'dispute')
            WHERE e.fact @> '{"reports": [{"kind": "dispute", "state": "taken"}]}';
        WHEN 'alias' THEN PERFORM payments_tie(e.fact ->> 'reference', e.fact ->> 'payment', e.event);
        WHEN 'plan_payment' THEN PERFORM apply_plan_payment(e) WHERE NOT payer_awaits_checkout(q);
        WHEN 'plan_invoice' THEN PERFORM apply_plan_invoice(e);
        WHEN 'subscription' THEN
            PERFORM apply_subscription(e);
            UPDATE subscription SET has_checkout = true WHERE id = e.fact ->> 'subscription' AND e.fact ? 'is_checkout';
        WHEN 'bill' THEN PERFORM apply_bill(q);
        WHEN 'card_saved' THEN PERFORM apply_card_saved(q);
        WHEN 'customer_gone' THEN
            PERFORM customer_unlink(e.fact ->> 'customer'), top_ups_customer_gone(e.fact ->> 'customer');
            -- It describes a person who has just been deleted, and may have been erased here already.
            UPDATE event SET body = NULL WHERE id = e.event;
        WHEN 'ignore' THEN PERFORM inbox_park(q, 'ignored', e.fact ->> 'reason');
        WHEN 'hold' THEN PERFORM event_hold(q, e.fact ->> 'reason');
    END CASE;
END $$;

CREATE OR REPLACE FUNCTION on_events(p_batch queued[]) RETURNS touched[] LANGUAGE plpgsql AS $$
DECLARE
    v_events   owned_event[] := events_owned(p_batch);
    v_is_alone boolean := EXISTS (SELECT FROM unnest(v_events) AS e WHERE must_run_alone(e));
    v_locked   text[];
    v_payments owned_event[];
    v_tasks    owned_event[];
    v_others   owned_event[];
    v_touched  touched[];
BEGIN
    PERFORM inbox_lock(v_is_alone);
    IF v_is_alone THEN
        v_events := events_owned(p_batch);
    END IF;
    v_events := events_after_merges(v_events);
    v_locked := accounts_take(ARRAY(SELECT DISTINCT account FROM unnest(v_events) WHERE account IS NOT NULL));
    IF v_locked <> '{}' THEN
        PERFORM inbox_put_back(ARRAY(SELECT (event, attempts, fact)::queued FROM unnest(v_events)
                                     WHERE account = ANY (v_locked)));
    END IF;
    SELECT array_agg(o) FILTER (WHERE kind = 'payment'), array_agg(o) FILTER (WHERE kind = 'task'),
           array_agg(o) FILTER (WHERE kind NOT IN ('payment', 'task')),
           array_agg((event, account, NULL)::touched) FILTER (WHERE kind IS DISTINCT FROM 'task')
    INTO v_payments, v_tasks, v_others, v_touched
    FROM unnest(v_events) AS o,
         LATERAL (SELECT CASE WHEN account = ANY (v_locked) THEN NULL ELSE fact ->> 'kind' END
                  OFFSET 0) AS ready (kind);

    PERFORM products_note_sold(ARRAY(SELECT fact FROM unnest(v_payments || v_others)))
    WHERE v_payments IS NOT NULL OR v_others IS NOT NULL;

    IF v_payments IS NOT NULL THEN
        PERFORM apply_payments(v_payments);
        PERFORM attempt_paid(fact) FROM unnest(v_payments) WHERE fact ? 'top_up';
    END IF;
    IF v_tasks IS NOT NULL THEN
        v_touched := v_touched || apply_tasks(v_tasks);
    END IF;
    IF v_others IS NOT NULL THEN
        PERFORM apply_event(e) FROM unnest(v_others) AS e;
    END IF;
    RETURN v_touched;
END $$;
