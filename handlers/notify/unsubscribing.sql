-- Unsubscribe links. A token is made as its mail is sent, and only its digest is kept.

CREATE OR REPLACE FUNCTION unsubscribe_token_new(p_account text) RETURNS uuid LANGUAGE plpgsql AS $$
DECLARE
    v_token uuid := gen_random_uuid();
BEGIN
    INSERT INTO unsubscribe_link VALUES (sha256(uuid_send(v_token)), p_account);
    RETURN v_token;
END $$;

-- A link that was mailed to a guest works for the account that they have been merged into.
CREATE OR REPLACE FUNCTION unsubscribe_account(p_token text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT heir_of(account) FROM unsubscribe_link WHERE digest = sha256(uuid_send(as_uuid(p_token)))
$$;
