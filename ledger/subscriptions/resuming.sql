-- Undoing a cancellation. A subscription counts as renewing again only once its provider has said so.

CREATE OR REPLACE FUNCTION subscriptions_to_resume(p_account text) RETURNS SETOF subscription LANGUAGE sql STABLE AS $$
    SELECT s.* FROM subscriptions_running(p_account) AS s, config
    WHERE will_cancel AND providers -> prefix_of(s.id) @> '{"cancels": true}'
$$;

-- What the daemon must ask providers to resume.
CREATE OR REPLACE FUNCTION resume_orders(p_account text) RETURNS jsonb LANGUAGE sql AS $$
    SELECT refuse(409, 'resume_at_provider', format('creditd cannot reach %s: resume it there', provider),
                  jsonb_build_object('provider', provider))
    FROM subscriptions_to_resume(p_account), prefix_of(id) AS provider
    WHERE provider <> ALL (providers_able('cancels'));
    SELECT jsonb_build_object('orders', coalesce(jsonb_agg(jsonb_build_object(
               'provider', prefix_of(id), 'subscription', bare_id(id), 'resumes', true) ORDER BY place), '[]'))
    FROM subscriptions_to_resume(p_account);
$$;

-- A plan that is set through the API costs nothing here, so a user must not undo the application's ending it.
CREATE OR REPLACE FUNCTION can_resume_assigned_plan(a account, p_is_by_user boolean) RETURNS boolean
LANGUAGE sql STABLE AS $$
    SELECT a.has_next_plan AND a.plan_if_resumed IS NOT NULL AND is_above_default(a.plan_if_resumed)
           AND (a.user_may_resume OR NOT p_is_by_user)
$$;

-- Lets a locked account's plans go on, once its providers have agreed. Returns its status.
CREATE OR REPLACE FUNCTION account_resume(a account, p_is_by_user boolean) RETURNS subscription_status
LANGUAGE plpgsql AS $$
BEGIN
    IF can_resume_assigned_plan(a, p_is_by_user) THEN
        PERFORM plan_assign(a, a.plan_if_resumed, a.plan_until);
        a := account_lock(a.id);
    END IF;
    IF EXISTS (SELECT FROM subscriptions_to_resume(a.id)) THEN
        PERFORM refuse(409, 'subscription_changed', 'the subscription changed while it was being resumed: try again');
    ELSIF a.subscription_status <> 'active'
          AND NOT EXISTS (SELECT FROM subscriptions_running(a.id) AS s WHERE will_renew(s)) THEN
        PERFORM refuse(409, 'nothing_to_resume', 'the account has no cancelled plan that is still running');
    END IF;
    RETURN a.subscription_status;
END $$;
