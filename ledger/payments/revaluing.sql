-- Changing what a payment's packs are worth in the books, which may have used their value. The account is locked.

-- Those of its packs' credits that are in lots, or that jobs hold. An invoice's months are valued apart.
CREATE OR REPLACE FUNCTION packs_unspent(p payment) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT coalesce(sum(credits), 0)
    FROM (SELECT id, payment, remaining FROM lot WHERE account = p.account
          UNION ALL
          SELECT d.lot, d.payment, d.amount
          FROM job AS j JOIN charge AS c ON c.id = j.charge, unnest(charge_draws(c)) AS d
          WHERE j.account = p.account AND j.state = 'open' AND c.state = 'held') AS unspent (lot, payment, credits)
    WHERE payment = p.id AND NOT EXISTS (SELECT FROM valuation WHERE id = unspent.lot::text)
$$;

-- All that has become of the credits is undone at their old value, and done again at the new one. So the difference
-- counts in the present month. p_credits includes any that are about to be granted.
CREATE OR REPLACE FUNCTION packs_revalue(p payment, old valuation, p_credits numeric, p_value numeric) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_untaken  numeric := (SELECT coalesce(sum(credits), 0) FROM movement
                           WHERE coalesce(lot::text, payment) = p.id AND is_offset AND flow = 'reversed');
    v_expired  numeric := p.expired - v_untaken - (SELECT coalesce(sum(expired), 0) FROM month_grant
                                                   WHERE invoice = p.id AND payment = p.id);
    v_reversed numeric := draws_total(p.draws) + v_untaken;
    v_spent    numeric := old.credits - v_expired - v_reversed - packs_unspent(p);
    v_unused   bigint := nextval('ledger_id');
    v_unadded  bigint := nextval('ledger_id');
    v_since    bigint := nextval('ledger_id');
BEGIN
    INSERT INTO earlier_valuation VALUES (p.id, v_since, old.credits, old.value);
    INSERT INTO valuation (id, origin, credits, currency, value, since)
    VALUES (p.id, 'bought', p_credits, p.currency, round_money(p_value, p.currency), v_since)
    ON CONFLICT (id) DO UPDATE SET credits = excluded.credits, value = excluded.value, since = excluded.since;
    INSERT INTO movement (id, posted_at, flow, payment, credits)
    SELECT id, clock_now(), flow, p.id, sign * credits
    FROM (VALUES ('added'::flow, old.credits, v_unadded), ('spent', -v_spent, v_unused),
                 ('expired', -v_expired, v_unused), ('reversed', -v_reversed, v_unused))
         AS so_far (flow, credits, undone),
         LATERAL (VALUES (undone, -1), (v_since, 1)) AS side (id, sign)
    WHERE credits <> 0;
END $$;

-- For credits that are about to be granted. They share one value with those that the payment has already.
CREATE OR REPLACE FUNCTION packs_value_more(p_id text, p_credits numeric, p_value numeric) RETURNS void
LANGUAGE sql AS $$
    SELECT packs_revalue(p, v, v.credits + p_credits, v.value + coalesce(p_value, 0))
    FROM payment AS p JOIN valuation AS v USING (id) WHERE id = p_id;
    SELECT credits_value(id, 'bought', p_credits, currency, p_value) FROM payment WHERE id = p_id;
$$;
