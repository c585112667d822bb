-- Switching overage on and off, for the application's server and for its users.

CREATE OR REPLACE FUNCTION billing_overage_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(own_account_id(p_request));
BEGIN
    RETURN overage_json(a);
END $$;

CREATE OR REPLACE FUNCTION billing_overage_put(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(own_account_id(p_request));
BEGIN
    PERFORM refuse(403, 'owner_only', 'a member cannot change the organisation''s billing')
    WHERE a.organization IS NOT NULL;
    PERFORM only_fields(p_body, '{limit,price}'), refuse_frozen_buyer(p_request, a);
    PERFORM refuse_field('limit', 'is required') WHERE p_body ->> 'limit' IS NULL;
    PERFORM refuse(400, 'invalid_request', format('price is now %s', price),
                   jsonb_build_object('field', 'price', 'price', price))
    FROM overage_offer(a) WHERE price > field_number(p_body, 'price', 0, credits_max());
    PERFORM overage_agree(a, field_number(p_body, 'limit', 0, credits_max()));
    RETURN overage_json(a);
END $$;

-- What is on the tab is still billed.
CREATE OR REPLACE FUNCTION billing_overage_delete(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(own_account_id(p_request));
BEGIN
    DELETE FROM overage_agreement WHERE account = a.id;
    RETURN overage_json(a);
END $$;
