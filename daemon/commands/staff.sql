-- `creditd staff`.

CREATE OR REPLACE FUNCTION staff_json(p staff) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('name', p.name, 'role', p.role, 'created_at', rfc3339(p.created_at))
$$;

CREATE OR REPLACE FUNCTION command_staff_list(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_build_object('data', ARRAY(SELECT staff_json(s) FROM staff AS s ORDER BY name), 'next', NULL)
$$;

-- The command has made the key, and passes only its `salt`.
CREATE OR REPLACE FUNCTION command_staff_add(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    s staff;
BEGIN
    s.name := checked_identifier('name', btrim(p_request ->> 'id'));
    s.role := field_choice(p_body, 'role', enum_range(NULL::staff_role)::text[]);
    s.created_at := clock_now();
    s.salt := p_request ->> 'salt';
    IF s.role IS NULL THEN
        PERFORM refuse_field('role', 'is required: add --role viewer, support or owner');
    ELSIF s.name ~* '^(console$|api$|cli:)' THEN
        PERFORM refuse_field('name', 'is one that the record gives to the admin key, the API or a command');
    END IF;
    INSERT INTO staff SELECT s.* ON CONFLICT DO NOTHING;
    IF NOT FOUND THEN
        PERFORM refuse(409, 'name_taken', format(
            '%s is on the staff already; for another role or a new key, remove them first', to_json(s.name)));
    END IF;
    RETURN staff_json(s);
END $$;

CREATE OR REPLACE FUNCTION command_staff_remove(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    s staff;
BEGIN
    DELETE FROM staff WHERE name = btrim(p_request ->> 'id') RETURNING * INTO s;
    IF NOT FOUND THEN
        PERFORM refuse_missing('member of staff', p_request ->> 'id');
    END IF;
    RETURN staff_json(s);
END $$;
