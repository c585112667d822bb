-- Deciding one use: what it costs, and whether the account may have it. All of the rules are asked here.

-- Guests cost nothing to make, so the plan that everyone has is never unlimited for them.
CREATE OR REPLACE FUNCTION is_unlimited(a account) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM plan, config WHERE plan.id = a.plan AND credits_per_month = 'Infinity'
                                              AND NOT (a.is_guest AND a.plan IS NOT DISTINCT FROM default_plan));
END $$;

-- An overdraw is use that has happened, so it does not matter that its member has left since.
CREATE OR REPLACE FUNCTION member_of_use(u use) RETURNS account LANGUAGE plpgsql STABLE AS $$
DECLARE
    v account;
BEGIN
    SELECT * INTO v FROM account WHERE id = u.member AND (u.overdraw OR u.account IN (organization, id));
    IF NOT FOUND THEN
        PERFORM refuse_field('member', to_json(u.member) || ' is not a member of this account');
    END IF;
    RETURN v;
END $$;

-- NULL for a use that has none. A member's key makes the use that member's.
CREATE OR REPLACE FUNCTION key_of_use(u use) RETURNS customer_key LANGUAGE plpgsql STABLE AS $$
DECLARE
    k customer_key;
BEGIN
    IF u.key IS NULL THEN
        RETURN NULL;
    END IF;
    SELECT * INTO k FROM customer_key WHERE id = as_uuid(u.key) AND account = u.account;
    IF NOT FOUND THEN
        PERFORM refuse_field('key', 'is not the id of a key of this account');
    ELSIF k.member <> u.member THEN
        PERFORM refuse_field('key', 'is another member''s');
    END IF;
    RETURN k;
END $$;

-- Writes nothing. A use that is surely mistaken is raised, and any other refusal is returned.
CREATE OR REPLACE FUNCTION use_decide(u use, a account, o operation, k customer_key, p_limits tally[],
                                      p_now timestamptz) RETURNS decision LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_by_key   refusal := customer_key_refusal(k, o.id, p_now);
    v_member   account := CASE WHEN u.member IS NOT NULL AND v_by_key.code IS NULL THEN member_of_use(u) END;
    v_plans    jsonb := plans_lacked(o.pricing -> 'plans', a.plan);
    v_is_short boolean;
    c          charge := charge_unpriced(u, o, p_now);
    d          decision;
BEGIN
    u.params := use_params(u, o);

    -- What is billed: the operation, or its repeat.
    IF c.subject IS NOT NULL AND o.has_memory THEN
        c := charge_as_repeat(c, o, coalesce((SELECT free_repeats FROM plan WHERE id = a.plan), 0));
        o := CASE WHEN c.is_repeat AND o.repeat IS NOT NULL THEN operation_get(o.repeat) ELSE o END;
        v_plans := coalesce(v_plans, plans_lacked(o.pricing -> 'plans', a.plan));
    END IF;

    -- What it costs.
    IF o.pricing ? 'by_use' THEN
        o.pricing := o.pricing || jsonb_build_object('use_in_month', use_in_month(a.id, o.id, p_now));
    END IF;
    IF o.pricing ? 'by_plan' THEN
        o.pricing := o.pricing || jsonb_build_object('plan', a.plan);
    END IF;
    IF c.free_repeat OR is_unlimited(a) THEN
        o.pricing := o.pricing || jsonb_build_object('free', CASE WHEN c.free_repeat THEN 'repeat' ELSE 'by plan' END);
    END IF;
    d := charge_priced(c, u, o);
    c := d.charge;
    IF o.has_vouchers AND c.cost > 0 AND has_voucher(a.id, o.id) THEN
        c.by_voucher := true;
        c.cost := 0;
    END IF;
    d.charge := c;
    d.available := a.balance - a.held;
    IF c.cost > greatest(d.available, 0) THEN
        d.overage := overage_for(a, c.cost - d.available);
        v_is_short := c.cost > d.available + d.overage;
    END IF;

    -- What stands in its way. An overdraw is recorded if it has a price and an account.
    IF c.cost IS NOT NULL AND (u.overdraw IS NOT TRUE OR a.merged_into IS NOT NULL) THEN
        d.refusal := coalesce(
            CASE WHEN a.is_frozen THEN frozen_refusal(a) END,
            v_by_key,
            plan_refusal(coalesce(v_plans, d.plans)),
            limit_refusal(p_limits, 'rate_limited', a, c),
            CASE WHEN num_nonnulls(o.offered, o.stock, o.lasts_s, o.once_per) > 0 THEN benefit_refusal(o, c) END,
            CASE WHEN v_member.is_frozen THEN frozen_refusal(v_member) END,
            limit_refusal(p_limits, 'member_limit_reached', a, c),
            limit_refusal(p_limits, 'key_limit_reached', a, c),
            limit_refusal(p_limits, 'spend_limit_reached', a, c),
            CASE WHEN v_is_short AND wants_credits_first() THEN shortfall(c.cost, a) END,
            limit_refusal(p_limits, 'quota_exceeded', a, c),
            limit_refusal(p_limits, 'too_many_open_jobs', a, c),
            CASE WHEN v_is_short THEN shortfall(c.cost, a) END);
    END IF;
    IF (d.refusal).code IS NOT NULL THEN
        d.refusal.fields := coalesce((d.refusal).fields, '{}') || jsonb_build_object('operation', c.operation);
    END IF;
    RETURN d;
