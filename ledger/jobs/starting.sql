-- Starting jobs. A single one is a set of one.

CREATE TYPE job_order AS (use use, provider text, task_id text, route text, input jsonb);
CREATE TYPE started_job AS (job job, admission admission);

-- The job that an order asks for, as far as it is known before its use is admitted.
CREATE OR REPLACE FUNCTION job_draft(p job_order, p_operation operation, p_providers jsonb) RETURNS job
LANGUAGE plpgsql AS $$
DECLARE
    j job;
BEGIN
    j.id := gen_random_uuid();
    j.operation := p_operation.id;
    j.params := (p.use).params;
    j.provider := coalesce(p.provider, p_operation.provider);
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
    j.state := 'open';
    j.has_verdict := false;
    j.has_begun := false;
    j.measures := p_operation.measures;
    j.needs_result := coalesce(p_operation.expects = 'result', j.request IS NOT NULL);
    RETURN j;
END $$;

CREATE OR REPLACE FUNCTION job_admitted(p job, p_admission admission, p_timeout interval) RETURNS job
LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge := p_admission.charge;
BEGIN
    p.charge := c.id;
    p.account := c.account;
    p.member := c.member;
    p.created_at := c.created_at;
    p.expires_at := add_duration(c.created_at, p_timeout);
    p.estimate := c.cost;
    p.pricing := p_admission.pricing;
    p.params := coalesce((p_admission.priced).params, '{}');
    RETURN p;
END $$;

-- Stores admitted jobs, and sets each going: it times out, and is submitted or watched.
CREATE OR REPLACE FUNCTION jobs_open(p_jobs job[], p_providers jsonb) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_stored bigint;
    v_timers timer[];
    v_tasks  text[];
    j        job;
BEGIN
    INSERT INTO job SELECT * FROM unnest(p_jobs) ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS v_stored = ROW_COUNT;
    IF v_stored < cardinality(p_jobs) THEN
        PERFORM refuse_task_taken();
    END IF;
    FOREACH j IN ARRAY p_jobs LOOP
        v_timers := v_timers || job_timer(j, 'job_timeout', j.expires_at);
        IF j.request IS NOT NULL THEN
            v_timers := v_timers || job_timer(j, 'submit', j.created_at);
        ELSIF task_can_be_polled(j, p_providers) THEN
            v_timers := v_timers || job_timer(j, 'poll', j.created_at + first_poll_after());
        END IF;
        IF j.task_id IS NOT NULL THEN
            v_tasks := v_tasks || task_key(j.provider, j.task_id);
        END IF;
    END LOOP;
    PERFORM timers_set(v_timers);
    IF v_tasks IS NOT NULL THEN
        PERFORM inbox_wake(v_tasks);  -- callbacks that came early
    END IF;
END $$;

-- Answers in the order of p_orders. A use that is not admitted comes back with its refusal; a fault
-- in any order is raised.
CREATE OR REPLACE FUNCTION jobs_start(p_orders job_order[]) RETURNS started_job[] LANGUAGE plpgsql AS $$
DECLARE
    v_providers  jsonb := (SELECT providers FROM config);
    v_has_task   boolean := false;
    v_drafts     job[];
    v_timeouts   interval[];
    v_uses       use[];
    v_admissions admission[];
    v_jobs       job[];
    v_started    started_job[];
    r            job_order;
    o            operation;
    j            job;
    u            use;
    a            admission;
BEGIN
    FOREACH r IN ARRAY p_orders LOOP
        u := r.use;
        IF o.id = u.operation IS NOT TRUE THEN
            o := operation_get(u.operation);
        END IF;
        j := job_draft(r, o, v_providers);
        u.job := j.id;
        u.params := j.params;
        v_drafts := v_drafts || j;
        v_timeouts := v_timeouts || o.timeout;
        v_uses := v_uses || u;
        v_has_task := v_has_task OR j.task_id IS NOT NULL;
    END LOOP;

    IF v_has_task THEN
        PERFORM inbox_lock(false);
    END IF;
    v_admissions := uses_charge(v_uses);

    FOR i IN 1 .. cardinality(v_admissions) LOOP
        a := v_admissions[i];
        j := NULL;
        IF (a.refusal).code IS NULL THEN
            j := job_admitted(v_drafts[i], a, v_timeouts[i]);
            v_jobs := v_jobs || j;
        END IF;
        v_started := v_started || (j, a)::started_job;
    END LOOP;
    IF v_jobs IS NOT NULL THEN
        PERFORM jobs_open(v_jobs, v_providers);
    END IF;
    RETURN v_started;
END $$;

-- A set of one. Its refusal is not raised here, as that would undo the top-up that it may have set off.
CREATE OR REPLACE FUNCTION job_start(p_account text, p_operation text, p_params jsonb, p_subject text,
                                     p_member text, p_provider text, p_task_id text, p_route text,
                                     p_input jsonb, p_usage jsonb DEFAULT NULL,
                                     p_metadata jsonb DEFAULT NULL) RETURNS started_job LANGUAGE plpgsql AS $$
DECLARE
    u use;
BEGIN
    u.account := p_account;
    u.operation := p_operation;
    u.params := p_params;
    u.usage := p_usage;
    u.metadata := p_metadata;
    u.subject := p_subject;
    u.member := p_member;
    RETURN (jobs_start(ARRAY[(u, p_provider, p_task_id, p_route, p_input)::job_order]))[1];
END $$;

CREATE OR REPLACE FUNCTION started_job_json(p job, p_admission admission) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_reply jsonb := job_json(p, p_admission.charge);
BEGIN
    RETURN with_quotas_left(v_reply, p_admission);
END $$;
