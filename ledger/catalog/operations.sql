-- Loading and finding the catalog's operations.

CREATE OR REPLACE FUNCTION catalog_load_operations(p json, p_had_vouchers text[]) RETURNS void
LANGUAGE sql AS $$
    DELETE FROM operation;
    INSERT INTO operation
    SELECT id, place, coalesce(v ->> 'name', id), catalog_number(v, 'cost'), v ->> 'per',
           catalog_number(v, 'estimate'), nullif(v -> 'variants', '[]'),
           (SELECT array_agg(quota) FROM jsonb_array_elements_text(v -> 'counts') AS quota),
           v ->> 'charge' = 'on_start' IS TRUE, seconds(coalesce((v -> 'timeout')::double precision, 86400)),
           (v -> 'public')::boolean IS TRUE, v ->> 'repeat', v ->> 'counts_as', v ->> 'provider',
           v ->> 'route', coalesce(v -> 'request', '{}'), catalog_number(v, 'lasts'),
           nullif(catalog_number(v -> 'stock', 'limit'), 'Infinity'), v -> 'offered', v -> 'bundle'
    FROM catalog_section(p, 'operations');

    DELETE FROM award;
    INSERT INTO award
    SELECT id, catalog_number(v, 'credits'), v ->> 'once_per' = 'subject' FROM catalog_section(p, 'awards');

    DELETE FROM spend_bonus;
    INSERT INTO spend_bonus
    SELECT catalog_number(v, 'spent'), catalog_number(v, 'credits'), v ->> 'voucher'
    FROM jsonb_array_elements((p -> 'spend_bonuses')::jsonb) AS v;

    UPDATE operation AS o
    SET has_extras = lasts_s IS NOT NULL OR bundle IS NOT NULL OR EXISTS (SELECT FROM spend_bonus),
        has_vouchers = id IN (SELECT unnest(p_had_vouchers)
                              UNION SELECT jsonb_object_keys(bundle) FROM operation
                              UNION SELECT voucher FROM spend_bonus WHERE voucher IS NOT NULL);
$$;

CREATE OR REPLACE FUNCTION operation_get(p_id text) RETURNS operation LANGUAGE plpgsql AS $$
DECLARE
    v operation;
BEGIN
    SELECT * INTO v FROM operation WHERE id = p_id;
    IF NOT FOUND THEN
        PERFORM refuse_field('operation', coalesce(to_json(p_id) || ' is not in the catalog', 'is required'));
    END IF;
    RETURN v;
END $$;

-- Whether p_at lies in {from, until}: days of every year (MM-DD) or full dates, in UTC.
CREATE OR REPLACE FUNCTION in_season(p_season jsonb, p_at timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN since > until THEN today >= since OR today <= until  -- over New Year
                ELSE coalesce(today >= since, true) AND coalesce(today <= until, true) END
    FROM (SELECT p_season ->> 'from' COLLATE "C", p_season ->> 'until' COLLATE "C") AS s (since, until),
         right(to_char(p_at AT TIME ZONE 'UTC', 'YYYY-MM-DD'), length(coalesce(since, until))) AS today
$$;
