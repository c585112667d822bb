-- From a use of an operation to the charge that it would make. Nothing here writes.

-- A use as it is asked for. With a job's id, its charge waits for that job.
CREATE TYPE use AS (account text COLLATE "C", operation text COLLATE "C", params jsonb, usage jsonb,
                    metadata jsonb, subject text COLLATE "C", member text COLLATE "C", overdraw boolean,
                    job uuid, is_quote boolean, key text);

-- The charge that a use makes, or would make but for its refusal. A job keeps the pricing and the params.
-- `plans` are those that it needs and the account is not on, and `overage` is what the account is first granted.
CREATE TYPE decision AS (charge charge, pricing jsonb, params jsonb, refusal refusal, available numeric,
                         balance_after numeric, quotas_left numeric[], day_uses integer, plans jsonb, overage numeric,
                         unpriced unpriced_param[]);

-- A job's params are resolved with its request. A charge is final, so the estimate does not stand in where
-- it tells of a quantity that the price cannot read, such as one under the wrong name.
CREATE OR REPLACE FUNCTION use_params(u use, o operation) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF u.job IS NOT NULL OR NOT coalesce(needs_resolving(o), false) THEN
        RETURN u.params;
    ELSIF u.is_quote IS NOT TRUE AND o.pricing ? 'assumes_estimate'
          AND (u.usage <> 'null' OR misnamed_quantity(o.pricing, u.params) IS NOT NULL) THEN
        o.pricing := o.pricing - 'assumes_estimate';
    END IF;
    RETURN params_resolved(o, u.params);
END $$;

CREATE OR REPLACE FUNCTION charge_unpriced(u use, o operation, p_now timestamptz) RETURNS charge
LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge;
BEGIN
    c.created_at := p_now;
    c.account := u.account;
    c.member := u.member;
    c.customer_key := CASE WHEN u.key IS NOT NULL THEN as_uuid(u.key) END;
    c.job := u.job;
    c.state := CASE WHEN u.job IS NULL OR o.on_start THEN 'paid' ELSE 'held' END::charge_state;
    c.delivered := u.job IS NULL;
    c.metadata := checked_metadata(u.metadata);
    c.is_repeat := false;
    c.free_repeat := false;
    c.by_voucher := false;
    IF u.subject IS NULL AND o.needs_subject THEN
        PERFORM refuse_field('subject', 'is required for ' || o.id);
    ELSIF u.subject IS NOT NULL OR o.lasts_s = 'Infinity' OR o.once_per IS NOT NULL THEN
        -- What a later use may look for.
        c.subject := checked_identifier('subject', u.subject);
        c.counts_as := coalesce(o.counts_as, o.id);
    END IF;
    RETURN c;
END $$;

-- Bills the charge as the operation o. An overdraw has happened, so its price passes fewer rules.
CREATE OR REPLACE FUNCTION charge_priced(c charge, u use, o operation) RETURNS decision LANGUAGE plpgsql STABLE AS $$
DECLARE
    v priced := price_use(CASE WHEN u.overdraw THEN o.pricing || '{"done": true}' ELSE o.pricing END, u.params,
                          u.usage, c.created_at);
    d decision;
BEGIN
    c.operation := o.id;
    c.counts := o.counts;
    c.stocked := o.stock IS NOT NULL;
    c.cost := v.cost;
    c.unbilled := v.unbilled;
    c.tariff := v.tariff;
    c.seller_cost := v.seller_cost;
    c.uses := nullif(v.uses, 1);
    IF u.job IS NULL THEN
        c.params := v.params;
    ELSE
        d.pricing := o.pricing;
        d.params := v.params;
    END IF;
    d.charge := c;
    d.refusal := v.refusal;
    d.plans := v.plans;
    d.unpriced := v.unpriced;
    RETURN d;
END $$;

-- A job that is still open may yet fail, so it earns no repeat, though it uses a free one up.
CREATE OR REPLACE FUNCTION charge_as_repeat_of(c charge, p_first text, p_free_repeats numeric) RETURNS charge
LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF EXISTS (SELECT FROM charges_like(c.account, p_first, c.subject) WHERE delivered) THEN
        c.counts_as := p_first;
        c.is_repeat := true;
        c.free_repeat := p_free_repeats = 'Infinity' OR (p_free_repeats > 0 AND p_free_repeats > (
            SELECT count(*) FROM charges_like(c.account, p_first, c.subject) WHERE free_repeat));
    END IF;
    RETURN c;
END $$;

-- A use repeats an earlier one on its subject, also where it asks for the repeat by its own name.
CREATE OR REPLACE FUNCTION charge_as_repeat(c charge, o operation, p_free_repeats numeric) RETURNS charge
LANGUAGE plpgsql STABLE AS $$
DECLARE
    v_first text;
BEGIN
    FOREACH v_first IN ARRAY CASE WHEN o.repeat IS NOT NULL THEN ARRAY[c.counts_as]
                                  ELSE coalesce(o.repeat_of, '{}') END LOOP
        c := charge_as_repeat_of(c, v_first, p_free_repeats);
        EXIT WHEN c.is_repeat;
    END LOOP;
    RETURN c;
END $$;

-- Which use of the operation this would be in the calendar month, counting from 1.
CREATE OR REPLACE FUNCTION use_in_month(p_account text, p_operation text, p_now timestamptz) RETURNS bigint
LANGUAGE sql STABLE AS $$
    SELECT 1 + coalesce(sum(uses), 0) FROM month_usage(p_account, p_now) WHERE operation = p_operation
$$;
