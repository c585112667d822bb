-- Adding the books up. A timer does so every few minutes, and a report adds what it has not reached.

-- What moved of some credits in a month. `source` is their valuation, or NULL if they have no value.
CREATE TYPE booked AS (month timestamptz, origin origin, flow flow, currency text COLLATE "C", source text COLLATE "C",
                       credits numeric, money numeric);

-- Rounded once, so a movement is worth the change in this, and no cent is lost.
CREATE OR REPLACE FUNCTION value_left(v valuation, p_remaining numeric) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT round(v.value * p_remaining / v.credits, greatest(money_places(v.currency), min_scale(v.value)))
$$;

-- The draws with which a charge was first paid: those that it has now, less what has changed since.
CREATE OR REPLACE FUNCTION first_draws(p_charge bigint) RETURNS TABLE (lot bigint, payment text, credits numeric)
LANGUAGE sql STABLE AS $$
    SELECT d.lot, d.payment COLLATE "C", -d.amount FROM charge AS c, unnest(charge_draws(c)) AS d
    WHERE c.id = p_charge AND state = 'paid'
    UNION ALL SELECT lot, payment, -credits FROM movement WHERE charge = p_charge
$$;

-- All that has an id above p_after and up to p_until. p_after is 0, or how far the books have been added up.
-- Entries give each column's total, and what is not known to be of other credits is of free ones.
CREATE OR REPLACE FUNCTION books_between(p_after bigint, p_until bigint) RETURNS SETOF booked LANGUAGE plpgsql STABLE
SET plan_cache_mode = force_custom_plan SET jit = off SET work_mem = '32MB' AS $$
BEGIN
    RETURN QUERY
    WITH entries AS MATERIALIZED (
        SELECT id, calendar_month(created_at) AS month, entry_flow(kind, amount, reason) AS flow, kind, amount, payment,
               charge
        FROM entry WHERE id + 0 > p_after AND id + 0 <= p_until AND amount <> 0),
    moved AS (
        SELECT id, month, flow, id AS lot, payment, amount AS credits, false AS is_offset FROM entries
        WHERE kind = 'grant' AND amount > 0
        UNION ALL
        SELECT id, month, flow, d.*, false
        FROM entries AS e, LATERAL (SELECT * FROM first_draws(e.charge) OFFSET 0) AS d
        WHERE kind = 'charge' AND (id = charge OR NOT EXISTS (SELECT FROM movement WHERE id = e.id OFFSET 0))
        UNION ALL
        SELECT id, calendar_month(posted_at), flow, lot, payment, credits, is_offset FROM movement
        WHERE id > p_after AND id <= p_until),
    steps AS (
        SELECT m.id, month, flow, sum(m.credits) AS credits, v.origin, v.id AS source, (array_agg(at_id))[1] AS v,
               (has_value(at_id) AND NOT is_offset) IS TRUE AS has_value
        FROM moved AS m, valuation_of(lot, payment) AS v,
             LATERAL (SELECT CASE WHEN m.id >= v.since THEN v ELSE valuation_earlier(v, m.id) END) AS worth (at_id)
        GROUP BY source, has_value, m.id, flow, origin, month),
    valued AS MATERIALIZED (
        SELECT month, origin, flow, CASE WHEN has_value THEN (v).currency ELSE '' END AS currency,
               CASE WHEN has_value THEN source END AS source, sum(credits) AS credits,
               sum(CASE WHEN has_value THEN value_left(v, remaining) - value_left(v, remaining - credits) ELSE 0 END)
        FROM (SELECT *, sign(p_after)::integer * (v).remaining
                        + sum(credits) OVER (PARTITION BY source, has_value ORDER BY id, flow) AS remaining
              FROM steps) AS s
        GROUP BY 1, 2, 3, 4, 5)
    SELECT * FROM valued
    UNION ALL
    SELECT month, 'free', flow, '', NULL, sum(amount), 0
    FROM (SELECT month, flow, amount FROM entries UNION ALL SELECT month, flow, -credits FROM valued) AS rest
    GROUP BY month, flow;
END $$;

CREATE OR REPLACE FUNCTION books_add(p_after bigint, p_until bigint) RETURNS boolean LANGUAGE sql AS $$
    WITH lines AS MATERIALIZED (SELECT * FROM books_between(p_after, p_until)),
    totals AS (
        INSERT INTO book_total AS t
        SELECT month, origin, flow, currency, sum(credits), sum(money) FROM lines GROUP BY 1, 2, 3, 4
        ON CONFLICT (month, origin, flow, currency) DO UPDATE
        SET credits = t.credits + excluded.credits, money = t.money + excluded.money),
    left_over AS (
        INSERT INTO valuation AS old
        SELECT v.id, v.origin, v.credits, v.currency, v.value, moved
        FROM (SELECT source, sum(credits) FROM lines WHERE source IS NOT NULL GROUP BY 1) AS l (source, moved),
             valuation_of(NULL, source) AS v
        ON CONFLICT (id) DO UPDATE SET remaining = old.remaining + excluded.remaining),
    progress AS (UPDATE bookkeeping SET added_until = p_until)
    SELECT EXISTS (SELECT FROM lines)
$$;

-- Entries are found by an index of ranges of pages, which reads every page that it has not summed up yet.
CREATE OR REPLACE FUNCTION entries_summarize() RETURNS void LANGUAGE plpgsql SET lock_timeout = '1ms' AS $$
BEGIN
    PERFORM brin_summarize_new_values('entry_expr_idx');
EXCEPTION WHEN lock_not_available OR insufficient_privilege THEN
    RETURN;  -- A vacuum does the same.
END $$;

-- Ids are not committed in their order. So one run notes the last id that has been given out, and the next notes
-- its own transaction. Once all before that one have ended, the ids up to there are added, a step at a time.
CREATE OR REPLACE FUNCTION on_books(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step  CONSTANT integer := 2000;
    v_after bigint := (SELECT added_until FROM bookkeeping);
    v_last  bigint := coalesce(p.payload -> 'last', '0');
    v_later xid8 := least((p.payload ->> 'later')::xid8, pg_current_xact_id());  -- a restore takes them back
    v_until bigint := least(v_after + c_step, v_last);
    v_waits boolean := pg_snapshot_xmin(pg_current_snapshot()) < v_later;
BEGIN
    PERFORM entries_summarize() WHERE NOT p.payload ? 'later';
    IF v_after >= v_last THEN
        PERFORM timer_set(p.kind, p.key, clock_now() + seconds(120), p_payload => jsonb_build_object(
            'last', coalesce(pg_sequence_last_value('ledger_id'), 0)));
        RETURN;
    ELSIF (CASE WHEN NOT v_waits THEN NOT books_add(v_after, v_until) END) THEN
        -- A restart leaves a wide gap in the ids.
        UPDATE bookkeeping SET added_until = least(v_last, (SELECT min(id) - 1 FROM movement WHERE id > v_until),
                                                   (SELECT min(id) - 1 FROM entry WHERE id + 0 > v_until));
    END IF;
    PERFORM timer_set(p.kind, p.key, clock_now() + seconds(v_waits::integer),
                      p_payload => p.payload || jsonb_build_object('later', v_later));
END $$;
