-- What the daemons have been set up to do.

CREATE OR REPLACE FUNCTION is_channel_on(p_channel text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT p_channel = ANY (channels) FROM config);
END $$;

CREATE OR REPLACE FUNCTION provider_has_key(p_provider text) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT (providers -> p_provider -> 'has_key')::boolean IS TRUE FROM config);
END $$;

CREATE OR REPLACE FUNCTION account_locale(p account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce(p.locale, locale) FROM config
$$;

CREATE OR REPLACE FUNCTION locale_of(p_account text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce((SELECT locale FROM account WHERE id = p_account), locale) FROM config
$$;
