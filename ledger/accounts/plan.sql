-- Setting an account's plan by hand, and working it out again.

-- After something that the plan is worked out from has changed.
CREATE OR REPLACE FUNCTION plan_review(p_id text) RETURNS void LANGUAGE sql AS $$
    SELECT account_advance(id, account_now(id)) FROM account WHERE id = p_id
$$;

-- Sets a locked account's plan by hand, until p_until if that is given; NULL follows the default plan. Leaving a
-- plan with monthly credits for a lower one waits for the month's end.
CREATE OR REPLACE FUNCTION plan_assign(p account, p_plan text, p_until timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v_waits boolean := p.month_subscription IS NULL AND EXISTS (
        SELECT FROM plan, config WHERE id = p.assigned_plan AND credits_per_month > 0
                                   AND plan_worth(id) > plan_worth(coalesce(checked_plan(p_plan), default_plan)));
BEGIN
    PERFORM refuse_field('plan_until', 'needs a plan that is set through the API')
    WHERE p_until IS NOT NULL AND p_plan IS NULL;
    PERFORM refuse_field('plan_until', 'must be in the future') WHERE p_until <= account_now(p.id);
    UPDATE account
    SET assigned_plan = CASE WHEN v_waits THEN assigned_plan ELSE p_plan END,
        next_assigned_plan = CASE WHEN v_waits THEN p_plan END, has_next_plan = v_waits,
        plan_if_resumed = NULL, user_may_resume = NULL,
        plan_until = CASE WHEN v_waits AND p_plan IS NULL THEN plan_until ELSE p_until END,
        plan_set_at = CASE WHEN p_plan = assigned_plan THEN coalesce(plan_set_at, month_starts_at)
                           ELSE account_now(id) END
    WHERE id = p.id;
    PERFORM plan_review(p.id);
END $$;

-- Moves accounts to a new default plan or to more daily credits, a page at a time.
CREATE OR REPLACE FUNCTION on_plan_review(p timer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_page text[] := ARRAY(SELECT id FROM account WHERE id > coalesce(p.payload ->> 'after', '')
                           ORDER BY id LIMIT 50);
BEGIN
    IF v_page <> '{}' THEN
        PERFORM accounts_lock(v_page);
        PERFORM plan_review(id) FROM unnest(v_page) AS id;
        PERFORM timer_set(p.kind, p.key, clock_now(),
                          p_payload => jsonb_build_object('after', v_page[cardinality(v_page)]));
    END IF;
END $$;
