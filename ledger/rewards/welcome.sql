-- Welcome credits, which may have to wait until a guest signs up or an address is verified.

CREATE OR REPLACE FUNCTION address_digest(p_email text) RETURNS bytea LANGUAGE sql STABLE AS $$
    SELECT sha256(key || sha256(key || convert_to(lower(p_email COLLATE "default"), 'UTF8')))
    FROM config, uuid_send(address_key) AS key
$$;

-- Whether this is the address's first welcome. Accounts from before the rule have had theirs.
CREATE OR REPLACE FUNCTION address_claim(p_account text, p_email text) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
    INSERT INTO welcomed_address VALUES (address_digest(p_email)) ON CONFLICT DO NOTHING;
    RETURN FOUND AND NOT EXISTS (
        SELECT FROM account WHERE email IS NOT NULL AND lower(email) = lower(p_email COLLATE "C")
                              AND id <> p_account AND NOT awaits_welcome AND NOT email_is_from_payment);
END $$;

-- For an account that is about to lose its address, which would then look new.
CREATE OR REPLACE FUNCTION address_remember(a account) RETURNS void LANGUAGE sql AS $$
    INSERT INTO welcomed_address SELECT address_digest(a.email) FROM config
    WHERE welcome_needs_email AND a.email IS NOT NULL AND NOT a.awaits_welcome AND NOT a.email_is_from_payment
    ON CONFLICT DO NOTHING
$$;

CREATE OR REPLACE FUNCTION welcome_is_due(a account, p_verified_email text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT a.awaits_welcome AND NOT a.is_guest
           AND (p_verified_email IS NOT NULL OR NOT (SELECT welcome_needs_email FROM config))
$$;

-- The account is locked.
CREATE OR REPLACE FUNCTION welcome_give(p_account text, p_verified_email text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_config config;
BEGIN
    UPDATE account AS a SET awaits_welcome = false WHERE id = p_account AND welcome_is_due(a, p_verified_email);
    IF FOUND THEN
        SELECT * INTO v_config FROM config;
        IF NOT v_config.welcome_needs_email OR address_claim(p_account, p_verified_email) THEN
            PERFORM post_grant(p_account, v_config.welcome_credits, 'promo') WHERE v_config.welcome_credits > 0;
        END IF;
    END IF;
END $$;
