-- A browser has one cookie, so another tab's link changes whom an open page acts for. The page therefore sends back
-- this digest of the user that it shows, and of whose credits they spend.
CREATE OR REPLACE FUNCTION account_digest(p_user text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT md5((id, organization)::text) FROM account WHERE id = p_user
$$;
