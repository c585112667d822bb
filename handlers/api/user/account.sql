-- /api/account, and whose credits a user acts on. No /api handler takes an account from its caller.

CREATE OR REPLACE FUNCTION user_self(p_request jsonb) RETURNS account LANGUAGE sql STABLE AS $$
    SELECT * FROM account WHERE id = p_request ->> 'user'
$$;

-- The account whose credits the user acts on: their key's, their organisation's, or their own.
CREATE OR REPLACE FUNCTION user_payer_id(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT coalesce(p_request ->> 'payer', organization, id) FROM user_self(p_request)
$$;

CREATE OR REPLACE FUNCTION user_payer(p_request jsonb) RETURNS account LANGUAGE sql AS $$
    SELECT account_read(user_payer_id(p_request))
$$;

CREATE OR REPLACE FUNCTION user_as_member(p_request jsonb) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT nullif(p_request ->> 'user', user_payer_id(p_request))
$$;

-- A use of theirs, but for its params.
CREATE OR REPLACE FUNCTION user_use(p_request jsonb, p_body jsonb, o operation) RETURNS use LANGUAGE plpgsql AS $$
DECLARE
    u use;
BEGIN
    u.account := user_payer_id(p_request);
    u.member := nullif(p_request ->> 'user', u.account);
    u.key := p_request ->> 'key';
    u.operation := o.id;
    u.subject := field_text(p_body, 'subject');
    u.metadata := p_body -> 'metadata';
    RETURN u;
END $$;

CREATE OR REPLACE FUNCTION user_me(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_payer account := user_payer(p_request);
    v_self  account := user_self(p_request);
BEGIN
    RETURN jsonb_build_object(
        'id', v_self.id, 'email', v_self.email, 'first_name', v_self.first_name,
        'last_name', v_self.last_name, 'profile_image_url', v_self.profile_image_url,
        'plan', v_payer.plan, 'credits_remaining', trim_scale(v_payer.balance - v_payer.held),
        'subscription_status', v_payer.subscription_status, 'canceled_at', rfc3339(v_payer.canceled_at),
        'entitlements', coalesce((SELECT entitlements FROM plan WHERE id = v_payer.plan), '{}'),
        'standings', user_standings(v_self, v_payer), 'created_at', rfc3339(v_self.created_at));
END $$;

-- Other fields are passed over, so a front end may send back the whole profile that it read.
CREATE OR REPLACE FUNCTION user_me_patch(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE sql AS $$
    SELECT profile_update(p_request ->> 'user', p_body);
    SELECT user_me(p_request, p_body);
$$;

CREATE OR REPLACE FUNCTION user_credits(p_request jsonb, p_body jsonb) RETURNS jsonb
LANGUAGE plpgsql AS $$
DECLARE
    a account := user_payer(p_request);
BEGIN
    RETURN (SELECT jsonb_build_object(
                'credits_remaining', trim_scale(a.balance - a.held),
                'ledger', coalesce(jsonb_agg(jsonb_build_object(
                    'delta', trim_scale(amount), 'reason', reason, 'job_id', job,
                    'created_at', rfc3339(created_at))), '[]'))
            FROM entries_before(a.id, NULL, 50));
END $$;
