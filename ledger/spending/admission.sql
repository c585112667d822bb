-- Whether an account may have a use of an operation, and at what cost. Nothing here writes.

CREATE OR REPLACE FUNCTION limits_of_plan(p_plan text) RETURNS plan_limits LANGUAGE plpgsql STABLE AS $$
DECLARE
    v plan_limits;
BEGIN
    SELECT id, credits_per_month = 'Infinity', free_repeats, nullif(requests_per_minute, 'Infinity'),
           ARRAY(SELECT q FROM plan_quota AS q WHERE plan = p_plan)
    INTO v FROM plan WHERE id = p_plan;
    RETURN v;
END $$;

-- An overdraw is use that has happened, so it does not matter that its member has left since.
CREATE OR REPLACE FUNCTION refuse_stranger(p use) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM account WHERE id = p.member AND (p.overdraw OR p.account IN (organization, id))) THEN
        PERFORM refuse_field('member', to_json(p.member) || ' is not a member of this account');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION member_refusal(c charge) RETURNS refusal LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_cap  numeric := member_cap_of(c.member);
    v_left numeric;
BEGIN
    IF v_cap IS NOT NULL AND c.cost > 0 THEN
        v_left := trim_scale(greatest(v_cap - member_spent(c.account, c.member, c.created_at), 0));
    END IF;
    RETURN coalesce(
        (SELECT frozen_refusal(a) FROM account AS a WHERE id = c.member AND is_frozen),
        CASE WHEN c.cost > v_left
             THEN (429, 'member_limit_reached', format('the member may spend %s credits a month', v_cap),
                   jsonb_build_object('limit', v_cap, 'remaining', v_left))::refusal END);
END $$;

-- A job that is still open may yet fail, so it earns no repeat, though it uses a free one up.
CREATE OR REPLACE FUNCTION charge_as_repeat(p charge, p_free_repeats numeric) RETURNS charge
LANGUAGE plpgsql STABLE AS $$
BEGIN
    p.is_repeat := EXISTS (SELECT FROM charges_like(p.account, p.counts_as, p.subject) WHERE delivered);
    IF p.is_repeat AND p_free_repeats > 0 THEN
        p.free_repeat := p_free_repeats = 'Infinity' OR p_free_repeats > (
            SELECT count(*) FROM charges_like(p.account, p.counts_as, p.subject) WHERE free_repeat);
    END IF;
    RETURN p;
END $$;

-- A repeat that is asked for by its own name is one if its subject has had a first use.
CREATE OR REPLACE FUNCTION charge_as_named_repeat(p charge, p_repeat_of text[], p_free_repeats numeric) RETURNS charge
LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge := p;
BEGIN
    FOREACH c.counts_as IN ARRAY p_repeat_of LOOP
        c := charge_as_repeat(c, p_free_repeats);
        IF c.is_repeat THEN
            RETURN c;
        END IF;
    END LOOP;
    RETURN p;
END $$;

-- Which use of the operation this would be in the calendar month, counting from 1.
CREATE OR REPLACE FUNCTION use_in_month(p charge) RETURNS bigint LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT 1 + coalesce(sum(uses), 0) FROM month_usage(p.account, p.created_at)
            WHERE operation = p.operation);
END $$;

-- Whether admitting this use reads the account's earlier charges, which must then have been posted.
CREATE OR REPLACE FUNCTION use_looks_back(u use, o operation, l plan_limits) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT o.has_memory OR l.requests_per_minute IS NOT NULL
           OR (u.member IS NOT NULL AND member_cap_of(u.member) IS NOT NULL)
$$;

-- Names the operation, and puts the want of credits before a quota where the catalog asks for that.
CREATE OR REPLACE FUNCTION refusal_of_use(p refusal, c charge, p_available numeric) RETURNS refusal
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p.code = 'quota_exceeded' AND c.cost > greatest(p_available, 0)
       AND (SELECT refuses_credits_first FROM config) THEN
        p := shortfall(c.cost, p_available);
    END IF;
    p.fields := coalesce(p.fields, '{}') || jsonb_build_object('operation', c.operation);
    RETURN p;
END $$;

-- The charge that this use would make, and the first reason to refuse it, if there is one. p_last is the
-- admission before it in its set, whose price often does for this one too.
CREATE OR REPLACE FUNCTION use_admit(u use, a account, o operation, l plan_limits, p_now timestamptz,
                                     p_last admission DEFAULT NULL)
RETURNS admission LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_priced  priced;
    v_refusal refusal;
    c         charge;
