-- Merging a guest into the account that they sign up as. Entries never move: a transfer empties the
-- guest, and all that can still change follows it.

CREATE OR REPLACE FUNCTION refuse_unless_mergeable(a account, guest account) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_fault text := CASE
        WHEN guest.id = a.id THEN 'is the account itself'
        WHEN a.organization IS NOT NULL THEN 'would be merged into a member, who spends their organisation''s credits'
        WHEN guest.organization IS NOT NULL THEN 'is a member of an organisation'
        WHEN EXISTS (SELECT FROM account WHERE organization = guest.id) THEN 'is an organisation'
        WHEN EXISTS (SELECT FROM subscription WHERE account = guest.id AND is_ours)
             OR EXISTS (SELECT FROM month_grant WHERE account = guest.id AND subscription <> own_months_id(guest.id))
             OR (guest.assigned_plan IS NOT NULL AND is_above_default(guest.assigned_plan)) THEN 'is a subscriber' END;
BEGIN
    IF v_fault IS NOT NULL THEN
        PERFORM refuse(409, 'cannot_merge', to_json(guest.id) || ' ' || v_fault);
    ELSIF guest.is_frozen THEN
        PERFORM refuse_with(frozen_refusal(guest));
    END IF;
END $$;

CREATE OR REPLACE FUNCTION history_of(p_account text) RETURNS SETOF entry LANGUAGE sql STABLE AS $$
    SELECT e.* FROM unnest(account_and_guests(p_account)) AS owner,
                    LATERAL (SELECT * FROM entry WHERE account = owner OFFSET 0) AS e
$$;

