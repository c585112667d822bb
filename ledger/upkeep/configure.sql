-- What a daemon tells the database about itself.

-- Puts a catalog in force, or returns why the one that is there stays.
CREATE OR REPLACE FUNCTION catalog_offer(p_catalog json) RETURNS text
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
BEGIN
    PERFORM catalog_load(p_catalog);
    RETURN NULL;
EXCEPTION WHEN SQLSTATE 'CR000' OR data_exception OR integrity_constraint_violation THEN
    RETURN SQLERRM;
END $$;

-- A daemon calls this when it starts, and on every reload. It gives the catalog, or else the faults that
-- it found in the file. Returns why the last good catalog stays in force, if it does.
CREATE OR REPLACE FUNCTION configure(p_catalog json, p_providers jsonb, p_channels text[], p_retention_s bigint,
                                     p_schema integer, p_catalog_fault text DEFAULT NULL,
                                     p_allowance_uses numeric DEFAULT NULL, p_files jsonb DEFAULT NULL) RETURNS text
LANGUAGE plpgsql SET search_path FROM CURRENT AS $$
DECLARE
    v_before config;
    v_digest bigint := hashtextextended(concat(p_schema, p_allowance_uses, p_providers, p_catalog), 0);
BEGIN
    -- Our transactions wait for a lock and then look again, which a fixed snapshot would defeat.
    IF current_setting('transaction_isolation') <> 'read committed' THEN
        RAISE 'creditd needs read committed; run: ALTER ROLE % SET default_transaction_isolation = %',
              quote_ident(session_user), quote_literal('read committed');
    END IF;
    PERFORM refuse_older_daemon(p_schema), ids_skip_lost(), commit_durably();
    SELECT * INTO v_before FROM config FOR NO KEY UPDATE;
    PERFORM jobs_doubt_unsent() WHERE v_before.database_copy <> database_copy();
    UPDATE config SET providers = p_providers, channels = p_channels, database_copy = database_copy();
    p_catalog_fault := coalesce(p_catalog_fault, catalog_offer(p_catalog));
    IF p_catalog_fault IS NOT NULL AND v_before.providers = '{}' THEN
        RAISE 'the catalog is refused, and the database has no earlier one: %', p_catalog_fault;
    END IF;
    -- A daemon that starts with what is already in force ends no allowance.
    UPDATE config
    SET catalog_fault = p_catalog_fault, allowance_uses = p_allowance_uses,
        catalog_digest = CASE WHEN p_catalog_fault IS NULL THEN v_digest END,
        catalog_version = CASE WHEN catalog_digest = v_digest THEN catalog_version
                               ELSE hashint8extended(catalog_version, v_digest) END;
    PERFORM retention_set(p_retention_s);
    PERFORM files_configure(p_files IS NOT NULL, (p_files ->> 'retention_s')::bigint, p_files ->> 'link_base');

    -- The backfill starts at the first launch that has a key, and never reaches before it.
    PERFORM timer_ensure('backfill', key, clock_now() + seconds(60), key,
                         jsonb_build_object('floor', floor(extract(epoch FROM now())),
                                            'since', floor(extract(epoch FROM now()))))
    FROM jsonb_each(p_providers) WHERE value @> '{"has_key": true, "backfills": true}';
    PERFORM timer_ensure('reconcile', name, clock_now() + seconds(86400), name)
    FROM unnest(providers_able('reconciles')) AS name;
    PERFORM timers_use_lanes(p_channels || ARRAY(SELECT 'files' WHERE p_files IS NOT NULL)
                             || ARRAY(SELECT unnest(ARRAY[key, submit_lane(key)]) FROM jsonb_each(p_providers)
                                      WHERE value @> '{"has_key": true}'));
    -- Jobs that were started while there was no key are polled now that there is one.
    PERFORM task_poll(j, clock_now()) FROM timer AS t JOIN job AS j ON j.id = as_uuid(t.key)
    WHERE t.kind = 'job_timeout' AND j.task_id IS NOT NULL AND provider_has_key(j.provider)
      AND NOT EXISTS (SELECT FROM timer WHERE (kind, key) = ('poll', t.key));
    RETURN p_catalog_fault;
END $$;
