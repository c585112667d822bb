-- Starting jobs.

-- A model call comes with its params resolved, and the daemon that carries it ends it.
CREATE TYPE job_order AS (use use, provider text, task_id text, route text, input jsonb, is_model_call boolean);
CREATE TYPE started_job AS (job job, decision decision);

-- The job that an order asks for, as far as it is known before its use is decided.
CREATE OR REPLACE FUNCTION job_draft(p job_order, p_operation operation, p_providers jsonb) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    j.id := gen_random_uuid();
    j.operation := p_operation.id;
    j.params := (p.use).params;
    j.provider := coalesce(p.provider, p_operation.provider);
    j.state := 'open';
    j.has_verdict := false;
    j.has_begun := false;
    j.needs_result := false;
    IF p.is_model_call THEN
        RETURN j;
    END IF;
    j.route := coalesce(p.route, CASE WHEN j.provider = p_operation.provider THEN p_operation.route END);
    j.route := task_route(j.provider, j.route, p_providers);
    IF p.task_id IS NOT NULL AND p.input IS NOT NULL THEN
        PERFORM refuse_field('input', 'cannot go with task_id: a task is submitted by you or by creditd');
    ELSIF p.task_id IS NOT NULL THEN
        j := job_with_task(j, p.task_id, p_providers);
    ELSIF p.input IS NOT NULL THEN
        j := submission_prepare(j, p_operation, p.input, p_providers -> j.provider);
    END IF;
    IF p.input IS NULL AND needs_resolving(p_operation) THEN
        j.params := params_resolved(p_operation, j.params);
    END IF;
    j.measures := p_operation.measures;
    j.needs_result := coalesce(p_operation.expects = 'result', j.request IS NOT NULL);
    RETURN j;
END $$;

CREATE OR REPLACE FUNCTION use_of_job(p job_order, j job) RETURNS use LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    u use := p.use;
BEGIN
    u.job := j.id;
    u.params := j.params;
    RETURN u;
END $$;

CREATE OR REPLACE FUNCTION job_charged(p job, d decision, p_timeout interval) RETURNS job
LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge := d.charge;
BEGIN
    p.charge := c.id;
    p.account := c.account;
    p.member := c.member;
    p.customer_key := c.customer_key;
    p.created_at := c.created_at;
    p.expires_at := add_duration(c.created_at, p_timeout);
    p.estimate := c.cost;
    p.pricing := d.pricing;
    p.params := coalesce(d.params, '{}');
    RETURN p;
END $$;

-- How long a model call's hold outlives its daemon, which renews this lease while the call lasts.
CREATE OR REPLACE FUNCTION model_call_lease() RETURNS interval LANGUAGE sql IMMUTABLE AS $$
    SELECT seconds(180)
$$;

-- Stores jobs that have their charges, and sets each going: it times out, and is submitted or watched.
CREATE OR REPLACE FUNCTION jobs_open(p_jobs job[], p_providers jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_stored bigint;
    v_jobs   job[];
    v_timers timer[];
    v_tasks  text[];
    j        job;
BEGIN
    FOREACH j IN ARRAY p_jobs LOOP
        v_timers := v_timers || job_timer(j, 'job_timeout', CASE WHEN p_providers -> j.provider ? 'serves_models'
                                                                 THEN j.created_at + model_call_lease()
                                                                 ELSE j.expires_at END);
        IF j.request IS NOT NULL THEN
            PERFORM submission_add(j);
            j.request := '{}';
        ELSIF task_can_be_polled(j, p_providers) THEN
            v_timers := v_timers || job_timer(j, 'poll', j.created_at + first_poll_after());
        END IF;
        IF j.task_id IS NOT NULL THEN
            v_tasks := v_tasks || task_key(j.provider, j.task_id);
        END IF;
        v_jobs := v_jobs || j;
    END LOOP;
    INSERT INTO job SELECT * FROM unnest(v_jobs) ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS v_stored = ROW_COUNT;
    IF v_stored < cardinality(v_jobs) THEN
        PERFORM refuse_task_taken();
    END IF;
    PERFORM timers_set(v_timers);
    IF v_tasks IS NOT NULL THEN
        PERFORM tasks_announce(v_tasks);
    END IF;
END $$;

-- Its refusal is not raised, as that would undo the top-up that it may have set off.
CREATE OR REPLACE FUNCTION job_start(p job_order) RETURNS started_job LANGUAGE plpgsql AS $$
DECLARE
    v_providers jsonb := (SELECT providers FROM config);
    o           operation := operation_get((p.use).operation);
    j           job := job_draft(p, o, v_providers);
    s           started_job;
BEGIN
    s.decision := use_charge(use_of_job(p, j));
    IF ((s.decision).refusal).code IS NULL THEN
        s.job := job_charged(j, s.decision, o.timeout);
        PERFORM jobs_open(ARRAY[s.job], v_providers);
        s.job.request := CASE WHEN j.request IS NOT NULL THEN '{}'::jsonb END;  -- as it is stored
    END IF;
    RETURN s;
END $$;

-- Starts those of the orders that are plain and fit their accounts' allowances, and returns them at their places.
-- An order may be NULL. One that is at fault is left for job_start to refuse.
CREATE OR REPLACE FUNCTION jobs_start_plain(p_orders job_order[], p_config config, p_now timestamptz)
RETURNS started_job[] LANGUAGE plpgsql AS $$
DECLARE
    v_accounts  text[] := array_fill(NULL::text, ARRAY[cardinality(p_orders)]);
    v_charges   charge[] := array_fill(NULL::charge, ARRAY[cardinality(p_orders)]);
    v_started   started_job[] := array_fill(NULL::started_job, ARRAY[cardinality(p_orders)]);
    v_drafts    job[];
    v_decisions decision[];
    v_timeouts  interval[];
    v_jobs      job[];
    v_counted   counted;
    r           job_order;
    o           operation;
    j           job;
    d           decision;
BEGIN
    FOR i IN 1 .. cardinality(p_orders) LOOP
        r := p_orders[i];
        CONTINUE WHEN (r.use).account IS NULL;
        BEGIN
            o := CASE WHEN o.id = (r.use).operation THEN o ELSE operation_get((r.use).operation) END;
            j := job_draft(r, o, p_config.providers);
            d := use_if_plain(use_of_job(r, j), o, p_now);
        EXCEPTION WHEN SQLSTATE 'CR000' THEN
            CONTINUE;
        END;
        IF (r.use).key IS NOT NULL THEN
            d.charge := charge_if_key_is_plain(d.charge, (r.use).account, (r.use).key, p_now);
        END IF;
        v_accounts[i] := (r.use).account;
        v_charges[i] := d.charge;
        v_drafts[i] := j;
        v_decisions[i] := d;
        v_timeouts[i] := o.timeout;
    END LOOP;

    FOREACH v_counted IN ARRAY charges_count(v_accounts, v_charges, NULL, NULL, p_config.catalog_version, p_now) LOOP
        d := decision_counted(v_decisions[v_counted.place], v_counted);
        j := job_charged(v_drafts[v_counted.place], d, v_timeouts[v_counted.place]);
        v_jobs := v_jobs || j;
        v_started[v_counted.place] := (j, d)::started_job;
    END LOOP;
    PERFORM jobs_open(v_jobs, p_config.providers) WHERE v_jobs IS NOT NULL;
    RETURN v_started;
END $$;

CREATE OR REPLACE FUNCTION started_job_json(s started_job) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    d decision := s.decision;
BEGIN
    RETURN with_quotas_left(job_json(s.job, d.charge), (d.charge).counts, d.quotas_left);
END $$;
