-- Promo codes. A refusal here is a value: raised, it would undo the count of wrong tries.

CREATE OR REPLACE FUNCTION code_refusal(p_status integer, p_code text, p_message text, p_fields jsonb DEFAULT '{}')
RETURNS refusal LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_status, p_code, p_message, p_fields || '{"field": "code"}')::refusal
$$;

CREATE OR REPLACE FUNCTION wrong_tries_this_hour(p_account text) RETURNS timestamptz[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT at FROM wrong_codes, unnest(tried_at) AS at
                 WHERE account = p_account AND at > clock_now() - seconds(3600))
$$;

-- Accounts share a code's uses, so its row is their lock. False if none is left.
CREATE OR REPLACE FUNCTION promo_use_take(p promo_code) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO promo_use AS u SELECT p.code, 1 WHERE p.max_uses > 0
    ON CONFLICT (code) DO UPDATE SET used = u.used + 1 WHERE u.used < p.max_uses;
    RETURN FOUND;
END $$;

-- Wrong tries count against p_asker, so that one member cannot shut an organisation out.
CREATE OR REPLACE FUNCTION promo_code_redeem(p_account text, p_asker text, p_code text,
                                             OUT granted entry, OUT refused refusal)
LANGUAGE plpgsql AS $$
DECLARE
    c_wrong_tries_max CONSTANT integer := 10;
    a       account := account_lock_to_give(p_account);
    v_now   timestamptz := clock_now();
    v_wrong timestamptz[] := wrong_tries_this_hour(p_asker);
    v_entry bigint;
    p       promo_code;
BEGIN
    SELECT * INTO p FROM promo_code WHERE code = in_capitals(btrim(p_code)) COLLATE "C";
    IF a.is_guest THEN
        refused := (403, 'sign_up_first', 'a guest gets no free credits', NULL);
    ELSIF cardinality(v_wrong) >= c_wrong_tries_max THEN
        refused := code_refusal(429, 'rate_limited', 'too many wrong codes have been tried in the last hour',
                                jsonb_build_object('retry_after', ceil(extract(epoch FROM v_wrong[1] - v_now)) + 3600));
    ELSIF p.code IS NULL THEN
        INSERT INTO wrong_codes VALUES (p_asker, v_wrong || v_now)
        ON CONFLICT (account) DO UPDATE SET tried_at = excluded.tried_at;
        refused := code_refusal(404, 'not_found', 'there is no such code');
    ELSIF EXISTS (SELECT FROM one_time_grant WHERE (account, key) = (a.id, 'code:' || p.code)) THEN
        refused := code_refusal(409, 'already_redeemed', 'the account has had this code');
    ELSIF p.offered IS NOT NULL AND NOT in_season(p.offered, v_now) THEN
        refused := code_refusal(409, 'not_offered', 'this code is not on offer today');
    ELSIF NOT promo_use_take(p) THEN
        refused := code_refusal(409, 'out_of_stock', 'this code has been used as often as it may be');
    ELSE
        v_entry := post_grant(a.id, p.credits, 'promo_code', add_duration(v_now, p.expires_after), p_note => p.code);
        INSERT INTO one_time_grant VALUES (a.id, 'code:' || p.code, v_entry);
        granted := entry_get(a.id, v_entry);
    END IF;
END $$;
