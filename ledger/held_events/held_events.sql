-- Events that cannot be applied yet: holding them, and asking their provider for what they lack.

-- A claimed event with the account that it belongs to, or NULL while that is not known.
CREATE TYPE owned_event AS (event bigint, attempts integer, fact jsonb, account text COLLATE "C");

CREATE OR REPLACE FUNCTION announce_held(p_event bigint, p_reason text) RETURNS void
LANGUAGE sql AS $$
    SELECT notify_application('event.held', NULL, jsonb_build_object(
        'id', id, 'provider', provider, 'type', type, 'reason', p_reason))
    FROM event WHERE id = p_event
$$;

CREATE OR REPLACE FUNCTION event_hold(p queued, p_reason text, p_waits_for text[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    -- Every start and reload tries some held events again, and that is no news.
    PERFORM announce_held(p.event, p_reason) WHERE p.fact ->> 'held_as' IS DISTINCT FROM md5(p_reason);
    p.fact := p.fact || jsonb_build_object('held_as', md5(p_reason));
    -- If a twin of a payment's event is granted, this one has nothing left to wait for.
    PERFORM inbox_park(p, 'held', p_reason, p_waits_for || ARRAY[p.fact ->> 'reference', p.fact ->> 'id']);
END $$;

-- For a fact that falls short. If its provider can be asked for the rest, it is; else it is held.
CREATE OR REPLACE FUNCTION event_look_up_or_hold(p queued, p_reason text, p_waits_for text[])
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_provider text := p.fact #>> '{lookup,provider}';
BEGIN
    IF provider_has_key(v_provider) THEN
        PERFORM inbox_park(p, 'pending', 'Asking the provider for what the event leaves out.',
                           p_waits_for || '{catalog}');
        PERFORM timer_set('lookup', p.event::text, clock_now(), v_provider, p.fact);
    ELSE
        PERFORM event_hold(p, p_reason || coalesce(
                    ' With CREDITD_' || upper(v_provider)
                    || '_API_KEY set, creditd asks for the rest itself.', ''),
                p_waits_for || CASE WHEN v_provider IS NOT NULL THEN '{catalog}'::text[] END);
    END IF;
END $$;

-- The provider's answer to a look-up: the fuller fact, or with NULL the reason to hold the event.
CREATE OR REPLACE FUNCTION event_looked_up(p_event bigint, p_fact jsonb, p_reason text) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v queued;
BEGIN
    PERFORM inbox_lock(true);
    DELETE FROM parked WHERE event = p_event AND state = 'pending' RETURNING event, attempts, fact INTO v;
    IF NOT FOUND THEN
        RETURN;
    ELSIF p_fact IS NULL THEN
        PERFORM event_hold(v, p_reason, '{catalog}');
    ELSE
        PERFORM inbox_requeue(p_event, p_fact);
    END IF;
END $$;
