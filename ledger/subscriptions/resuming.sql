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

-- Records the provider's word that it will renew the subscription after all.
CREATE OR REPLACE FUNCTION subscription_note_resumed(p_id text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    PERFORM account_lock(account) FROM subscription WHERE id = p_id;
    PERFORM change_record(p_id, 'asked', greatest(clock_now(), max(changed_at) + seconds(0.001)),
                          '{"will_cancel": false}')
    FROM subscription_change WHERE subscription = p_id;
    PERFORM subscription_review(p_id);
END $$;

-- Lets a locked account's plans go on, once its providers have agreed. Returns its status.
CREATE OR REPLACE FUNCTION account_resume(a account, p_is_by_user boolean) RETURNS subscription_status
LANGUAGE plpgsql AS $$
BEGIN
    IF EXISTS (SELECT FROM subscriptions_to_resume(a.id)) THEN
        PERFORM refuse(409, 'subscription_changed', 'the subscription changed while it was being resumed: try again');
    ELSIF a.subscription_status <> 'active'
          AND NOT EXISTS (SELECT FROM subscriptions_running(a.id) AS s WHERE will_renew(s)) THEN
        PERFORM refuse(409, 'nothing_to_resume', 'the account has no cancelled plan that is still running');
    END IF;
    RETURN a.subscription_status;
END $$;
