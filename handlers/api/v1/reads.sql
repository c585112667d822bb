-- GET /v1/accounts/{id}, for the reads that arrive together.

CREATE OR REPLACE FUNCTION v1_accounts_get(p_requests jsonb[], p_bodies jsonb[]) RETURNS answer[]
LANGUAGE plpgsql AS $$
DECLARE
    v_ids     text[];
    v_shown   jsonb[];
    v_reply   jsonb;
    v_answers answer[];
BEGIN
    FOR i IN 1 .. cardinality(p_requests) LOOP
        v_ids[i] := p_requests[i] ->> 'account';
    END LOOP;
    v_shown := accounts_json(accounts_read(v_ids, clock_now()));
    FOR i IN 1 .. cardinality(p_requests) LOOP
        v_reply := v_shown[array_position(v_ids, v_ids[i])];
        v_answers[i] := CASE WHEN v_reply ->> 'id' IS NULL THEN as_answer(missing('account', v_ids[i]))
                             ELSE as_answer(v_reply) END;
    END LOOP;
    RETURN v_answers;
END $$;
