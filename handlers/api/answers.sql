-- What a handler answers: a reply or a refusal, what to keep of it under its key, and what to log.

-- What is kept of a charge under its idempotency key, and the reply that is made from it.
CREATE TYPE kept_charge AS (id bigint, available numeric, quotas_left text, reply text);

-- A use or a cancellation, as the log tells of it.
CREATE TYPE deed AS (name text, account text, operation text, cost numeric, day_uses integer);

-- A handler's answer to one request of a set: a reply or a refusal. A reply that is a charge's names it.
CREATE TYPE answer AS (reply jsonb, refusal refusal, charge kept_charge, deed deed);

CREATE OR REPLACE FUNCTION as_answer(p_reply jsonb) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_reply, NULL, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p refusal) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (NULL, p, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p answer) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT p
$$;

CREATE OR REPLACE FUNCTION use_deed(p admission, c charge) RETURNS deed LANGUAGE sql IMMUTABLE AS $$
    SELECT ('use', c.account, c.operation, c.cost, p.day_uses)::deed
$$;

-- The reply is in the answer's `charge`, beside what its key keeps: no more than the charge's entry lacks.
CREATE OR REPLACE FUNCTION charge_answer(p admission, c charge) RETURNS answer LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN c.id IS NULL THEN as_answer(p.refusal) ELSE (
        NULL, NULL,
        (c.id, nullif(p.available, p.balance_after), array_to_string(p.quotas_left, ','),
         charge_reply(c, c.cost, p.available, p.quotas_left))::kept_charge,
        use_deed(p, c))::answer END
$$;

CREATE OR REPLACE FUNCTION cancellation_answer(p_reply jsonb, a account) RETURNS answer LANGUAGE sql STABLE AS $$
    SELECT (p_reply, NULL, NULL, ('cancellation', a.id, NULL, NULL, uses_today(a))::deed)::answer
$$;

CREATE OR REPLACE FUNCTION redemption_answer(p_account text, p_asker text, p_body jsonb) RETURNS answer
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{code}');
    SELECT CASE WHEN (refused).code IS NULL THEN as_answer(entry_json(granted)) ELSE as_answer(refused) END
    FROM promo_code_redeem(p_account, p_asker, field_required(p_body, 'code'));
$$;
