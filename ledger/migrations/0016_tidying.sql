-- A type that no table stores is defined beside the functions that use it, and is loaded with them.
DROP TYPE admission, answer, audited, counted_span, deed, entitlement, invoice_credits, job_ending, job_order,
    kept_charge, new_grant, owed_month, owned_event, plan_limits, priced, purse, queued, refusal, served,
    settlement, started_job, taking, token_counts, touched, use;

-- Each public function has one signature. Its body is loaded later, and whoever could call it before still can.
DO $$
DECLARE
    v record;
BEGIN
    FOR v IN
        SELECT p.oid::regprocedure AS old, new.*, pg_get_function_arguments(p.oid) AS old_arguments,
               (SELECT string_agg(format('%1$s => %1$s', a), ', ') FROM unnest(proargnames) AS a) AS passed,
               (SELECT string_agg(grantee::regrole::text, ', ') FROM aclexplode(proacl) WHERE grantee <> 0) AS roles
        FROM pg_proc AS p JOIN (VALUES
            ('charge', 'text, text, jsonb, text, text, boolean, jsonb, jsonb'),
            ('grant_credits', 'text, numeric, text, timestamptz, text, jsonb'),
            ('start_job', 'text, text, jsonb, text, text, text, text, text, jsonb, jsonb, jsonb')
        ) AS new (name, types) ON name = proname
        WHERE pronamespace = 'creditd'::regnamespace AND prosecdef
    LOOP
        EXECUTE format('CREATE OR REPLACE FUNCTION %1$s(%2$s) RETURNS jsonb RETURN NULL::jsonb;
                        GRANT EXECUTE ON FUNCTION %1$s(%2$s) TO %3$s', v.name, v.types, v.roles);
        IF v.name = 'grant_credits' AND to_regproc('award') IS NULL THEN
            EXECUTE format('CREATE FUNCTION award(text, text, text) RETURNS jsonb RETURN NULL::jsonb;
                            GRANT EXECUTE ON FUNCTION award TO %s', v.roles);
        END IF;
        BEGIN
            EXECUTE format('DROP FUNCTION %s', v.old);
        EXCEPTION WHEN dependent_objects_still_exist THEN
            -- A view or a function of the application's is bound to this one, so it stays and passes its calls on.
            EXECUTE format('CREATE OR REPLACE FUNCTION %1$s(%2$s) RETURNS jsonb LANGUAGE sql SECURITY DEFINER
                            SET search_path FROM CURRENT AS ''SELECT %1$s(%3$s)'';
                            ALTER FUNCTION %4$s RENAME TO bound_%1$s', v.name, v.old_arguments, v.passed, v.old);
        END;
    END LOOP;
END $$;

-- A role that was permitted to read before there were benefits to read gets those too.
CREATE OR REPLACE VIEW benefits WITH (security_invoker) AS
SELECT account, operation, subject, nullif(max(expires_at), 'infinity') AS expires_at
FROM benefit WHERE expires_at > now() GROUP BY account, operation, subject;

DO $$
DECLARE
    v record;
BEGIN
    FOR v IN SELECT polname, polroles[1]::regrole AS reader, pg_get_expr(polqual, polrelid) AS rule FROM pg_policy
             WHERE polrelid = 'entry'::regclass AND polname ~ '^read(_own)? [0-9a-f]{32}$'
               AND polname NOT IN (SELECT polname FROM pg_policy WHERE polrelid = 'benefit'::regclass) LOOP
        EXECUTE format('GRANT SELECT ON benefits TO %1$s;
                        GRANT SELECT (account, operation, subject, expires_at) ON benefit TO %1$s;
                        CREATE POLICY %2$I ON benefit FOR SELECT TO %1$s USING (%3$s)', v.reader, v.polname, v.rule);
    END LOOP;
END $$;

ALTER TABLE config DROP all_payments_since;

-- An order for a Checkout or a billing portal, stored under its Idempotency-Key, names its provider.
UPDATE stored_reply SET reply = reply || '{"provider": "stripe"}'
WHERE member IS NOT NULL AND jsonb_typeof(reply) = 'object' AND NOT reply ? 'provider'
  AND (reply ?& '{account,price}' OR (reply ? 'customer' AND reply - 'customer' - 'success_url' = '{}'));

-- 0.1.0 answered a subscriber first, and told the provider later. A cancellation that never got there has not
-- happened: the subscription shows that it renews, and a held event asks the operator to cancel it.
WITH unsent AS (DELETE FROM timer WHERE kind = 'cancel' RETURNING key, lane),
renewed AS (UPDATE subscription SET will_cancel = false, shown_status = status WHERE id IN (SELECT key FROM unsent)),
changed AS (
    INSERT INTO subscription_change (subscription, changed_at, source, will_cancel)
    SELECT key, greatest(now() + skew, max(changed_at) + '1 ms'), 'asked', false
    FROM clock, unsent JOIN subscription_change ON subscription = key GROUP BY key, skew),
stored AS (
    INSERT INTO event (received_at, provider, external_id, type)
    SELECT now() + skew, lane, 'unsent:' || key, 'cancellation' FROM unsent, clock RETURNING *)
INSERT INTO parked (event, parked_at, attempts, state, reason, fact)
SELECT id, received_at, 0, 'held', format(
           'The subscriber cancelled %s before the upgrade, but its provider could not be told. '
           'Cancel it now, and then dismiss this event.', key), '{"kind": "ignore"}'
FROM stored JOIN unsent ON external_id = 'unsent:' || key;

-- What schema.sql and psql's \d+ say of the tables so far. A later migration comments what it adds.
COMMENT ON TABLE migration IS 'The migrations that have run.';
COMMENT ON COLUMN migration.functions_digest IS
    'Of the SQL files and the wording that were loaded last. They are loaded again if it differs.';
COMMENT ON TABLE clock IS 'One row, which says what time it is for creditd.';
COMMENT ON COLUMN clock.skew IS 'How far the test clock has been advanced.';
COMMENT ON TABLE event IS 'Every authentic webhook, written once. It is pending while in inbox, as its row says while '
    'in parked, and else applied.';
COMMENT ON COLUMN event.external_id IS 'The provider''s id of the event, which keeps repeats out.';
COMMENT ON COLUMN event.body IS 'NULL once it is pruned. The row itself is kept for good.';
COMMENT ON TABLE inbox IS
    'The events that are ready to be applied. It stays narrow and nearly empty, so that claiming is cheap.';
COMMENT ON COLUMN inbox.fact IS 'What the webhook says, without the provider''s own field names.';
COMMENT ON TABLE parked IS 'The events that are neither ready nor applied, and why.';
COMMENT ON COLUMN parked.waits_for IS
    'Keys, such as an email or a payment''s id. Whoever supplies one sends the event back to the inbox.';
COMMENT ON TABLE unpruned IS 'Events that pruning has gone past and left whole, as they were not done with yet.';
COMMENT ON TABLE timer IS 'Work for later.';
COMMENT ON COLUMN timer.lane IS
    'In the lane sql it runs inside the database. In any other, a daemon leases it to call the outside world.';
COMMENT ON COLUMN timer.leased_until IS 'Real time, as the test clock must not end a lease.';
COMMENT ON COLUMN timer.version IS 'Moves when the timer is set again or leased.';
COMMENT ON TABLE outbox IS
    'Webhooks and mail on their way out, written in the transaction of their cause. A timer carries each.';
COMMENT ON COLUMN outbox.topic IS 'The account that it is about.';
COMMENT ON TABLE config IS 'One row: the catalog''s top-level keys, and what the daemons are set up to do.';
COMMENT ON COLUMN config.providers IS 'By provider, what it can do and whether the daemons have its key.';
COMMENT ON COLUMN config.channels IS 'Those on which notices go out.';
COMMENT ON COLUMN config.provider_urls IS 'The seller''s pages at providers, by their catalog keys.';
COMMENT ON COLUMN config.address_key IS 'The key of the digests in welcomed_address.';
COMMENT ON TABLE pack IS 'The catalog''s packs.';
COMMENT ON COLUMN pack.place IS 'Its place in the catalog''s order, here and in the catalog''s other tables.';
COMMENT ON COLUMN pack.price IS 'By currency.';
COMMENT ON TABLE tip_step IS 'The credits that the catalog gives for a tip of each amount.';
COMMENT ON TABLE plan IS 'The catalog''s plans.';
COMMENT ON COLUMN plan.rank IS 'A move to a higher rank is an upgrade.';
COMMENT ON TABLE plan_quota IS 'How many uses a plan allows of each quota.';
COMMENT ON COLUMN plan_quota.monthly IS 'False if the limit is for the account''s lifetime.';
COMMENT ON TABLE product IS 'The pack or plan that a payment''s line buys.';
COMMENT ON COLUMN product.code IS
    'A catalog key and its value, as in pack:starter, so that the ledger matches lines and knows no provider.';
COMMENT ON TABLE operation IS 'The catalog''s operations.';
COMMENT ON COLUMN operation.counts IS 'The quotas that a use counts against.';
COMMENT ON COLUMN operation.on_start IS 'A job is charged as it starts, and not held until it ends.';
COMMENT ON COLUMN operation.lasts_s IS 'How long its benefit lasts, in seconds. NULL if it gives none.';
COMMENT ON COLUMN operation.lasts IS 'The same by the calendar. NULL for a benefit that lasts for ever, too.';
COMMENT ON COLUMN operation.pricing IS 'Its rules of price, as ledger/prices/tariffs.sql makes them.';
COMMENT ON COLUMN operation.has_vouchers IS
    'Some may exist for it. This and the other has_ columns spare a plain charge needless questions.';
COMMENT ON COLUMN operation.has_extras IS 'It delivers a benefit, vouchers or a bonus.';
COMMENT ON COLUMN operation.has_memory IS 'Earlier uses can matter to it.';
COMMENT ON COLUMN operation.repeat_of IS 'The operations whose repeat it is.';
COMMENT ON TABLE tariff IS
    'One price of an operation. A row never changes, so an open job keeps its terms through any later catalog.';
COMMENT ON COLUMN tariff.place IS 'Of the prices that fit a use, the first counts.';
COMMENT ON COLUMN tariff.list IS 'A digest of all the operation''s prices.';
COMMENT ON COLUMN tariff.key IS 'The value that the list''s key param must have, or empty for any.';
COMMENT ON COLUMN tariff.conditions IS 'Whatever else must hold.';
COMMENT ON TABLE award IS 'The catalog''s awards.';
COMMENT ON COLUMN award.per_subject IS 'It is given once for each subject, and not once for each account.';
COMMENT ON TABLE spend_bonus IS 'What an account gets when its spending in a month reaches each level.';
COMMENT ON TABLE wording IS
    'The catalog''s names and messages. Each is a string, or an object with one for each language.';
COMMENT ON TABLE promo_code IS 'The catalog''s promo codes, in capitals.';
COMMENT ON TABLE promo_use IS
    'How often each code was used. It outlives the catalog, so a code that is put back keeps its count.';
COMMENT ON TABLE wrong_codes IS 'When an account last tried codes that do not exist, oldest first.';
COMMENT ON TABLE account IS 'A holder of credits. Every row of the ledger changes under its account''s lock.';
COMMENT ON COLUMN account.due_at IS 'When something next falls due, such as an expiry or a renewal.';
COMMENT ON COLUMN account.balance IS 'The sum of its entries. Below zero, it is in debt.';
COMMENT ON COLUMN account.held IS 'The part of the balance that open jobs have reserved.';
COMMENT ON COLUMN account.customer IS 'Routes payments that name no account. It proves nothing: see customer_link.';
COMMENT ON COLUMN account.claim_code IS 'What its user puts in a tip''s message to name it.';
COMMENT ON COLUMN account.organization IS 'The account whose credits this one spends as a member.';
COMMENT ON COLUMN account.plan IS 'The plan in force.';
COMMENT ON COLUMN account.assigned_plan IS 'The plan that the application set through the API.';
COMMENT ON COLUMN account.has_next_plan IS 'A change is due, to next_plan or, if that is NULL, to no plan.';
COMMENT ON COLUMN account.month_subscription IS
    'The subscription whose months it follows. NULL if it has months of its own.';
COMMENT ON COLUMN account.quota_uses IS
    'By quota, the lifetime and month counts. After a reset, each covers only the later charges.';
COMMENT ON COLUMN account.month_used IS 'The cost of the held and paid charges since month_used_since.';
COMMENT ON COLUMN account.top_up_below IS
    'The threshold while top-up is on. It is here so that a charge needs no other row to tell.';
COMMENT ON COLUMN account.is_guest IS 'It gets no free credits.';
COMMENT ON COLUMN account.canceled_unbilled IS 'Its user cancelled while there was no subscription to end.';
COMMENT ON COLUMN account.day_uses IS 'How many uses were admitted on the UTC day in day_uses_on.';
COMMENT ON COLUMN account.daily_at IS 'When daily credits are next due. No timer waits for it.';
COMMENT ON COLUMN account.merged_into IS 'Never an account that is merged itself.';
COMMENT ON TABLE entry IS 'The ledger: one row for each change of a balance.';
COMMENT ON COLUMN entry.event IS 'The webhook that caused it.';
COMMENT ON COLUMN entry.metadata IS 'A grant''s. A charge keeps its own.';
COMMENT ON TABLE lot IS
    'Credits that can be spent now. An account''s lots add up to its available credits, and an empty one is deleted.';
COMMENT ON COLUMN lot.id IS 'That of the entry which granted it.';
COMMENT ON COLUMN lot.expires_at IS 'Infinity for never.';
COMMENT ON COLUMN lot.monthly IS 'They are a plan''s credits for a month.';
COMMENT ON TABLE payment IS 'Money that came in. Its key is what makes a payment grant once.';
COMMENT ON COLUMN payment.id IS 'The provider''s name and its id for the purchase or invoice.';
COMMENT ON COLUMN payment.reference IS 'The id by which refunds name it.';
COMMENT ON COLUMN payment.amount IS 'Money, in major units.';
COMMENT ON COLUMN payment.billed IS 'What was billed, where that is not the amount paid.';
COMMENT ON COLUMN payment.expired IS 'How many of its credits have expired.';
COMMENT ON COLUMN payment.reversed IS 'How many of its credits have been taken back.';
COMMENT ON COLUMN payment.draws IS 'Where those were taken from.';
COMMENT ON COLUMN payment.duplicate_of IS 'A payment of the same money, which granted by another road too.';
COMMENT ON TABLE payment_alias IS 'Other ids by which a provider names a payment.';
COMMENT ON TABLE pack_line IS 'An invoice''s lines that bought packs, so that a credit note can follow them.';
COMMENT ON TABLE passed_payment IS
    'The ids of payments that are known to buy no credits, so that their other ids and refunds are too.';
COMMENT ON COLUMN passed_payment.event IS 'NULL if the payment was entered by hand.';
COMMENT ON TABLE reversal IS 'Money that went back, in the furthest state that was reported.';
COMMENT ON COLUMN reversal.lines IS 'For a credit note, the amount that it credits on each line of the invoice.';
COMMENT ON COLUMN reversal.refunded IS 'How much of a credit note is paid out by refunds.';
COMMENT ON COLUMN reversal.refund IS 'Or else the refund that pays part of it out.';
COMMENT ON TABLE customer_link IS
    'Proof that a provider''s customer is the account''s own, which opens its billing portal and saved cards.';
COMMENT ON TABLE charge IS 'One use of an operation, by itself or as a job.';
COMMENT ON COLUMN charge.delivered IS 'False while its job runs, and if that came to nothing.';
COMMENT ON COLUMN charge.stocked IS 'It took one from its operation''s stock.';
COMMENT ON COLUMN charge.counts_as IS
    'The operation that a later use would be a repeat of. Kept only where one may look for it.';
COMMENT ON COLUMN charge.cost IS 'What is left of it, after the parts in refunded.';
COMMENT ON COLUMN charge.counts IS 'The quotas that counted it: an array as text, which takes a quarter of the room.';
COMMENT ON COLUMN charge.uses IS 'How many those counted, if not 1.';
COMMENT ON COLUMN charge.lot IS 'The lot that paid for all of it, whose other columns start with lot_.';
COMMENT ON COLUMN charge.draws IS 'The lots that paid, if there were several.';
COMMENT ON COLUMN charge.params IS 'As they were priced. A job''s are kept with the job.';
COMMENT ON COLUMN charge.seller_cost IS 'Money before the markup, in the tariff''s currency.';
COMMENT ON TABLE job IS 'Work whose charge waits for a verdict.';
COMMENT ON COLUMN job.reported_at IS 'When a success came that lacked the quantity to bill.';
COMMENT ON COLUMN job.submitted_at IS 'Real time. It is set before the request leaves.';
COMMENT ON COLUMN job.has_verdict IS 'An expired job can still get one.';
COMMENT ON COLUMN job.pricing IS 'The catalog''s terms when the job started.';
COMMENT ON COLUMN job.measures IS 'Where the provider''s report has each param, as the catalog said then.';
COMMENT ON COLUMN job.request IS 'What creditd submits to the provider.';
COMMENT ON COLUMN job.has_begun IS 'As far as its provider has said.';
COMMENT ON COLUMN job.error_code IS 'NULL stands for the usual one of its state.';
COMMENT ON TABLE provider_fault IS
    'A fault that is not one job''s own. It stays until the provider has been seen to work at that stage.';
COMMENT ON COLUMN provider_fault.seen_at IS 'Real time, as a job''s submitted_at is.';
COMMENT ON TABLE usage_day IS
    'What was delivered and not refunded, by the UTC day on which it was charged or its job started.';
COMMENT ON COLUMN usage_day.member IS 'Empty for none.';
COMMENT ON COLUMN usage_day.currency IS 'That of seller_cost, or empty for a price in credits.';
COMMENT ON COLUMN usage_day.seller_cost IS 'Refunded uses are counted in it too.';
COMMENT ON TABLE stock_use IS
    'How much of an operation''s stock each month has used. It is the one table that accounts share.';
COMMENT ON TABLE benefit IS 'What a charge bought that lasts for a time.';
COMMENT ON TABLE voucher IS 'The right to one use of an operation without credits.';
COMMENT ON COLUMN voucher.bought_by IS 'The bundle''s charge, or NULL for a bonus.';
COMMENT ON COLUMN voucher.used_by IS 'The charge that spent it.';
COMMENT ON TABLE one_time_grant IS
    'Credits that an account gets only once, such as awards, spend bonuses and its opening balance.';
COMMENT ON TABLE welcomed_address IS
    'Digests of the emails that had welcome credits. They name no account, so they outlive an erasure.';
COMMENT ON TABLE daily_grant IS 'The last day for which an account''s daily credits were posted.';
COMMENT ON TABLE merged_debt IS 'The lots that paid a debt when a guest was merged into the account.';
COMMENT ON TABLE member_cap IS 'The most that a member may spend of its organisation''s credits in a month.';
COMMENT ON TABLE average_spend IS
    'One row: what the accounts that spent anything in the last 30 days spent on average.';
COMMENT ON TABLE subscription IS
    'A subscription to a plan or, with a target, to one creator. Its state is worked out from its changes.';
COMMENT ON COLUMN subscription.account IS 'NULL until some event names the subscriber.';
COMMENT ON COLUMN subscription.is_guessed IS 'The account was found by a weaker clue.';
COMMENT ON COLUMN subscription.email IS 'The payer''s, where the provider has no customers.';
COMMENT ON COLUMN subscription.cancel_at IS 'NULL is the end of the paid period.';
COMMENT ON COLUMN subscription.ends_unless_renewed IS 'Its provider reports only payments.';
COMMENT ON COLUMN subscription.is_ours IS 'It has a price of the catalog, or a target.';
COMMENT ON COLUMN subscription.proof IS 'Of what kind the proof is that its customer is its account''s.';
COMMENT ON COLUMN subscription.grace IS 'How long the plan waits for its renewal.';
COMMENT ON COLUMN subscription.is_on_terms IS 'Its invoices are sent, and paid later.';
COMMENT ON COLUMN subscription.review_since IS
    'Left by an event for the next review: how far back it reaches. The other review_ columns name the cause.';
COMMENT ON COLUMN subscription.shown_status IS 'The status that the account shows, as the last review left it.';
COMMENT ON TABLE subscription_change IS
    'Each thing that was said of a subscription. A column that it did not speak of is NULL.';
COMMENT ON COLUMN subscription_change.asked_at IS 'Real time.';
COMMENT ON COLUMN subscription_change.plan IS
    'This, the quantity and the period are those of the item with the highest plan.';
COMMENT ON COLUMN subscription_change.previous_digest IS 'The state_digest of the state that it says it replaces.';
COMMENT ON TABLE invoice IS 'A subscription''s invoice, in the furthest state that was reported.';
COMMENT ON COLUMN invoice.is_change IS 'It bills a change, which may not take effect until it is paid.';
COMMENT ON COLUMN invoice.due_at IS 'Only for one on terms.';
COMMENT ON TABLE span IS 'An invoice''s line for a plan: this plan and quantity, from one time to another.';
COMMENT ON COLUMN span.plan IS 'NULL in a credit for whatever the subscription was on.';
COMMENT ON COLUMN span.amount IS 'Less the credit that it is paired with.';
COMMENT ON TABLE plan_month IS 'A subscription''s month, as it was last posted.';
COMMENT ON COLUMN plan_month.terms IS 'The credits of each plan, as the catalog had them then.';
COMMENT ON COLUMN plan_month.is_open IS 'Its credits can be spent.';
COMMENT ON COLUMN plan_month.may_change IS 'With time alone.';
COMMENT ON TABLE month_grant IS
    'One grant of a month''s credits. With no subscription, the month is the account''s own.';
COMMENT ON COLUMN month_grant.expires_at IS 'Moves with the month.';
COMMENT ON COLUMN month_grant.lapsed IS 'The part of what expired that comes back if the month goes on.';
COMMENT ON COLUMN month_grant.unowed IS 'The part of the amount that is to be taken back.';
COMMENT ON COLUMN month_grant.draws IS 'Where that was taken from.';
COMMENT ON TABLE top_up_agreement IS
    'A user''s consent to automatic top-ups. All are kept, and an account''s is the one that has not ended.';
COMMENT ON COLUMN top_up_agreement.credits IS 'This, the amount and the currency are as the catalog had them.';
COMMENT ON COLUMN top_up_agreement.url IS 'Where the user agrees, until they have.';
COMMENT ON COLUMN top_up_agreement.failures IS 'How many payments in a row have failed.';
COMMENT ON TABLE top_up_attempt IS 'One charge of a saved card.';
COMMENT ON COLUMN top_up_attempt.id IS 'The provider''s idempotency key is made from it.';
COMMENT ON COLUMN top_up_attempt.charge_order IS 'It is frozen, so that every try sends the same bytes.';
COMMENT ON TABLE reminder IS 'Whether an account wants reminders, and which it has had.';
COMMENT ON COLUMN reminder.low_sent IS 'True until the next grant.';
COMMENT ON COLUMN reminder.idle_sent IS 'True until the next charge.';
COMMENT ON TABLE unsubscribe_link IS 'The digest of each mail''s own token.';
COMMENT ON TABLE session IS
    'Portal links, and the cookies of the account page and the console. Only digests are stored.';
COMMENT ON TABLE login_failure IS 'Wrong logins to the console, by the client''s address.';
COMMENT ON TABLE operator_action IS 'What operators did, through the console or a command.';
COMMENT ON TABLE idempotency IS
    'The Idempotency-Keys that were used. A charge''s reply is made again, and any other is in stored_reply.';
COMMENT ON COLUMN idempotency.key IS 'A digest of the key and of whose it is.';
COMMENT ON COLUMN idempotency.fingerprint IS 'A digest of the request.';
COMMENT ON COLUMN idempotency.available IS 'As the reply gave it, or NULL if that is the entry''s balance_after.';
COMMENT ON COLUMN idempotency.quotas_left IS 'The figures alone, in the order of the charge''s counts.';
COMMENT ON TABLE stored_reply IS
    'The reply to a key. Its account, member and event are those that it may tell of, so that erasure finds it.';
COMMENT ON COLUMN stored_reply.quoted_at IS 'Only a quote''s, which is forgotten in time.';
COMMENT ON TYPE draw IS
    'Credits taken out of one lot, with all that is needed to put them back. Lot 0 stands for debt.';
COMMENT ON TYPE reversal_state IS 'A state only moves to the right, so reports can be merged in any order.';
COMMENT ON TYPE invoice_state IS 'A state only moves to the right.';
COMMENT ON TYPE subscription_status IS 'Of two reports from the same second, the one further right stands.';
COMMENT ON TYPE change_source IS 'An invoice only implies a status. What creditd asked for is dated by its own clock.';
COMMENT ON TYPE provider_stage IS 'Where a provider fails, in the order in which a job gets there.';
COMMENT ON TYPE attempt_state IS 'An attempt is unknown if the provider never gave its outcome. It may have been paid.';
