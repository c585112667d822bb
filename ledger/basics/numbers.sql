-- Reading, rounding and showing amounts of credits.

-- A JSON number, or a string that spells one, as forms and some providers send it. Else NULL.
CREATE OR REPLACE FUNCTION as_number(p_value jsonb) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN jsonb_typeof(p_value) = 'number' THEN p_value::numeric
                WHEN p_value #>> '{}' ~ '^-?[0-9]{1,30}(\.[0-9]{1,30})?$'
                THEN (p_value #>> '{}')::numeric END
$$;

CREATE OR REPLACE FUNCTION credits_max() RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT 1e12
$$;

CREATE OR REPLACE FUNCTION round_up(p_credits numeric, p_decimals integer) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT trim_scale(ceil(p_credits * 10::numeric ^ p_decimals) / 10::numeric ^ p_decimals)
$$;

CREATE OR REPLACE FUNCTION round_down(p_credits numeric) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT trim_scale(trunc(p_credits, decimals)) FROM config
$$;

CREATE OR REPLACE FUNCTION limit_json(p_limit numeric) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p_limit = 'Infinity' THEN '"unlimited"' ELSE to_jsonb(trim_scale(p_limit)) END
$$;

-- How many decimals an amount of money may have.
CREATE OR REPLACE FUNCTION currency_places(p_currency text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_currency = ANY ('{bif,clp,djf,gnf,isk,jpy,kmf,krw,mga,pyg,rwf,ugx,vnd,vuv,xaf,xof,xpf}') THEN 0
                ELSE 2 END
$$;
