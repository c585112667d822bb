-- Amounts of money, in their currencies' main units.

-- The decimals of a currency's smallest unit. Prices are set in coarser ones: see currency_places.
CREATE OR REPLACE FUNCTION money_places(p_currency text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_currency = ANY ('{bhd,iqd,jod,kwd,lyd,omr,tnd}') THEN 3 ELSE currency_places(p_currency) END
$$;

CREATE OR REPLACE FUNCTION round_money(p_amount numeric, p_currency text) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT round(p_amount, money_places(p_currency))
$$;

CREATE OR REPLACE FUNCTION checked_money(p_field text, p_amount numeric, p_currency text) RETURNS numeric
LANGUAGE sql AS $$
    SELECT refuse_field(p_field, format('must have %s decimals in %s',
                                        coalesce('at most ' || nullif(money_places(p_currency), 0), 'no'), p_currency))
    WHERE p_amount <> round_money(p_amount, p_currency);
    SELECT p_amount;
$$;
