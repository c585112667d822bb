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
