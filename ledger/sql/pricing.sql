-- What a use of an operation costs, and whether the account may have it. Nothing here writes.

-- Whether p_at lies in {from, until}: days of every year (MM-DD) or full dates, in UTC.
CREATE OR REPLACE FUNCTION in_season(p_season jsonb, p_at timestamptz) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN since > until THEN today >= since OR today <= until  -- over New Year
                ELSE coalesce(today >= since, true) AND coalesce(today <= until, true) END
    FROM (SELECT p_season ->> 'from' COLLATE "C", p_season ->> 'until' COLLATE "C") AS s (since, until),
         right(to_char(p_at AT TIME ZONE 'UTC', 'YYYY-MM-DD'), length(coalesce(since, until))) AS today
$$;

-- Values match as a provider would read them, so "True" or "5.0" cannot dodge a dearer variant.
CREATE OR REPLACE FUNCTION params_match(p_when jsonb, p_params jsonb) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT NOT EXISTS (
        SELECT FROM jsonb_each(p_when) AS w, LATERAL (SELECT p_params -> w.key) AS p (given)
        WHERE CASE jsonb_typeof(w.value)
                  WHEN 'object' THEN params_match(w.value, given)
                  WHEN 'boolean' THEN w.value::boolean = (lower(given #>> '{}') NOT IN ('false', '0', ''))
                  ELSE coalesce(as_number(w.value) = as_number(given),
                                lower(w.value #>> '{}') = lower(btrim(given #>> '{}')))
              END IS NOT TRUE)
$$;

-- The operation's terms for one use. Variants that depend on the date or on earlier uses are
-- decided now; those on params stay, as a job learns its real params only when it ends.
CREATE OR REPLACE FUNCTION pricing_of(p operation, p_account text, p_now timestamptz) RETURNS jsonb
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_variants jsonb;
BEGIN
    IF p.per IS NULL AND p.variants IS NULL AND scale(p.cost) = 0 THEN
        RETURN jsonb_build_object('cost', p.cost);
    ELSIF p.variants IS NOT NULL THEN
        SELECT jsonb_agg(v ORDER BY place) INTO v_variants
        FROM jsonb_array_elements(p.variants) WITH ORDINALITY AS variant (v, place)
        WHERE (NOT v ? 'during' OR in_season(v -> 'during', p_now))
          AND (NOT v ? 'from_use_in_month' OR (v ->> 'from_use_in_month')::numeric <= 1 + (
                   SELECT count(*) FROM charge
                   WHERE account = p_account AND created_at >= calendar_month(p_now)
                     AND operation = p.id AND state = 'paid' AND delivered));
    END IF;
    RETURN jsonb_strip_nulls(jsonb_build_object('cost', p.cost, 'per', p.per, 'variants', v_variants,
                                                'decimals', (SELECT decimals FROM config)));
END $$;

CREATE OR REPLACE FUNCTION price(p_pricing jsonb, p_params jsonb) RETURNS numeric
LANGUAGE plpgsql AS $$
DECLARE
    v_cost     numeric := p_pricing ->> 'cost';
    v_per      text := p_pricing ->> 'per';
    v_quantity numeric;
BEGIN
    IF NOT p_pricing ? 'decimals' THEN
        RETURN v_cost;
    END IF;
    v_cost := coalesce((SELECT (v ->> 'cost')::numeric
                        FROM jsonb_array_elements(p_pricing -> 'variants') AS v
                        WHERE params_match(v -> 'when', p_params) LIMIT 1), v_cost);
    IF v_per IS NOT NULL THEN
        v_quantity := as_number(p_params -> v_per);
        IF NOT p_params ? v_per THEN
            PERFORM refuse_field('params.' || v_per, 'is required: the cost is multiplied by it');
        ELSIF v_quantity IS NULL OR v_quantity NOT BETWEEN 0 AND 1e9 THEN
            PERFORM refuse_field('params.' || v_per, 'must be a number from 0 to 1000000000');
        ELSIF v_cost * v_quantity > credits_max() THEN
            PERFORM refuse_field('params.' || v_per, format('makes the cost more than %s', credits_max()));
        END IF;
        v_cost := v_cost * v_quantity;
    END IF;
    RETURN round_up(v_cost, (p_pricing ->> 'decimals')::integer);
END $$;

CREATE OR REPLACE FUNCTION params_or_estimate(p operation, p_params jsonb) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.estimate IS NULL THEN coalesce(p_params, '{}')
                ELSE jsonb_build_object(p.per, p.estimate) || coalesce(p_params, '{}') END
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

-- A job that is still open may yet fail, so it earns no repeat, though it uses a free one up.
CREATE OR REPLACE FUNCTION subject_uses(p_account text, p_operation text, p_subject text,
                                        OUT uses bigint, OUT repeats bigint, OUT free_repeats bigint)
LANGUAGE sql STABLE AS $$
    SELECT count(*) FILTER (WHERE delivered), count(*) FILTER (WHERE is_repeat),
           count(*) FILTER (WHERE free_repeat)
    FROM charge
    WHERE account = p_account AND subject = p_subject AND marks = p_operation AND state <> 'returned'
$$;

-- An exact sliding minute, read from the charges, so it holds across daemons.
CREATE OR REPLACE FUNCTION rate_refusal(p_account text, p_limit numeric, p_now timestamptz)
RETURNS refusal LANGUAGE sql STABLE AS $$
    SELECT 429, 'rate_limited', format('the plan allows %s requests a minute', p_limit),
           jsonb_build_object('limit', p_limit, 'retry_after',
                              least(ceil(extract(epoch FROM created_at - p_now)) + 60, 60))
    FROM charge WHERE account = p_account AND created_at > p_now - seconds(60)
    ORDER BY created_at DESC OFFSET p_limit - 1 LIMIT 1
$$;

-- The charge that this use would make, and the first reason to refuse it, if there is one.
-- An overdraw is use that has happened: nothing refuses it, not even that its member has left since.
CREATE OR REPLACE FUNCTION quote_use(p_account account, p_operation operation, p_params jsonb,
                                     p_subject text, p_member text, p_overdraw boolean DEFAULT false)
RETURNS quote LANGUAGE plpgsql AS $$
DECLARE
    v_billed    operation := p_operation;
    v_available numeric := p_account.balance - p_account.held;
    v_plan      plan;
    v_used      record;
    v_pricing   jsonb;
    v_refusal   refusal;
    c           charge;
BEGIN
    IF p_member IS NOT NULL THEN
        IF NOT EXISTS (SELECT FROM account WHERE id = p_member
                                             AND (p_overdraw OR p_account.id IN (organization, id))) THEN
            PERFORM refuse_field('member', to_json(p_member) || ' is not a member of this account');
        END IF;
    END IF;
    IF p_account.plan IS NOT NULL THEN
        SELECT * INTO v_plan FROM plan WHERE id = p_account.plan;
    END IF;

    c.created_at := clock_now();
    c.account := p_account.id;
    c.member := p_member;
    c.subject := checked_identifier('subject', p_subject);
    c.marks := coalesce(p_operation.counts_as, p_operation.id);
    c.is_repeat := false;
    c.free_repeat := false;
    c.by_voucher := false;
    IF p_operation.repeat IS NOT NULL AND p_subject IS NOT NULL THEN
        v_used := subject_uses(c.account, c.marks, p_subject);
        IF v_used.uses > 0 THEN
            v_billed := operation_get(p_operation.repeat);
            c.is_repeat := true;
            c.free_repeat := v_used.free_repeats < coalesce(v_plan.free_repeats, 0);
        END IF;
    END IF;
    c.operation := v_billed.id;
    c.counts := v_billed.counts;
    c.stocked := v_billed.stock IS NOT NULL;

    v_pricing := pricing_of(v_billed, c.account, c.created_at);
    c.cost := price(v_pricing, p_params);
    IF c.free_repeat OR v_plan.credits_per_month = 'Infinity' THEN
        c.cost := 0;
        v_pricing := '{"cost": 0}';
    ELSIF c.cost > 0 AND v_billed.has_vouchers THEN
        c.by_voucher := EXISTS (SELECT FROM voucher WHERE account = c.account
                                AND operation = c.operation AND used_by IS NULL);
        c.cost := CASE WHEN c.by_voucher THEN 0 ELSE c.cost END;
    END IF;

    IF p_overdraw THEN
        RETURN (c, v_pricing, v_refusal, v_available)::quote;
    ELSIF v_plan.requests_per_minute < 'Infinity' THEN
        v_refusal := rate_refusal(c.account, v_plan.requests_per_minute, c.created_at);
    END IF;
    IF v_refusal IS NULL AND num_nonnulls(v_billed.offered, v_billed.stock, v_billed.lasts_s) > 0 THEN
        v_refusal := benefit_refusal(v_billed, c);
    END IF;
    IF v_refusal IS NULL AND c.counts IS NOT NULL THEN
        v_refusal := quota_refusal(p_account, c.counts);
    END IF;
    IF v_refusal IS NULL AND c.cost > greatest(v_available, 0) THEN
        v_refusal := shortfall(c.cost, v_available);
    END IF;
    RETURN (c, v_pricing, v_refusal, v_available)::quote;
END $$;
