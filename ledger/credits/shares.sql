-- How much of a payment has been paid back, by any road. Nothing here writes.

-- Refunds are reported one by one and as running totals, which must never be added together.
-- A total overstates by the refunds in it that have failed since.
CREATE OR REPLACE FUNCTION money_refunded(p_reports reversal[]) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT greatest(
               sum(amount) FILTER (WHERE kind = 'refund' AND state = 'taken'),
               max(amount - (SELECT coalesce(sum(f.amount), 0) FROM unnest(p_reports) AS f
                             WHERE f.kind = 'refund' AND r.began_at BETWEEN f.began_at AND f.returned_at))
                   FILTER (WHERE kind = 'refunded_total'),
               0)
    FROM unnest(p_reports) AS r
$$;

-- The share of an invoice's line that has been paid back, or with no line, of the whole payment.
-- A credit note follows its lines. All other money is spread over what the notes have left.
CREATE OR REPLACE FUNCTION share_paid_back(p_payment text, p_billed numeric, p_line text DEFAULT NULL,
                                           p_line_amount numeric DEFAULT NULL) RETURNS numeric
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_reports reversal[] := ARRAY(SELECT r FROM reversal AS r WHERE payment = p_payment);
    v_spread  numeric;
    v_share   numeric;
    v         record;
BEGIN
    IF v_reports = '{}' THEN
        RETURN 0;
    END IF;
    SELECT coalesce(sum(amount) FILTER (WHERE follows_lines), 0) AS on_lines,
           coalesce(sum((lines ->> p_line)::numeric) FILTER (WHERE follows_lines), 0) AS on_this_line,
           coalesce(sum(amount) FILTER (WHERE NOT follows_lines), 0) AS on_no_line,
           coalesce(sum(coalesce(refunded, (SELECT f.amount FROM unnest(v_reports) AS f WHERE f.id = r.refund),
                                 amount)) FILTER (WHERE kind = 'credit_note'), 0) AS refunded_by_notes
    INTO v
    FROM unnest(v_reports) AS r, LATERAL (SELECT lines IS NOT NULL AND p_line IS NOT NULL) AS l (follows_lines)
    WHERE kind IN ('credit_note', 'dispute') AND state = 'taken';

    v_spread := v.on_no_line + greatest(money_refunded(v_reports) - v.refunded_by_notes, 0);
    v_share := ratio_up_to_one(v.on_this_line, p_line_amount);
    RETURN v_share + (1 - v_share) * ratio_up_to_one(v_spread, p_billed - v.on_lines);
END $$;

-- A free order has no amount to take a share of: reversing it at all reverses all of it.
CREATE OR REPLACE FUNCTION ratio_up_to_one(p_part numeric, p_whole numeric) RETURNS numeric
LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE WHEN p_part <= 0 THEN 0 WHEN p_part >= coalesce(p_whole, 0) THEN 1 ELSE p_part / p_whole END
$$;

-- A share that does not divide evenly, such as a third, must not lose a credit to its last digit.
CREATE OR REPLACE FUNCTION round_share_down(p_credits numeric) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT round_down(round(p_credits, 6))
$$;

CREATE OR REPLACE FUNCTION is_charged_back(p_payment text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM reversal WHERE payment = p_payment AND kind = 'dispute' AND state = 'taken')
$$;
