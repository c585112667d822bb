-- Charges, quotes and refunds under /v1.

CREATE OR REPLACE FUNCTION uses_asked(p_requests jsonb[], p_bodies jsonb[]) RETURNS use[] LANGUAGE plpgsql STABLE AS $$
DECLARE
    c_fields CONSTANT text[] := '{operation,params,usage,metadata,subject,member,overdraw}';
    v_uses use[];
    v_body jsonb;
BEGIN
    FOR i IN 1 .. cardinality(p_bodies) LOOP
        v_body := p_bodies[i];
        IF v_body - c_fields <> '{}' THEN
            PERFORM only_fields(v_body, c_fields);
        END IF;
        v_uses[i] := (p_requests[i] ->> 'account', field_text(v_body, 'operation'), field_object(v_body, 'params'),
                      field_object(v_body, 'usage'), v_body -> 'metadata', field_text(v_body, 'subject'),
                      field_text(v_body, 'member'), field_boolean(v_body, 'overdraw'), NULL)::use;
    END LOOP;
    RETURN v_uses;
END $$;

CREATE OR REPLACE FUNCTION v1_charge(p_requests jsonb[], p_bodies jsonb[]) RETURNS answer[] LANGUAGE plpgsql AS $$
DECLARE
    v_answers answer[];
    d         admission;
    c         charge;
BEGIN
    FOREACH d IN ARRAY uses_charge(uses_asked(p_requests, p_bodies)) LOOP
        c := d.charge;
        v_answers := v_answers || charge_answer(d, c);
    END LOOP;
    RETURN v_answers;
END $$;

-- A use that cannot be priced is an error, where any other refusal is the quote's answer.
CREATE OR REPLACE FUNCTION v1_quote(p_requests jsonb[], p_bodies jsonb[]) RETURNS answer[] LANGUAGE plpgsql AS $$
DECLARE
    v_answers answer[];
    d         admission;
    c         charge;
BEGIN
    FOREACH d IN ARRAY uses_quote(uses_asked(p_requests, p_bodies)) LOOP
        c := d.charge;
        v_answers := v_answers || CASE WHEN (d.refusal).status = 400 THEN as_answer(d.refusal) ELSE (
            jsonb_build_object('cost', c.cost, 'allowed', (d.refusal).code IS NULL, 'code', (d.refusal).code,
                               'available', trim_scale(d.available), 'is_repeat', c.is_repeat,
                               'used_free_repeat', c.free_repeat, 'used_voucher', c.by_voucher),
            NULL, NULL, NULL)::answer END;
    END LOOP;
    RETURN v_answers;
END $$;

CREATE OR REPLACE FUNCTION v1_refund(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{reason,note,credits}');
    SELECT entry_json(e) FROM charge_refund(path_number(p_request, 'charge'), field_note(p_body),
                                            field_number(p_body, 'credits', 0, credits_max())) AS e;
$$;
