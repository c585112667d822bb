-- A charge's life: opened (held or paid), delivered, and perhaps returned. Jobs use the same steps.

CREATE OR REPLACE FUNCTION charge_entry(p charge, p_kind entry_kind, p_event bigint DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v entry := CASE p_kind WHEN 'charge' THEN new_entry(p.account, p_kind, -p.cost, p.operation)
                           ELSE new_entry(p.account, p_kind, p.cost, 'refund') END;
BEGIN
    v.event := p_event;
    v.charge := p.id;
    v.job := p.job;
    v.operation := p.operation;
    v.subject := p.subject;
    v.member := p.member;
    RETURN v;
END $$;

-- Counts the charge against its quotas and stock (+1), or gives those back (-1).
CREATE OR REPLACE FUNCTION charge_count(p charge, p_step integer) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF p.counts IS NOT NULL THEN
        PERFORM quotas_count(p, p_step);
    END IF;
    IF p.stocked THEN
        PERFORM stock_count(p, p_step);
    END IF;
END $$;

-- Locks what the use needs, and quotes it.
CREATE OR REPLACE FUNCTION charge_prepare(p_account text, p_operation operation, p_params jsonb,
                                          p_subject text, p_member text, p_overdraw boolean)
RETURNS quote LANGUAGE plpgsql AS $$
DECLARE
    v_account account := account_lock(p_account);
    v         quote;
BEGIN
    IF p_operation.stock IS NOT NULL OR p_operation.repeat IS NOT NULL THEN
        PERFORM stock_lock(p_operation);
    END IF;
    v := quote_use(v_account, p_operation, coalesce(p_params, '{}'), p_subject, p_member, p_overdraw);
    IF (v.refusal).code IS NOT NULL THEN
        PERFORM refuse((v.refusal).status, (v.refusal).code, (v.refusal).message, (v.refusal).fields);
    END IF;
    RETURN v;
END $$;

-- Records a quoted charge, and holds or debits its cost as p.state says.
CREATE OR REPLACE FUNCTION charge_open(p charge) RETURNS charge LANGUAGE plpgsql AS $$
DECLARE
    v_entry entry;
BEGIN
    p.id := nextval('ledger_id');
    p.delivered := p.job IS NULL;
    p.draws := lots_take(p.account, p.cost);
    INSERT INTO charge VALUES (p.*);
    IF p.counts IS NOT NULL OR p.stocked THEN
        PERFORM charge_count(p, +1);
    END IF;
    IF p.by_voucher THEN
        PERFORM voucher_use(p);
    END IF;
    IF p.state = 'held' THEN
        UPDATE account SET held = held + p.cost WHERE id = p.account;
    ELSE
        v_entry := charge_entry(p, 'charge');
        v_entry.id := p.id;
        v_entry.created_at := p.created_at;
        v_entry := post_entry(v_entry);
    END IF;
    RETURN p;
END $$;

-- Gives back all that the charge took. Returns the refund's entry, or NULL for a mere hold.
CREATE OR REPLACE FUNCTION charge_return(p charge, p_event bigint DEFAULT NULL, p_note text DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    v_entry  entry;
    v_lapsed draw[];
BEGIN
    IF p.delivered THEN
        PERFORM benefits_withdraw(p);
    END IF;
    IF p.by_voucher THEN
        UPDATE voucher SET used_by = NULL WHERE account = p.account AND used_by = p.id;
    END IF;
    UPDATE charge SET state = 'returned', draws = NULL WHERE id = p.id;
    PERFORM charge_count(p, -1);
    v_lapsed := lots_return(p.account, p.draws);
    IF p.state = 'held' THEN
        UPDATE account SET held = held - p.cost WHERE id = p.account;
    ELSE
        v_entry := charge_entry(p, 'refund', p_event);
        v_entry.note := p_note;
        v_entry := post_entry(v_entry);
    END IF;
    PERFORM draws_expire(p.account, v_lapsed);
    RETURN v_entry;
END $$;

CREATE OR REPLACE FUNCTION charge_make(p_account text, p_operation text, p_params jsonb,
                                       p_subject text, p_member text, p_overdraw boolean)
RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_operation operation := operation_get(p_operation);
    v_quote     quote := charge_prepare(p_account, v_operation, p_params, p_subject, p_member, p_overdraw);
    c           charge := v_quote.charge;
    v_available numeric := v_quote.available - c.cost;
BEGIN
    c.state := 'paid';
    c := charge_open(c);
    IF c.is_repeat THEN
        v_operation := operation_get(c.operation);
    END IF;
    IF v_operation.has_extras THEN
        PERFORM benefits_deliver(c, v_operation);
        SELECT balance - held INTO v_available FROM account WHERE id = p_account;
    END IF;
    RETURN jsonb_build_object('id', c.id, 'operation', c.operation, 'cost', c.cost,
                              'available', trim_scale(v_available), 'is_repeat', c.is_repeat,
                              'used_free_repeat', c.free_repeat, 'used_voucher', c.by_voucher);
END $$;

-- Refunds once. Asking again returns the first refund's entry.
CREATE OR REPLACE FUNCTION charge_refund(p_id bigint, p_note text DEFAULT NULL) RETURNS entry
LANGUAGE plpgsql AS $$
DECLARE
    c       charge;
    v_entry entry;
BEGIN
    PERFORM account_lock(account) FROM charge WHERE id = p_id;
    SELECT * INTO c FROM charge WHERE id = p_id;
    IF NOT FOUND THEN
        PERFORM refuse_missing('charge', p_id::text);
    ELSIF NOT c.delivered THEN
        PERFORM refuse(409, 'job_not_succeeded', 'this charge is a job''s: until it succeeds, only '
                                                 'failing the job gives its credits back');
    ELSIF c.state = 'paid' THEN
        RETURN charge_return(c, p_note => p_note);
    END IF;
    SELECT * INTO v_entry FROM entry
    WHERE account = c.account AND id > c.id AND charge = c.id AND kind = 'refund'
    ORDER BY id DESC LIMIT 1;
    RETURN v_entry;
END $$;
