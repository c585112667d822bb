-- What a handler answers: a reply or a refusal, what to keep of it under its key, and what to log.

CREATE OR REPLACE FUNCTION as_answer(p_reply jsonb) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_reply, NULL, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p refusal) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (NULL, p, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p answer) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT p
$$;

CREATE OR REPLACE FUNCTION use_deed(p admission) RETURNS deed LANGUAGE sql IMMUTABLE AS $$
    SELECT ('use', (p.charge).account, (p.charge).operation, (p.charge).cost, p.day_uses)::deed
$$;

-- The charge has the quotas' names, so its key keeps only their values, in the order of a jsonb's keys.
CREATE OR REPLACE FUNCTION quotas_packed(p_left jsonb) RETURNS text LANGUAGE sql IMMUTABLE AS $$
    SELECT btrim(jsonb_path_query_array(p_left, '$.*')::text, '[]')
$$;

CREATE OR REPLACE FUNCTION quotas_unpacked(p_packed text, p_counts text[]) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT jsonb_object_agg(name, ('[' || p_packed || ']')::jsonb -> (place::integer - 1))
    FROM jsonb_object_keys(jsonb_object(p_counts, p_counts)) WITH ORDINALITY AS quota (name, place)
    WHERE p_packed IS NOT NULL
$$;

-- It keeps no more than the charge's entry lacks.
CREATE OR REPLACE FUNCTION charge_answer(p admission) RETURNS answer LANGUAGE plpgsql STABLE AS $$
DECLARE
    c       charge := p.charge;
    v_reply jsonb;
BEGIN
    IF c.id IS NULL THEN
        RETURN as_answer(p.refusal);
    END IF;
    v_reply := charge_reply(c, c.cost, p.available);
    RETURN (with_quotas_left(v_reply, p.quotas_left), NULL,
            (c.id, nullif(p.available, p.balance_after), quotas_packed(p.quotas_left))::kept_charge,
            use_deed(p))::answer;
END $$;

CREATE OR REPLACE FUNCTION cancellation_answer(p_reply jsonb, a account) RETURNS answer LANGUAGE sql STABLE AS $$
    SELECT (p_reply, NULL, NULL, ('cancellation', a.id, NULL, NULL, uses_today(a))::deed)::answer
$$;

CREATE OR REPLACE FUNCTION redemption_answer(p_account text, p_asker text, p_body jsonb) RETURNS answer
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{code}');
    SELECT CASE WHEN (refused).code IS NULL THEN as_answer(entry_json(granted)) ELSE as_answer(refused) END
    FROM promo_code_redeem(p_account, p_asker, field_required(p_body, 'code'));
$$;
