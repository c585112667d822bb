-- A provider limits the calls that are made with the seller's key, and all users need them.

-- Counts a call that a user's request may cause, or refuses it.
CREATE OR REPLACE FUNCTION provider_share_refusal(p_user text) RETURNS refusal LANGUAGE plpgsql AS $$
DECLARE
    c_calls_max CONSTANT integer := 20;
    c_window    CONSTANT interval := seconds(60);
    v_now       timestamptz := clock_now();
    v           provider_share;
BEGIN
    INSERT INTO provider_share AS s VALUES (p_user, v_now, 1)
    ON CONFLICT (account) DO UPDATE
        SET since = CASE WHEN s.since + c_window > v_now THEN s.since ELSE v_now END,
            calls = CASE WHEN s.since + c_window > v_now THEN s.calls + 1 ELSE 1 END
    RETURNING * INTO v;
    IF v.calls <= c_calls_max THEN
        RETURN NULL;
    END IF;
    RETURN (429, 'rate_limited', format('a user may make %s billing requests a minute', c_calls_max),
            jsonb_build_object('limit', c_calls_max,
                               'retry_after', ceil(extract(epoch FROM v.since + c_window - v_now))))::refusal;
END $$;
