-- A subscription's invoices. Each line is a span, a pack that is bought once, known to buy nothing, or held.

-- A line's `use` is one of span, pack, nothing and unknown. A plan that costs nothing is always billed
-- at nothing, so that is no trial. A trial is free of a recurring pack's price, and so has none of its credits.
CREATE OR REPLACE FUNCTION invoice_lines(p_fact jsonb)
RETURNS TABLE (id text, use text, code text, item text, plan text, terms jsonb, kind span_kind, quantity numeric,
               amount numeric, starts_at timestamptz, ends_at timestamptz, is_one_off boolean, unplaced text)
LANGUAGE sql STABLE AS $$
    SELECT coalesce(line.id, '#' || line.place),
           CASE WHEN line.unplaced IS NOT NULL THEN 'unknown'
                WHEN ends > began AND line.quantity > 0 AND (k.id IS NOT NULL OR is_recurring_pack) THEN 'span'
                WHEN sold.pack IS NOT NULL AND line.quantity <> 0 IS NOT FALSE
                     AND (line.kind = 'full' OR (line.kind = 'trial' AND line.is_one_off)) THEN 'pack'
                -- Credits and free lines are no money kept.
                WHEN line.kind = 'credit' OR line.amount <= 0 OR is_price_ignored(line.code, p_fact) THEN 'nothing'
                ELSE 'unknown' END,
           line.code, CASE WHEN k.id IS NOT NULL THEN 'plan' ELSE 'pack:' || sold.pack END, k.id,
           jsonb_strip_nulls(jsonb_build_object(
               'credits', CASE as_kind WHEN 'trial' THEN sold.trial_credits ELSE sold.credits END,
               'per_seat', as_kind <> 'trial' AND coalesce(sold.per_seat, true), 'expires_after', sold.expires_after)),
           as_kind, line.quantity, line.amount, began, ends, line.is_one_off IS TRUE, line.unplaced
    FROM ROWS FROM (jsonb_to_recordset(p_fact -> 'lines')
                    AS (id text, code text, kind text, quantity numeric, amount numeric, starts_at bigint,
                        ends_at bigint, is_one_off boolean, unplaced text))
         WITH ORDINALITY AS line (id, code, kind, quantity, amount, starts_at, ends_at, is_one_off, unplaced, place)
    LEFT JOIN LATERAL price_terms(line.code, p_fact) AS sold ON true
    LEFT JOIN plan AS k ON k.id = sold.plan,
         LATERAL (SELECT coalesce(to_timestamp(line.starts_at), clock_now())) AS b (began),
         LATERAL (SELECT coalesce(to_timestamp(line.ends_at), add_months(began, 1)),
                         sold.pack IS NOT NULL AND line.ends_at IS NOT NULL AND sold.credits * quantity <= credits_max()
                         AND (line.kind IN ('proration', 'credit') OR (line.kind = 'full' AND is_one_off IS NOT TRUE)),
                         CASE WHEN line.kind = 'full' OR (line.kind = 'trial' AND k.price @? '$.* ? (@ == 0)')
                              THEN 'period'
                              WHEN line.kind = 'trial' AND p_fact @> '{"is_switch": true}' THEN 'free_time'
                              ELSE line.kind END::span_kind) AS e (ends, is_recurring_pack, as_kind)
$$;

-- Keeps the invoice's furthest state, and those of its spans that are new. Packs and a trial's credits come only
-- with a payment, and the trial's only once.
CREATE OR REPLACE FUNCTION invoice_record(s subscription, p_fact jsonb, p_is_new boolean DEFAULT false) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_id         text := p_fact ->> 'id';
    v_state      invoice_state := coalesce(p_fact ->> 'state', 'paid');
    v_is_payment boolean := EXISTS (SELECT FROM payment WHERE id = v_id);
    v_heard_at   timestamptz;
