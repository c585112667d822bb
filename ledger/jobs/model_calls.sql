-- A model call is a job: what is held for it, and what it costs however it ends. The daemon reads its request and its
-- reply, and no word of either comes here.

-- `cap` is the most output tokens that each of its choices may have.
CREATE TYPE model_call AS (job job_order, cap bigint, timeout_s numeric, stops_on_leave boolean);

CREATE OR REPLACE FUNCTION operation_calling(o operation, p_provider text) RETURNS operation LANGUAGE plpgsql AS $$
BEGIN
    IF (o.gateway ? p_provider) IS NOT TRUE THEN
        PERFORM refuse_field('provider', format('is not listed under %s', catalog_key(o, 'gateway')));
    END IF;
    RETURN o;
END $$;

-- p_names has them as its keys.
CREATE OR REPLACE FUNCTION refuse_unlisted(o operation, p_names jsonb, p_why text) RETURNS void LANGUAGE sql AS $$
    SELECT refuse_field(name, format('%s; to allow it, list it under %s', p_why, catalog_key(o, 'inputs')))
    FROM jsonb_object_keys(p_names) AS name WHERE name <> ALL (coalesce(o.inputs, '{}'))
$$;

-- Whether the catalog names the value that a request with this price has for the param.
CREATE OR REPLACE FUNCTION tariff_names(t tariff, p_pricing jsonb, p_param text) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT ((t.key <> '' AND p_pricing ->> 'key' = p_param) OR t.conditions -> 'when' ? p_param
            OR rule_of(p_pricing, p_param) ? 'one_of') IS TRUE
$$;

-- The price that a call would have. A tier or a search that it does not name would be billed as if it were not there,
-- unless the price is the provider's own cost.
CREATE OR REPLACE FUNCTION model_call_tariff(o operation, p_call jsonb, p_is_users boolean) RETURNS tariff
LANGUAGE plpgsql AS $$
DECLARE
    v_params jsonb := coalesce(o.pricing -> 'defaults', '{}') || (p_call -> 'params');
    v        priced := price_params(o.pricing, v_params || jsonb_build_object(
                           'input_tokens', p_call -> 'prompt_tokens', 'output_tokens', 0), clock_now());
    t        tariff;
BEGIN
    IF v.cost IS NULL THEN
        PERFORM refuse_with(v.refusal);
    END IF;
    SELECT * INTO t FROM tariff WHERE id = v.tariff;
    IF p_is_users AND NOT tariff_names(t, o.pricing, 'model') THEN
        PERFORM refuse_field('model', format('is %s, which the catalog does not name', v_params -> 'model'));
    ELSIF t.terms -> 'rated' ? 'provider_cost' THEN
        RETURN t;
    ELSIF p_call ? 'searches' AND (t.terms -> 'rated' ? 'web_searches') IS NOT TRUE THEN
        PERFORM refuse_field('tools', 'has a web search, for which the catalog has no rate; add one for web_searches');
    ELSIF (p_call -> 'params') - 'model' <> '{}' THEN
        PERFORM refuse_field(key, format('is %s, for which the catalog has no price', value))
        FROM jsonb_each((p_call -> 'params') - 'model') WHERE NOT tariff_names(t, o.pricing, key);
    END IF;
    RETURN t;
END $$;

-- The one of p_params that has the highest rate. The first of them stands for a price that has none.
CREATE OR REPLACE FUNCTION dearest_param(p_terms jsonb, p_params text[]) RETURNS text LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_name text := p_params[1];
    v_rate numeric := 0;
BEGIN
    FOR i IN 0 .. coalesce(jsonb_array_length(p_terms -> 'rated'), 0) - 1 LOOP
        IF (p_terms -> 'rates' -> i)::numeric > v_rate AND p_terms -> 'rated' ->> i = ANY (p_params) THEN
            v_name := p_terms -> 'rated' ->> i;
            v_rate := p_terms -> 'rates' -> i;
        END IF;
    END LOOP;
    RETURN v_name;
END $$;

-- The job to start for a call, or else it raises why there is none. The use has all but its params.
CREATE OR REPLACE FUNCTION model_call_order(u use, o operation, p_call jsonb, p_is_users boolean) RETURNS model_call
LANGUAGE plpgsql AS $$
DECLARE
    t tariff;
    m model_call;
BEGIN
    o := operation_calling(o, p_call ->> 'provider');
    IF p_call -> 'costly' <> '{}' THEN
        PERFORM refuse_unlisted(o, p_call -> 'costly', 'has a cost that creditd cannot price');
    END IF;
    IF p_is_users AND NOT o.takes_any_input AND p_call -> 'fields' <> '{}' THEN
        PERFORM refuse_unlisted(o, p_call -> 'fields', 'is not taken from users');
    END IF;
    IF o.pricing ? 'by_plan' THEN
        o.pricing := o.pricing || jsonb_build_object('plan', (account_read(u.account)).plan);
    END IF;
    t := model_call_tariff(o, p_call, p_is_users);
    IF NOT t.terms ? 'max_output_tokens' AND p_call -> 'cap' IS DISTINCT FROM '0' THEN
        PERFORM refuse_field('model', 'has no max_output_tokens in the catalog, so it serves only for embeddings');
    END IF;

    m.cap := least((p_call -> 'cap')::bigint, (t.terms -> 'max_output_tokens')::bigint);
    m.timeout_s := extract(epoch FROM o.timeout);
    m.stops_on_leave := o.stops_on_leave;
    u.params := (p_call -> 'params') || jsonb_build_object(
        dearest_param(t.terms, input_params()), p_call -> 'prompt_tokens',
        dearest_param(t.terms, output_params()), m.cap * (p_call -> 'choices')::bigint,
        'web_searches', p_call -> 'searches');
    m.job := (u, p_call ->> 'provider', NULL, NULL, NULL, true)::job_order;
    RETURN m;
