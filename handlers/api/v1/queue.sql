-- /v1/notices, the queue and the test clock.

CREATE OR REPLACE FUNCTION v1_notices(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_state text := field_choice(p_request -> 'query', 'state', '{pending,sent,failed,dismissed}');
    v_limit bigint := page_limit(p_request);
    v_after bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(outbox_json(o)), array_agg(place), v_limit)
            FROM outbox_page(v_state, v_after, v_limit + 1) AS o);
END $$;

CREATE OR REPLACE FUNCTION notice_lock(p_request jsonb) RETURNS outbox LANGUAGE plpgsql AS $$
DECLARE
    o outbox;
BEGIN
    SELECT * INTO o FROM outbox WHERE id = as_uuid(p_request ->> 'id') FOR UPDATE;
    IF NOT FOUND THEN
        PERFORM refuse_missing('notice', p_request ->> 'id');
    END IF;
    RETURN o;
END $$;

CREATE OR REPLACE FUNCTION refuse_unless_failed(o outbox) RETURNS void LANGUAGE sql AS $$
    SELECT refuse(409, 'notice_not_failed', format('the notice is %s, not failed', o.state)) WHERE o.state <> 'failed'
$$;

-- A mail most likely failed for its address, so it goes to the one that the account has now.
CREATE OR REPLACE FUNCTION v1_notice_replay(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o    outbox := notice_lock(p_request);
    v_to text := (SELECT email FROM account WHERE id = heir_of(o.topic));
BEGIN
    PERFORM only_fields(p_body, '{}');
    IF o.channel = 'mail' THEN
        PERFORM refuse(409, 'no_email', 'the account has no email to send it to') WHERE v_to IS NULL;
        UPDATE outbox SET data = data || jsonb_build_object('to', v_to) WHERE id = o.id;
    END IF;
    o := outbox_replay(o.id);
    RETURN outbox_json(o);
END $$;

CREATE OR REPLACE FUNCTION v1_notice_dismiss(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    o outbox := notice_lock(p_request);
BEGIN
    PERFORM only_fields(p_body, '{}');
    PERFORM refuse_unless_failed(o) WHERE o.state <> 'dismissed';
    UPDATE outbox SET state = 'dismissed' WHERE id = o.id RETURNING * INTO o;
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
