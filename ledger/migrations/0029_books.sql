-- The books: what payments came to, what credits are worth, and whose credits each entry moved.

ALTER TABLE payment ADD net numeric, ADD tax numeric, ADD refunded numeric, ADD refunded_tax numeric, ADD bill uuid;
COMMENT ON COLUMN payment.amount IS 'The money that was paid, with tax, in major units.';
COMMENT ON COLUMN payment.billed IS
    'What its reversals are a share of, where that is not the amount. If it is the net, theirs lack tax too.';
COMMENT ON COLUMN payment.net IS 'Its price, after discounts and before tax.';
COMMENT ON COLUMN payment.tax IS 'The part of the amount that is tax. NULL if that is not known.';
COMMENT ON COLUMN payment.refunded IS 'The part of the amount that has gone back, by refunds and disputes.';
COMMENT ON COLUMN payment.bill IS 'The bill for overage that it paid.';

ALTER TABLE reversal ADD tax numeric, ADD paid_out numeric;
COMMENT ON COLUMN reversal.tax IS 'The tax that went back, if the report says.';
COMMENT ON COLUMN reversal.paid_out IS 'How much of a credit note is money that no refund reports.';

ALTER TABLE invoice ADD net numeric, ADD currency text, ADD other_lines numeric, ADD credit_rate numeric;
COMMENT ON COLUMN invoice.net IS 'Its price, after discounts and before tax. Credits may take it below zero.';
COMMENT ON COLUMN invoice.credit_rate IS 'The share of its credits'' amounts that is no tax, if the provider says.';
COMMENT ON COLUMN invoice.other_lines IS 'The amounts of its lines that are no spans.';

CREATE TABLE money_change (
    posted_at timestamptz NOT NULL,
    payment   text COLLATE "C" NOT NULL,
    paid      numeric NOT NULL,
    refunded  numeric NOT NULL,
    tax       numeric NOT NULL
);
CREATE INDEX ON money_change (posted_at);
COMMENT ON TABLE money_change IS 'What the books add to the payments'' own amounts and taxes, such as a refund.';

CREATE TYPE origin AS ENUM ('bought', 'plan', 'free', 'overage', 'debt');
CREATE TYPE flow AS ENUM ('added', 'spent', 'expired', 'reversed');

CREATE TABLE valuation (
    id        text COLLATE "C" PRIMARY KEY,
    origin    origin NOT NULL,
    credits   numeric NOT NULL,
    currency  text,
    value     numeric NOT NULL,
    remaining numeric NOT NULL DEFAULT 0,
    since     bigint NOT NULL DEFAULT 0
);
COMMENT ON TABLE valuation IS
    'What was paid for some credits, before tax. Until a payment''s packs have a row, all of its net is theirs.';
COMMENT ON COLUMN valuation.id IS 'That of a lot or a tab, or of a payment for all of its packs.';
COMMENT ON COLUMN valuation.remaining IS 'Of credits with a value, how many were left at bookkeeping.added_until.';
COMMENT ON COLUMN valuation.since IS 'Lower ids moved money by an earlier valuation, or moved none.';

CREATE TABLE earlier_valuation (
    id      text COLLATE "C" NOT NULL,
    until   bigint NOT NULL,
    credits numeric NOT NULL,
    value   numeric NOT NULL,
    PRIMARY KEY (id, until)
);
COMMENT ON TABLE earlier_valuation IS 'What a payment''s packs were taken to be worth, for the ids below `until`.';