END $$;

CREATE OR REPLACE FUNCTION tokens_among(p_params jsonb, p_names text[]) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(sum((p_params -> name)::numeric), 0) FROM unnest(p_names) AS name
$$;

-- The counts that were seen, and an estimate of the output beyond them, which the cap bounds. p_seen is NULL if no
-- usage could be read. What was held for the provider's own cost shrinks as the tokens do.
CREATE OR REPLACE FUNCTION counts_estimated(p_held jsonb, p_likely jsonb, p_seen jsonb, p_end jsonb) RETURNS jsonb
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    v_share  numeric;
    v_counts jsonb := coalesce(p_seen, p_likely);
    v_rest   numeric := least(
        (p_end -> CASE WHEN p_seen IS NULL THEN 'output_tokens' ELSE 'uncounted_tokens' END)::numeric,
        greatest(tokens_among(p_held, output_params()) - tokens_among(v_counts, output_params()), 0));
BEGIN
    v_counts['output_tokens'] := to_jsonb(tokens_among(v_counts, '{output_tokens}') + v_rest);
    IF v_counts -> 'provider_cost' = p_held -> 'provider_cost' THEN
        v_share := least(tokens_among(v_counts, token_params()) / greatest(tokens_among(p_held, token_params()), 1), 1);
        v_counts['provider_cost'] := to_jsonb(trim_scale(round(quantity_of(p_held -> 'provider_cost') * v_share, 9)));
    END IF;
    RETURN v_counts;
END $$;

-- How a locked job ends, by what the daemon saw of its reply. A later usage is laid over the first.
CREATE OR REPLACE FUNCTION model_call_ending(j job, p_end jsonb) RETURNS job_ending LANGUAGE plpgsql AS $$
DECLARE
    v_usage jsonb := coalesce(p_end -> 'first_usage', p_end -> 'last_usage');
    v_held  jsonb := j.params;
    e       job_ending;
BEGIN
    IF p_end ? 'error_code' THEN
        PERFORM provider_fault_note(j.provider, 'task', p_end ->> 'sellers_fault') WHERE p_end ? 'sellers_fault';
        RETURN job_failure(j, p_end ->> 'error_code', p_end ->> 'error');
    ELSIF p_end ? 'last_usage' THEN
        v_usage := v_usage || without_nulls(p_end -> 'last_usage');
    END IF;
    j.params := v_held - token_params() - 'web_searches' || jsonb_build_object('input_tokens', p_end -> 'input_tokens');
    IF v_usage IS NOT NULL THEN
        e := job_success(j, p_end -> 'params', v_usage);
    END IF;
    IF p_end ? 'is_complete' AND (e.price).params ?| '{context_tokens,provider_cost}' THEN
        RETURN e;
    END IF;

    IF p_end ?| '{is_complete,is_unread}' THEN
        PERFORM usage_unpriced_tell(j.operation, v_held ->> 'model', 'usage');
    END IF;
    UPDATE job SET estimated = true WHERE id = j.id;
    e := job_success(j, counts_estimated(v_held, j.params || (p_end -> 'params'), (e.price).params, p_end), NULL);
    j.params := v_held;
    RETURN CASE WHEN (e.price).cost IS NOT NULL THEN e ELSE job_success(j, NULL, NULL) END;
END $$;

-- Ends the calls, whose accounts are locked. One that has a verdict already, or that a restore has lost, is left.
CREATE OR REPLACE FUNCTION model_calls_end(p_ends jsonb[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_endings job_ending[];
    r         record;
BEGIN
    FOR r IN SELECT j, e FROM unnest(p_ends) AS e,
                              LATERAL (SELECT job AS j FROM job WHERE id = (e ->> 'job')::uuid OFFSET 0) AS own
             WHERE NOT (j).has_verdict LOOP
        v_endings := v_endings || model_call_ending(r.j, r.e);
    END LOOP;
    PERFORM jobs_end(v_endings) WHERE v_endings IS NOT NULL;
    IF EXISTS (SELECT FROM provider_fault) THEN
        PERFORM provider_ran_job(e.job) FROM unnest(v_endings) AS e WHERE e.state = 'succeeded';
    END IF;
END $$;

-- A timer that is locked is being run or deleted, so its job needs no lease.
CREATE OR REPLACE FUNCTION model_calls_renew(p_jobs text[], p_schema integer) RETURNS void
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM refuse_older_daemon(p_schema), prefer_indexes();
    UPDATE timer SET due_at = clock_now() + model_call_lease()
    WHERE ctid = ANY (ARRAY(SELECT ctid FROM timer WHERE kind = 'job_timeout' AND key = ANY (p_jobs)
                            FOR UPDATE SKIP LOCKED));
END $$;
