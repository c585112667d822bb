-- Counting uses: the one statement that writes a charge. It knows no rule.

-- What came of the charge at that place.
CREATE TYPE counted AS (place integer, id bigint, cost numeric, is_free boolean, available numeric,
                        balance_after numeric, quotas_left numeric[], day_uses integer);

-- Writes the charges that fit their accounts' allowances, under the catalog that priced them. Of one account's it
-- writes all or none, and it waits for no lock. The arrays go by place, and a place with no charge is passed over.
-- A charge that is decided needs no allowance, and has taken its credits from the lots already.
CREATE OR REPLACE FUNCTION charges_count(p_accounts text[], p_charges charge[], p_keys uuid[], p_fingerprints bigint[],
                                         p_catalog_version bigint, p_now timestamptz,
                                         p_is_decided boolean DEFAULT false)
RETURNS counted[] LANGUAGE plpgsql AS $$
DECLARE
    v_today    date := utc_day(p_now);
    v_locked   text[];
    v_is_heard boolean;
    v_counted  counted[];
BEGIN
    -- By itself, so that the next statement sees all that was committed before it had the locks.
    SELECT ARRAY(SELECT id FROM account AS a
                 WHERE id = ANY (p_accounts) AND (p_is_decided OR allowance_stands(a, p_catalog_version, p_now))
                 FOR NO KEY UPDATE SKIP LOCKED),
           channels <> '{}'
    INTO v_locked, v_is_heard FROM config;

    -- Each charge whose key is unused, with its account and that account's first lot. OFFSET 0 keeps a look-up by
    -- key, where a plan that was made for an empty table would read all of it.
    WITH asked AS MATERIALIZED (
        SELECT u.place::integer, a.id AS account, u.job, u.state, u.delivered, u.is_repeat, u.free_repeat, u.by_voucher,
               u.stocked, u.operation, u.counts_as, u.subject, u.member, u.counts, u.uses, u.params, u.tariff,
               u.seller_cost, u.metadata, u.draws, u.key, u.fingerprint, u.customer_key, price.cost, price.is_free,
               CASE WHEN price.is_free THEN u.cost ELSE u.unbilled END AS unbilled,
               CASE WHEN price.cost > 0 THEN coalesce(l.id, u.lot) END AS lot,
               CASE WHEN price.cost > 0 THEN coalesce(l.expires_at, u.lot_expires_at) END AS lot_expires_at,
               CASE WHEN price.cost > 0 THEN coalesce(l.monthly, u.lot_monthly) END AS lot_monthly,
               CASE WHEN price.cost > 0 THEN coalesce(l.payment, u.lot_payment) END AS lot_payment,
               l.ctid AS lot_row, a.ctid AS account_row,
               -- Each as it stands after this charge, and so after the account's last.
               count(*) OVER so_far AS nth, sum(price.cost) OVER so_far AS taken,
               a.balance - a.held - sum(price.cost) OVER so_far AS available,
               a.balance - coalesce(sum(price.cost) FILTER (WHERE u.state = 'paid') OVER so_far, 0) AS balance_after,
               CASE WHEN a.day_uses_on = v_today THEN a.day_uses ELSE 0 END + count(*) OVER so_far AS day_uses,
               lead(u.place) OVER so_far IS NULL AS is_last,
               p_is_decided OR (allowance_covers(a, count(*) OVER so_far, sum(price.cost) OVER so_far)
                                AND (sum(price.cost) OVER so_far = 0 OR sum(price.cost) OVER so_far < l.remaining))
               AS fits
        FROM (SELECT *, ordinality AS place
              FROM ROWS FROM (unnest(p_accounts), unnest(p_keys), unnest(p_fingerprints), unnest(p_charges))
                   WITH ORDINALITY AS given (payer, key, fingerprint)) AS u
        JOIN account AS a ON a.id = u.payer
        CROSS JOIN LATERAL (SELECT a.allowance_is_free AND NOT p_is_decided,
                                   CASE WHEN a.allowance_is_free AND NOT p_is_decided THEN 0 ELSE u.cost END)
                   AS price (is_free, cost)
        LEFT JOIN LATERAL (SELECT ctid, * FROM lot WHERE account = a.id AND NOT p_is_decided
                           ORDER BY expires_at, id LIMIT 1) AS l ON true
        WHERE u.cost IS NOT NULL AND u.payer = ANY (v_locked)
          AND NOT EXISTS (SELECT FROM idempotency WHERE key = u.key OFFSET 0)
        WINDOW so_far AS (PARTITION BY a.id ORDER BY u.place ROWS UNBOUNDED PRECEDING)),
    -- Each limit that a charge counts towards, and where that leaves it.
    tallied AS MATERIALIZED (
        SELECT u.place, u.account, tally_row, quota, ceiling, is_current, used + sum(share) OVER so_far AS used,
               lead(u.place) OVER so_far IS NULL AS is_last
        FROM asked AS u,
             LATERAL (SELECT ctid AS tally_row, quota, ceiling, used, tally_spans(t, p_now) AS is_current,
                             tally_share(t, u.counts, u.uses, u.cost, u.unbilled, u.delivered) AS share
                      FROM tally AS t WHERE account = u.account AND holder = ANY (holders_of(u.member, u.customer_key))
                      OFFSET 0) AS t
        WHERE share > 0
        WINDOW so_far AS (PARTITION BY tally_row ORDER BY u.place ROWS UNBOUNDED PRECEDING)),
    -- The charges of those accounts whose charges all fit.
    made AS MATERIALIZED (
        SELECT nextval('ledger_id') AS id, u.*,
               CASE WHEN counts IS NOT NULL THEN ARRAY(
                   SELECT coalesce((SELECT min(ceiling - used) FROM tallied WHERE place = u.place AND quota = name),
                                   'Infinity')
                   FROM unnest(counts::text[]) AS name) END AS quotas_left
        FROM asked AS u
        WHERE p_is_decided OR account <> ALL (ARRAY(
            SELECT account FROM asked WHERE fits IS NOT TRUE
            UNION ALL SELECT account FROM tallied WHERE used > ceiling OR NOT is_current))),

    -- What they change, and what they add.
    accounts AS (
        UPDATE account AS a
        SET balance = u.balance_after, held = u.balance_after - u.available,
            spent_total = a.spent_total + a.balance - u.balance_after,
            month_used = a.month_used + CASE WHEN p_now >= a.month_used_since THEN u.taken ELSE 0 END,
            -- A use from before midnight may get the lock after one from after it.
            day_uses = CASE WHEN a.day_uses_on > v_today THEN a.day_uses ELSE u.day_uses END,
            day_uses_on = greatest(a.day_uses_on, v_today),
            allowance_uses = a.allowance_uses - u.nth, allowance_credits = a.allowance_credits - u.taken
        FROM made AS u WHERE u.is_last AND a.ctid = u.account_row),
    lots AS (
        UPDATE lot SET remaining = remaining - u.taken FROM made AS u
        WHERE u.is_last AND u.taken > 0 AND lot.ctid = u.lot_row),
    tallies AS (
        UPDATE tally SET used = t.used FROM tallied AS t
        WHERE t.is_last AND tally.ctid = t.tally_row
          AND t.account = ANY (ARRAY(SELECT account FROM made WHERE is_last))),
    charges AS (
        INSERT INTO charge (id, created_at, account, member, operation, counts_as, subject, job, state, delivered,
                            is_repeat, free_repeat, by_voucher, stocked, cost, tariff, seller_cost, counts, uses,
                            params, metadata, draws, lot, lot_expires_at, lot_monthly, lot_payment, unbilled,
                            customer_key)
        SELECT id, p_now, account, member, operation, counts_as, subject, job, state, delivered,
               is_repeat, free_repeat, by_voucher, stocked, cost, tariff, seller_cost, counts, uses, params,
               metadata, draws, lot, lot_expires_at, lot_monthly, lot_payment, unbilled, customer_key
        FROM made),
    entries AS (
        INSERT INTO entry (id, created_at, kind, account, amount, balance_after, reason, operation, charge, job,
                           subject, member)
        SELECT id, p_now, 'charge', account, -cost, balance_after, operation, operation, id, job, subject, member
        FROM made WHERE state = 'paid'),
    totals AS (
        INSERT INTO usage_day AS t (account, day, operation, member, currency, uses, credits, seller_cost)
        SELECT account, v_today, operation, coalesce(member, ''), usage_currency(tariff, seller_cost), count(*),
               sum(cost), coalesce(sum(seller_cost), 0)
        FROM made WHERE delivered GROUP BY 1, 3, 4, 5
        ON CONFLICT (account, day, operation, member, currency) DO UPDATE
        SET uses = t.uses + excluded.uses, credits = t.credits + excluded.credits,
            seller_cost = t.seller_cost + excluded.seller_cost),
    keys AS (
        INSERT INTO idempotency (key, fingerprint, charge, available, quotas_left)
        SELECT key, fingerprint, id, nullif(available, balance_after), array_to_string(quotas_left, ',')
        FROM made WHERE key IS NOT NULL AND job IS NULL)
    SELECT ARRAY(SELECT (place, id, cost, is_free, available, balance_after, quotas_left, day_uses)::counted FROM made)
    INTO v_counted;

    IF v_is_heard THEN
        PERFORM announce_entries(ARRAY(SELECT e FROM unnest(v_counted) AS c
                                       JOIN entry AS e ON (e.account, e.id) = (p_accounts[c.place], c.id)));
    END IF;
    RETURN v_counted;
END $$;

CREATE OR REPLACE FUNCTION decision_counted(d decision, p counted) RETURNS decision LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    d.charge.id := p.id;
    d.charge.cost := p.cost;
    d.available := p.available;
    d.balance_after := p.balance_after;
    d.quotas_left := p.quotas_left;
    d.day_uses := p.day_uses;
    IF p.is_free THEN
        d.pricing := d.pricing || '{"free": "by plan"}';
    END IF;
    RETURN d;
END $$;
