-- Currencies, and amounts of money in their main units.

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

-- By ISO 4217, in lower case.
CREATE OR REPLACE FUNCTION is_currency(p_code text) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_code = ANY (string_to_array(
        'aed afn all amd ang aoa ars aud awg azn bam bbd bdt bgn bhd bif bmd bnd bob brl bsd btn bwp byn bzd cad cdf '
        'chf clp cny cop crc cup cve czk djf dkk dop dzd egp ern etb eur fjd fkp gbp gel ghs gip gmd gnf gtq gyd hkd '
        'hnl htg huf idr ils inr iqd irr isk jmd jod jpy kes kgs khr kmf kpw krw kwd kyd kzt lak lbp lkr lrd lsl lyd '
        'mad mdl mga mkd mmk mnt mop mru mur mvr mwk mxn myr mzn nad ngn nio nok npr nzd omr pab pen pgk php pkr pln '
        'pyg qar ron rsd rub rwf sar sbd scr sdg sek sgd shp sle sos srd ssp stn svc syp szl thb tjs tmt tnd top try '
        'ttd twd tzs uah ugx usd uyu uzs ves vnd vuv wst xaf xcd xcg xof xpf yer zar zmw zwg', ' '))
$$;