CREATE TABLE movement (
    id        bigint NOT NULL,
    posted_at timestamptz NOT NULL,
    charge    bigint,
    lot       bigint,
    flow      flow NOT NULL,
    payment   text COLLATE "C",
    credits   numeric NOT NULL,
    is_offset boolean NOT NULL DEFAULT false
);
CREATE INDEX ON movement (id);
CREATE INDEX ON movement (charge) WHERE charge IS NOT NULL;
CREATE INDEX ON movement (lot) WHERE flow IN ('expired', 'reversed');
CREATE INDEX movement_offsets ON movement (coalesce(lot::text, payment)) WHERE is_offset;
COMMENT ON TABLE movement IS 'Whose credits moved, where neither a grant''s entry nor a new charge says so.';
COMMENT ON COLUMN movement.id IS 'From the sequence of entries. Those that happened together share one.';
COMMENT ON COLUMN movement.credits IS 'Below zero for credits that went, as in an entry.';
COMMENT ON COLUMN movement.is_offset IS 'It has no value and undoes the credits of its twin, so that only money moves.';

CREATE TABLE book_total (
    month    timestamptz NOT NULL,
    origin   origin NOT NULL,
    flow     flow NOT NULL,
    currency text COLLATE "C" NOT NULL,
    credits  numeric NOT NULL,
    money    numeric NOT NULL,
    PRIMARY KEY (month, origin, flow, currency)
);
COMMENT ON TABLE book_total IS 'The entries and movements up to bookkeeping.added_until, added up.';
COMMENT ON COLUMN book_total.currency IS 'Empty for credits that have no value.';

CREATE TABLE bookkeeping (
    only_row    boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    added_until bigint NOT NULL DEFAULT 0,
    exact_since timestamptz
);
COMMENT ON TABLE bookkeeping IS 'One row: how far the books have been added up.';
COMMENT ON COLUMN bookkeeping.exact_since IS 'Before this upgrade, not every entry noted whose credits it moved.';

CREATE TABLE grant_reversal (
    lot     bigint PRIMARY KEY,
    granted numeric NOT NULL,
    asked   numeric NOT NULL,
    entry   bigint,
    draws   draw[]
);
COMMENT ON TABLE grant_reversal IS 'A grant without a payment that was taken back, in whole or in part.';
COMMENT ON COLUMN grant_reversal.asked IS 'How many of its credits were to be taken back, in all.';
COMMENT ON COLUMN grant_reversal.entry IS 'The last that did so.';
COMMENT ON COLUMN grant_reversal.draws IS 'Where they were taken from.';

CREATE TABLE hand_grant (
    lot        bigint NOT NULL,
    expires_at timestamptz NOT NULL,
    account    text COLLATE "C" NOT NULL,
    PRIMARY KEY (account, lot)
);
COMMENT ON TABLE hand_grant IS 'The lots that an application or an operator gave, and no rule of the catalog.';

INSERT INTO hand_grant
SELECT l.id, min(l.expires_at), l.account FROM lot AS l JOIN entry AS e ON e.id = l.id
WHERE l.payment IS NULL
  AND (e.operator IS NOT NULL OR e.reason NOT IN ('promo', 'promo_code', 'daily_credits', 'spend_bonus', 'overage',
                                                  'monthly_reset', 'plan_upgrade', 'trial'))
  AND NOT EXISTS (SELECT FROM month_grant WHERE (account, lot) = (l.account, l.id))
  AND NOT EXISTS (SELECT FROM one_time_grant WHERE entry = l.id)
GROUP BY l.id, l.account;

INSERT INTO bookkeeping (exact_since) SELECT (SELECT now() + skew FROM clock WHERE EXISTS (SELECT FROM entry));

-- Earlier payments are read again from the bodies that are still stored.

CREATE FUNCTION places_in(p_currency text) RETURNS integer IMMUTABLE
RETURN CASE WHEN p_currency = ANY ('{bif,clp,djf,gnf,jpy,kmf,krw,mga,pyg,rwf,vnd,vuv,xaf,xof,xpf}') THEN 0
            WHEN p_currency = ANY ('{bhd,jod,kwd,omr,tnd}') THEN 3 ELSE 2 END;

-- In minor units. Both are NULL if the body is gone or cannot be read.
CREATE FUNCTION read_again(p_provider text, p_body bytea, OUT tax numeric, OUT shipping numeric)
LANGUAGE plpgsql STRICT AS $$
DECLARE
    v jsonb;
