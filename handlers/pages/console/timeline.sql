-- An account's timeline, a page at a time. Each kind of step is read through its own index, so a page's cursor is an
-- object with the last of each kind that has been shown.

-- Within one moment, `stage` and then `place` give the order of cause and effect.
CREATE TYPE step AS (kind text, id text, at timestamptz, stage integer, place bigint, event bigint, item jsonb);

CREATE OR REPLACE FUNCTION as_step(e entry) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'entry', e.id::text, e.created_at, 3, e.id, e.event,
           entry_json(e) || jsonb_build_object('undoable', credits_undoable(e))
$$;

CREATE OR REPLACE FUNCTION as_step(p payment) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'payment', p.id, p.paid_at, 2, p.event, p.event,
           payment_json(p) || jsonb_build_object('reference', p.reference, 'duplicate_of', p.duplicate_of,
                                                 'holder', payment_holder(p))
$$;

CREATE OR REPLACE FUNCTION as_step(j job) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'job', j.charge::text, j.created_at, 2, j.charge, j.event, job_json(j)
$$;

CREATE OR REPLACE FUNCTION as_step(o outbox) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'notice', o.place::text, o.created_at, 4, o.place, NULL::bigint, console_notice_json(o)
$$;

CREATE OR REPLACE FUNCTION as_step(a operator_action) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'action', a.id::text, a.created_at, 0, a.id, NULL::bigint, action_json(a)
$$;

CREATE OR REPLACE FUNCTION as_step(e event_state) RETURNS step LANGUAGE sql STABLE AS $$
    SELECT 'event', e.id::text, e.received_at, 1, e.id, NULL::bigint, console_event_json(e)
$$;

CREATE OR REPLACE FUNCTION shown_before(p_cursor jsonb, p_kind text) RETURNS bigint LANGUAGE sql AS $$
    SELECT page_after(jsonb_build_object('query', jsonb_build_object('after', p_cursor -> p_kind)))
$$;

-- The next p_limit of each kind, in the order of that kind. Of webhooks to the application, only failures.
CREATE OR REPLACE FUNCTION steps_before(p_account text, p_cursor jsonb, p_limit integer) RETURNS SETOF step
LANGUAGE plpgsql SET enable_bitmapscan = off AS $$
DECLARE
    v_payment text := field_text(p_cursor, 'payment', 600);
    v_paid_at timestamptz := coalesce((SELECT paid_at FROM payment WHERE id = v_payment), 'infinity');
    v_job     bigint := shown_before(p_cursor, 'job');
    v_notice  bigint := shown_before(p_cursor, 'notice');
    v_action  bigint := shown_before(p_cursor, 'action');
BEGIN
    RETURN QUERY SELECT s.* FROM entries_before(p_account, shown_before(p_cursor, 'entry'), p_limit) AS e,
                                 as_step(e) AS s;
    RETURN QUERY SELECT s.* FROM (SELECT p FROM payment AS p
                                  WHERE account = p_account AND paid_at <= v_paid_at
                                    AND (paid_at < v_paid_at OR id < v_payment)
                                  ORDER BY paid_at DESC, id DESC LIMIT p_limit) AS next, as_step(p) AS s;
    RETURN QUERY SELECT s.* FROM jobs_of_account(p_account, NULL, v_job, p_limit) AS j, as_step(j) AS s;
    RETURN QUERY SELECT s.* FROM (SELECT o FROM outbox AS o
                                  WHERE topic = p_account AND place < v_notice
                                    AND (channel = 'mail' OR error IS NOT NULL)
                                  ORDER BY place DESC LIMIT p_limit) AS next, as_step(o) AS s;
    RETURN QUERY SELECT s.* FROM ((SELECT id, a FROM operator_action AS a WHERE account = p_account AND id < v_action
                                   ORDER BY id DESC LIMIT p_limit)
                                  UNION
                                  (SELECT id, a FROM operator_action AS a
                                   WHERE details ->> 'account' = p_account AND id < v_action
                                   ORDER BY id DESC LIMIT p_limit)
                                  ORDER BY id DESC LIMIT p_limit) AS next, as_step(a) AS s;
END $$;

-- A step is never put before one of its own kind that was read earlier, or the cursor would pass over that one.
CREATE OR REPLACE FUNCTION timeline_page(p_account text, p_cursor jsonb, OUT steps step[], OUT older jsonb)
LANGUAGE plpgsql AS $$
DECLARE
    c_steps CONSTANT integer := 50;
BEGIN
    steps := ARRAY(
        SELECT (kind, id, at, stage, place, event, item)::step
        FROM steps_before(p_account, p_cursor, c_steps + 1) WITH ORDINALITY
        ORDER BY min(at) OVER (PARTITION BY kind ORDER BY ordinality) DESC, stage DESC, ordinality);
    IF cardinality(steps) > c_steps THEN
        steps := steps[:c_steps];
        older := coalesce(p_cursor - 'id', '{}')
                 || (SELECT jsonb_object_agg(kind, id ORDER BY ordinality) FROM unnest(steps) WITH ORDINALITY);
    END IF;
END $$;

-- The steps and the matches of a search, newest first, with the events behind them and what was done to those.
CREATE OR REPLACE FUNCTION timeline_json(p_steps step[], p_matches step[]) RETURNS jsonb[] LANGUAGE sql STABLE AS $$
    WITH events AS (
        SELECT s FROM event_state AS e, as_step(e) AS s
        WHERE e.id = ANY (ARRAY(SELECT event FROM unnest(p_steps || p_matches)))),
    actions AS (
        SELECT s FROM operator_action AS a, as_step(a) AS s
        WHERE starts_with(action, 'event_') AND target = ANY (ARRAY(
            SELECT (s).id FROM events UNION SELECT id FROM unnest(p_matches) WHERE kind = 'event')))
    SELECT ARRAY(
        SELECT jsonb_build_object('kind', kind, 'at', rfc3339(at), kind, item,
                                  'is_match', (kind, id) IN (SELECT kind, id FROM unnest(p_matches)))
        FROM (SELECT DISTINCT ON (kind, id) *
              FROM unnest(p_steps || p_matches || ARRAY(TABLE events) || ARRAY(TABLE actions))) AS each_once
        ORDER BY at DESC, stage DESC, place DESC)
$$;

CREATE OR REPLACE FUNCTION console_timeline(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a       account := account_read(p_request ->> 'account');
    v_page  record := timeline_page(a.id, p_request -> 'query');
    v_aside bigint[] := CASE WHEN NOT p_request ? 'query' THEN events_set_aside(a, a.id) END;  -- on the first page
BEGIN
    RETURN jsonb_build_object('older', v_page.older, 'timeline', timeline_json(
        v_page.steps || ARRAY(SELECT as_step(e) FROM event_state AS e WHERE id = ANY (v_aside)), '{}'));
END $$;
