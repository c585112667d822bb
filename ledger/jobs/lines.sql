-- The lines in which jobs wait to be submitted. Each account has one at each provider, and only its first job has a
-- timer. The next gets one when that leaves, and so comes after those of other accounts.
--
-- A first job that finds the provider full gives its timer up, and is parked in the provider's own line. One timer
-- for each provider calls those in order, as room appears. An account's line changes only under the account's lock.

-- Submits have a lane of their own, so that polls never wait for them. handlers/providers/tasks/submit.c names it too.
CREATE OR REPLACE FUNCTION submit_lane(p_provider text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT p_provider || ' submits'
$$;

CREATE OR REPLACE FUNCTION line_first(p_account text, p_provider text) RETURNS uuid LANGUAGE plpgsql AS $$
BEGIN
    RETURN (SELECT job FROM submission WHERE (account, provider, is_sent) = (p_account, p_provider, false)
            ORDER BY account, provider, is_sent, place LIMIT 1);
END $$;

-- The daemon is told the request's size, as it makes room for a large one before it asks for it.
CREATE OR REPLACE FUNCTION line_call(p_job uuid) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM timer_set('submit', job::text, clock_now(), submit_lane(provider), jsonb_build_object('bytes', bytes))
    FROM submission WHERE job = p_job;
END $$;

CREATE OR REPLACE FUNCTION line_leave(p job) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_was_first boolean := line_first(p.account, p.provider) = p.id;
BEGIN
    UPDATE submission SET is_sent = true, is_parked = false, waits_since = NULL WHERE job = p.id AND NOT is_sent;
    IF v_was_first THEN
        PERFORM line_call(line_first(p.account, p.provider));
    END IF;
END $$;

-- How many more requests the provider's limits allow now, over all daemons. NULL if it has no limits.
CREATE OR REPLACE FUNCTION provider_room(p_provider text, p_limits jsonb) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    -- A second more than the provider's, as requests do not all take equally long to get there.
    v_window     interval := seconds((p_limits -> 'window_s')::integer + 1);
    v_window_max integer := p_limits -> 'window_max';
    v_open_max   integer := p_limits -> 'open_max';
    v_room       integer;
BEGIN
    IF v_open_max > 0 THEN
        -- Open jobs are found by their timers, of which there are few, not among all jobs.
        SELECT v_open_max - count(*) INTO v_room FROM (
            SELECT FROM timer AS t JOIN job AS j ON j.id = as_uuid(t.key)
            WHERE timer_line(t.lane, t.kind) IN (p_provider, submit_lane(p_provider)) AND job_is_running(j)
              AND (j.submitted_at IS NOT NULL OR j.task_id IS NOT NULL) LIMIT v_open_max) AS open;
    END IF;
    IF v_window_max > 0 THEN
        SELECT least(v_room, greatest(v_window_max - count(*), 0)) INTO v_room FROM job
        WHERE provider = p_provider AND submitted_at > now() - v_window;
    END IF;
    RETURN v_room;
END $$;

CREATE OR REPLACE FUNCTION provider_line_watch(p_provider text, p_limits jsonb) RETURNS void LANGUAGE sql AS $$
    -- Setting it again makes a run that is under way, and may find nobody, wait or be followed by another.
    SELECT timer_set('provider_line', p_provider, least(min(due_at), clock_now() + seconds(1)), 'sql', p_limits)
    FROM timer WHERE (kind, key) = ('provider_line', p_provider)
$$;

CREATE OR REPLACE FUNCTION on_provider_line(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_job uuid;
BEGIN
    FOR v_job IN SELECT job FROM submission WHERE provider = p.key AND is_parked
                 ORDER BY waits_since LIMIT provider_room(p.key, p.payload) FOR UPDATE SKIP LOCKED LOOP
        UPDATE submission SET is_parked = false WHERE job = v_job;
        PERFORM line_call(v_job);
    END LOOP;
    IF EXISTS (SELECT FROM submission WHERE provider = p.key AND is_parked) THEN
        PERFORM provider_line_watch(p.key, p.payload);
    END IF;
END $$;

-- Whether a locked job may be sent now. If not, its timer is to end: it is called when its turn comes.
CREATE OR REPLACE FUNCTION line_admit(p job, p_limits jsonb) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    v_was_called boolean := (SELECT waits_since IS NOT NULL FROM submission WHERE job = p.id);
BEGIN
    -- An earlier job may have come back to the line.
    IF line_first(p.account, p.provider) <> p.id THEN
        UPDATE submission SET is_parked = false, waits_since = NULL WHERE job = p.id;
        RETURN false;
    END IF;
    PERFORM pg_advisory_xact_lock(x'63726564'::integer, hashtext(p.provider));
    IF (v_was_called OR NOT EXISTS (SELECT FROM submission WHERE provider = p.provider AND is_parked))
       AND provider_room(p.provider, p_limits) IS DISTINCT FROM 0 THEN
        RETURN true;
    END IF;
    UPDATE submission SET is_parked = true, waits_since = coalesce(waits_since, clock_timestamp()) WHERE job = p.id;
    PERFORM provider_line_watch(p.provider, p_limits);
    RETURN false;
END $$;