BEGIN
    -- What a buyer typed may hold escapes that jsonb refuses.
    v := regexp_replace(convert_from(p_body, 'UTF8'), '\\u(?=0000|[dD][89a-fA-F])', '\\t', 'g')::jsonb -> 'data';
    tax := CASE p_provider
        WHEN 'polar' THEN (v ->> 'tax_amount')::numeric
        WHEN 'paddle' THEN (v #>> '{details,totals,tax}')::numeric
        ELSE coalesce((SELECT sum(part::numeric) FROM jsonb_path_query(v, '$.object.total_taxes[*].amount') AS part),
                      coalesce(v #>> '{object,tax}', v #>> '{object,total_details,amount_tax}',
                               v #>> '{object,amount_details,tax,total_tax_amount}')::numeric) END;
    tax := greatest(tax, 0);
    shipping := coalesce(v #>> '{object,total_details,amount_shipping}', v #>> '{object,shipping_cost,amount_subtotal}',
                         '0')::numeric;
EXCEPTION WHEN data_exception THEN
    tax := NULL;
END $$;

UPDATE payment AS y SET (amount, billed, net, tax) = (
    SELECT y.amount + CASE WHEN is_apart THEN coalesce(stated, 0) ELSE 0 END,
           CASE WHEN is_apart THEN y.amount ELSE y.billed END,
           greatest(total - CASE WHEN is_apart THEN 0 ELSE coalesce(stated, 0) END - coalesce(shipped, 0), 0),
           CASE WHEN y.amount < total THEN round(stated * y.amount / total, places) ELSE stated END
    FROM (SELECT split_part(y.id, ':', 1), places_in(y.currency), coalesce(y.billed, y.amount, 0))
         AS known (provider, places, total),
         read_again(provider, (SELECT body FROM event WHERE id = y.event AND provider <> 'kofi')) AS body,
         LATERAL (SELECT provider = 'polar',
                         CASE WHEN provider IN ('kofi', 'manual') OR coalesce(y.amount, 0) = 0 AND total = 0
                                   OR y.duplicate_of IS NOT NULL THEN 0
                              ELSE round(body.tax / 10::numeric ^ places, places) END) AS t (is_apart, stated),
         round(body.shipping / 10::numeric ^ places, places) AS shipped);
UPDATE payment AS y SET bill = b.id FROM overage_bill AS b WHERE b.invoice = y.id;
UPDATE invoice AS i SET other_lines = (SELECT sum(amount) FROM pack_line WHERE payment = i.id AND amount > 0)
WHERE id IN (SELECT payment FROM pack_line);
UPDATE reversal SET paid_out = amount WHERE kind = 'credit_note' AND payment LIKE 'paddle:%';

WITH back AS (
    SELECT payment,
           greatest(sum(amount) FILTER (WHERE kind = 'refund'),
                    max(amount - (SELECT coalesce(sum(f.amount), 0) FROM reversal AS f
                                  WHERE f.payment = r.payment AND f.kind = 'refund'
                                    AND r.began_at BETWEEN f.began_at AND f.returned_at))
                        FILTER (WHERE kind = 'refunded_total'), 0)
           + coalesce(sum(CASE kind WHEN 'dispute' THEN amount ELSE paid_out END), 0) AS money
    FROM reversal AS r WHERE state = 'taken' GROUP BY payment)
UPDATE payment AS y
SET refunded = least(round(CASE WHEN billed = net AND tax > 0 AND net > 0 THEN money * amount / net ELSE money END,
                           places_in(currency)), coalesce(amount, 0))
FROM back WHERE back.payment = y.id;
UPDATE payment SET refunded_tax = round(refunded * tax / amount, places_in(currency)) WHERE refunded > 0;
INSERT INTO money_change
SELECT coalesce((SELECT max(created_at) FROM entry WHERE payment = y.id AND kind = 'reversal'),
                (SELECT greatest(y.paid_at, least(max(began_at), (SELECT exact_since FROM bookkeeping)))
                 FROM reversal WHERE payment = y.id)),
       id, 0, refunded, -coalesce(refunded_tax, 0)
FROM payment AS y WHERE refunded > 0;

-- Earlier credits get their values. A month has an equal share of its invoice's spans.

CREATE TABLE earlier_month AS
SELECT e.id AS lot, e.account, e.payment, e.amount, g.invoice,
       coalesce(g.month_ends_at, e.created_at) AS month,
       coalesce(g.item, CASE e.reason WHEN 'trial' THEN 'trial' ELSE 'plan' END) AS item
FROM entry AS e LEFT JOIN month_grant AS g ON (g.account, g.lot) = (e.account, e.id)
WHERE e.kind = 'grant' AND e.amount > 0
  AND (g.lot IS NOT NULL OR e.payment IS NOT NULL AND e.reason IN ('monthly_reset', 'plan_upgrade', 'trial'))
  AND (coalesce(e.payment, g.invoice) IS NOT NULL OR e.note IS DISTINCT FROM (SELECT default_plan FROM config));

INSERT INTO valuation (id, origin, credits, currency, value)
SELECT m.lot, CASE m.item WHEN 'plan' THEN 'plan' WHEN 'trial' THEN 'free' ELSE 'bought' END::origin, m.amount,
       y.currency,
       coalesce(round(y.net * coalesce(s.share, (m.item <> 'trial')::integer) * m.amount
                      / sum(m.amount) OVER (PARTITION BY y.id, m.item, m.month), places_in(y.currency)), 0)
FROM earlier_month AS m LEFT JOIN payment AS y ON y.id = coalesce(m.payment, m.invoice),
     LATERAL (SELECT sum(weight / CASE WHEN item <> 'plan' THEN 1 WHEN kind = 'period' THEN round(months)
                                       ELSE months END) FILTER (WHERE item = m.item)
                     / nullif(sum(weight) + (SELECT coalesce(max(other_lines), 0) FROM invoice WHERE id = y.id), 0)
              FROM span, greatest(coalesce(amount, 1), 0) AS weight,
                   greatest(extract(epoch FROM ends_at - starts_at) / (365.25 * 86400 / 12), 1) AS months
              WHERE invoice = y.id AND kind <> 'credit') AS s (share);
INSERT INTO valuation (id, origin, credits, currency, value)
SELECT y.id, 'bought', sum(l.credits), y.currency,
       coalesce(round(y.net * sum(l.amount) / nullif(sum(l.amount) + (
           SELECT coalesce(sum(amount), 0) FROM span WHERE invoice = y.id AND amount > 0), 0),
                      places_in(y.currency)), 0)
FROM payment AS y JOIN invoice USING (id) JOIN pack_line AS l ON l.payment = y.id
GROUP BY y.id HAVING sum(l.credits) > 0;
INSERT INTO valuation (id, origin, credits, value)
SELECT id, 'overage'::origin, 0, 0 FROM tab
UNION ALL
SELECT e.id, 'overage', e.amount, 0 FROM entry AS e JOIN tab AS t ON (t.account, t.id::text) = (e.account, e.note)
WHERE e.kind = 'grant' AND e.reason = 'overage' AND e.amount > 0;

-- An earlier expiry or reversal names its payment at most. It is taken to be of that payment's last month before it
-- or, if it names none, an expiry is of the account's last month that had no payment.

INSERT INTO movement (id, posted_at, lot, flow, payment, credits)
SELECT id, created_at, lot, CASE kind WHEN 'expiry' THEN 'expired' ELSE 'reversed' END::flow, payment, amount
FROM (SELECT e.*, max(m.lot) OVER (PARTITION BY coalesce(e.payment, e.account), e.payment IS NULL ORDER BY e.id) AS lot
      FROM entry AS e LEFT JOIN earlier_month AS m ON m.lot = e.id
      WHERE m.lot IS NOT NULL OR e.kind = 'reversal'
         OR e.kind = 'expiry' AND (e.payment IS NOT NULL OR e.account NOT IN (SELECT account FROM daily_grant))) AS e
WHERE kind <> 'grant' AND (payment IS NOT NULL OR lot IS NOT NULL);
INSERT INTO movement (id, posted_at, lot, flow, credits)
SELECT e.id, e.created_at, t.id, 'added', e.amount
FROM entry AS e JOIN tab AS t ON (t.account, t.id::text) = (e.account, e.note)
WHERE e.kind = 'grant' AND e.reason = 'overage' AND e.amount < 0;

-- So that taking back a free grant never takes what has expired of it, any expiry since may have been its own.
INSERT INTO movement (id, posted_at, lot, flow, credits)
SELECT id, created_at, id, 'expired', greatest(-amount, since)
FROM (SELECT *, sum(amount) FILTER (WHERE kind = 'expiry') OVER (PARTITION BY account ORDER BY id DESC) AS since
      FROM entry WHERE payment IS NULL AND kind IN ('grant', 'expiry') AND reason <> 'daily_credits') AS e
WHERE kind = 'grant' AND amount > 0 AND since < 0
  AND NOT EXISTS (SELECT FROM valuation WHERE id = e.id::text) AND NOT EXISTS (SELECT FROM lot WHERE id = e.id);

-- Only a charge's first entry stands for its draws.
INSERT INTO movement (id, posted_at, charge, flow, credits)
SELECT id, created_at, charge, 'spent', 0
FROM (SELECT id, created_at, charge, row_number() OVER (PARTITION BY charge ORDER BY id) AS nth
      FROM entry WHERE kind = 'charge' AND job IS NOT NULL AND amount <> 0) AS e
WHERE nth > 1;

-- Whatever else is gone of some credits has been spent, as on a debt. So each opens with what is really left of it.
WITH drawn AS (
    SELECT lot, lot_payment AS payment, cost AS amount FROM charge WHERE lot IS NOT NULL AND state <> 'returned'
    UNION ALL
    SELECT d.lot, d.payment, d.amount FROM charge, unnest(draws) AS d WHERE state <> 'returned'),
unexplained (lot, payment, credits, at) AS (
    SELECT id, payment, remaining, NULL::timestamptz FROM lot
    UNION ALL SELECT 0, NULL, balance - held, (SELECT exact_since FROM bookkeeping) FROM account WHERE balance < held
    UNION ALL SELECT lot, payment, sum(amount), NULL FROM drawn GROUP BY 1, 2
    UNION ALL SELECT id, payment, -amount, created_at FROM entry WHERE kind = 'grant' AND amount > 0
    UNION ALL SELECT lot, payment, -credits, posted_at FROM movement),
sourced AS (
    SELECT CASE WHEN u.lot <= 0 THEN 0 WHEN v.id IS NOT NULL THEN u.lot END AS lot,
           CASE WHEN v.id IS NULL THEN u.payment END AS payment, sum(u.credits) AS credits, max(at) AS at
    FROM unexplained AS u LEFT JOIN valuation AS v ON v.id = u.lot::text GROUP BY 1, 2)
INSERT INTO movement (id, posted_at, lot, flow, payment, credits)
SELECT nextval('ledger_id'), coalesce(at, exact_since), lot, 'spent', payment, credits FROM sourced, bookkeeping
WHERE credits <> 0 AND (lot IS NOT NULL OR payment IS NOT NULL);

INSERT INTO timer (kind, key, lane, due_at, payload)
SELECT 'books', '', 'sql', coalesce(exact_since, now() + interval '5 min'),
       jsonb_build_object('last', coalesce(pg_sequence_last_value('ledger_id'), 0))
FROM bookkeeping;

DROP TABLE earlier_month;
DROP FUNCTION read_again, places_in;
