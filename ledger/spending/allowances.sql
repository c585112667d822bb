-- What an account may do changes rarely. So deciding a use leaves the account an allowance, within which its
-- plain uses are only counted. With no allowances, every result is the same.

-- All that an allowance is decided on. A change to any of it ends the allowance, in that same transaction.
CREATE OR REPLACE FUNCTION allowance_basis(a account, p_catalog_version bigint, p_month timestamptz) RETURNS bigint
LANGUAGE sql IMMUTABLE AS $$
    SELECT hash_record_extended(ROW(a.plan, a.is_guest, a.is_frozen, a.top_up_below, a.month_starts_at, p_month),
                                p_catalog_version)
$$;

-- An expiry or a renewal that has fallen due must be posted first.
CREATE OR REPLACE FUNCTION allowance_stands(a account, p_catalog_version bigint, p_now timestamptz) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT a.allowance_basis = allowance_basis(a, p_catalog_version, calendar_month(p_now))
           AND least(a.due_at, a.daily_at) > p_now
$$;

CREATE OR REPLACE FUNCTION allowance_covers(a account, p_uses bigint, p_credits numeric) RETURNS boolean
LANGUAGE sql IMMUTABLE AS $$
    SELECT p_uses <= a.allowance_uses
           AND (p_credits = 0
                OR (p_credits < a.allowance_credits AND a.balance - a.held - p_credits >= a.allowance_floor))
$$;

-- It stops short of a top-up and of the next spend bonus. The account is locked.
CREATE OR REPLACE FUNCTION allowance_give(a account, p_config config, p_now timestamptz) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
    v account := a;
BEGIN
    v.allowance_basis := allowance_basis(a, p_config.catalog_version, calendar_month(p_now));
    v.allowance_uses := CASE WHEN a.is_frozen THEN 0 ELSE p_config.allowance_uses END;
    v.allowance_credits := credits_to_next_bonus(a.id, p_now);
    v.allowance_floor := coalesce(a.top_up_below, 0);
    v.allowance_is_free := is_unlimited(a);
    IF v IS DISTINCT FROM a THEN
        UPDATE account SET (allowance_basis, allowance_uses, allowance_credits, allowance_floor, allowance_is_free)
                         = (v.allowance_basis, v.allowance_uses, v.allowance_credits, v.allowance_floor,
                            v.allowance_is_free)
        WHERE id = a.id;
    END IF;
END $$;

-- For a change that the basis does not show. The account is locked.
CREATE OR REPLACE FUNCTION allowance_end(p_account text) RETURNS void LANGUAGE sql AS $$
    UPDATE account SET allowance_basis = NULL WHERE id = p_account AND allowance_basis IS NOT NULL
$$;

-- A member's use is plain while they are in, and any cap of theirs has its tally. This is asked before the account
-- is locked, so a change of cap changes that tally, and never deletes it.
CREATE OR REPLACE FUNCTION member_is_plain(p_account text, p_member text) RETURNS boolean LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN EXISTS (SELECT FROM account WHERE id = p_member AND p_account IN (organization, id) AND NOT is_frozen)
           AND (member_cap_of(p_member) IS NULL
                OR EXISTS (SELECT FROM tally WHERE (account, holder) = (p_account, 'member:' || p_member)));
END $$;

-- A plain charge as it is under that key. It is NULL unless the key allows it, and has its tally.
CREATE OR REPLACE FUNCTION charge_if_key_is_plain(c charge, p_account text, p_key text, p_now timestamptz)
RETURNS charge LANGUAGE plpgsql STABLE AS $$
DECLARE
    k customer_key;
BEGIN
    SELECT * INTO k FROM customer_key
    WHERE id = as_uuid(p_key) AND account = p_account
      AND EXISTS (SELECT FROM tally WHERE account = p_account AND holder = 'key:' || p_key);
    IF NOT FOUND OR (customer_key_refusal(k, c.operation, p_now)).code IS NOT NULL OR k.member <> c.member
       OR (k.member IS NOT NULL AND NOT member_is_plain(p_account, k.member)) THEN
        RETURN NULL;
    END IF;
    c.customer_key := k.id;
    c.member := coalesce(c.member, k.member);
    RETURN c;
END $$;

-- The charge of a use that owes nothing to the account's past and brings nothing but its cost, at the catalog's
-- price. For any other use it is NULL, and that one has to be decided. Its key is for the caller to look at.
CREATE OR REPLACE FUNCTION use_if_plain(u use, o operation, p_now timestamptz) RETURNS decision
LANGUAGE plpgsql STABLE AS $$
DECLARE
    d decision;
BEGIN
    IF o.has_memory OR o.has_vouchers OR num_nonnulls(o.offered, o.stock, o.bundle) > 0
       OR (u.member IS NOT NULL AND NOT member_is_plain(u.account, u.member)) THEN
        RETURN NULL;
    END IF;
    IF o.pricing ? 'by_plan' THEN
        SELECT o.pricing || jsonb_build_object('plan', plan) INTO o.pricing FROM account
        WHERE id = u.account AND due_at > p_now AND plans_lacked(o.pricing -> 'plans', plan) IS NULL;
        IF NOT FOUND THEN
            RETURN NULL;
        END IF;
    END IF;
    u.params := use_params(u, o);
    d := charge_priced(charge_unpriced(u, o, p_now), u, o);
    RETURN CASE WHEN (d.refusal).code IS NULL AND d.plans IS NULL AND d.unpriced IS NULL THEN d END;
END $$;

-- Those of the plain charges that would be allowed, each as if none of the others were made.
CREATE OR REPLACE FUNCTION charges_that_fit(p_accounts text[], p_charges charge[], p_catalog_version bigint,
                                            p_now timestamptz)
RETURNS TABLE (place integer, cost numeric, available numeric) LANGUAGE sql STABLE AS $$
    SELECT u.ordinality::integer, price.cost, a.balance - a.held
    FROM ROWS FROM (unnest(p_accounts), unnest(p_charges)) WITH ORDINALITY AS u (payer)
    JOIN account AS a ON a.id = u.payer,
         LATERAL (SELECT CASE WHEN a.allowance_is_free THEN 0 ELSE u.cost END) AS price (cost)
    WHERE u.cost IS NOT NULL AND allowance_stands(a, p_catalog_version, p_now) AND allowance_covers(a, 1, price.cost)
      AND NOT EXISTS (SELECT FROM tally AS t
                      WHERE t.account = a.id AND t.holder = ANY (holders_of(u.member, u.customer_key))
                        AND tally_share(t, u.counts, u.uses, price.cost, u.cost - price.cost, true)
                            > CASE WHEN tally_spans(t, p_now) THEN greatest(t.ceiling - t.used, 0) ELSE 0 END
                      OFFSET 0)
$$;