BEGIN
    c.created_at := p_now;
    c.account := a.id;
    c.metadata := checked_metadata(u.metadata);
    c.job := u.job;
    c.delivered := u.job IS NULL;
    c.state := CASE WHEN u.job IS NULL OR o.on_start THEN 'paid'::charge_state ELSE 'held' END;
    c.is_repeat := false;
    c.free_repeat := false;
    c.by_voucher := false;
    IF u.member IS NOT NULL THEN
        PERFORM refuse_stranger(u);
        c.member := u.member;
    END IF;

    -- What is billed: the operation, or its repeat.
    IF u.subject IS NOT NULL OR o.needs_subject OR o.lasts_s = 'Infinity' OR o.once_per IS NOT NULL THEN
        c.subject := checked_identifier('subject', u.subject);
        c.counts_as := coalesce(o.counts_as, o.id);
        IF u.subject IS NULL THEN
            PERFORM refuse_field('subject', 'is required for ' || o.id) WHERE o.needs_subject;
        ELSIF o.repeat IS NOT NULL THEN
            c := charge_as_repeat(c, l.free_repeats);
            o := CASE WHEN c.is_repeat THEN operation_get(o.repeat) ELSE o END;
        ELSIF o.repeat_of IS NOT NULL THEN
            c := charge_as_named_repeat(c, o.repeat_of, l.free_repeats);
        END IF;
    END IF;
    c.operation := o.id;
    c.counts := o.counts;
    c.stocked := o.stock IS NOT NULL;

    -- What it costs.
    IF o.pricing ? 'by_use' THEN
        o.pricing := o.pricing || jsonb_build_object('use_in_month', use_in_month(c));
    END IF;
    IF c.free_repeat OR l.is_unlimited THEN
        o.pricing := o.pricing || '{"free": true}';
    END IF;
    IF u.usage IS NULL AND u.params IS NOT DISTINCT FROM (p_last.priced).params AND o.pricing = p_last.pricing
       AND (p_last.priced).cost IS NOT NULL THEN
        v_priced := p_last.priced;
    ELSE
        v_priced := price_use(o.pricing, u.params, u.usage, p_now);
    END IF;
    c.cost := v_priced.cost;
    c.tariff := v_priced.tariff;
    c.seller_cost := v_priced.seller_cost;
    c.uses := nullif(v_priced.uses, 1);
    c.params := CASE WHEN u.job IS NULL THEN v_priced.params END;
    IF o.has_vouchers AND c.cost > 0 AND has_voucher(a.id, o.id) THEN
        c.by_voucher := true;
        c.cost := 0;
    END IF;

    -- What stands in its way. An overdraw has happened, so it is recorded if it has a price and an account.
    v_refusal := CASE
        WHEN (v_priced.refusal).code IS NOT NULL OR (u.overdraw AND a.merged_into IS NULL) THEN v_priced.refusal
        ELSE coalesce(
            CASE WHEN a.is_frozen THEN frozen_refusal(a) END,
            CASE WHEN l.requests_per_minute IS NOT NULL THEN rate_refusal(a.id, l.requests_per_minute, p_now) END,
            CASE WHEN num_nonnulls(o.offered, o.stock, o.lasts_s, o.once_per) > 0 THEN benefit_refusal(o, c) END,
            CASE WHEN u.member IS NOT NULL THEN member_refusal(c) END,
            CASE WHEN o.counts IS NOT NULL AND l.quotas IS NOT NULL
                 THEN quota_refusal(a.quota_uses, o.counts, v_priced.uses, l.quotas) END,
            CASE WHEN c.cost > greatest(a.balance - a.held, 0) THEN shortfall(c.cost, a.balance - a.held) END)
    END;
    RETURN (c, o.pricing, v_priced,
            CASE WHEN v_refusal.code IS NOT NULL THEN refusal_of_use(v_refusal, c, a.balance - a.held) END,
            a.balance - a.held, a.balance, o.has_extras, NULL, NULL)::admission;
END $$;

CREATE OR REPLACE FUNCTION accounts_of(p_uses use[]) RETURNS text[] LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_ids text[];
BEGIN
    FOR i IN 1 .. cardinality(p_uses) LOOP
        v_ids[i] := p_uses[i].account;
    END LOOP;
    RETURN v_ids;
END $$;

-- Admits each use by itself, as if none of the others were made. With no quantity, the estimate is priced.
CREATE OR REPLACE FUNCTION uses_quote(p_uses use[]) RETURNS admission[] LANGUAGE plpgsql AS $$
DECLARE
    v_now        timestamptz := clock_now();
    v_ids        text[] := accounts_of(p_uses);
    v_accounts   account[] := accounts_read(v_ids, v_now);
    v_admissions admission[];
    u            use;
    a            account;
    o            operation;
    l            plan_limits;
    d            admission;
BEGIN
    FOREACH u IN ARRAY p_uses LOOP
        a := v_accounts[array_position(v_ids, u.account)];
        IF a.id IS NULL THEN
            PERFORM refuse_missing('account', u.account);
        END IF;
        IF (o.id = u.operation) IS NOT TRUE THEN
            o := operation_get(u.operation);
        END IF;
        IF l.plan IS DISTINCT FROM a.plan THEN
            l := limits_of_plan(a.plan);
        END IF;
        u.params := params_or_estimate(o, u.params);
        d := use_admit(u, a, o, l, v_now, d);
        v_admissions := v_admissions || d;
    END LOOP;
    RETURN v_admissions;
END $$;

-- For an account that has been read already.
CREATE OR REPLACE FUNCTION quote_use(p_account account, p_operation operation, p_params jsonb,
                                     p_subject text, p_member text) RETURNS admission
LANGUAGE plpgsql AS $$
DECLARE
    u use;
BEGIN
    u.account := p_account.id;
    u.params := p_params;
    u.subject := p_subject;
    u.member := p_member;
    RETURN use_admit(u, p_account, p_operation, limits_of_plan(p_account.plan), clock_now());
END $$;
