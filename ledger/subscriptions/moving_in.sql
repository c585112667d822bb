-- Taking over a provider's running subscriptions, and keeping ours the same as the provider's.
-- Each listed subscription is a subscription fact, with `age_s` (since the provider was asked), its
-- `latest_invoice` as a fact, and for adoption the `email` and the `named` account of its customer.
-- It has `awaits_invoice` if its running period has not been billed yet.

CREATE OR REPLACE FUNCTION listed_outcome(p_listed jsonb, p_outcome text, p_account text, p_detail text)
RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('subscription', bare_id(p_listed ->> 'subscription'),
                              'customer', bare_id(p_listed ->> 'customer'), 'outcome', p_outcome,
                              'account', p_account, 'plan', (SELECT plan FROM plan_items(p_listed -> 'items') LIMIT 1),
                              'detail', p_detail)
$$;

CREATE OR REPLACE FUNCTION is_listed_ours(p_listed jsonb) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT p_listed ->> 'status' IN ('active', 'trialing', 'past_due')
           AND (p_listed ? 'target' OR EXISTS (SELECT FROM plan_items(p_listed -> 'items')))
$$;

CREATE OR REPLACE FUNCTION listed_record(p_listed jsonb) RETURNS void LANGUAGE sql AS $$
    SELECT change_record(p_listed ->> 'subscription', 'asked',
                         clock_now() - seconds((p_listed -> 'age_s')::float8), p_listed)
$$;

-- The account that a listed subscription is for, and how that is known; or else why it is not.
CREATE OR REPLACE FUNCTION adoption_match(p_listed jsonb, OUT account text, OUT how text)
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_email    text := p_listed ->> 'email';
    v_by_email text[] := ARRAY(SELECT id FROM account AS a
                               WHERE a.email IS NOT NULL AND lower(a.email) = lower(v_email COLLATE "C")
                                 AND NOT a.email_is_from_payment LIMIT 2);
BEGIN
    SELECT heir_of(clue.id), clue.how INTO account, how
    FROM (VALUES (1, (SELECT s.account FROM subscription AS s
                      WHERE id = p_listed ->> 'subscription' AND NOT is_guessed),
                  'its events'),
                 (2, coalesce(p_listed ->> 'account', p_listed ->> 'named'), 'metadata'),
                 (3, p_listed ->> 'mapped', 'the map'),
                 (4, (SELECT l.account FROM customer_link AS l WHERE customer = p_listed ->> 'customer'),
                  'its customer'),
                 (5, CASE WHEN cardinality(v_by_email) = 1 THEN v_by_email[1] END, 'email')) AS clue (place, id, how)
    WHERE clue.id IS NOT NULL ORDER BY place LIMIT 1;
    IF account IS NULL THEN
        how := CASE WHEN v_email IS NULL THEN 'Nothing names its account, and its customer has no email.'
                    WHEN v_by_email = '{}' THEN format('No account has the email %s.', v_email)
                    ELSE format('Several accounts have the email %s.', v_email) END || ' Add its customer to the map.';
    ELSIF NOT is_identifier(account) THEN
        how := format('%s cannot be an account''s id. Mend its metadata.', to_json(account));
        account := NULL;
    END IF;
END $$;

