-- Whether an account may have a use of an operation, and at what cost. Nothing here writes.

-- A use of an operation, as it is asked for. With a job's id, its charge waits for that job.
CREATE TYPE use AS (account text COLLATE "C", operation text COLLATE "C", params jsonb, usage jsonb,
                    metadata jsonb, subject text COLLATE "C", member text COLLATE "C", overdraw boolean,
                    job uuid);

-- What admission needs of a plan. With no plan, every field is NULL.
CREATE TYPE plan_limits AS (plan text COLLATE "C", is_unlimited boolean, free_repeats numeric,
                            requests_per_minute numeric, quotas plan_quota[]);

-- The charge that a use makes, or would make but for its refusal.
CREATE TYPE admission AS (charge charge, pricing jsonb, priced priced, refusal refusal, available numeric,
                          balance_after numeric, has_extras boolean, quotas_left numeric[], day_uses integer);

CREATE OR REPLACE FUNCTION limits_of_plan(p_plan text) RETURNS plan_limits LANGUAGE plpgsql STABLE AS $$
DECLARE
    v plan_limits;
BEGIN
    SELECT id, credits_per_month = 'Infinity', free_repeats, nullif(requests_per_minute, 'Infinity'),
           ARRAY(SELECT q FROM plan_quota AS q WHERE plan = p_plan)
    INTO v FROM plan WHERE id = p_plan;
    RETURN v;
END $$;

-- Guests cost nothing to make, so the plan that everyone has is never unlimited for them.
CREATE OR REPLACE FUNCTION is_guest_on_default_plan(p_account text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM account, config WHERE account.id = p_account AND is_guest AND plan = default_plan);
END $$;

-- An overdraw is use that has happened, so it does not matter that its member has left since.
CREATE OR REPLACE FUNCTION refuse_stranger(p use) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM account WHERE id = p.member AND (p.overdraw OR p.account IN (organization, id))) THEN
        PERFORM refuse_field('member', to_json(p.member) || ' is not a member of this account');
    END IF;
END $$;

CREATE OR REPLACE FUNCTION account_refusal(p_account text) RETURNS refusal LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT frozen_refusal(a) FROM account AS a WHERE id = p_account AND is_frozen);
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
        account_refusal(c.member),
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

-- A use's charge before it is priced, with its fields in the table's order.
CREATE OR REPLACE FUNCTION charge_begun(u use, o operation, p_now timestamptz) RETURNS charge LANGUAGE sql AS $$
    SELECT (NULL, p_now, u.job, CASE WHEN u.job IS NULL OR o.on_start THEN 'paid'::charge_state ELSE 'held' END,
            u.job IS NULL, false, false, false, o.stock IS NOT NULL, u.account, o.id, NULL, NULL, u.member, NULL,
            o.counts, NULL, NULL, NULL, NULL, checked_metadata(u.metadata), NULL, NULL, NULL, NULL, NULL, NULL)::charge
$$;

-- What a later use may look for, and whether this one repeats an earlier one.
CREATE OR REPLACE FUNCTION charge_with_subject(c charge, p_subject text, o operation, p_free_repeats numeric)
RETURNS charge LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF p_subject IS NOT NULL OR o.lasts_s = 'Infinity' OR o.once_per IS NOT NULL THEN
        c.subject := checked_identifier('subject', p_subject);
        c.counts_as := coalesce(o.counts_as, o.id);
    END IF;
    IF p_subject IS NULL THEN
        PERFORM refuse_field('subject', 'is required for ' || o.id) WHERE o.needs_subject;
    ELSIF o.repeat IS NOT NULL THEN
        RETURN charge_as_repeat(c, p_free_repeats);
    ELSIF o.repeat_of IS NOT NULL THEN
        RETURN charge_as_named_repeat(c, o.repeat_of, p_free_repeats);
    END IF;
    RETURN c;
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
-- price of the use before it, if that had the same operation and plan. It often does for this one too.
CREATE OR REPLACE FUNCTION use_admit(u use, a purse, o operation, l plan_limits, p_now timestamptz,
                                     p_last priced DEFAULT NULL)
RETURNS admission LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_available numeric := a.balance - a.held;
    v_left      numeric[];
    v_refusal   refusal;
    v           priced;
    c           charge := charge_begun(u, o, p_now);
