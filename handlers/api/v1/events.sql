-- /v1/events.

CREATE OR REPLACE FUNCTION event_json(p event_state) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', p.id, 'provider', p.provider, 'external_id', p.external_id,
                              'type', p.type, 'state', p.state, 'reason', p.reason,
                              'received_at', rfc3339(p.received_at))
$$;

CREATE OR REPLACE FUNCTION event_get(p_request jsonb) RETURNS event_state LANGUAGE plpgsql AS $$
DECLARE
    v_id bigint := path_number(p_request, 'event');
    v    event_state;
BEGIN
    SELECT * INTO v FROM event_state WHERE id = v_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('event', p_request ->> 'id');
    END IF;
    RETURN v;
END $$;

-- The reply to an action may be kept under its key for good, so it names nobody.
CREATE OR REPLACE FUNCTION event_reply_to_keep(p_request jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT event_json(e) || jsonb_build_object('reason', CASE
        WHEN p_request ? 'idempotency_key' THEN reason_without_person(e.reason) ELSE e.reason END)
    FROM event_get(p_request) AS e
$$;

CREATE OR REPLACE FUNCTION v1_events(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    v_state    text := field_choice(p_request -> 'query', 'state', '{pending,applied,ignored,held,dead}');
    v_provider text := field_text(p_request -> 'query', 'provider');
    v_external text := field_text(p_request -> 'query', 'external_id', 500);
    v_limit    bigint := page_limit(p_request);
    v_after    bigint := page_after(p_request);
    v_page     event_state[];
BEGIN
    IF v_external IS NOT NULL THEN
        v_page := ARRAY(SELECT e FROM event_state AS e
                        WHERE external_id = v_external AND state = coalesce(v_state, state)
                          AND provider = coalesce(v_provider, provider));
    ELSIF coalesce(v_state, 'applied') = 'applied' AND v_provider IS NOT NULL THEN
        v_page := ARRAY(SELECT e FROM event_state AS e
                        WHERE provider = v_provider AND id < v_after AND state = coalesce(v_state, state)
                        ORDER BY id DESC LIMIT v_limit + 1);
    ELSIF coalesce(v_state, 'applied') = 'applied' THEN
        v_page := ARRAY(SELECT e FROM event_state AS e WHERE id < v_after AND state = coalesce(v_state, state)
                        ORDER BY id DESC LIMIT v_limit + 1);
    ELSE
        -- The rare states are looked for among the few, not among all events.
        v_page := ARRAY(SELECT e
                        FROM ((SELECT event FROM parked WHERE state = v_state AND event < v_after
                               ORDER BY event DESC LIMIT CASE WHEN v_provider IS NULL THEN v_limit + 1 END)
                              UNION ALL
                              SELECT event FROM inbox WHERE v_state = 'pending') AS few
                        JOIN event_state AS e ON e.id = few.event
                        WHERE few.event < v_after AND provider = coalesce(v_provider, provider)
                        ORDER BY few.event DESC LIMIT v_limit + 1);
    END IF;
    RETURN (SELECT page_json(array_agg(event_json(e)), array_agg(id), v_limit) FROM unnest(v_page) AS e);
END $$;

CREATE OR REPLACE FUNCTION bytes_as_text(p_bytes bytea) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    RETURN convert_from(p_bytes, 'UTF8');
EXCEPTION WHEN character_not_in_repertoire THEN
    RETURN encode(p_bytes, 'escape');
END $$;

CREATE OR REPLACE FUNCTION v1_event_get(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT event_json(e) || jsonb_build_object(
               'fact', fact, 'body', (SELECT bytes_as_text(body) FROM event WHERE id = e.id))
    FROM event_get(p_request) AS e
$$;

CREATE OR REPLACE FUNCTION event_source(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT jsonb_build_object('provider', provider, 'type', type,
                              'body', translate(encode(body, 'base64'), E'\n', ''))
    FROM event WHERE id = (SELECT id FROM event_get(p_request))
$$;

-- The daemon has read the stored body again, and passes what it makes of it now as `fact`.
CREATE OR REPLACE FUNCTION v1_event_replay(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    e      event_state;
    v_fact jsonb;
BEGIN
    PERFORM only_fields(p_body, '{}'), inbox_lock(true);
    e := event_get(p_request);
    -- What the operator assigned, and what came beside the body, cannot be read from it.
    v_fact := coalesce(p_request -> 'fact' || jsonb_strip_nulls(jsonb_build_object(
                           'job', e.fact -> 'job', 'held_as', CASE WHEN e.state = 'held' THEN '' END)),
                       e.fact);
    IF e.fact ? 'operator' THEN
        v_fact := e.fact;
    ELSIF v_fact IS NULL OR v_fact = '{"kind": "ignore"}' THEN
        PERFORM refuse(409, 'event_pruned', 'the event''s body is past retention, so it cannot be replayed');
    END IF;
    DELETE FROM passed_payment WHERE event = e.id;
    PERFORM inbox_requeue(e.id, v_fact);
    RETURN event_reply_to_keep(p_request);
END $$;

CREATE OR REPLACE FUNCTION event_awaiting_operator(p_request jsonb) RETURNS event_state
LANGUAGE plpgsql AS $$
DECLARE
    e event_state;
BEGIN
    PERFORM inbox_lock(true);
    e := event_get(p_request);
    IF e.state NOT IN ('held', 'dead') THEN
        PERFORM refuse(409, 'event_not_held', format('the event is %s, not held or dead', e.state));
    END IF;
    RETURN e;
END $$;

CREATE OR REPLACE FUNCTION v1_event_assign(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    e      event_state := event_awaiting_operator(p_request);
    v_pack text := field_text(p_body, 'pack');
BEGIN
    PERFORM only_fields(p_body, '{account,pack}');
    IF e.fact ->> 'kind' NOT IN ('payment', 'plan_payment') THEN
        PERFORM refuse(409, 'event_not_a_payment', 'only a payment can be assigned to an account');
    ELSIF v_pack IS NOT NULL THEN
        IF e.fact ->> 'kind' <> 'payment' THEN
            PERFORM refuse_field('pack', 'is only for a one-off payment, and this one is for a plan');
        ELSIF NOT EXISTS (SELECT FROM pack WHERE id = v_pack) THEN
            PERFORM refuse_field('pack', format('must be a pack in the catalog, which has %s',
                                                to_json(ARRAY(SELECT id FROM pack ORDER BY place))));
        END IF;
        e.fact := e.fact - '{lookup,subtotal}'::text[] || jsonb_build_object(
            'items', jsonb_build_array(jsonb_build_object('code', 'pack:' || v_pack, 'quantity', 1)));
    END IF;
    -- The payer's address is left out: it is not the account's, or the payment would have matched.
    PERFORM inbox_requeue(e.id, e.fact - 'email' || jsonb_build_object(
        'account', (account_read(field_required(p_body, 'account'))).id,
        'operator', coalesce(p_request ->> 'operator', 'api')));
    RETURN event_reply_to_keep(p_request);
END $$;

CREATE OR REPLACE FUNCTION v1_event_dismiss(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    e event_state := event_awaiting_operator(p_request);
BEGIN
    PERFORM only_fields(p_body, '{reason,note}');
    UPDATE parked SET state = 'ignored', waits_for = NULL,
                      reason = concat('Dismissed', ' (' || field_note(p_body) || ')', '. It was held as: ', reason)
    WHERE event = e.id;
    PERFORM payment_pass(e.id, e.fact, 'It was dismissed.')
    WHERE e.fact ->> 'kind' IN ('payment', 'plan_payment') AND payments_named(payment_ids_in(e.fact)) = '{}';
    RETURN event_reply_to_keep(p_request);
END $$;
