-- Faults that are the seller's or the provider's, and not one job's: telling the operator once, and
-- knowing when they are over.

-- Returns since when the fault has lasted. One of the connection mends itself, so it is no news.
CREATE OR REPLACE FUNCTION provider_fault_note(p_provider text, p_stage provider_stage, p_reason text)
RETURNS timestamptz LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_is_known boolean := EXISTS (SELECT FROM provider_fault
                                  WHERE provider = p_provider AND stage <> 'connection');
BEGIN
    INSERT INTO provider_fault VALUES (p_provider, p_stage, clock_now(), clock_timestamp(), p_reason)
    ON CONFLICT DO NOTHING;
    IF FOUND AND p_stage <> 'connection' AND NOT v_is_known THEN
        PERFORM notify_application('provider.unavailable', NULL,
                                   jsonb_build_object('provider', p_provider, 'reason', p_reason));
    END IF;
    RETURN (SELECT since FROM provider_fault WHERE (provider, stage) = (p_provider, p_stage));
END $$;

-- Only a request that left after a fault was seen shows that it is over.
CREATE OR REPLACE FUNCTION provider_took_job(p job) RETURNS void LANGUAGE sql AS $$
    DELETE FROM provider_fault WHERE provider = p.provider AND stage <= 'submit' AND seen_at < p.submitted_at
$$;

CREATE OR REPLACE FUNCTION provider_answered_poll(p_provider text) RETURNS void LANGUAGE sql AS $$
    DELETE FROM provider_fault WHERE provider = p_provider AND stage <= 'key'
$$;

-- A task that the application made shows nothing of creditd's own key.
CREATE OR REPLACE FUNCTION provider_ran_job(p job) RETURNS void LANGUAGE sql AS $$
    DELETE FROM provider_fault WHERE provider = p.provider AND stage = 'task' AND since < p.created_at
$$;

-- Those that wait for the operator.
CREATE OR REPLACE FUNCTION providers_unavailable() RETURNS SETOF jsonb LANGUAGE sql STABLE AS $$
    SELECT DISTINCT ON (provider) jsonb_build_object('provider', provider, 'reason', reason,
                                                     'since', rfc3339(since))
    FROM provider_fault WHERE stage <> 'connection' ORDER BY provider, since DESC
$$;
