-- The catalog's texts, in the reader's language. A NULL locale is the catalog's own.

-- A text that the reader's language lacks is given in the catalog's, or else in the one that it has.
CREATE OR REPLACE FUNCTION in_language(p_texts jsonb, p_locale text DEFAULT NULL) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_texts) = 'string' THEN p_texts #>> '{}'
                ELSE coalesce(p_texts ->> p_locale, p_texts ->> (SELECT locale FROM config),
                              jsonb_path_query_first(p_texts, '$.*') #>> '{}') END
$$;

CREATE OR REPLACE FUNCTION each_in_language(p_list jsonb, p_locale text DEFAULT NULL) RETURNS text[]
LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT in_language(texts, p_locale) FROM jsonb_array_elements(p_list) AS texts)
$$;

CREATE OR REPLACE FUNCTION catalog_load_wording(p jsonb) RETURNS void LANGUAGE sql AS $$
    -- A plan that is dropped may still be paid for, and shown.
    DELETE FROM wording WHERE section <> 'plans' OR p -> 'plans' ? id;
    INSERT INTO wording
    SELECT section, key, value -> 'name', value -> 'description'
    FROM unnest('{packs,plans,operations,awards,quotas,entitlements}'::text[]) AS section, jsonb_each(p -> section)
    UNION ALL
    SELECT section, key, value, NULL FROM unnest('{messages,history}'::text[]) AS section, jsonb_each(p -> section);
    UPDATE config SET faq = coalesce(p -> 'faq', '[]'), product = coalesce(p -> 'product', '{}');
$$;

-- NULL if the catalog gives it none.
CREATE OR REPLACE FUNCTION given_name(p_section text, p_id text, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT in_language(text, p_locale) FROM wording WHERE (section, id) = (p_section, p_id)
$$;

-- An item with no name of its own is named after its key.
CREATE OR REPLACE FUNCTION shown_name(p_section text, p_id text, p_locale text DEFAULT NULL) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT coalesce(given_name(p_section, p_id, p_locale), as_label(p_id))
$$;

CREATE OR REPLACE FUNCTION shown_description(p_section text, p_id text, p_locale text DEFAULT NULL) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT in_language(description, p_locale) FROM wording WHERE (section, id) = (p_section, p_id)
$$;

CREATE OR REPLACE FUNCTION shown_item(p_section text, p_id text, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', p_id, 'name', shown_name(p_section, p_id, p_locale),
                              'description', shown_description(p_section, p_id, p_locale))
$$;

-- We have each message and line of history in each language, so the catalog's is used only in the reader's own.
CREATE OR REPLACE FUNCTION catalog_text(p_section text, p_key text, p_locale text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN jsonb_typeof(text) = 'object' THEN text ->> p_locale WHEN p_locale = locale THEN text #>> '{}' END
    FROM wording, config WHERE (section, id) = (p_section, p_key)
$$;

CREATE OR REPLACE FUNCTION catalog_message(p_key text, p_locale text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT catalog_text('messages', p_key, p_locale)
$$;

CREATE OR REPLACE FUNCTION say(p_locale text, p_key text, p_values jsonb DEFAULT '{}') RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT filled(coalesce(catalog_message(p_key, p_locale), our_message(p_key, p_locale)), p_values)
$$;

-- What the catalog says of the product. It has only the keys that are given.
CREATE OR REPLACE FUNCTION product_json(p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_strip_nulls(product || jsonb_build_object('name', in_language(product -> 'name', p_locale)))
    FROM config
$$;
