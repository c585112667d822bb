-- A plan's limit on requests a minute.

-- An exact sliding minute, read from the charges, so it holds across daemons.
CREATE OR REPLACE FUNCTION rate_refusal(p_account text, p_limit numeric, p_now timestamptz)
RETURNS refusal LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT (429, 'rate_limited', format('the plan allows %s requests a minute', p_limit),
                    jsonb_build_object('limit', p_limit, 'retry_after',
                                       least(ceil(extract(epoch FROM created_at - p_now)) + 60, 60)))::refusal
            FROM (SELECT created_at FROM charge WHERE account = p_account AND created_at > p_now - seconds(60)
                  ORDER BY created_at DESC OFFSET p_limit - 1 LIMIT 1) AS oldest);
END $$;
