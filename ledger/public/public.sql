-- The SQL API: names that applications may rely on. The functions run inside the caller's
-- transaction with creditd's rights, and leave its settings alone.

CREATE OR REPLACE VIEW balances WITH (security_invoker) AS
SELECT id AS account, balance, held::numeric, balance - held AS available FROM account;

CREATE OR REPLACE VIEW entries WITH (security_invoker) AS
SELECT id, account, amount, balance_after, kind::text, reason, operation, subject, member, job,
       created_at
FROM entry;

CREATE OR REPLACE VIEW benefits WITH (security_invoker) AS
SELECT account, operation, subject, nullif(max(expires_at), 'infinity') AS expires_at
FROM benefit WHERE expires_at > now() GROUP BY account, operation, subject;

CREATE OR REPLACE FUNCTION open_account(account text) RETURNS boolean
LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
    SELECT ids_skip_lost();
    SELECT account_open($1);
$$;

CREATE OR REPLACE FUNCTION charge(account text, operation text, params jsonb DEFAULT '{}', subject text DEFAULT NULL,
                                  member text DEFAULT NULL, overdraw boolean DEFAULT false, usage jsonb DEFAULT NULL,
                                  metadata jsonb DEFAULT NULL) RETURNS jsonb
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    u use;
    d decision;
BEGIN
    u.account := account;
    u.operation := operation;
    u.params := params;
    u.subject := subject;
    u.member := member;
    u.usage := usage;
    u.metadata := metadata;
    u.overdraw := overdraw;
    PERFORM ids_skip_lost();
    d := use_charge(u);
    PERFORM refuse_with(d.refusal) WHERE (d.refusal).code IS NOT NULL;
    RETURN charge_reply(d);
END $$;

CREATE OR REPLACE FUNCTION grant_credits(account text, credits numeric, reason text DEFAULT NULL,
                                         expires_at timestamptz DEFAULT NULL, note text DEFAULT NULL,
                                         metadata jsonb DEFAULT NULL) RETURNS jsonb
LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
    SELECT ids_skip_lost();
    SELECT entry_json(e) FROM grant_manual($1, $2, $3, $4, $5, NULL, $6) AS e;
$$;

CREATE OR REPLACE FUNCTION award(account text, award text, subject text DEFAULT NULL) RETURNS jsonb
LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET jit = off AS $$
    SELECT ids_skip_lost();
    SELECT entry_json(e) FROM grant_award($1, $2, $3, NULL) AS e;
$$;

CREATE OR REPLACE FUNCTION start_job(account text, operation text, params jsonb DEFAULT '{}',
                                     subject text DEFAULT NULL, member text DEFAULT NULL, provider text DEFAULT NULL,
                                     task_id text DEFAULT NULL, route text DEFAULT NULL, input jsonb DEFAULT NULL,
                                     usage jsonb DEFAULT NULL, metadata jsonb DEFAULT NULL) RETURNS jsonb
LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT SET enable_seqscan = off SET enable_hashjoin = off
SET enable_mergejoin = off SET jit = off SET plan_cache_mode = force_generic_plan AS $$
DECLARE
    u use;
    s started_job;
BEGIN
    u.account := account;
    u.operation := operation;
    u.params := params;
    u.subject := subject;
    u.member := member;
    u.usage := usage;
    u.metadata := metadata;
    PERFORM ids_skip_lost();
    s := job_start((u, provider, task_id, route, input, false));
    PERFORM refuse_with((s.decision).refusal) WHERE (s.decision).refusal.code IS NOT NULL;
    RETURN started_job_json(s);
END $$;

-- The accounts that the transaction's user may read: their own, their guests' and their organisation's.
CREATE OR REPLACE FUNCTION viewer_accounts() RETURNS text[]
LANGUAGE sql STABLE SECURITY DEFINER SET search_path FROM CURRENT AS $$
    SELECT account_and_guests(id) || organization::text FROM account
    WHERE id = coalesce(nullif(current_setting('creditd.user_id', true), ''),
                        nullif(current_setting('request.jwt.claims', true), '')::jsonb ->> 'sub')
$$;

-- Gives an existing role one kind of access: 'read_own', 'read', 'charge' or 'grant'.
-- creditd makes no roles itself: they are shared by every database of a server.
CREATE OR REPLACE FUNCTION permit(p_role regrole, p_access text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_policy text := p_access || ' ' || md5(p_role::text);
    v        record;
BEGIN
    EXECUTE format('GRANT USAGE ON SCHEMA creditd TO %s', p_role);
    CASE p_access
        WHEN 'charge', 'grant' THEN
            EXECUTE format('GRANT EXECUTE ON FUNCTION %s TO %s', (
                SELECT string_agg(oid::regprocedure::text, ', ') FROM pg_proc
                WHERE pronamespace = 'creditd'::regnamespace
                  AND proname = ANY (CASE p_access WHEN 'charge' THEN '{open_account,charge,start_job}'::name[]
                                                   ELSE '{open_account,grant_credits,award}' END)), p_role);
        WHEN 'read', 'read_own' THEN
            EXECUTE format('GRANT SELECT ON balances, entries, benefits TO %1$s;
                            GRANT SELECT (account, operation, subject, expires_at) ON benefit TO %1$s;
                            GRANT SELECT (id, balance, held) ON account TO %1$s;
                            GRANT SELECT (id, account, amount, balance_after, kind, reason, operation,
                                          subject, member, job, created_at) ON entry TO %1$s;
                            GRANT EXECUTE ON FUNCTION viewer_accounts TO %1$s', p_role);
            FOR v IN VALUES ('account', 'id'), ('entry', 'account'), ('benefit', 'account') LOOP
                CONTINUE WHEN EXISTS (SELECT FROM pg_policy WHERE polname = v_policy
                                                              AND polrelid = v.column1::regclass);
                EXECUTE format('CREATE POLICY %I ON %I FOR SELECT TO %s USING (%s)', v_policy, v.column1,
                               p_role,
                               CASE p_access WHEN 'read' THEN 'true'
                                             ELSE v.column2 || ' = ANY ((SELECT viewer_accounts())::text[])' END);
            END LOOP;
        ELSE
            RAISE 'the access must be read_own, read, charge or grant, not "%"', p_access;
    END CASE;
END $$;
