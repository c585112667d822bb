-- The outbox: notices that a daemon sends after their cause has committed.

CREATE OR REPLACE FUNCTION outbox_add(p_channel text, p_type text, p_topic text, p_data jsonb)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := clock_now();
    v_id  uuid;
BEGIN
    INSERT INTO outbox (created_at, retry_until, channel, type, topic, data)
    VALUES (v_now, v_now + seconds(86400), p_channel, p_type, p_topic, p_data) RETURNING id INTO v_id;
    PERFORM timer_set('notice', v_id::text, v_now, p_channel);
END $$;

CREATE OR REPLACE FUNCTION outbox_get(p_id uuid) RETURNS TABLE (channel text, notice jsonb)
LANGUAGE sql STABLE SET search_path FROM CURRENT AS $$
    SELECT channel, jsonb_build_object('type', type, 'timestamp', rfc3339(created_at), 'data', data)
    FROM outbox WHERE id = p_id AND state = 'pending'
$$;

-- Records an attempt; p_error is NULL if it arrived. Returns the seconds until the next one, if any.
CREATE OR REPLACE FUNCTION outbox_attempted(p_id uuid, p_error text, p_is_final boolean)
RETURNS double precision LANGUAGE sql SET search_path FROM CURRENT AS $$
    UPDATE outbox
    SET attempts = attempts + 1, error = p_error,
        state = CASE WHEN p_error IS NULL THEN 'sent'
                     WHEN p_is_final OR clock_now() >= retry_until THEN 'failed' ELSE 'pending' END
    WHERE id = p_id
    RETURNING CASE WHEN state = 'pending' THEN date_part('epoch', backoff(attempts)) END
$$;

-- Sends a notice again, under the same id, with another day of retries.
CREATE OR REPLACE FUNCTION outbox_replay(p_id uuid) RETURNS outbox LANGUAGE plpgsql AS $$
DECLARE
    v outbox;
BEGIN
    UPDATE outbox SET state = 'pending', attempts = 0, retry_until = clock_now() + seconds(86400)
    WHERE id = p_id RETURNING * INTO v;
    IF FOUND THEN
        PERFORM timer_set('notice', p_id::text, clock_now(), v.channel);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION outbox_json(p outbox) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', p.id, 'channel', p.channel, 'type', p.type, 'account', p.topic,
                              'state', p.state, 'attempts', p.attempts, 'error', p.error,
                              'created_at', rfc3339(p.created_at))
$$;

-- Newest first. The rare states have an index each, which only a query that names them can use.
CREATE OR REPLACE FUNCTION outbox_page(p_state text, p_before bigint, p_limit bigint) RETURNS SETOF outbox
LANGUAGE plpgsql STABLE SET plan_cache_mode = force_custom_plan SET enable_sort = off AS $$
BEGIN
    RETURN QUERY SELECT * FROM outbox WHERE place < p_before AND (p_state IS NULL OR state = p_state)
                 ORDER BY place DESC LIMIT p_limit;
END $$;
