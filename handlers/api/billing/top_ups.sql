-- Switching automatic top-up on and off, for the application's server and for its users.

-- The account whose top-up a request is about. It is locked.
CREATE OR REPLACE FUNCTION top_up_owner(p_request jsonb) RETURNS account LANGUAGE plpgsql AS $$
DECLARE
    a account := account_lock(own_account_id(p_request));
BEGIN
    IF top_up_providers() = '{}' THEN
        PERFORM refuse(409, 'provider_off',
                       'this needs a daemon with CREDITD_AUTO_TOP_UP=1, the API key of a provider that can '
                       'charge a card, and no checkout.managed_payments');
    ELSIF a.organization IS NOT NULL THEN
        PERFORM refuse(403, 'owner_only', 'a member cannot change the organisation''s billing');
    END IF;
    RETURN a;
END $$;

CREATE OR REPLACE FUNCTION billing_top_up_get(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
BEGIN
    RETURN top_up_json((top_up_owner(p_request)).id);
END $$;

CREATE OR REPLACE FUNCTION billing_top_up_delete(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql AS $$
    SELECT agreement_end(a.id) FROM top_up_owner(p_request) AS a;
    SELECT billing_top_up_get(p_request, p_body);
$$;

-- Where the user must agree anew, this changes nothing and gives an `order` for the provider. The daemon
-- then calls billing_top_up_asked.
CREATE OR REPLACE FUNCTION billing_top_up_put(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := top_up_owner(p_request);
    g top_up_agreement;
BEGIN
    PERFORM only_fields(p_body, '{pack,below,max_per_month,new_card,success_url,cancel_url}');
    PERFORM refuse_field(name, 'is required') FROM unnest('{pack,below,max_per_month}'::text[]) AS name
    WHERE p_body ->> name IS NULL;
    g := agreement_draft(a.id, field_text(p_body, 'pack'), field_number(p_body, 'below', 0.0001, credits_max()),
                         field_whole(p_body, 'max_per_month', 1, 1000)::integer,
                         field_boolean(p_body, 'new_card') IS TRUE);
    PERFORM refuse_pack_of_other_plans(g.pack, a), refuse_frozen_buyer(p_request, a),
            refuse_unless_as_shown(p_request, g.pack, NULL);
    -- A user may keep to a hidden pack that they top up with already.
    IF p_request ? 'user' AND is_hidden(g.pack, NULL) AND g.pack IS DISTINCT FROM (agreement_of(a.id)).pack THEN
        PERFORM refuse_field('pack', 'must be one that has credits and a price in the catalog');
    ELSIF (SELECT checkout @> '{"automatic_tax": true}' OR checkout @> '{"invoices": true}' FROM config)
       AND NOT EXISTS (SELECT FROM checkout_prices(g.pack, NULL) WHERE provider = g.provider) THEN
        PERFORM refuse_field('pack', 'is not in the catalog with a price that an invoice can bill');
    ELSIF g.card IS NOT NULL THEN
        PERFORM agreement_store(g);
        RETURN top_up_json(a.id);
    END IF;
    RETURN jsonb_build_object('draft', g, 'order', checkout_order(a, a, jsonb_build_object(
        'provider', g.provider, 'agreement', g.id,
        'terms', say(account_locale(a), 'top_up_terms', values_in_words(jsonb_build_object(
            'below', g.below, 'credits', g.credits, 'price', money_value(g.amount, g.currency),
            'max_per_month', g.max_per_month), account_locale(a)))), p_body));
END $$;

CREATE OR REPLACE FUNCTION billing_top_up_asked(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    a account := top_up_owner(p_request);
BEGIN
    PERFORM agreement_store(jsonb_populate_record(NULL::top_up_agreement, p_request -> 'draft'));
    RETURN top_up_json(a.id, agreement_asked(a.id));
END $$;
