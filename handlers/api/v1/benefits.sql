-- GET /v1/benefits.

CREATE OR REPLACE FUNCTION v1_benefits(p_request jsonb, p_body jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_operation text := field_text(p_request -> 'query', 'operation');
    v_subject   text := field_text(p_request -> 'query', 'subject');
    v_limit     bigint := page_limit(p_request);
    v_after     bigint := page_after(p_request);
BEGIN
    RETURN (SELECT page_json(array_agg(jsonb_build_object('account', account, 'operation', operation,
                                                          'subject', subject, 'expires_at', rfc3339(expires_at))),
                             array_agg(charge), v_limit)
            FROM benefits_in_force(v_operation, v_subject, v_after, v_limit + 1));
END $$;
