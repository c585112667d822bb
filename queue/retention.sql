-- Pruning, a small step at a time. Only bodies and finished notices go; an event's id stays.

-- Drops the bodies of those that are old and done with, and notes the others for a later visit.
CREATE OR REPLACE FUNCTION events_prune(p_events bigint[], p_before timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_done bigint[] := ARRAY(SELECT id FROM event_state
                             WHERE id = ANY (p_events) AND received_at < p_before AND state IN ('applied', 'ignored'));
BEGIN
    UPDATE event SET body = NULL WHERE id = ANY (v_done) AND body IS NOT NULL;
    UPDATE parked SET fact = '{"kind": "ignore"}', reason = reason_without_person(reason)
    WHERE event = ANY (v_done) AND state = 'ignored';
    DELETE FROM unpruned WHERE event = ANY (v_done);
    INSERT INTO unpruned SELECT unnest(p_events) EXCEPT SELECT unnest(v_done) ON CONFLICT DO NOTHING;
END $$;

-- The payload holds the retention in seconds, and how far through the events pruning has come.
CREATE OR REPLACE FUNCTION on_prune(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step CONSTANT integer := 500;
    v_before  timestamptz := clock_now() - seconds((p.payload -> 'retention_s')::double precision);
    v_after   bigint := coalesce((p.payload -> 'after')::bigint, 0);
    v_until   bigint;
    v_events  bigint[];
    v_notices bigint[];
BEGIN
    SELECT coalesce(max(id), v_after) INTO v_until
    FROM (SELECT id, received_at FROM event WHERE id > v_after ORDER BY id LIMIT c_step) AS next
    WHERE received_at < v_before;
    v_events := ARRAY(SELECT id FROM event WHERE id > v_after AND id <= v_until);
    PERFORM events_prune(v_events, v_before);
    PERFORM events_prune(ARRAY(SELECT event FROM unpruned), v_before) WHERE cardinality(v_events) < c_step;

    v_notices := ARRAY(SELECT place
                       FROM (SELECT place, retry_until FROM outbox ORDER BY place LIMIT c_step) AS next
                       WHERE retry_until < v_before);
    DELETE FROM outbox WHERE place = ANY (v_notices);

    PERFORM timer_set(p.kind, p.key,
                      clock_now() + seconds(CASE WHEN c_step IN (cardinality(v_events), cardinality(v_notices))
                                                 THEN 0 ELSE 3600 END),
                      p_payload => p.payload || jsonb_build_object('after', v_until));
END $$;

-- The events that may still have a body or a fact, found without reading the others.
CREATE OR REPLACE FUNCTION events_unpruned() RETURNS SETOF event LANGUAGE sql STABLE AS $$
    SELECT * FROM event
    WHERE id > coalesce((SELECT (payload -> 'after')::bigint FROM timer WHERE (kind, key) = ('prune', 'events')), 0)
    UNION ALL
    SELECT * FROM event WHERE id = ANY (ARRAY(SELECT event FROM unpruned))
$$;

CREATE OR REPLACE FUNCTION retention() RETURNS interval LANGUAGE sql STABLE AS $$
    SELECT seconds((payload -> 'retention_s')::double precision) FROM timer WHERE (kind, key) = ('prune', 'events')
$$;

CREATE OR REPLACE FUNCTION retention_set(p_retention_s bigint) RETURNS void LANGUAGE sql AS $$
    SELECT timer_ensure('prune', 'events', clock_now() + seconds(60));
    UPDATE timer SET payload = payload || jsonb_build_object('retention_s', p_retention_s)
    WHERE (kind, key) = ('prune', 'events');
$$;

-- Why an event was set aside, without its payer's address or what the operator noted on dismissing it.
CREATE OR REPLACE FUNCTION reason_without_person(p_reason text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT regexp_replace(regexp_replace(p_reason, '^Dismissed \(.*\)\. It was held', 'Dismissed. It was held'),
                          '[^\s"]+@[^\s"]*[^\s".,]', '[erased]', 'g')
$$;