-- Records the running period: by its invoice if that is the latest, and else by a stand-in for it.
-- A period whose invoice is not paid yet grants when it is.
CREATE OR REPLACE FUNCTION adoption_record_period(s subscription, p_listed jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_invoice jsonb := p_listed -> 'latest_invoice';
BEGIN
    IF EXISTS (SELECT FROM invoice_lines(v_invoice) AS l JOIN plan_items(p_listed -> 'items') USING (ends_at)
               WHERE use = 'span' AND item = 'plan' AND kind = 'period') THEN
        PERFORM invoice_record(s, v_invoice);
        INSERT INTO payment_alias SELECT v_invoice ->> 'reference', v_invoice ->> 'id' WHERE v_invoice ? 'reference'
        ON CONFLICT DO NOTHING;
    ELSIF (p_listed ->> 'status' = 'active' AND NOT p_listed ? 'awaits_invoice')
          OR (p_listed ->> 'status' = 'past_due' AND v_invoice @> '{"is_switch": true}') THEN
        INSERT INTO span (subscription, kind, item, plan, terms, quantity, starts_at, ends_at, amount)
        SELECT s.id, 'adopted', 'plan', id, plan_terms(id), quantity, starts_at, ends_at,
               CASE WHEN price @? '$.* ? (@ == 0)' THEN 0 END
        FROM plan_items(p_listed -> 'items') AS listed JOIN plan ON id = listed.plan;
    END IF;
END $$;

-- Counts the running month as granted, with whatever a plan that the application had set gave for it.
-- Unless p_grants, the rest is taken to be in the opening balance.
CREATE OR REPLACE FUNCTION adoption_take_month(s subscription, a account, p_grants boolean) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := account_now(a.id);
    v_had numeric;
    m     owed_month;
BEGIN
    SELECT * INTO m FROM unnest((entitlement_of(s, review_reach(s, v_now), v_now)).months)
    WHERE item = 'plan' AND v_now < ends_at AND opens_at <= v_now ORDER BY starts_at DESC LIMIT 1;
    IF NOT FOUND THEN
        RETURN;
    END IF;
    UPDATE month_grant AS g
    SET subscription = s.id, month_ends_at = m.ends_at, amount = greatest(least(g.amount, m.bought - own.before), 0)
    FROM (SELECT lot, sum(amount) OVER (ORDER BY lot) - amount AS before
          FROM month_grants(own_months_id(a.id), 'plan', a.month_ends_at)) AS own
    WHERE (g.account, g.lot) = (a.id, own.lot) AND is_above_default(a.assigned_plan);
    SELECT coalesce(sum(amount), 0) INTO v_had FROM month_grants(s.id, 'plan', m.ends_at);
    INSERT INTO month_grant (account, lot, subscription, month_ends_at, amount, expires_at)
    SELECT a.id, nextval('ledger_id'), s.id, m.ends_at, m.bought - v_had, m.expires_at
    WHERE NOT p_grants AND m.bought > v_had;
END $$;

-- News from before the adoption, as in a backfill, only tells what the running month had had by then.
-- So what it counts as granted moves with what it is owed, and the balance stays.
CREATE OR REPLACE FUNCTION adoption_restate_month(s subscription) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := account_now(s.account);
    m     record;
BEGIN
    FOR m IN SELECT due.ends_at, due.expires_at, due.bought - posted.owed AS more
             FROM unnest((entitlement_of(s, review_reach(s, v_now), v_now)).months) AS due,
                  month_posted(s.id, due) AS posted
             WHERE due.item = 'plan' AND due.opens_at <= s.adopted_at AND s.adopted_at < due.ends_at
               AND due.bought <> posted.bought LOOP
        INSERT INTO month_grant (account, lot, subscription, month_ends_at, amount, expires_at)
        SELECT s.account, nextval('ledger_id'), s.id, m.ends_at, m.more, m.expires_at WHERE m.more > 0;
        UPDATE month_grant AS g SET amount = g.amount - least(g.amount - g.unowed, -m.more - own.before)
        FROM (SELECT account, lot, sum(amount - unowed) OVER (ORDER BY lot DESC) - (amount - unowed) AS before
              FROM month_grants(s.id, 'plan', m.ends_at) WHERE payment IS NULL) AS own
        WHERE (g.account, g.lot) = (own.account, own.lot) AND own.before < -m.more;
    END LOOP;
END $$;

CREATE OR REPLACE FUNCTION subscription_adopt(p_listed jsonb, p_grants boolean, p_is_dry boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_match record := adoption_match(p_listed);
    s       subscription;
    a       account;
BEGIN
    SELECT * INTO s FROM subscription WHERE id = p_listed ->> 'subscription';
    IF is_listed_ours(p_listed) IS NOT TRUE THEN
        RETURN listed_outcome(p_listed, 'not_ours', NULL, 'It is not running at a price of the catalog.');
    ELSIF s.adopted_at IS NOT NULL THEN
        RETURN listed_outcome(p_listed, 'known', s.account, 'It was adopted before.');
    ELSIF v_match.account IS NULL THEN
        RETURN listed_outcome(p_listed, 'unplaced', NULL, v_match.how);
    ELSIF p_is_dry THEN
        RETURN listed_outcome(p_listed, 'adopted', v_match.account, 'by ' || v_match.how);
    END IF;

    PERFORM accounts_bring_over(ARRAY[v_match.account]);
    a := account_lock(v_match.account);
    -- Adopting adds no proof to what the buyer typed into a Checkout of creditd's.
    s := subscription_merge(p_listed ->> 'subscription', a.id, p_listed || jsonb_build_object('account', a.id, 'proof',
        CASE WHEN p_listed @> '{"proof": "checkout"}' AND NOT p_listed ? 'mapped' THEN 'checkout'
             ELSE 'adopt' END), NULL);
    UPDATE subscription SET adopted_at = clock_now(), is_ours = true WHERE id = s.id;
    PERFORM listed_record(p_listed), products_note_sold(ARRAY[p_listed]);
    s := subscription_work_out(s.id);
    IF s.target IS NULL THEN
        PERFORM adoption_record_period(s, p_listed), adoption_take_month(s, a, p_grants);
        UPDATE account SET assigned_plan = NULL, plan_until = NULL, has_next_plan = false WHERE id = a.id;
    END IF;
    PERFORM subscription_review(s.id);
    RETURN listed_outcome(p_listed, 'adopted', a.id, 'by ' || v_match.how);
END $$;

-- How a listed subscription differs from ours, in words; NULL if it does not.
CREATE OR REPLACE FUNCTION listed_differences(s subscription, p_listed jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT string_agg(format('%s was %s and is %s', name, coalesce(ours, 'unknown'), coalesce(theirs, 'none')), '; ')
    FROM (VALUES (1)) AS one
    LEFT JOIN terms_stated(s, spans_of(s, review_reach(s, clock_now()), clock_now()), clock_now()) AS known ON true
    LEFT JOIN (SELECT * FROM plan_items(p_listed -> 'items') LIMIT 1) AS listed ON true,
         LATERAL (VALUES ('the status', s.status::text, p_listed ->> 'status', true),
                         ('the plan', known.plan, listed.plan, s.target IS NULL),
                         ('the quantity', known.quantity::text, listed.quantity::text, s.target IS NULL),
                         ('the period''s end', rfc3339(known.ends_at), rfc3339(listed.ends_at), s.target IS NULL),
                         ('cancelling', s.will_cancel::text, p_listed ->> 'will_cancel', true),
                         ('pausing', s.is_paused::text, p_listed ->> 'is_paused', true))
                 AS field (name, ours, theirs, counts)
    WHERE counts AND ours IS DISTINCT FROM theirs AND s.status <> 'canceled'
      AND (name = 'the status' OR p_listed ->> 'status' <> 'canceled')
$$;

-- Whether the latest invoice was paid while creditd knew the subscription, and no event has brought it.
CREATE OR REPLACE FUNCTION is_payment_missed(s subscription, p_invoice jsonb) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT p_invoice ->> 'kind' = 'plan_payment'
           AND to_timestamp((p_invoice -> 'paid_at')::bigint) > coalesce(s.adopted_at, s.created_at)
           AND NOT EXISTS (SELECT FROM payment WHERE id = p_invoice ->> 'id')
           AND NOT EXISTS (SELECT FROM passed_payment WHERE id = p_invoice ->> 'id')
           AND NOT EXISTS (SELECT FROM parked WHERE waits_for IS NOT NULL AND waits_for && payment_ids_in(p_invoice))
$$;

CREATE OR REPLACE FUNCTION subscription_reconcile(p_listed jsonb, p_is_dry boolean) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_invoice     jsonb := p_listed -> 'latest_invoice';
    v_differences text;
    v_is_missed   boolean;
    s             subscription;
BEGIN
    SELECT * INTO s FROM subscription WHERE id = p_listed ->> 'subscription';
    IF s.account IS NULL OR NOT (s.is_ours OR is_listed_ours(p_listed)) THEN
        RETURN CASE WHEN is_listed_ours(p_listed)
                    THEN listed_outcome(p_listed, 'not_adopted', NULL, 'No account has it. Run creditd adopt.')
                    ELSE listed_outcome(p_listed, 'not_ours', NULL, NULL) END;
    END IF;
    v_differences := listed_differences(s, p_listed);
    v_is_missed := is_payment_missed(s, v_invoice) IS TRUE;
    IF v_differences IS NULL AND NOT v_is_missed THEN
        RETURN listed_outcome(p_listed, 'same', s.account, NULL);
    END IF;
    IF v_differences IS NOT NULL AND NOT p_is_dry THEN
        PERFORM account_lock(s.account), listed_record(p_listed), subscription_review(s.id);
    END IF;
    IF v_is_missed AND NOT p_is_dry THEN
        PERFORM inbox_add(ARRAY[prefix_of(s.id)], ARRAY['reconcile:' || bare_id(v_invoice ->> 'id')], '{reconcile}',
                          ARRAY[NULL::bytea], ARRAY[v_invoice::text], schema_version()), work_announce();
    END IF;
    RETURN listed_outcome(p_listed, 'mended', s.account, concat_ws(
        '; ', v_differences, CASE WHEN v_is_missed
                                  THEN format('the payment %s was missed', bare_id(v_invoice ->> 'id')) END));
END $$;

-- One page of the provider's list, in one transaction. p_task has `adopts`, `grants` and `dry_run`.
CREATE OR REPLACE FUNCTION subscriptions_take_page(p_page jsonb, p_task jsonb) RETURNS jsonb
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_is_dry boolean := p_task @> '{"dry_run": true}';
BEGIN
    PERFORM prefer_indexes(), commit_durably(), inbox_lock(true);
    RETURN jsonb_build_object('outcomes', ARRAY(
        SELECT CASE WHEN p_task @> '{"adopts": true}'
                    THEN subscription_adopt(listed, p_task @> '{"grants": true}', v_is_dry)
                    ELSE subscription_reconcile(listed, v_is_dry) END
        FROM jsonb_array_elements(p_page) AS listed));
END $$;