BEGIN
    INSERT INTO invoice AS i (id, subscription, state, is_change, issued_at, due_at, paid_at, billed, net, currency,
                              other_lines, credit_rate)
    VALUES (v_id, s.id, v_state, p_fact @> '{"is_switch": true}',
            coalesce(to_timestamp((p_fact -> 'issued_at')::bigint), time_of_change(p_fact)),
            to_timestamp((p_fact -> 'due_at')::bigint),
            CASE WHEN v_state = 'paid' THEN coalesce(
                to_timestamp(coalesce(p_fact -> 'paid_at', p_fact -> 'changed_at',
                                      p_fact #> '{lines,0,starts_at}')::bigint),
                clock_now()) END,
            coalesce(p_fact ->> 'billed', p_fact ->> 'amount')::numeric,
            coalesce(p_fact ->> 'net_below_zero', p_fact ->> 'net')::numeric,
            p_fact ->> 'currency', (SELECT sum(amount) FROM invoice_lines(p_fact) WHERE use <> 'span' AND amount > 0),
            (SELECT 1 - sum(included_tax) / nullif(sum(amount), 0)
             FROM jsonb_to_recordset(p_fact -> 'lines') AS line (amount numeric, included_tax numeric)
             WHERE included_tax IS NOT NULL))
    ON CONFLICT (id) DO UPDATE
        SET state = greatest(i.state, excluded.state), paid_at = least(i.paid_at, excluded.paid_at),
            billed = CASE WHEN excluded.state > i.state THEN excluded.billed ELSE i.billed END,
            other_lines = CASE WHEN excluded.state >= i.state THEN excluded.other_lines ELSE i.other_lines END
    -- What was paid before creditd was in charge had its credits elsewhere.
    RETURNING CASE WHEN v_is_payment AND NOT p_fact ? 'is_imported'
                        AND paid_at >= (SELECT greatest(serving_since, s.adopted_at) FROM config) THEN clock_now() END
    INTO v_heard_at;
    UPDATE span SET heard_at = v_heard_at WHERE invoice = v_id AND NOT counts_unpaid AND p_is_new;

    WITH line AS MATERIALIZED (SELECT * FROM invoice_lines(p_fact))
    INSERT INTO span (subscription, invoice, line, kind, item, plan, code, terms, quantity, starts_at, ends_at, amount,
                      counts_unpaid, heard_at)
    SELECT s.id, v_id, l.id, l.kind,
           CASE WHEN l.kind <> 'trial' THEN l.item
                WHEN v_is_payment AND l.starts_at < s.adopted_at IS NOT TRUE
                     AND NOT EXISTS (SELECT FROM span WHERE subscription = s.id AND kind = 'trial')
                     AND l.id = (SELECT min(id) FROM line WHERE use = 'span' AND kind = 'trial') THEN 'trial' END,
           l.plan, l.code, CASE WHEN l.item IS NOT NULL THEN l.terms END, coalesce(l.quantity, 1),
           l.starts_at, l.ends_at,
           l.amount + (SELECT coalesce(sum(amount), 0) FROM line
                       WHERE kind = 'credit' AND starts_at = l.starts_at AND l.kind = 'proration'
                         AND coalesce(item, l.item) = l.item),
           l.kind <> 'trial' AND (SELECT bool_or(grants_when_invoiced) FROM line JOIN plan ON plan.id = line.plan
                                  WHERE kind <> 'credit' OR l.kind = 'credit') IS TRUE,
           v_heard_at
    FROM line AS l
    WHERE ((l.use = 'span' AND (v_is_payment OR (l.item = 'plan' AND l.kind <> 'trial')))
           -- A credit at an unknown price counts if something replaces it, and nothing else is credited for that.
           OR (l.kind = 'credit' AND l.item IS NULL AND NOT is_price_ignored(l.code, p_fact)
               AND (SELECT bool_and(kind <> 'credit') FROM line WHERE use = 'span' AND starts_at = l.starts_at)))
      AND NOT EXISTS (SELECT FROM span WHERE invoice = v_id AND line = l.id)
      AND NOT EXISTS (SELECT FROM pack_line WHERE payment = v_id AND line = l.id);
END $$;

-- Grants the packs that a paid invoice buys once, and that have not granted yet.
CREATE OR REPLACE FUNCTION invoice_grant_packs(p queued, p_is_new boolean) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_packs  jsonb := pack_lines_record(p.fact || jsonb_build_object('items', (
        SELECT coalesce(jsonb_agg(jsonb_build_object('line', id, 'code', code, 'quantity', quantity, 'amount', amount)),
                        '[]')
        FROM invoice_lines(p.fact) WHERE use = 'pack')));
    v_grants new_grant[];
    v_resets text[];
    y        payment;
BEGIN
    SELECT * INTO STRICT y FROM payment WHERE id = p.fact ->> 'id';
    SELECT array_agg(granted), array_agg(y.account) FILTER (WHERE resets_quotas) INTO v_grants, v_resets
    FROM item_grants(p.event, y.account, v_packs, clock_now()) WHERE v_packs IS NOT NULL;
    IF v_grants IS NOT NULL THEN
        PERFORM account_lock(y.account);
        PERFORM packs_value_more(y.id, (SELECT sum(amount) FROM unnest(v_grants)), rate * items_total(v_packs))
        FROM invoice_rate(y.id);
        PERFORM packs_grant(v_grants, v_resets);
        UPDATE payment SET credits = credits + (SELECT sum(amount) FROM unnest(v_grants)) WHERE id = y.id;
        -- A credit note may have come before the payment, or a refund before a line that was held.
        PERFORM payment_take_back(y.id, p.event);
    END IF;
    -- A recurring pack's credits are a span's, but its reset of the quotas cannot be shared out.
    PERFORM quotas_reset(y.account) FROM invoice_lines(p.fact) AS l, price_terms(l.code, p.fact)
    WHERE p_is_new AND use = 'span' AND kind = 'period' AND resets_quotas LIMIT 1;
END $$;

-- Money that is kept never buys nothing: a month that ran out while its payment was held is paid for
-- now. That is not so for an import or an adoption, which bring in a past that had its credits.
CREATE OR REPLACE FUNCTION with_belated_month(p queued, s subscription) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_ends_at timestamptz := (SELECT max(ends_at) FROM invoice_lines(p.fact) WHERE use = 'span');
BEGIN
    IF NOT p.fact ? 'held_as' OR p.fact ? 'is_imported' OR s.adopted_at IS NOT NULL OR v_ends_at > clock_now() THEN
        RETURN p.fact;
    ELSIF s.ends_unless_renewed THEN
        RETURN p.fact #- '{lines,0,starts_at}' #- '{paid_at}';
    END IF;
    RETURN p.fact || coalesce((SELECT jsonb_build_object('paid_at', floor(extract(epoch FROM clock_now())))
                               FROM event WHERE id = p.event AND received_at < v_ends_at), '{}');
END $$;

-- Records a paid invoice's payment, its spans and what they imply of the status.
CREATE OR REPLACE FUNCTION plan_payment_record(p queued, s subscription) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_kinds span_kind[] := ARRAY(SELECT kind FROM invoice_lines(p.fact)
                                 WHERE use = 'span' AND item = 'plan' AND kind <> 'credit');
BEGIN
    INSERT INTO payment (id, paid_at, event, account, reference, amount, billed, net, tax, currency, credits,
                         why_no_credits)
    VALUES (p.fact ->> 'id', clock_now(), p.event, s.account, p.fact ->> 'reference', (p.fact ->> 'amount')::numeric,
            (p.fact ->> 'billed')::numeric, (p.fact ->> 'net')::numeric, (p.fact ->> 'tax')::numeric,
            p.fact ->> 'currency', 0,
            CASE WHEN s.target IS NOT NULL THEN 'Its subscription is to one creator.'
                 WHEN NOT EXISTS (SELECT FROM invoice_lines(p.fact) WHERE use IN ('span', 'pack'))
                 THEN 'None of its lines is for a plan or a pack.' END);
    PERFORM payment_note_refunds(payment) FROM reversal WHERE payment = p.fact ->> 'id' LIMIT 1;
    IF v_kinds <> '{}' OR s.target IS NOT NULL THEN
        PERFORM change_record(s.id, 'invoice', time_of_change(p.fact), p.fact || jsonb_build_object(
            'status', CASE WHEN v_kinds && '{trial,free_time}' THEN 'trialing' ELSE 'active' END));
    END IF;
    IF NOT s.is_gift THEN
        PERFORM payers_learn(ARRAY[(p.event, 0, p.fact - 'proof', s.account)::owned_event]);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION unplaced_line_reason(p_code text, p_unplaced text, p_fact jsonb) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_unplaced IS NOT NULL THEN p_unplaced
                WHEN EXISTS (SELECT FROM price_terms(p_code, p_fact))
                THEN format('%s is billed with no period, or with a quantity that cannot be granted. Grant by hand '
                            'what it is owed, and dismiss the event.', to_json(bare_id(p_code)))
                WHEN p_code IS NULL THEN 'A line has no price: grant by hand what it is owed, and dismiss the event.'
                ELSE unknown_product_reason(p_code, p_fact) END
$$;

-- Whether the invoice has nothing for the ledger, or cannot be placed yet. If so, its event is parked.
CREATE OR REPLACE FUNCTION plan_payment_is_set_aside(p queued, p_account text, s subscription) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
    v_is_for_creator boolean := p.fact ? 'target' OR s.target IS NOT NULL;
    v_passed         text := CASE WHEN NOT p.fact ? 'operator' THEN reason_passed(payment_ids_in(p.fact)) END;
    v                record;
BEGIN
    SELECT bool_or(use = 'span' AND item = 'plan' AND kind <> 'credit') IS TRUE AS has_plan,
           bool_or(use IN ('span', 'pack')) IS TRUE AS has_ours,
           bool_or(use = 'unknown') IS TRUE AS has_unknown,
           (array_agg(unplaced_line_reason(code, unplaced, p.fact) ORDER BY is_one_off, kind)
                FILTER (WHERE use = 'unknown'))[1] AS reason
    INTO v FROM invoice_lines(p.fact);
    IF v_passed IS NOT NULL THEN
        PERFORM inbox_park(p, 'ignored', v_passed);
    ELSIF p.fact ? 'lookup' THEN
        PERFORM event_look_up_or_hold(p, 'The event lists only some of the invoice''s lines.', '{}');
    ELSIF NOT v_is_for_creator AND v.has_unknown AND NOT v.has_plan THEN
        PERFORM event_hold(p, v.reason, ARRAY['catalog', p.fact ->> 'subscription']);
    ELSIF NOT v_is_for_creator AND NOT v.has_ours AND s.is_ours IS NOT TRUE THEN
        -- Its session may yet say that it is to a creator, and the catalog may gain a price that cost nothing here.
        PERFORM payment_pass(p.event, p.fact, 'None of its lines buys credits.')
        WHERE (p.fact ->> 'amount')::numeric > 0;
        PERFORM inbox_park(p, 'ignored', 'None of its lines buys credits.',
                           CASE WHEN (p.fact ->> 'amount')::numeric = 0
                                THEN ARRAY['catalog', p.fact ->> 'subscription'] END);
    ELSIF p_account IS NULL THEN
        PERFORM payer_await(p);
    ELSE
        RETURN false;
    END IF;
    RETURN true;
END $$;

CREATE OR REPLACE FUNCTION apply_plan_payment(e owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    p         queued := (e.event, e.attempts, e.fact);
    v_id      text := e.fact ->> 'id';
    v_first   bigint;
    v_is_new  boolean;
    v_unknown record;
    s         subscription;
BEGIN
    SELECT event INTO v_first FROM payment WHERE id = v_id;
    v_is_new := NOT FOUND;
    -- Only the event that recorded the payment comes back, for the lines that were held. What an
    -- earlier release recorded stands, as it did not keep which line granted what.
    IF NOT v_is_new AND (v_first <> e.event OR NOT EXISTS (SELECT FROM span WHERE invoice = v_id AND line IS NOT NULL)
                         OR e.fact ? 'lookup') THEN
        RETURN;
    END IF;
    SELECT * INTO s FROM subscription WHERE id = e.fact ->> 'subscription';
    e.account := coalesce(e.account, payer_find(e.fact));
    IF v_is_new AND plan_payment_is_set_aside(p, e.account, s) THEN
        RETURN;
    END IF;

    -- A provider without subscription ids has one membership for each account.
    PERFORM account_lock(e.account);
    s := subscription_merge(coalesce(e.fact ->> 'subscription', prefix_of(v_id) || ':' || e.account), e.account,
                            e.fact, e.event);
    IF v_is_new THEN
        p.fact := with_belated_month(p, s);
        PERFORM plan_payment_record(p, s);
    END IF;
    IF s.target IS NULL THEN
        PERFORM invoice_record(s, p.fact, v_is_new), invoice_grant_packs(p, v_is_new);
        PERFORM invoice_touch(v_id, e.event, NULL);
    END IF;
    PERFORM subscription_review(s.id, time_of_change(e.fact));
    IF v_is_new THEN
        PERFORM invoice_value_upgrades(s.id, v_id);
        PERFORM announce_payment(v_id) WHERE is_channel_on('mail');
        PERFORM inbox_wake(ids_with_aliases(payment_ids_in(e.fact)));
    END IF;

    SELECT * INTO v_unknown FROM invoice_lines(e.fact) WHERE use = 'unknown' AND s.target IS NULL;
    IF FOUND THEN
        PERFORM event_hold(p, 'The plan is granted, and one line is not. '
                              || unplaced_line_reason(v_unknown.code, v_unknown.unplaced, p.fact), '{catalog}');
    END IF;
END $$;

-- An invoice that is open, void or written off. It is no payment, so it never waits for anything.
CREATE OR REPLACE FUNCTION apply_plan_invoice(e owned_event) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    s subscription := subscription_merge(e.fact ->> 'subscription', e.account, e.fact, e.event);
BEGIN
    IF e.fact ? 'status' THEN
        PERFORM change_record(s.id, 'invoice', time_of_change(e.fact), e.fact);
    END IF;
    IF s.target IS NULL AND EXISTS (SELECT FROM invoice_lines(e.fact) WHERE use = 'span' AND item = 'plan')
       AND NOT EXISTS (SELECT FROM payment WHERE id = e.fact ->> 'id') THEN
        PERFORM invoice_record(s, e.fact), invoice_touch(e.fact ->> 'id', e.event, NULL);
        PERFORM inbox_wake(ARRAY[e.fact ->> 'id']);
    END IF;
    PERFORM subscription_review(s.id, time_of_change(e.fact));
END $$;
