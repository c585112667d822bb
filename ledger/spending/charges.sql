-- Making charges, for a set of uses. A lone charge, a job's start and the SQL API are sets of one.

-- Records new charges, each with its share of what has been taken from its account's lots. p_ids gives
-- the accounts' places in p_takings.
CREATE OR REPLACE FUNCTION charges_record(p_charges charge[], p_ids text[], p_takings taking[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_dealt     numeric[];
    v_place     integer;
    v_draws     draw[];
    v_drawn     charge[];
    v_delivered charge[];
    c           charge;
BEGIN
    FOREACH c IN ARRAY p_charges LOOP
        v_place := array_position(p_ids, c.account);
        v_draws := p_takings[v_place].draws;
        IF cardinality(v_draws) > 1 OR c.cost = 0 THEN
            v_dealt[v_place] := coalesce(v_dealt[v_place], 0) + c.cost;
            v_draws := draws_between(v_draws, v_dealt[v_place] - c.cost, v_dealt[v_place]);
        END IF;
        v_drawn := v_drawn || charge_drawn(c, v_draws);
        IF c.delivered THEN
            v_delivered := v_delivered || c;
        END IF;
    END LOOP;
    INSERT INTO charge SELECT * FROM unnest(v_drawn);
    IF v_delivered IS NOT NULL THEN
        PERFORM usage_count(v_delivered, +1);
    END IF;
END $$;

-- Charges the first uses of a set: up to one that must see an earlier one's rows, or through one that
-- changes more than its account's row. The rest are left for another call.
CREATE OR REPLACE FUNCTION uses_charge_first(p_uses use[], p_now timestamptz) RETURNS admission[]
LANGUAGE plpgsql AS $$
DECLARE
    v_ids        text[] := accounts_of(p_uses);
    v_locked     account[] := accounts_take(v_ids, p_now);
    v_today      date := utc_day(p_now);
    v_changed    account[];
    v_takings    taking[] := '{NULL}';
    v_place      integer;
    v_admissions admission[];
    v_charges    charge[];
    v_entries    entry[];
    v_has_more   boolean := false;
    u            use;
    a            account;
    o            operation;
    l            plan_limits;
    d            admission;
    c            charge;
BEGIN
    FOREACH u IN ARRAY p_uses LOOP
        v_place := array_position(v_ids, u.account);
        a := coalesce(v_changed[v_place], v_locked[v_place]);
        IF (o.id = u.operation) IS NOT TRUE THEN
            o := operation_get(u.operation);
        END IF;
        IF a.id IS NULL THEN
            PERFORM refuse_missing('account', u.account);
        END IF;
        IF l.plan IS DISTINCT FROM a.plan THEN
            l := limits_of_plan(a.plan);
        END IF;
        EXIT WHEN v_takings[v_place].account IS NOT NULL AND use_looks_back(u, o, l);
        IF o.stock IS NOT NULL OR (o.repeat IS NOT NULL AND u.subject IS NOT NULL) THEN
            PERFORM stock_lock(o, p_now);
        END IF;
        IF u.job IS NOT NULL THEN
            u.params := params_or_estimate(o, u.params);
        END IF;

        d := use_admit(u, a, o, l, p_now, d);
        IF (d.refusal).code IS NULL THEN
            IF a.month_used_since <> month_start(a.month_starts_at, p_now) THEN
                a := account_recounted(a, month_start(a.month_starts_at, p_now));
            END IF;
            c := d.charge;
            c.id := nextval('ledger_id');
            a := account_after(a, c, 'returned', 0);
            -- A use from before midnight may get the lock after one from after it.
            a.day_uses := CASE WHEN a.day_uses_on = v_today THEN a.day_uses + 1
                               WHEN a.day_uses_on > v_today THEN a.day_uses ELSE 1 END;
            a.day_uses_on := greatest(a.day_uses_on, v_today);
            v_changed[v_place] := a;
            v_takings[v_place] := (a.id, coalesce(v_takings[v_place].owed, 0) + c.cost, NULL)::taking;
            v_charges := v_charges || c;
            IF c.state = 'paid' THEN
                v_entries := v_entries || charge_entry(c, c.id, p_now, 'charge', -c.cost, a.balance);
            END IF;
            d := (c, d.pricing, d.priced, NULL, a.balance - a.held, a.balance, d.has_extras,
                  CASE WHEN c.counts IS NOT NULL THEN quotas_left(a.quota_uses, c.counts::text[], l.quotas) END,
                  a.day_uses)::admission;
            v_has_more := c.stocked OR c.by_voucher OR (
                c.delivered AND d.has_extras AND earns_extras(c, v_takings[v_place].owed));
        END IF;
        IF a.top_up_below IS NOT NULL THEN
            PERFORM top_up_consider(a, (d.charge).cost, d.refusal);
        END IF;
        v_admissions := v_admissions || d;
        EXIT WHEN v_has_more;
    END LOOP;

    IF v_charges IS NOT NULL THEN
        PERFORM charges_record(v_charges, v_ids, lots_take_each(v_takings)), accounts_save(v_changed),
                entries_write(v_entries);
    END IF;
    IF v_has_more THEN
        PERFORM stock_count(c, +1) WHERE c.stocked;
        PERFORM voucher_use(c) WHERE c.by_voucher;
        PERFORM benefits_deliver(c) WHERE c.delivered AND d.has_extras;
        d.available := (SELECT balance - held FROM account WHERE id = c.account);
        v_admissions[cardinality(v_admissions)] := d;
    END IF;
    RETURN v_admissions;
END $$;

-- Admits the uses in order, and posts those that pass. One that is refused has written nothing.
CREATE OR REPLACE FUNCTION uses_charge(p_uses use[]) RETURNS admission[] LANGUAGE plpgsql AS $$
DECLARE
    v_now        timestamptz := clock_now();
    v_admissions admission[] := '{}';
BEGIN
    WHILE cardinality(v_admissions) < cardinality(p_uses) LOOP
        v_admissions := v_admissions || uses_charge_first(p_uses[cardinality(v_admissions) + 1:], v_now);
    END LOOP;
    RETURN v_admissions;
END $$;

-- A set of one, whose refusal is raised.
CREATE OR REPLACE FUNCTION use_charge(p use) RETURNS admission LANGUAGE plpgsql AS $$
DECLARE
    v admission := (uses_charge(ARRAY[p]))[1];
BEGIN
    IF (v.refusal).code IS NOT NULL THEN
        PERFORM refuse_with(v.refusal);
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION charge_reply(p charge, p_cost numeric, p_available numeric) RETURNS jsonb
LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('id', p.id, 'operation', p.operation, 'cost', p_cost,
                              'available', trim_scale(p_available), 'is_repeat', p.is_repeat,
                              'used_free_repeat', p.free_repeat, 'used_voucher', p.by_voucher)
$$;

CREATE OR REPLACE FUNCTION admission_reply(p admission) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
DECLARE
    c       charge := p.charge;
    v_reply jsonb := charge_reply(c, c.cost, p.available);
BEGIN
    RETURN with_quotas_left(v_reply, p.quotas_left);
END $$;