BEGIN
    IF u.member IS NOT NULL THEN
        PERFORM refuse_stranger(u);
    END IF;

    -- What is billed: the operation, or its repeat.
    IF u.subject IS NOT NULL OR o.needs_subject OR o.has_memory THEN
        c := charge_with_subject(c, u.subject, o, l.free_repeats);
        IF c.is_repeat AND o.repeat IS NOT NULL THEN
            o := operation_get(o.repeat);
            c.operation := o.id;
            c.counts := o.counts;
            c.stocked := o.stock IS NOT NULL;
        END IF;
        IF o.pricing ? 'by_use' THEN
            o.pricing := o.pricing || jsonb_build_object('use_in_month', use_in_month(c));
        END IF;
        p_last := NULL;
    END IF;

    -- What it costs.
    IF l.is_unlimited THEN
        l.is_unlimited := NOT is_guest_on_default_plan(a.account);
        p_last := NULL;
    END IF;
    IF c.free_repeat OR l.is_unlimited THEN
        o.pricing := o.pricing || '{"free": true}';
    END IF;
    IF p_last.cost IS NOT NULL AND u.usage IS NULL AND u.params IS NOT DISTINCT FROM p_last.params THEN
        v := p_last;
    ELSIF u.overdraw THEN
        v := price_use(o.pricing || '{"done": true}', u.params, u.usage, p_now);
    ELSE
        v := price_use(o.pricing, u.params, u.usage, p_now);
    END IF;
    c.cost := v.cost;
    c.tariff := v.tariff;
    c.seller_cost := v.seller_cost;
    c.uses := nullif(v.uses, 1);
    c.params := CASE WHEN u.job IS NULL THEN v.params END;
    IF o.has_vouchers AND c.cost > 0 AND has_voucher(a.account, o.id) THEN
        c.by_voucher := true;
        c.cost := 0;
    END IF;
    IF o.counts IS NOT NULL THEN
        v_left := quotas_left(a.quota_uses, o.counts, v.uses, l.quotas);
    END IF;

    -- What stands in its way. An overdraw has happened, so it is recorded if it has a price and an account.
    v_refusal := CASE
        WHEN v.cost IS NULL OR (u.overdraw AND NOT a.is_merged) THEN v.refusal
        ELSE coalesce(
            CASE WHEN a.is_frozen THEN account_refusal(a.account) END,
            CASE WHEN l.requests_per_minute IS NOT NULL THEN rate_refusal(a.account, l.requests_per_minute, p_now) END,
            CASE WHEN num_nonnulls(o.offered, o.stock, o.lasts_s, o.once_per) > 0 THEN benefit_refusal(o, c) END,
            CASE WHEN u.member IS NOT NULL THEN member_refusal(c) END,
            CASE WHEN 0 > ANY (v_left) THEN quota_refusal(v_left, o.counts, v.uses, l.quotas) END,
            CASE WHEN c.cost > greatest(v_available, 0) THEN shortfall(c.cost, v_available) END)
    END;
    -- An overdraw's price has passed fewer rules, so it does for no other use.
    RETURN (c, CASE WHEN u.job IS NOT NULL THEN o.pricing END, CASE WHEN u.overdraw IS NOT TRUE THEN v END,
            CASE WHEN v_refusal.code IS NOT NULL THEN refusal_of_use(v_refusal, c, v_available) END,
            v_available, NULL, o.has_extras, v_left, NULL)::admission;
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

-- Admits each use by itself, as if none of the others were made.
CREATE OR REPLACE FUNCTION uses_quote(p_uses use[]) RETURNS admission[] LANGUAGE plpgsql AS $$
DECLARE
    v_now        timestamptz := clock_now();
    v_read       record := purses_read(accounts_of(p_uses), v_now);
    v_purses     purse[] := v_read.purses;
    v_admissions admission[];
    u            use;
    a            purse;
    o            operation;
    l            plan_limits;
    d            admission;
BEGIN
    FOREACH u IN ARRAY p_uses LOOP
        a := v_purses[array_position(v_read.ids, u.account)];
        IF a.account IS NULL THEN
            PERFORM refuse_missing('account', u.account);
        END IF;
        IF (o.id = u.operation) IS NOT TRUE THEN
            o := operation_get(u.operation);
            d := NULL;
        END IF;
        IF l.plan IS DISTINCT FROM a.plan THEN
            l := limits_of_plan(a.plan);
            d := NULL;
        END IF;
        IF needs_resolving(o) THEN
            u.params := params_resolved(o, u.params);
        END IF;
        d := use_admit(u, a, o, l, v_now, d.priced);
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
    u.params := params_resolved(p_operation, p_params);
    u.subject := p_subject;
    u.member := p_member;
    RETURN use_admit(u, purse_of(p_account), p_operation, limits_of_plan(p_account.plan), clock_now());
END $$;
