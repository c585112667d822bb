-- Merging a guest into the account that they sign up as. Entries never move: a transfer empties the
-- guest, and all that can still change follows it.

CREATE OR REPLACE FUNCTION refuse_unless_mergeable(a account, guest account) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_fault text := CASE
        WHEN guest.id = a.id THEN 'is the account itself'
        WHEN guest.organization IS NOT NULL THEN 'is a member of an organisation'
        WHEN EXISTS (SELECT FROM account WHERE organization = guest.id) THEN 'is an organisation'
        WHEN EXISTS (SELECT FROM subscription WHERE account = guest.id AND is_ours)
             OR (guest.assigned_plan IS NOT NULL AND is_above_default(guest.assigned_plan)) THEN 'is a subscriber' END;
BEGIN
    IF v_fault IS NOT NULL THEN
        PERFORM refuse(409, 'cannot_merge', to_json(guest.id) || ' ' || v_fault);
    ELSIF guest.is_frozen THEN
        PERFORM refuse_with(frozen_refusal(guest));
    END IF;
END $$;

-- The guest's grants that the account must not have too: what everyone gets for nothing, and what the
-- account has had once already.
CREATE OR REPLACE FUNCTION free_lots_of(p_guest text, p_account text) RETURNS bigint[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT id FROM entry WHERE account = p_guest AND kind = 'grant' AND payment IS NULL
                               AND reason IN ('promo', 'promo_code', 'daily_credits', 'monthly_reset', 'plan_upgrade')
        UNION
        SELECT g.entry FROM one_time_grant AS g JOIN one_time_grant AS own USING (key)
        WHERE (g.account, own.account) = (p_guest, p_account) AND g.entry IS NOT NULL AND key <> 'opening_balance')
$$;

