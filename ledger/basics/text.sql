-- Ids, addresses and labels.

CREATE OR REPLACE FUNCTION as_uuid(p_text text) RETURNS uuid LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_text ~ '^[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}$' THEN p_text::uuid END
$$;

CREATE OR REPLACE FUNCTION email_pattern() RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT '^[^\x01-\x20\x7f@<>,;"]+@[^\x01-\x20\x7f@<>,;"]+$'
$$;

-- The key under which payments from this address wait for their account.
CREATE OR REPLACE FUNCTION email_key(p_email text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT 'email:' || lower(p_email COLLATE "C")
$$;

-- A catalog key or a free reason, as a label: "first_place" reads "First place".
CREATE OR REPLACE FUNCTION as_label(p_key text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT upper(left(p_key, 1)) || replace(substr(p_key, 2), '_', ' ')
$$;

-- In a database with no locale, upper() leaves letters with accents alone.
CREATE OR REPLACE FUNCTION in_capitals(p_text text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT translate(upper(p_text COLLATE "default"),
                     'àáâãäåæçèéêëìíîïðñòóôõöøùúûüýþ', 'ÀÁÂÃÄÅÆÇÈÉÊËÌÍÎÏÐÑÒÓÔÕÖØÙÚÛÜÝÞ')
$$;
