-- Charges, quotes and refunds under /v1.

CREATE OR REPLACE FUNCTION v1_charge(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM only_fields(p_body, '{operation,params,subject,member,overdraw}');
    RETURN charge_make(p_request ->> 'account', field_text(p_body, 'operation'),
                       field_object(p_body, 'params'),
                       field_text(p_body, 'subject'), field_text(p_body, 'member'),
                       field_boolean(p_body, 'overdraw'));
END $$;

CREATE OR REPLACE FUNCTION v1_quote(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := account_read(p_request ->> 'account');
    o operation;
    q quote;
BEGIN
    PERFORM only_fields(p_body, '{operation,params,subject,member,overdraw}');
    o := operation_get(field_text(p_body, 'operation'));
    q := quote_use(a, o, params_or_estimate(o, field_object(p_body, 'params')), field_text(p_body, 'subject'),
                   field_text(p_body, 'member'), field_boolean(p_body, 'overdraw'));
    RETURN jsonb_build_object('cost', (q.charge).cost, 'allowed', (q.refusal).code IS NULL,
                              'code', (q.refusal).code, 'available', trim_scale(a.balance - a.held),
                              'is_repeat', (q.charge).is_repeat, 'used_free_repeat', (q.charge).free_repeat,
                              'used_voucher', (q.charge).by_voucher);
END $$;

CREATE OR REPLACE FUNCTION v1_refund(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{reason,note}');
    SELECT entry_json(e) FROM charge_refund(path_number(p_request, 'charge'), field_note(p_body)) AS e;
$$;
