-- A standing says how something that a buyer pays for stands: what happened, and what happens next and when. Each is
-- worked out once, for the account page, /api and mail. words.json has a sentence for each code.

-- The action is what the user can do about it, if anything.
CREATE TYPE standing AS (code text, action text, facts jsonb);

CREATE OR REPLACE FUNCTION stands(p_code text, p_action text DEFAULT NULL, p_facts jsonb DEFAULT '{}')
RETURNS standing LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_code, p_action, p_facts)::standing
$$;

CREATE OR REPLACE FUNCTION standing_in_words(p standing, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT filled(our_words() #>> ARRAY[p_locale, 'standings', p.code], values_in_words(p.facts, p_locale))
$$;

CREATE OR REPLACE FUNCTION standing_json(p standing, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('code', p.code, 'action', p.action, 'values', p.facts,
                              'message', standing_in_words(p, p_locale))
    WHERE p.code IS NOT NULL
$$;

CREATE OR REPLACE FUNCTION notify_of_standing(p_template text, p_account text, p standing) RETURNS void
LANGUAGE sql AS $$
    SELECT notify_user(p_template, p_account,
                       jsonb_build_object('message', standing_in_words(p, locale_of(p_account))))
    WHERE p.code IS NOT NULL
$$;
