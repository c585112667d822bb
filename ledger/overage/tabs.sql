-- Overage is a tab, not a debt: the account is granted what it lacks, and that is billed when the month is over.
-- The account is locked.

-- For credits that overage_for has allowed. They cost the agreed price, or the catalog's if that has fallen since.
CREATE OR REPLACE FUNCTION tab_add(a account, p_credits numeric) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    g       overage_agreement := overage_agreement_of(a.id);
    v_price numeric := (SELECT least((overage_price ->> g.currency)::numeric, g.price) FROM plan WHERE id = a.plan);
    v_tab   bigint;
BEGIN
    UPDATE tab SET credits = credits + p_credits
    WHERE (account, month_mark, subscription, price, currency)
        = (a.id, a.quota_month_mark, g.subscription, v_price, g.currency) AND bill IS NULL
    RETURNING id INTO v_tab;
    IF NOT FOUND THEN
        INSERT INTO tab (id, account, month_mark, subscription, price, currency, credits)
        VALUES (nextval('ledger_id'), a.id, a.quota_month_mark, g.subscription, v_price, g.currency, p_credits)
        RETURNING id INTO v_tab;
        PERFORM credits_value(v_tab::text, 'overage', 0);
    END IF;
    PERFORM credits_value(lot::text, 'overage', p_credits)
    FROM post_grant(a.id, trim_scale(p_credits), 'overage', p_note => v_tab::text) AS lot;
END $$;

-- After credits have come back, or a month's have been granted. A tab that has not been billed is for what its month
-- lacked in the end, so its own credits leave it as they come back, and the month's unused ones pay it off.
CREATE OR REPLACE FUNCTION tabs_settle(p_account text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
    v_back    numeric;
    v_off     numeric;
    v_unused  record;
    v_paid    numeric;
    v_was     draw[];
    t         tab;
    e         entry;
BEGIN
    FOR t IN SELECT * FROM tab WHERE account = p_account AND bill IS NULL ORDER BY id DESC LOOP
        WITH own AS (
            DELETE FROM lot AS l USING entry AS g
            WHERE l.account = p_account AND l.expires_at = 'infinity' AND l.id > t.id
              AND (g.account, g.id, g.reason, g.note) = (l.account, l.id, 'overage', t.id::text)
            RETURNING remaining)
        SELECT coalesce(sum(remaining), 0) INTO v_back FROM own;
        v_off := least(v_back, t.credits);

        -- The month's credits had paid for the rest of those, and go back to their lots.
        v_was := t.paid_by;
        v_paid := draws_total(t.paid_by) - (v_back - v_off);
        PERFORM draws_expire(p_account, lots_return(p_account, draws_between(t.paid_by, v_paid, 'Infinity'), 0))
        WHERE v_back > v_off;
        t.paid_by := draws_between(t.paid_by, 0, v_paid);

        SELECT array_agg(l.id) AS lots, least(coalesce(sum(remaining), 0), t.credits - v_off) AS credits INTO v_unused
        FROM lot AS l JOIN account AS a ON (a.id, a.quota_month_mark) = (l.account, t.month_mark)
        WHERE l.account = p_account AND l.expires_at < 'infinity'
          AND (monthly OR EXISTS (SELECT FROM month_grant AS g  -- they have rolled over
                                  WHERE (g.account, g.lot) = (l.account, l.id) AND g.expires_at IS NOT NULL));
        CONTINUE WHEN v_back + v_unused.credits = 0;

        UPDATE tab SET credits = credits - v_off - v_unused.credits,
                       paid_by = t.paid_by || lots_take(p_account, v_unused.credits, v_unused.lots)
        WHERE id = t.id RETURNING paid_by INTO t.paid_by;
        PERFORM credits_moved('added', credits_of(t.id, NULL, v_off + v_unused.credits)),
                credits_spent_instead(t.paid_by, v_was || credits_of(t.id, NULL, v_unused.credits - (v_back - v_off)));
        e := new_entry(p_account, 'grant', -v_off - v_unused.credits, 'overage');
        e.note := t.id;
        PERFORM post_entry(e) WHERE e.amount <> 0;
        IF v_back > v_off THEN  -- what had paid for this one may now pay off a later one
            PERFORM tabs_settle(p_account);
            RETURN;
        END IF;
    END LOOP;
END $$;

-- Bills the tabs of months that are over, in whole cents. A sum under fifty of those waits for the next month's,
-- unless p_is_last or its subscription is over. A tab also waits for the jobs that may have drawn on it, and this then
-- returns when to look again.
CREATE OR REPLACE FUNCTION tabs_bill(p_account text, p_is_last boolean DEFAULT false) RETURNS timestamptz
LANGUAGE plpgsql AS $$
DECLARE
    v_again timestamptz;
    v_bill  uuid;
    v       record;
BEGIN
    FOR v IN SELECT t.subscription, t.currency, array_agg(t.id ORDER BY t.id) AS tabs,
                    trim_scale(sum(credits)) AS credits,
                    trunc(sum(credits * t.price), currency_places(t.currency)) AS amount, is_over,
                    min(account_locale(a)) AS locale,
                    bool_or(EXISTS (SELECT FROM job WHERE account = a.id AND state = 'open' AND charge > t.id
                                    AND (charge < a.quota_month_mark OR month_mark = a.quota_month_mark))) AS is_held
             FROM tab AS t JOIN account AS a ON a.id = t.account JOIN subscription AS s ON s.id = t.subscription,
                  LATERAL (SELECT p_is_last OR s.status = 'canceled' OR s.account <> a.id) AS ended (is_over)
             WHERE t.account = p_account AND bill IS NULL AND (is_over OR month_mark <> a.quota_month_mark)
             GROUP BY 1, 2, is_over LOOP
        CONTINUE WHEN v.amount * 10 ^ currency_places(v.currency) < CASE WHEN v.is_over THEN 1 ELSE 50 END;
        IF v.is_held AND NOT p_is_last THEN
            v_again := clock_now() + seconds(900);
            CONTINUE;
        END IF;
        -- After a restore the same tabs make the same bill, which the provider then has already.
        v_bill := encode(substr(sha256(convert_to(v.subscription || ' ' || v.tabs[1], 'UTF8')), 1, 16), 'hex');
        INSERT INTO overage_bill (id, created_at, account, amount, currency)
        VALUES (v_bill, clock_now(), p_account, v.amount, v.currency);
        UPDATE tab SET bill = v_bill WHERE id = ANY (v.tabs);
        PERFORM timer_set('bill_overage', v_bill::text, clock_now(), prefix_of(v.subscription), jsonb_build_object(
            'bill', v_bill, 'account', p_account, 'subscription', bare_id(v.subscription), 'amount', v.amount::text,
            'currency', v.currency,
            'description', format('%s: %s', our_words() #>> ARRAY[v.locale, 'reasons', 'overage'], v.credits)));
    END LOOP;
    RETURN v_again;
END $$;
