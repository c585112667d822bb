-- /v1/notices, the queue and the test clock.

CREATE OR REPLACE FUNCTION v1_notices(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_state text := field_choice(p_request -> 'query', 'state', '{pending,sent,failed}');
    v_limit bigint := page_limit(p_request);
    v_after bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(outbox_json(o)), array_agg(place), v_limit)
            FROM outbox_page(v_state, v_after, v_limit + 1) AS o);
END $$;

CREATE OR REPLACE FUNCTION v1_notice_replay(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o outbox := outbox_replay(as_uuid(p_request ->> 'id'));
BEGIN
    PERFORM only_fields(p_body, '{}');
    IF o.id IS NULL THEN
        PERFORM refuse_missing('notice', p_request ->> 'id');
    END IF;
    RETURN outbox_json(o);
END $$;

CREATE OR REPLACE FUNCTION v1_queue(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT queue_counts()
$$;

-- What the test clock waits for. It is asked in a loop, so it rests while there is any.
CREATE OR REPLACE FUNCTION work_left(OUT due bigint, OUT is_leased boolean)
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM prefer_indexes();
    due := queue_counts() ->> 'due';
    is_leased := EXISTS (SELECT FROM timer WHERE leased_until > clock_timestamp());
    IF due > 0 OR is_leased THEN
        PERFORM pg_sleep(0.01);
    END IF;
END $$;

CREATE OR REPLACE FUNCTION v1_test_clock(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_advance text := field_required(p_body, 'advance');
BEGIN
    PERFORM only_fields(p_body, '{advance}');
    PERFORM field_matching(p_body, 'advance', '^\d{1,4}d$|^\d{1,5}h$|^\d{1,7}m$|^\d{1,9}s$',
                           'a number and s, m, h or d, such as 31d');
    UPDATE clock SET skew = skew + seconds(left(v_advance, -1)::double precision
        * CASE right(v_advance, 1) WHEN 's' THEN 1 WHEN 'm' THEN 60 WHEN 'h' THEN 3600 ELSE 86400 END);
    PERFORM work_announce();
    RETURN jsonb_build_object('now', rfc3339(clock_now()));
END $$;
