-- Accounts that come from the seller's earlier system.

-- Opens those that do not exist, and says how many. They are not new users, so they get no welcome
-- credits. The default plan starts as anything due does: by its timer, or at first use.
CREATE OR REPLACE FUNCTION accounts_bring_over(p_ids text[]) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
    v_now    timestamptz := clock_now();
    v_due_at timestamptz := (SELECT CASE WHEN default_plan IS NULL THEN 'infinity' ELSE v_now END
                             FROM config);
    v_count  integer := 0;
BEGIN
    -- The loop is for claim codes that are taken.
    LOOP
        p_ids := ARRAY(SELECT wanted FROM unnest(p_ids) AS wanted
                       WHERE NOT EXISTS (SELECT FROM account WHERE id = wanted));
        EXIT WHEN p_ids = '{}';
        WITH opened AS (
            INSERT INTO account (id, created_at, due_at, claim_code)
            SELECT id, v_now, v_due_at, new_claim_code() FROM unnest(p_ids) AS id
            ON CONFLICT DO NOTHING RETURNING id),
        timers AS (
            INSERT INTO timer (kind, key, lane, due_at)
            SELECT 'account', id, 'sql', v_due_at FROM opened WHERE v_due_at < 'infinity')
        SELECT v_count + count(*) INTO v_count FROM opened;
    END LOOP;
    RETURN v_count;
END $$;
