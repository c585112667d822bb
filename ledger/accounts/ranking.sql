-- What lets a list of accounts read little more than it shows. An index on `account` would do, but each charge would
-- then have to write to it. So a timer keeps narrow tables beside it, and a reader adds what has changed since.

-- Lists go up by this key, and then by id. With no sort they go by id alone.
CREATE OR REPLACE FUNCTION sort_key(a account, p_sort text) RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT CASE p_sort WHEN 'balance' THEN -a.balance WHEN 'spent' THEN -a.spent_total
                       WHEN 'created' THEN extract(epoch FROM timestamptz 'epoch' - a.created_at) ELSE 0 END
$$;

CREATE OR REPLACE FUNCTION account_sorts() RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT '{created,spent,balance}'::text[]
$$;

CREATE OR REPLACE FUNCTION searched_text(a account) RETURNS text LANGUAGE sql STABLE AS $$
    SELECT in_capitals(concat_ws(E'\n', a.id, a.email, a.claim_code, concat_ws(' ', a.first_name, a.last_name)))
$$;

CREATE OR REPLACE FUNCTION trigrams_of(p_text text) RETURNS integer[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT DISTINCT hashtext(substr(p_text, start, 3) COLLATE "C")
                 FROM generate_series(1, length(p_text) - 2) AS start ORDER BY 1)
$$;

-- These changes leave no entry. A merge adds to what its heir has spent.
CREATE OR REPLACE FUNCTION account_note_change() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO account_to_list (has_new_text, account)
    SELECT true, unnest(array_remove(ARRAY[NEW.id, NEW.merged_into], NULL));
    RETURN NULL;
END $$;

CREATE OR REPLACE TRIGGER to_list AFTER INSERT OR UPDATE OF email, first_name, last_name, merged_into ON account
FOR EACH ROW EXECUTE FUNCTION account_note_change();

CREATE OR REPLACE FUNCTION accounts_with_entries(p_after bigint, p_until bigint) RETURNS SETOF text
LANGUAGE sql STABLE SET enable_bitmapscan = on SET enable_indexscan = off AS $$
    SELECT DISTINCT account FROM entry WHERE id + 0 > p_after AND id + 0 <= p_until
$$;

-- Those whose ranking may be out of date.
CREATE OR REPLACE FUNCTION accounts_unranked() RETURNS text[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(SELECT account FROM account_to_list
                 UNION
                 SELECT accounts_with_entries((payload -> 'after')::bigint, 9223372036854775807)
                 FROM timer WHERE (kind, key) = ('list_accounts', ''))
$$;

CREATE OR REPLACE FUNCTION accounts_list_anew(p_ids text[], p_with_new_text text[]) RETURNS void LANGUAGE sql AS $$
    INSERT INTO ranking AS r
    SELECT id, sort, sort_key(a, sort) FROM account AS a, unnest(account_sorts()) AS sort WHERE id = ANY (p_ids)
    ON CONFLICT (account, sort) DO UPDATE SET key = excluded.key WHERE r.key <> excluded.key;
    INSERT INTO account_trigrams AS t
    SELECT id, trigrams_of(text) FROM account AS a, searched_text(a) AS text WHERE id = ANY (p_with_new_text)
    ON CONFLICT (account) DO UPDATE SET trigrams = excluded.trigrams WHERE t.trigrams <> excluded.trigrams;
$$;

-- The other transactions that have taken ids, and so may yet commit entries. Each keeps a lock on the sequence.
CREATE OR REPLACE FUNCTION ledger_writers() RETURNS text[] LANGUAGE sql AS $$
    SELECT ARRAY(SELECT virtualtransaction FROM pg_locks
                 WHERE relation = 'ledger_id'::regclass AND pid IS DISTINCT FROM pg_backend_pid()
                   AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))
$$;

-- Ids are not committed in their order. A mark says that no entry up to `after` is still to come, and that the same
-- will be true of `last` once its `writers` have ended.
CREATE OR REPLACE FUNCTION mark_moved_on(p_mark jsonb) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    v_last    bigint := coalesce(pg_sequence_last_value('ledger_id'), 0);
    v_writers text[] := ledger_writers();
BEGIN
    RETURN CASE WHEN v_writers = '{}' THEN jsonb_build_object('after', v_last)
                WHEN p_mark -> 'writers' ?| v_writers THEN p_mark
                ELSE jsonb_build_object('after', coalesce(p_mark -> 'last', p_mark -> 'after'), 'last', v_last,
                                        'writers', v_writers) END;
END $$;

-- Its payload is a mark.
CREATE OR REPLACE FUNCTION on_list_accounts(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    c_step  CONSTANT integer := 200;
    v_mark  jsonb := CASE WHEN p.payload ? 'is_behind' THEN p.payload - 'is_behind' ELSE mark_moved_on(p.payload) END;
    v_after bigint := p.payload -> 'after';
    v_until bigint := v_mark -> 'after';
    v_ids   text[];
    v_texts text[];
BEGIN
    INSERT INTO account_to_list (has_new_text, account)
    SELECT false, accounts_with_entries(v_after, v_until) WHERE v_until > v_after;
    WITH taken AS (
        DELETE FROM account_to_list
        WHERE place = ANY (ARRAY(SELECT place FROM account_to_list ORDER BY place LIMIT c_step)) RETURNING *)
    SELECT array_agg(account), array_agg(account) FILTER (WHERE has_new_text) INTO v_ids, v_texts FROM taken;
    PERFORM accounts_list_anew(v_ids, v_texts);
    IF cardinality(v_ids) = c_step THEN
        PERFORM timer_set(p.kind, p.key, clock_now(), p_payload => v_mark || '{"is_behind": true}');
    ELSE
        PERFORM timer_set(p.kind, p.key, clock_now() + seconds(60), p_payload => v_mark);
    END IF;
END $$;