-- What a charge took from those lots expires too, should it ever be given back.
CREATE OR REPLACE FUNCTION free_credits_drop(p_guest text, p_lots bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now timestamptz := clock_now();
BEGIN
    UPDATE lot SET expires_at = v_now WHERE account = p_guest AND id = ANY (p_lots);
    PERFORM lots_expire(p_guest, v_now);
    UPDATE charge SET lot_expires_at = v_now WHERE account = p_guest AND lot = ANY (p_lots);
    UPDATE charge SET draws = draws_ending(draws, p_lots, v_now) WHERE account = p_guest AND draws IS NOT NULL;
    UPDATE payment SET draws = draws_ending(draws, p_lots, v_now) WHERE account = p_guest AND draws IS NOT NULL;
END $$;

CREATE OR REPLACE FUNCTION draws_ending(p_draws draw[], p_lots bigint[], p_at timestamptz) RETURNS draw[]
LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY(SELECT (lot, CASE WHEN lot = ANY (p_lots) THEN p_at ELSE expires_at END,
                         monthly, payment, amount)::draw
                 FROM unnest(p_draws))
$$;

-- Whichever of the two is in debt is paid from the other's lots.
CREATE OR REPLACE FUNCTION credits_transfer(p_guest text, p_account text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    guest account := (SELECT a FROM account AS a WHERE id = p_guest);
BEGIN
    IF guest.balance <> 0 THEN
        PERFORM post_entry(new_entry(p_guest, 'grant', -guest.balance, 'merge'));
        PERFORM post_entry(new_entry(p_account, 'grant', guest.balance, 'merge'));
    END IF;
    UPDATE account SET held = held + guest.held, earned_total = earned_total + guest.earned_total - guest.balance,
                       spent_total = spent_total + guest.spent_total
    WHERE id = p_account;
    UPDATE account SET held = 0, earned_total = 0, spent_total = 0 WHERE id = p_guest;
    WITH moved AS (DELETE FROM lot WHERE account = p_guest RETURNING *)
    INSERT INTO lot AS l SELECT id, expires_at, monthly, p_account, remaining, payment FROM moved
    ON CONFLICT (account, expires_at, id) DO UPDATE SET remaining = l.remaining + excluded.remaining;
    PERFORM lots_take(id, (SELECT coalesce(sum(remaining), 0) FROM lot WHERE account = p_account)
                          - greatest(balance - held, 0))
    FROM account WHERE id = p_account;
END $$;

-- Where both have counted a quota, the account's own resets decide which of the guest's uses still count.
CREATE OR REPLACE FUNCTION quota_uses_merged(a account, guest account) RETURNS jsonb LANGUAGE sql STABLE AS $$
    SELECT guest.quota_uses || coalesce(jsonb_object_agg(key, value || jsonb_build_object(
               'lifetime', (value -> 'lifetime')::numeric + added.lifetime,
               'month', (value -> 'month')::numeric + added.month)), '{}')
    FROM jsonb_each(a.quota_uses), LATERAL (
        SELECT coalesce(sum(coalesce(uses, 1)) FILTER (WHERE id > coalesce((value -> 'lifetime_since')::bigint, 0)), 0),
               coalesce(sum(coalesce(uses, 1)) FILTER (WHERE id > coalesce((value -> 'month_since')::bigint, 0)), 0)
        FROM charge
        WHERE account = guest.id AND state <> 'returned' AND key = ANY (counts::text[])) AS added (lifetime, month)
$$;

CREATE OR REPLACE FUNCTION uses_transfer(guest account, a account) RETURNS void LANGUAGE sql AS $$
    UPDATE account SET quota_uses = quota_uses_merged(a, guest), month_used = 0, month_used_since = 'infinity',
                       day_uses = uses_today(a) + uses_today(guest), day_uses_on = utc_day(clock_now())
    WHERE id = a.id;
    UPDATE account SET quota_uses = '{}', month_used = 0, day_uses = 0 WHERE id = guest.id;
    UPDATE charge SET account = a.id WHERE account = guest.id;
    UPDATE job SET account = a.id WHERE account = guest.id;
    UPDATE benefit SET account = a.id WHERE account = guest.id;
    UPDATE voucher SET account = a.id WHERE account = guest.id;
    WITH moved AS (DELETE FROM usage_day WHERE account = guest.id RETURNING *)
    INSERT INTO usage_day AS u SELECT uses, day, a.id, operation, member, currency, credits, seller_cost FROM moved
    ON CONFLICT (account, day, operation, member, currency) DO UPDATE
    SET uses = u.uses + excluded.uses, credits = u.credits + excluded.credits,
        seller_cost = u.seller_cost + excluded.seller_cost;
    INSERT INTO one_time_grant SELECT a.id, key, entry FROM one_time_grant WHERE account = guest.id
    ON CONFLICT DO NOTHING;
$$;

-- Also the clues by which later payments find their account.
CREATE OR REPLACE FUNCTION payments_transfer(guest account, a account) RETURNS void LANGUAGE sql AS $$
    UPDATE payment SET account = a.id WHERE account = guest.id;
    UPDATE subscription SET account = a.id WHERE account = guest.id;
    UPDATE customer_link SET account = a.id WHERE account = guest.id;
    SELECT agreement_end(guest.id), account_set_email(guest, NULL);
    UPDATE account SET customer = NULL WHERE id = guest.id;
    UPDATE account SET customer = guest.customer WHERE id = a.id AND customer IS NULL;
    UPDATE account SET email = guest.email, email_is_from_payment = guest.email_is_from_payment
    WHERE id = a.id AND email IS NULL;
$$;

CREATE OR REPLACE FUNCTION accounts_merge(p_account text, p_guest text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    a     account;
    guest account;
BEGIN
    -- No worker may be applying an event that it has found to be the guest's.
    PERFORM inbox_lock(true), accounts_lock(ARRAY[p_account, p_guest]);
    a := account_lock_to_give(p_account);
    guest := account_lock(p_guest);
    IF guest.merged_into = a.id THEN
        RETURN;
    END IF;
    PERFORM refuse_unless_mergeable(a, guest);
    PERFORM free_credits_drop(guest.id, free_lots_of(guest.id, a.id));
    PERFORM credits_transfer(guest.id, a.id);
    PERFORM uses_transfer(guest, a), payments_transfer(guest, a);
    UPDATE account SET merged_into = a.id, is_frozen = true, is_guest = true, assigned_plan = NULL,
                       has_next_plan = false, daily_at = NULL
    WHERE id = guest.id OR merged_into = guest.id;
    PERFORM plan_review(guest.id), plan_review(a.id);
END $$;
