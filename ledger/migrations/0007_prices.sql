-- One price of an operation: its own, or a variant's. A row never changes, so a charge names the one
-- that priced it, and an open job keeps its terms through any later catalog.
CREATE TABLE tariff (
    id         integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    place      integer NOT NULL,           -- of those that fit, the first counts
    list       text COLLATE "C" NOT NULL,  -- a digest of all the operation's prices
    key        text COLLATE "C" NOT NULL,  -- the value that the list's key param must have; '' for any
    conditions jsonb,                      -- whatever else must hold
    terms      jsonb NOT NULL,
    UNIQUE (list, key, place)
);

CREATE TYPE priced AS (cost numeric, params jsonb, tariff integer, seller_cost numeric, uses integer,
                       refusal refusal);

-- One call to a language model. `input` and `input_beside` add up to all that went in, of which `read`,
-- `written` and `audio_input` are parts; the output likewise. `written_1h` is part of `written`.
CREATE TYPE token_counts AS (input numeric, input_beside numeric, read numeric, written numeric,
                             written_1h numeric, audio_input numeric, output numeric, output_beside numeric,
                             audio_output numeric, total numeric, searches numeric, cost numeric);

ALTER TABLE config ADD COLUMN credit_value jsonb NOT NULL DEFAULT '{}';

ALTER TABLE operation
    ALTER COLUMN cost DROP NOT NULL,
    ADD COLUMN pricing  jsonb,     -- see ledger/prices/tariffs.sql
    ADD COLUMN inputs   text[],
    ADD COLUMN measures jsonb,
    ADD COLUMN expects  text,
    ADD COLUMN lasts    interval;  -- NULL for forever too; lasts_s tells the two apart

-- Turns terms that carry their variants with them into terms that name a list of tariffs.
CREATE FUNCTION pg_temp.converted(p_cost jsonb, p_per text, p_variants jsonb, p_decimals integer)
RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_list    text := left(encode(sha256(convert_to(
                          jsonb_build_array(p_cost, p_per, p_variants, p_decimals)::text, 'UTF8')), 'hex'), 32);
    v_factors jsonb := CASE WHEN p_per IS NOT NULL THEN jsonb_build_array(p_per) END;
BEGIN
    INSERT INTO tariff (place, list, key, conditions, terms)
    SELECT place, v_list, '', nullif(v - 'cost', '{}'), jsonb_strip_nulls(jsonb_build_object(
               'cost', (v ->> 'cost')::numeric, 'factors', v_factors, 'rates_per', 1, 'divisor', 1,
               'multiplier', trim_scale(10::numeric ^ p_decimals),
               'step', trim_scale(10::numeric ^ -p_decimals)))
    FROM jsonb_array_elements(coalesce(p_variants, '[]') || jsonb_build_object('cost', p_cost))
         WITH ORDINALITY AS variant (v, place)
    WHERE NOT EXISTS (SELECT FROM tariff WHERE list = v_list);
    RETURN jsonb_strip_nulls(jsonb_build_object(
        'list', v_list, 'per', p_per, 'factors', v_factors, 'quantities', v_factors,
        'by_use', nullif(p_variants @? '$[*].from_use_in_month', false),
        'names', coalesce(v_factors, '[]')
                 || jsonb_path_query_array(coalesce(p_variants, '[]'), '$[*].when.keyvalue().key')));
END $$;

UPDATE operation
SET pricing = pg_temp.converted(to_jsonb(cost), per, variants, (SELECT decimals FROM config))
              || CASE WHEN estimate IS NULL THEN '{}'
                      ELSE jsonb_build_object('estimate', estimate, 'assumes_estimate', true) END,
    lasts = make_interval(secs => nullif(lasts_s, 'Infinity')::double precision);
ALTER TABLE operation ALTER COLUMN pricing SET NOT NULL;

-- A job's variants are those whose dates and counts of uses held when it started.
UPDATE job
SET pricing = pg_temp.converted(
    pricing -> 'cost', pricing ->> 'per',
    (SELECT jsonb_agg(v - '{during,from_use_in_month}'::text[]) FROM jsonb_array_elements(pricing -> 'variants') AS v),
    coalesce((pricing ->> 'decimals')::integer, 0))
WHERE NOT has_verdict;

DROP FUNCTION pg_temp.converted;

ALTER TABLE charge
    ADD COLUMN params      jsonb,    -- as they were priced; a job's are kept with the job
    ADD COLUMN tariff      integer,
    ADD COLUMN seller_cost numeric,  -- money before the markup, in the tariff's currency
    ADD COLUMN metadata    jsonb,
    ADD COLUMN uses        integer;  -- how many its quotas counted, if not 1

-- What was delivered and not refunded, by the UTC day on which it was charged or its job started.
CREATE TABLE usage_day (
    uses        bigint NOT NULL,
    day         date NOT NULL,
    account     text COLLATE "C" NOT NULL,
    operation   text COLLATE "C" NOT NULL,
    member      text COLLATE "C" NOT NULL,  -- '' for none
    currency    text COLLATE "C" NOT NULL,  -- of seller_cost; '' for a price in credits
    credits     numeric NOT NULL,
    seller_cost numeric NOT NULL,           -- of refunded uses too
    PRIMARY KEY (account, day, operation, member, currency)
) WITH (fillfactor = 70);

INSERT INTO usage_day
SELECT count(*), (created_at AT TIME ZONE 'UTC')::date, account, operation, coalesce(member, ''), '', sum(cost), 0
FROM charge WHERE state = 'paid' AND delivered GROUP BY 2, 3, 4, 5;

-- For totals over all accounts. Only a day's first use of an operation adds to it.
CREATE INDEX ON usage_day (day);
