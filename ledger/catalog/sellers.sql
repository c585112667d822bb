-- Which payment provider sells what, by the catalog and the daemons' keys.

-- The id under a code, as in the `price_1` of `code:price_1`. The same goes for a provider's ids.
CREATE OR REPLACE FUNCTION bare_id(p_prefixed text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT substr(p_prefixed, strpos(p_prefixed, ':') + 1)
$$;

CREATE OR REPLACE FUNCTION prefix_of(p_prefixed text) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT left(p_prefixed, nullif(strpos(p_prefixed, ':'), 0) - 1)
$$;

-- The providers that can be asked for that: a checkout_code, has_portal, cancels, backfills or reconciles.
CREATE OR REPLACE FUNCTION providers_able(p_ability text) RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT key FROM config, jsonb_each(providers)
                 WHERE value @> '{"has_key": true}' AND value -> p_ability <> 'false')
$$;

-- The setting that would let creditd do that, for a message.
CREATE OR REPLACE FUNCTION key_setting_for(p_ability text) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT string_agg(format('CREDITD_%s_API_KEY', upper(key)), ' or ')
    FROM config, jsonb_each(providers) WHERE value -> p_ability <> 'false'
$$;

-- The prices at which a Checkout can sell a pack or a plan, in the catalog's order: the first of each
-- list. One that the catalog gives no interval is taken for the monthly one. A pack of any amount needs no id at a
-- provider that can make its price up.
CREATE OR REPLACE FUNCTION checkout_prices(p_pack text, p_plan text)
RETURNS TABLE (provider text, price text, billing_interval text, code text) LANGUAGE sql STABLE AS $$
    SELECT name, CASE WHEN prefix_of(code) <> 'pack' THEN bare_id(code) END, billing_interval, code FROM (
        SELECT DISTINCT ON (1, 2) name, coalesce(billing_interval, 'month') AS billing_interval, place, code
        FROM config, unnest(providers_able('checkout_code')) AS name, product
        WHERE (pack = p_pack OR plan = p_plan) AND NOT is_dropped
          AND prefix_of(code) = CASE WHEN per_amount IS NOT NULL AND providers -> name -> 'makes_up_prices' = 'true'
                                     THEN 'pack' ELSE providers -> name ->> 'checkout_code' END
        ORDER BY 1, 2, place) AS firsts
    ORDER BY place
$$;

-- Whether only the application's server may sell that pack or plan.
CREATE OR REPLACE FUNCTION is_hidden(p_pack text, p_plan text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM pack WHERE id = p_pack AND is_hidden)
           OR EXISTS (SELECT FROM plan WHERE id = p_plan AND is_hidden)
$$;

-- The providers that sell from a site of their own. The url is the seller's page there, if given.
CREATE OR REPLACE FUNCTION shops()
RETURNS TABLE (title text, url text, pack_code text, pack_url text, plan_code text)
LANGUAGE sql STABLE AS $$
    SELECT value ->> 'title', provider_urls ->> url_key, pack_code, pack_url, plan_code
    FROM config, jsonb_each(providers),
         jsonb_to_record(value -> 'shop') AS shop (url_key text, pack_code text, pack_url text, plan_code text)
    WHERE value ? 'shop'
$$;

CREATE OR REPLACE FUNCTION catalog_provider_urls(p json) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT coalesce(jsonb_object_agg(key, p -> key), '{}')
    FROM config, jsonb_each(providers) AS provider (name, description),
         jsonb_extract_path_text(description, 'shop', 'url_key') AS key
    WHERE p -> key IS NOT NULL
$$;

-- The fields in which providers' events may give an account's id.
CREATE OR REPLACE FUNCTION providers_account_fields() RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT jsonb_array_elements_text(value -> 'account_fields') FROM config, jsonb_each(providers))
$$;
