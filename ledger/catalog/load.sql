-- Putting a catalog in force. The daemon has checked the file and passes it as JSON, in which
-- decimals are strings, durations are seconds and "unlimited" and "forever" are "Infinity".

-- A section's entries, with their places in the file: jsonb itself keeps no order.
CREATE OR REPLACE FUNCTION catalog_section(p_catalog json, p_name text)
RETURNS TABLE (id text, place integer, v jsonb) LANGUAGE sql IMMUTABLE AS $$
    SELECT key, ordinality::integer, value::jsonb FROM json_each(p_catalog -> p_name) WITH ORDINALITY
$$;

CREATE OR REPLACE FUNCTION catalog_number(p_entry jsonb, p_key text, p_default numeric DEFAULT NULL)
RETURNS numeric LANGUAGE sql IMMUTABLE AS $$
    SELECT coalesce(trim_scale((p_entry ->> p_key)::numeric), p_default)
$$;

CREATE OR REPLACE FUNCTION catalog_load(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_default_changes boolean;
BEGIN
    PERFORM inbox_lock(true);
    IF p::jsonb - 'products' = '{}' AND (EXISTS (SELECT FROM pack) OR EXISTS (SELECT FROM operation)) THEN
        PERFORM refuse(409, 'catalog_empty', 'the file is empty, as after a failed copy; to drop the whole '
                                             'catalog, write "packs:" in it');
    END IF;
    PERFORM catalog_keep_plans_in_use(p);
    v_default_changes := (SELECT default_plan IS DISTINCT FROM p ->> 'default_plan' FROM config);
    UPDATE config
    SET decimals = coalesce((p ->> 'decimals')::integer, 0), locale = coalesce(p ->> 'locale', 'en'),
        welcome_credits = catalog_number(p::jsonb, 'welcome_credits', 0),
        default_plan = p ->> 'default_plan', provider_urls = catalog_provider_urls(p),
        reminders = coalesce(p -> 'reminders', '{}');
    PERFORM catalog_load_products(p);
    -- Vouchers outlive the bundle that gave them.
    PERFORM catalog_load_operations(p, ARRAY(SELECT id FROM operation WHERE has_vouchers
                                             UNION SELECT operation FROM voucher));
    IF v_default_changes THEN
        PERFORM timer_set('plan_review', 'all', clock_now());
    END IF;
    PERFORM timer_ensure('idle_reminders', 'all', clock_now())
    WHERE p -> 'reminders' -> 'idle' IS NOT NULL AND is_channel_on('mail');
    PERFORM inbox_wake('{catalog}');
END $$;