-- Whether any of the guest's credits were paid for, or given by the application.
CREATE OR REPLACE FUNCTION has_had_own_credits(p_guest text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT EXISTS (SELECT FROM history_of(p_guest) AS e
                   WHERE kind = 'grant' AND amount > 0 AND NOT is_free_grant(e)
                     AND reason NOT IN ('spend_bonus', 'merge'))
$$;

CREATE OR REPLACE FUNCTION is_free_grant(p entry) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p.kind = 'grant' AND p.payment IS NULL
           AND p.reason IN ('promo', 'promo_code', 'daily_credits', 'monthly_reset', 'plan_upgrade')
$$;

-- Where an address gets one welcome, the guest may have had it in the account's place.
CREATE OR REPLACE FUNCTION takes_over_welcome(p_account text) RETURNS boolean LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN welcome_needs_email THEN NOT EXISTS (SELECT FROM history_of(p_account) WHERE reason = 'promo')
                ELSE false END
    FROM config
$$;

-- The guest's grants that the account must not have too: what everyone gets for nothing, a bonus for
-- spending only that, and what the account has had once already.
CREATE OR REPLACE FUNCTION free_lots_of(p_guest text, p_account text) RETURNS bigint[] LANGUAGE sql STABLE AS $$
    SELECT ARRAY(
        SELECT id FROM history_of(p_guest) AS e
        WHERE CASE reason WHEN 'spend_bonus' THEN NOT (SELECT has_had_own_credits(p_guest))
                          WHEN 'promo' THEN is_free_grant(e) AND NOT (SELECT takes_over_welcome(p_account))
                          ELSE is_free_grant(e) END
        UNION
        SELECT entry FROM one_time_grant AS g
        WHERE account = p_guest AND entry IS NOT NULL
          AND EXISTS (SELECT FROM one_time_grant WHERE (account, key) = (p_account, g.key) OFFSET 0)
          AND key <> 'opening_balance')
$$;

-- What free credits alone have bought would pile up with every guest. A benefit for ever cannot.
CREATE OR REPLACE FUNCTION free_extras_drop(p_guest text) RETURNS void LANGUAGE sql AS $$
    DELETE FROM voucher WHERE account = p_guest AND used_by IS NULL;
    DELETE FROM benefit WHERE account = p_guest AND expires_at < 'infinity';
$$;

-- What a charge took from those lots expires too, should it ever be given back. A debt that they paid
-- in an earlier merge is owed again, or a chain of new accounts would pay it off.
CREATE OR REPLACE FUNCTION free_credits_drop(p_guest text, p_lots bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_now  timestamptz := clock_now();
    v_debt numeric := (SELECT sum(amount) FROM merged_debt, unnest(draws) WHERE account = p_guest
                         AND lot = ANY (p_lots));
BEGIN
    UPDATE lot SET expires_at = v_now WHERE account = p_guest AND id = ANY (p_lots);
    PERFORM lots_expire(p_guest, v_now);
    UPDATE charge SET lot_expires_at = v_now WHERE account = p_guest AND lot = ANY (p_lots);
    UPDATE charge SET draws = draws_ending(draws, p_lots, v_now) WHERE account = p_guest AND draws IS NOT NULL;
    UPDATE payment SET draws = draws_ending(draws, p_lots, v_now) WHERE account = p_guest AND draws IS NOT NULL;
    UPDATE grant_reversal SET draws = draws_ending(draws, p_lots, v_now)
    WHERE lot IN (SELECT id FROM history_of(p_guest));
    UPDATE debt SET paid_by = draws_ending(paid_by, p_lots, v_now) WHERE account = p_guest;
    IF v_debt > 0 THEN
        PERFORM credits_moved('expired', lots_take(p_guest, v_debt));
        PERFORM post_entry(new_entry(p_guest, 'expiry', -v_debt, 'expiry'));
    END IF;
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
    guest    account := (SELECT a FROM account AS a WHERE id = p_guest);
    v_guests numeric := guest.balance - guest.held;
    v_own    numeric := (SELECT balance - held FROM account WHERE id = p_account);
    v_paid   draw[];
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
    UPDATE debt SET account = p_account WHERE account = p_guest;
    UPDATE hand_grant SET account = p_account WHERE account = p_guest;
    INSERT INTO merged_debt SELECT p_account, lots_take(p_account, least(abs(v_own), abs(v_guests)))
    WHERE v_own * v_guests < 0 RETURNING draws INTO v_paid;
    PERFORM debts_pay(p_account, d, amount) FROM unnest(v_paid) AS d;
END $$;

-- Monthly quotas count from the start of the account's month. In its first, which has no mark, the guest's own
-- month counts too, or signing up would clear it.
CREATE OR REPLACE FUNCTION quota_month_merged(a account, guest account) RETURNS bigint LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN a.quota_month_mark > 0 OR guest.quota_month_mark = 0 THEN a.quota_month_mark ELSE (
        SELECT least(guest.quota_month_mark, min(id + 0) - 1) FROM charge
        WHERE account IN (a.id, guest.id) AND (account = a.id OR created_at >= a.created_at)) END
$$;

-- The uses of both count as one account's, since the last reset of either.
CREATE OR REPLACE FUNCTION uses_transfer(guest account, a account) RETURNS void LANGUAGE sql AS $$
    UPDATE account
    SET quota_resets = (SELECT coalesce(jsonb_object_agg(quota, greatest(a.quota_resets -> quota,
                                                                         guest.quota_resets -> quota)), '{}')
                        FROM jsonb_object_keys(a.quota_resets || guest.quota_resets) AS quota),
        quota_month_mark = quota_month_merged(a, guest),
        month_used = month_used + credits_used_since(guest.id, a.month_used_since),
        day_uses = uses_today(a) + uses_today(guest), day_uses_on = utc_day(clock_now())
    WHERE id = a.id;
    UPDATE account SET month_used = 0, day_uses = 0 WHERE id = guest.id;
    -- It is the same month, under what may be another mark.
    UPDATE daily_grant SET month_mark = quota_month_merged(a, guest)
    WHERE (account, month_mark) = (a.id, a.quota_month_mark);
    UPDATE tab SET month_mark = quota_month_merged(a, guest) WHERE (account, month_mark) = (a.id, a.quota_month_mark);
    -- Of two windows that uses have opened, the earlier one holds.
    INSERT INTO tally AS t
    SELECT (jsonb_populate_record(g, jsonb_build_object('account', a.id, 'used', (
                SELECT coalesce(sum(tally_share_of(g, c)), 0) FROM charge AS c WHERE account = a.id)))).*
    FROM tally AS g WHERE (account, holder) = (guest.id, '') AND window_length(per) IS NOT NULL AND until > clock_now()
    ON CONFLICT (account, holder, measure, quota, per) DO UPDATE
        SET (used, until, after_charge) = (excluded.used, excluded.until, excluded.after_charge)
        WHERE t.until NOT BETWEEN clock_now() AND excluded.until;
    DELETE FROM tally WHERE account = guest.id;
    UPDATE tally AS t
    SET used = used + (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM charge AS c WHERE account = guest.id)
    WHERE account = a.id;
    SELECT allowance_end(a.id), customer_keys_revoke(ARRAY(SELECT id FROM customer_keys_of(guest.id)));
    UPDATE charge SET account = a.id WHERE account = guest.id;
    UPDATE job SET account = a.id WHERE account = guest.id;
    UPDATE submission SET account = a.id WHERE account = guest.id;
    UPDATE voucher SET account = a.id WHERE account = guest.id;
    WITH moved AS (DELETE FROM usage_day WHERE account = guest.id RETURNING *)
    INSERT INTO usage_day AS u SELECT uses, day, a.id, operation, member, currency, credits, seller_cost FROM moved
    ON CONFLICT (account, day, operation, member, currency) DO UPDATE
    SET uses = u.uses + excluded.uses, credits = u.credits + excluded.credits,
        seller_cost = u.seller_cost + excluded.seller_cost;
    INSERT INTO one_time_grant SELECT a.id, key, entry FROM one_time_grant
    WHERE account = guest.id AND key <> 'opening_balance' ON CONFLICT DO NOTHING;
$$;

-- One that the account has too waits until the account's own has ended.
CREATE OR REPLACE FUNCTION benefits_transfer(p_guest text, p_account text) RETURNS void LANGUAGE sql AS $$
    UPDATE benefit AS b
    SET account = p_account, (starts_at, expires_at) = (
        SELECT b.starts_at + wait, b.expires_at + wait
        FROM (SELECT seconds(coalesce(date_part('epoch', max(expires_at) - clock_now()), 0)) AS wait
              FROM benefits_like(p_account, b.operation, b.subject)
              WHERE expires_at < 'infinity' AND b.expires_at < 'infinity') AS own)
    WHERE account = p_guest
$$;

-- The account takes the email and the customer that it lacks. Otherwise the guest keeps its own, by which
-- later payments and an erasure still find the person.
CREATE OR REPLACE FUNCTION payments_transfer(guest account, a account) RETURNS void LANGUAGE sql AS $$
    UPDATE payment SET account = a.id WHERE account = guest.id;
    UPDATE subscription SET account = a.id WHERE account = guest.id;
    UPDATE customer_link SET account = a.id WHERE account = guest.id;
    UPDATE checkout SET buyer = a.id WHERE buyer = guest.id;
    SELECT agreement_end(guest.id);
    UPDATE account SET customer = guest.customer WHERE id = a.id AND customer IS NULL;
    UPDATE account SET email = guest.email, email_is_from_payment = guest.email_is_from_payment
    WHERE id = a.id AND email IS NULL;
    UPDATE account SET customer = NULL WHERE id = guest.id AND customer = coalesce(a.customer, customer);
    SELECT account_set_email(guest, NULL) WHERE lower(guest.email) = lower(coalesce(a.email, guest.email));
$$;

-- It is the same person, who has asked for no more of them.
CREATE OR REPLACE FUNCTION unsubscription_transfer(p_guest text, p_account text) RETURNS void LANGUAGE sql AS $$
    SELECT reminders_stop(p_account) FROM reminder WHERE account = p_guest AND unsubscribed
$$;

CREATE OR REPLACE FUNCTION accounts_merge(p_account text, p_guest text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    a     account;
    guest account;
BEGIN
    IF EXISTS (SELECT FROM account WHERE id = p_guest AND merged_into = p_account) THEN
        RETURN;
    END IF;
    -- No worker may be applying an event that it has found to be the guest's.
    PERFORM inbox_lock(true), accounts_lock(ARRAY[p_account, p_guest]);
    a := account_lock_to_give(p_account);
    guest := account_lock(p_guest);
    IF guest.merged_into = a.id THEN
        RETURN;
    END IF;
    PERFORM refuse_unless_mergeable(a, guest);
    PERFORM free_credits_drop(guest.id, free_lots_of(guest.id, a.id));
    PERFORM free_extras_drop(guest.id) WHERE NOT has_had_own_credits(guest.id);
    UPDATE account SET awaits_welcome = false
    WHERE id = a.id AND awaits_welcome AND takes_over_welcome(a.id) AND NOT takes_over_welcome(guest.id);
    PERFORM credits_transfer(guest.id, a.id);
    PERFORM uses_transfer(guest, a), benefits_transfer(guest.id, a.id), payments_transfer(guest, a);
    PERFORM unsubscription_transfer(guest.id, a.id);
    UPDATE account SET merged_into = a.id, is_frozen = true, is_guest = true, assigned_plan = NULL,
                       plan_until = NULL, has_next_plan = false, daily_at = NULL
    WHERE id = guest.id OR merged_into = guest.id;
    PERFORM plan_review(guest.id), plan_review(a.id);
END $$;