END $$;

CREATE OR REPLACE FUNCTION wants_credits_first() RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT refuses_credits_first FROM config
$$;

-- What would come of a use, for an account that has been read already.
CREATE OR REPLACE FUNCTION use_quote(u use, a account, o operation) RETURNS decision LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_now timestamptz := clock_now();
    k     customer_key := key_of_use(u);
BEGIN
    u.account := a.id;
    u.member := coalesce(u.member, k.member);
    u.is_quote := true;
    RETURN use_decide(u, a, o, k, limits_in_force(a, u.member, k, v_now), v_now);
END $$;

-- Decides a use and charges it, and leaves the account an allowance for the next ones.
CREATE OR REPLACE FUNCTION use_charge(u use) RETURNS decision LANGUAGE plpgsql AS $$
DECLARE
    -- Read before the rules are, so that a reload in between leaves an allowance that is void.
    v_config config := (SELECT config FROM config);
    v_now    timestamptz := clock_now();
    o        operation := operation_get(u.operation);
    a        account := account_lock(u.account);
    k        customer_key := key_of_use(u);
    v_limits tally[];
    c        charge;
    d        decision;
BEGIN
    IF o.stock IS NOT NULL OR (o.repeat IS NOT NULL AND u.subject IS NOT NULL) THEN
        PERFORM stock_lock(o, v_now);
    END IF;
    u.member := coalesce(u.member, k.member);
    v_limits := limits_in_force(a, u.member, k, v_now);
    d := use_decide(u, a, o, k, v_limits, v_now);
    PERFORM tallies_keep(v_limits, d.charge, (d.refusal).code IS NULL), month_recount(a, v_now),
            allowance_give(a, v_config, v_now);
    IF (d.refusal).code IS NOT NULL THEN
        PERFORM top_up_consider(a, (d.charge).cost)
        WHERE (d.refusal).code = 'insufficient_credits' AND d.available >= 0;
        RETURN d;
    END IF;

    IF d.overage > 0 THEN
        PERFORM tab_add(a, d.overage);
    END IF;
    IF d.unpriced IS NOT NULL THEN
        PERFORM usage_unpriced_tell_all((d.charge).operation, d.unpriced);
    END IF;
    c := charge_drawn(d.charge, lots_take(a.id, (d.charge).cost));
    d := decision_counted(d, (charges_count(ARRAY[a.id], ARRAY[c], NULL, NULL, NULL, v_now, p_is_decided => true))[1]);
    c := d.charge;
    IF c.stocked OR c.by_voucher OR a.top_up_below IS NOT NULL OR o.has_extras OR c.is_repeat THEN
        PERFORM stock_count(c, +1) WHERE c.stocked;
        PERFORM voucher_use(c) WHERE c.by_voucher;
        PERFORM top_up_consider(own, c.cost) FROM account AS own WHERE id = a.id;
        PERFORM benefits_deliver(c) WHERE c.delivered;
        d.available := (SELECT balance - held FROM account WHERE id = a.id);
    END IF;
    RETURN d;
END $$;

-- After spending, or after a use was refused for want of credits: an empty account could set off no top-up
-- otherwise. A refusal for a debt does not, or a refund would buy itself back.
CREATE OR REPLACE FUNCTION top_up_consider(a account, p_spent numeric) RETURNS void LANGUAGE sql AS $$
    SELECT timer_ensure('top_up', a.id, clock_now()), work_announce()
    WHERE p_spent > 0 AND a.balance - a.held < a.top_up_below
$$;
