-- Making charges, for a set of uses. A lone charge, a job's start and the SQL API are sets of one.

-- Records new charges, each with its share of what has been taken from its account's lots. p_places gives
-- each charge's place in p_takings.
CREATE OR REPLACE FUNCTION charges_record(p_charges charge[], p_places integer[], p_takings taking[]) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_dealt numeric[];
    v_draws draw[];
    v_drawn charge[];
    c       charge;
BEGIN
    FOR i IN 1 .. cardinality(p_charges) LOOP
        c := p_charges[i];
        v_draws := p_takings[p_places[i]].draws;
        IF cardinality(v_draws) > 1 OR c.cost = 0 THEN
            v_dealt[p_places[i]] := coalesce(v_dealt[p_places[i]], 0) + c.cost;
            v_draws := draws_between(v_draws, v_dealt[p_places[i]] - c.cost, v_dealt[p_places[i]]);
        END IF;
        v_drawn[i] := charge_drawn(c, v_draws);
    END LOOP;
    INSERT INTO charge SELECT * FROM unnest(v_drawn);
END $$;

-- A charge is final. So the estimate does not stand in where the charge tells of a quantity that the price cannot
-- read, such as one under the wrong name.
CREATE OR REPLACE FUNCTION charge_params(u use, o operation) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF o.pricing ? 'assumes_estimate' AND (u.usage <> 'null' OR misnamed_quantity(o.pricing, u.params) IS NOT NULL) THEN
        o.pricing := o.pricing - 'assumes_estimate';
    END IF;
    RETURN params_resolved(o, u.params);
END $$;

-- Charges the first uses of a set: up to one that must see an earlier one's rows, or through one that
-- changes more than its account's row. The rest are left for another call.
CREATE OR REPLACE FUNCTION uses_charge_first(p_uses use[], p_now timestamptz) RETURNS admission[]
LANGUAGE plpgsql AS $$
DECLARE
    v_locked     record := purses_lock(accounts_of(p_uses), p_now);
    v_purses     purse[] := v_locked.purses;
    v_today      date := utc_day(p_now);
    v_changed    purse[];
    v_takings    taking[] := '{NULL}';
    v_place      integer;
    v_places     integer[];
    v_admissions admission[];
    v_charges    charge[];
    v_entries    entry[];
    v_delivers   boolean := false;
    v_has_more   boolean := false;
    u            use;
    a            purse;
    o            operation;
    l            plan_limits;
    d            admission;
    c            charge;
BEGIN
    FOREACH u IN ARRAY p_uses LOOP
        v_place := array_position(v_locked.ids, u.account);
        a := coalesce(v_changed[v_place], v_purses[v_place]);
        IF (o.id = u.operation) IS NOT TRUE THEN
            o := operation_get(u.operation);
            d := NULL;
        END IF;
        IF v_place IS NULL THEN
            PERFORM refuse_missing('account', u.account);
        END IF;
        IF l.plan IS DISTINCT FROM a.plan THEN
            l := limits_of_plan(a.plan);
            d := NULL;
        END IF;
        EXIT WHEN v_takings[v_place].account IS NOT NULL AND use_looks_back(u, o, l);
        IF o.stock IS NOT NULL OR (o.repeat IS NOT NULL AND u.subject IS NOT NULL) THEN
            PERFORM stock_lock(o, p_now);
        END IF;
        IF u.job IS NULL AND needs_resolving(o) THEN
            u.params := charge_params(u, o);
        END IF;

        d := use_admit(u, a, o, l, p_now, d.priced);
        IF (d.refusal).code IS NULL THEN
            IF a.month_used_since <> month_start(a.month_starts_at, p_now) THEN
                a := purse_recounted(a, month_start(a.month_starts_at, p_now));
            END IF;
            c := d.charge;
            c.id := nextval('ledger_id');
            -- A use from before midnight may get the lock after one from after it.
            a.day_uses := CASE WHEN a.day_uses_on = v_today THEN a.day_uses + 1
                               WHEN a.day_uses_on > v_today THEN a.day_uses ELSE 1 END;
            a.day_uses_on := greatest(a.day_uses_on, v_today);
            a := purse_after(a, c, 'returned', 0);
            v_changed[v_place] := a;
            v_takings[v_place] := (a.account, coalesce(v_takings[v_place].owed, 0) + c.cost, NULL)::taking;
            v_places := v_places || v_place;
            IF c.state = 'paid' THEN
                v_entries := v_entries || charge_entry(c, c.id, p_now, 'charge', -c.cost, a.balance);
                v_delivers := v_delivers OR c.delivered;
            END IF;
            d := (c, d.pricing, d.priced, NULL, a.balance - a.held, a.balance, d.has_extras, d.quotas_left,
                  a.day_uses)::admission;
            v_charges := v_charges || d.charge;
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
        PERFORM charges_record(v_charges, v_places, lots_take_each(v_takings)), purses_save(v_changed),
                entries_write(v_entries), CASE WHEN v_delivers THEN usage_count(v_charges, +1) END;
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

-- As JSON. It is written by hand, as building a jsonb and printing it would be a tenth of a charge's cost.
CREATE OR REPLACE FUNCTION charge_reply(p charge, p_cost numeric, p_available numeric, p_quotas_left numeric[])
RETURNS text LANGUAGE sql STABLE AS $$
    SELECT format('{"id": %s, "cost": %s, %s"available": %s, "is_repeat": %s, "operation": %s, "used_voucher": %s, '
                  '"used_free_repeat": %s}',
                  p.id, p_cost, '"quotas": ' || quotas_left_json(p.counts::text[], p_quotas_left) || ', ',
                  trim_scale(p_available), p.is_repeat::text, to_json(p.operation), p.by_voucher::text,
                  p.free_repeat::text)
$$;

-- The reply to a use that counts no quota says nothing of them.
CREATE OR REPLACE FUNCTION with_quotas_left(p_reply jsonb, p admission) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN p.quotas_left IS NULL THEN p_reply ELSE p_reply || jsonb_build_object(
        'quotas', quotas_left_json((p.charge).counts::text[], p.quotas_left)::jsonb) END
$$;
