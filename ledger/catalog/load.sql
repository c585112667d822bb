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

CREATE OR REPLACE FUNCTION catalog_load_promo_codes(p json) RETURNS void LANGUAGE sql AS $$
    DELETE FROM promo_code;
    INSERT INTO promo_code
    SELECT in_capitals(id), catalog_number(v, 'credits'), catalog_duration(v -> 'expires_after'),
           catalog_number(v, 'max_uses', 'Infinity'), v -> 'offered'
    FROM catalog_section(p, 'promo_codes') ON CONFLICT DO NOTHING;
$$;

-- Whether accounts that have done nothing may be owed another plan, or more daily credits.
CREATE OR REPLACE FUNCTION catalog_needs_review(p json) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT default_plan IS DISTINCT FROM p ->> 'default_plan'
           OR EXISTS (SELECT FROM plan JOIN catalog_section(p, 'plans') AS new USING (id)
                      WHERE catalog_number(v, 'credits_per_day') > credits_per_day
                         OR catalog_number(v, 'daily_credits_per_month', 'Infinity') > daily_credits_per_month)
    FROM config
$$;

CREATE OR REPLACE FUNCTION catalog_load(p json) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_needs_review boolean;
BEGIN
    PERFORM FROM config FOR NO KEY UPDATE;
    IF p::jsonb - 'products' = '{}' AND (EXISTS (SELECT FROM pack) OR EXISTS (SELECT FROM operation)) THEN
        PERFORM refuse(409, 'catalog_empty', 'the file is empty, as after a failed copy; to drop the whole '
                                             'catalog, write "packs:" in it');
    END IF;
    v_needs_review := catalog_needs_review(p);
    UPDATE config
    SET decimals = coalesce((p ->> 'decimals')::integer, 0), locale = coalesce(p ->> 'locale', 'en'),
        welcome_credits = catalog_number(p::jsonb, 'welcome_credits', 0),
        default_plan = p ->> 'default_plan', provider_urls = catalog_provider_urls(p),
        reminders = coalesce(p -> 'reminders', '{}'), targets = coalesce(p -> 'targets', '{}'),
        welcome_needs_email = p ->> 'welcome_requires' IS NOT NULL,
        needs_organization = p ->> 'organizations' = 'required' IS TRUE,
        refuses_credits_first = p ->> 'refuse_first' = 'credits' IS TRUE,
        has_customer_keys = (p ->> 'customer_keys')::boolean IS TRUE,
        shows_average_spend = (p ->> 'show_average_spend')::boolean IS TRUE;
    PERFORM catalog_load_wording(p::jsonb), catalog_load_promo_codes(p);
    -- Vouchers outlive the bundle that gave them.
    PERFORM catalog_load_operations(p, ARRAY(SELECT id FROM operation WHERE has_vouchers
                                             UNION SELECT operation FROM voucher));
    -- Only now, as the operations may take seconds, and payments wait for this lock.
    PERFORM inbox_lock(true);
    PERFORM catalog_keep_plans_in_use(p);
    PERFORM catalog_load_products(p);
    IF v_needs_review THEN
        PERFORM timer_set('plan_review', 'all', clock_now());
    END IF;
    PERFORM timer_ensure('idle_reminders', 'all', clock_now())
    WHERE p -> 'reminders' -> 'idle' IS NOT NULL AND is_channel_on('mail');
    PERFORM timer_ensure('expiry_reminders', 'all', clock_now()) WHERE p -> 'reminders' -> 'expiring' IS NOT NULL;
    PERFORM timer_ensure('average_spend', 'all', clock_now()) FROM config WHERE shows_average_spend;
    PERFORM inbox_wake('{catalog}');
END $$;
