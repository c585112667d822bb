-- Pruning, a small step at a time. Only bodies and finished notices go; an event's id stays.

-- The payload holds the retention in seconds, and how far through the events pruning has come.
CREATE OR REPLACE FUNCTION on_prune(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step CONSTANT integer := 500;
    v_before  timestamptz := clock_now() - seconds((p.payload -> 'retention_s')::double precision);
    v_after   bigint := coalesce((p.payload -> 'after')::bigint, 0);
    v_events  bigint[];
    v_notices bigint[];
BEGIN
    v_events := ARRAY(SELECT id FROM (SELECT id, received_at FROM event WHERE id > v_after
                                      ORDER BY id LIMIT c_step) AS next
                      WHERE received_at < v_before ORDER BY id);
    UPDATE event AS e SET body = NULL FROM event_state AS s
    WHERE e.id = ANY (v_events) AND s.id = e.id AND s.state IN ('applied', 'ignored')
      AND e.body IS NOT NULL;
    UPDATE parked SET fact = '{"kind": "ignore"}' WHERE event = ANY (v_events) AND state = 'ignored';
    -- Events that were still held when pruning passed them are met again on the next round.
    IF cardinality(v_events) = 0
       AND clock_now() >= coalesce((p.payload ->> 'next_round')::timestamptz, '-infinity') THEN
        p.payload := p.payload || jsonb_build_object('next_round', clock_now() + seconds(30 * 86400));
        v_after := 0;
    END IF;

    v_notices := ARRAY(SELECT place
                       FROM (SELECT place, retry_until FROM outbox ORDER BY place LIMIT c_step) AS next
                       WHERE retry_until < v_before);
    DELETE FROM outbox WHERE place = ANY (v_notices);

    PERFORM timer_set(p.kind, p.key,
                      clock_now() + seconds(CASE WHEN c_step IN (cardinality(v_events),
                                                                 cardinality(v_notices))
                                                 THEN 0 ELSE 3600 END),
                      p_payload => p.payload || jsonb_build_object(
                          'after', coalesce(v_events[cardinality(v_events)], v_after)));
END $$;

CREATE OR REPLACE FUNCTION retention_set(p_retention_s bigint) RETURNS void LANGUAGE sql AS $$
    SELECT timer_ensure('prune', 'events', clock_now() + seconds(60));
    UPDATE timer SET payload = payload || jsonb_build_object('retention_s', p_retention_s)
    WHERE (kind, key) = ('prune', 'events');
$$;
