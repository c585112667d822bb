-- Sentences, and the numbers, money and days in them. our_words() is made of the files in languages/.

-- ledger/catalog/wording.c lists those that a catalog may word its own way.
CREATE OR REPLACE FUNCTION our_message(p_key text, p_locale text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT creditd.our_words() #>> ARRAY[p_locale, 'messages', p_key]
$$;

-- As in a mail, {{name|text}} falls back on text, and {{name:one|several}} is the form that agrees with that number.
-- What a value holds is never filled in its turn.
CREATE OR REPLACE FUNCTION filled(p_text text, p_values jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT string_agg(coalesce(CASE WHEN part[2] IS NULL THEN p_values ->> part[1]
                                    WHEN p_values ->> part[1] = '1' THEN part[2] END, part[3], part[4], ''), '')
    FROM regexp_matches(p_text, '\{\{([^{}|:]*)(?::([^{}|]*))?(?:\|([^}]*))?\}\}|([^{]+|\{)', 'g') AS part
$$;

CREATE OR REPLACE FUNCTION our_format(p_key text, p_locale text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT creditd.our_words() #>> ARRAY[p_locale, 'formats', p_key]
$$;

-- With as many decimals as it has.
CREATE OR REPLACE FUNCTION number_in_words(p numeric, p_locale text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT translate(CASE WHEN abs(p) < our_format('groups_from', p_locale)::numeric THEN p::text
                          ELSE regexp_replace(p::text, '(?<!\.\d*)(\d)(?=(\d{3})+(\.|$))', '\1,', 'g') END,
                     '.,', our_format('decimal_mark', p_locale) || our_format('group_mark', p_locale))
$$;

-- With its currency's decimals, or more for the price of a credit.
CREATE OR REPLACE FUNCTION amount_in_words(p_amount numeric, p_currency text, p_locale text) RETURNS text
LANGUAGE sql IMMUTABLE AS $$
    SELECT number_in_words(round(p_amount, greatest(currency_places(p_currency), min_scale(p_amount))), p_locale)
$$;

-- As a day or as a moment, in UTC.
CREATE OR REPLACE FUNCTION time_in_words(p_at timestamptz, p_form text, p_locale text) RETURNS text
LANGUAGE sql STABLE AS $$
    SELECT filled(our_format(p_form, p_locale), jsonb_build_object(
        'day', extract(day FROM utc), 'year', extract(year FROM utc), 'time', to_char(utc, 'HH24:MI'),
        'month', split_part(our_format('months', p_locale), ', ', extract(month FROM utc)::integer)))
    FROM timezone('UTC', p_at) AS utc
$$;

-- Makes text of a sentence's values: numbers, money as {amount, currency}, and times as {day} or {moment}.
CREATE OR REPLACE FUNCTION values_in_words(p_values jsonb, p_locale text) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, coalesce(to_jsonb(CASE
        WHEN jsonb_typeof(value) = 'number' THEN number_in_words(trim_scale(value::numeric), p_locale)
        WHEN jsonb_typeof(value) <> 'object' THEN NULL
        WHEN value ? 'day' THEN time_in_words((value ->> 'day')::timestamptz, 'day', p_locale)
        WHEN value ? 'moment' THEN time_in_words((value ->> 'moment')::timestamptz, 'moment', p_locale)
        ELSE amount_in_words((value ->> 'amount')::numeric, value ->> 'currency', p_locale)
             || ' ' || upper(value ->> 'currency') END), value)), '{}')
    FROM jsonb_each(p_values)
$$;

CREATE OR REPLACE FUNCTION money_value(p_amount numeric, p_currency text) RETURNS jsonb LANGUAGE sql IMMUTABLE AS $$
    SELECT jsonb_build_object('amount', p_amount, 'currency', p_currency)
$$;

CREATE OR REPLACE FUNCTION day_value(p_at timestamptz) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('day', rfc3339(p_at))
$$;

CREATE OR REPLACE FUNCTION moment_value(p_at timestamptz) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('moment', rfc3339(p_at))
$$;
