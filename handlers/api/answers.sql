-- What a handler answers: a reply or a refusal, what to keep of it under its key, and what to log.

-- What is kept of a charge's reply under its idempotency key: no more than the charge and its entry lack.
CREATE TYPE kept_charge AS (id bigint, available numeric, quotas_left text);

-- A use or a cancellation, as the log tells of it.
CREATE TYPE log_line AS (name text, account text, operation text, cost numeric, day_uses integer);

CREATE TYPE answer AS (reply jsonb, refusal refusal, charge kept_charge, log_line log_line);

CREATE OR REPLACE FUNCTION as_answer(p_reply jsonb) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (p_reply, NULL, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p refusal) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT (NULL, p, NULL, NULL)::answer
$$;

CREATE OR REPLACE FUNCTION as_answer(p answer) RETURNS answer LANGUAGE sql IMMUTABLE AS $$
    SELECT p
$$;

-- To a charge or a job's start. p_reply is what to say if it was not refused.
CREATE OR REPLACE FUNCTION use_answer(d decision, p_reply jsonb) RETURNS answer LANGUAGE plpgsql STABLE AS $$
DECLARE
    c charge := d.charge;
    v answer;
BEGIN
    IF (d.refusal).code IS NOT NULL THEN
        RETURN as_answer(d.refusal);
    END IF;
    v.reply := p_reply;
    v.log_line := ('use', c.account, c.operation, c.cost, d.day_uses)::log_line;
    IF c.job IS NULL THEN
        v.charge := (c.id, nullif(d.available, d.balance_after), array_to_string(d.quotas_left, ','))::kept_charge;
    END IF;
    RETURN v;
END $$;

CREATE OR REPLACE FUNCTION cancellation_answer(p_reply jsonb, a account) RETURNS answer LANGUAGE sql STABLE AS $$
    SELECT (p_reply, NULL, NULL, ('cancellation', a.id, NULL, NULL, uses_today(a))::log_line)::answer
$$;

CREATE OR REPLACE FUNCTION redemption_answer(p_account text, p_asker text, p_body jsonb) RETURNS answer
LANGUAGE sql AS $$
    SELECT only_fields(p_body, '{code}');
    SELECT CASE WHEN (refused).code IS NULL THEN as_answer(entry_json(granted)) ELSE as_answer(refused) END
    FROM promo_code_redeem(p_account, p_asker, field_required(p_body, 'code'));
$$;
