-- Vouchers: uses that a bundle or a bonus has paid for in advance.

CREATE OR REPLACE FUNCTION has_voucher(p_account text, p_operation text) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM voucher WHERE account = p_account AND operation = p_operation AND used_by IS NULL);
END $$;

-- Uses the oldest free voucher for this charge. False if there is none.
CREATE OR REPLACE FUNCTION voucher_use(p charge) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
    v_id bigint := (SELECT id FROM voucher WHERE account = p.account AND operation = p.operation AND used_by IS NULL
                    ORDER BY operation, id LIMIT 1);
BEGIN
    UPDATE voucher SET used_by = p.id WHERE (account, id) = (p.account, v_id);
    RETURN FOUND;
END $$;

CREATE OR REPLACE FUNCTION voucher_release(p charge) RETURNS void LANGUAGE sql AS $$
    UPDATE voucher SET used_by = NULL WHERE used_by = p.id
$$;

CREATE OR REPLACE FUNCTION vouchers_withdraw(p charge) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF (SELECT count(used_by) FROM voucher WHERE bought_by = p.id) > 0 THEN
        PERFORM refuse(409, 'voucher_used', 'a voucher of this bundle has been used: refund that use first');
    END IF;
    DELETE FROM voucher WHERE bought_by = p.id;
END $$;

-- Unused vouchers: operation -> how many.
CREATE OR REPLACE FUNCTION vouchers_json(p_account text) RETURNS jsonb LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(jsonb_object_agg(operation, count), '{}')
            FROM (SELECT operation, count(*) FROM voucher
                  WHERE account = p_account AND used_by IS NULL GROUP BY 1) AS v);
END $$;
