-- Organisations: accounts whose members, accounts too, spend their credits.

CREATE OR REPLACE FUNCTION member_add(p_organization text, p_member text) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_organization account;
    v_member       account;
    v_seats        numeric;
BEGIN
    PERFORM account_open(checked_identifier('member', p_member)) WHERE p_member <> p_organization;
    PERFORM accounts_lock(ARRAY[p_organization, p_member]);
    v_organization := account_lock_to_give(p_organization);
    v_member := account_lock_to_give(p_member);
    IF v_member.organization = p_organization THEN
        RETURN;
    ELSIF v_member.organization IS NOT NULL THEN
        PERFORM refuse(409, 'already_member', 'the member belongs to another organisation');
    ELSIF p_member = p_organization OR v_organization.organization IS NOT NULL
          OR EXISTS (SELECT FROM account WHERE organization = p_member) THEN
        PERFORM refuse(409, 'nested_organization', 'an organisation cannot be a member too');
    END IF;
    SELECT max_members * CASE WHEN per_seat THEN v_organization.seats ELSE 1 END INTO v_seats
    FROM plan WHERE id = v_organization.plan;
    IF (SELECT count(*) FROM account WHERE organization = p_organization) >= v_seats THEN
        PERFORM refuse(409, 'member_limit', format('the plan allows %s members', v_seats),
                       jsonb_build_object('limit', v_seats));
    END IF;
    UPDATE account SET organization = p_organization WHERE id = p_member;
END $$;

CREATE OR REPLACE FUNCTION member_remove(p_organization text, p_member text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    PERFORM accounts_lock(ARRAY[p_organization, p_member]);
    PERFORM account_lock(p_organization);
    IF (SELECT organization <> p_organization FROM account WHERE id = p_member) THEN
        PERFORM refuse(404, 'not_found', format('%s is a member of another organisation', to_json(p_member)));
    END IF;
    UPDATE account SET organization = NULL WHERE id = p_member AND organization = p_organization;
    DELETE FROM member_cap WHERE member = p_member;
    PERFORM customer_keys_revoke(ARRAY(SELECT id FROM customer_key WHERE member = p_member));
END $$;

-- The organisation is locked. NULL lifts the cap.
CREATE OR REPLACE FUNCTION member_set_cap(p_member text, p_credits numeric) RETURNS void LANGUAGE sql AS $$
    DELETE FROM member_cap WHERE member = p_member;
    INSERT INTO member_cap SELECT p_member, round_down(p_credits) WHERE p_credits IS NOT NULL;
    UPDATE tally SET ceiling = coalesce(member_cap_of(p_member), 'Infinity')
    WHERE account IN (p_member, (SELECT organization FROM account WHERE id = p_member))
      AND holder = 'member:' || p_member;
$$;
