-- Whether an account may have a use of an operation, and at what cost. Nothing here writes.

-- A job that is still open may yet fail, so it earns no repeat, though it uses a free one up.
CREATE OR REPLACE FUNCTION subject_uses(p_account text, p_operation text, p_subject text,
                                        OUT uses bigint, OUT repeats bigint, OUT free_repeats bigint)
LANGUAGE sql STABLE AS $$
    SELECT count(*) FILTER (WHERE delivered), count(*) FILTER (WHERE is_repeat),
           count(*) FILTER (WHERE free_repeat)
    FROM charge
    WHERE account = p_account AND subject = p_subject AND counts_as = p_operation AND state <> 'returned'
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
    c.counts_as := coalesce(p_operation.counts_as, p_operation.id);
    c.is_repeat := false;
    c.free_repeat := false;
    c.by_voucher := false;
    IF p_operation.repeat IS NOT NULL AND p_subject IS NOT NULL THEN
        v_used := subject_uses(c.account, c.counts_as, p_subject);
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
