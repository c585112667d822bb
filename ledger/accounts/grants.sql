-- Credits that an application or an operator gives or takes by hand, and awards.

CREATE OR REPLACE FUNCTION grant_manual(p_account text, p_credits numeric, p_reason text,
                                        p_expires_at timestamptz, p_note text, p_operator text,
                                        p_metadata jsonb DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    v_account account := account_lock_to_give(p_account);
    v_reason  text := checked_identifier('reason', coalesce(p_reason, 'manual_grant'));
    v_credits numeric;
    v_entry   entry;
    v_id      bigint;
    v_short   refusal;
BEGIN
    IF p_credits IS NULL THEN
        PERFORM refuse_field('credits', 'is required');
    ELSIF NOT abs(p_credits) <= credits_max() THEN
        PERFORM refuse_field('credits', format('must be within %s of zero', credits_max()));
    END IF;
    v_credits := round_down(p_credits);
    IF v_credits = 0 THEN
        PERFORM refuse_field('credits', 'must not be zero once rounded down to the catalog''s decimals');
    ELSIF p_expires_at <= clock_now() THEN
        PERFORM refuse_field('expires_at', 'must be in the future');
    ELSIF v_credits > 0 THEN
        v_id := post_grant(p_account, v_credits, v_reason, p_expires_at, p_operator => p_operator,
                           p_note => p_note, p_metadata => checked_metadata(p_metadata));
        INSERT INTO hand_grant VALUES (v_id, coalesce(p_expires_at, 'infinity'), p_account);
        RETURN entry_get(p_account, v_id);
    ELSIF -v_credits > v_account.balance - v_account.held THEN
        v_short := shortfall(-v_credits, v_account);
        PERFORM refuse(v_short.status, v_short.code, v_short.message, v_short.fields);
    END IF;
    PERFORM credits_moved(entry_flow('grant', v_credits, v_reason), lots_correct(p_account, -v_credits));
    v_entry := new_entry(p_account, 'grant', v_credits, v_reason);
    v_entry.operator := p_operator;
    v_entry.note := p_note;
    v_entry.metadata := checked_metadata(p_metadata);
    RETURN post_entry(v_entry);
END $$;

-- Takes back p_credits of a grant that has no payment, or with NULL all that has not expired or been taken back.
-- Asking for all again returns the last entry that did so.
CREATE OR REPLACE FUNCTION grant_reverse(p_id bigint, p_credits numeric, p_note text, p_operator text) RETURNS entry
LANGUAGE plpgsql AS $$
DECLARE
    g         entry := entry_by_id(p_id);
    v_payment text := coalesce(g.payment, (SELECT invoice FROM month_grant WHERE (account, lot) = (g.account, g.id)));
    v_left    numeric;
    v_entry   entry;
    r         grant_reversal;
BEGIN
    IF g.id IS NULL THEN
        PERFORM refuse_missing('entry', p_id::text);
    ELSIF g.kind <> 'grant' OR g.amount <= 0 OR g.reason IN ('merge', 'overage') THEN
        PERFORM refuse(409, 'not_reversible', 'only a grant can be reversed, and not that of a merge or of overage');
    ELSIF v_payment IS NOT NULL THEN
        PERFORM refuse(409, 'not_reversible', 'these credits were bought: reverse their payment',
                       jsonb_build_object('payment', v_payment));
    END IF;
    PERFORM account_lock(g.account);
    g.account := heir_of(g.account);
    v_left := trim_scale(g.amount - credits_lost(g.id, 'expired') - credits_lost(g.id, 'reversed'));
    SELECT * INTO r FROM grant_reversal WHERE lot = g.id;
    IF p_credits <= 0 OR p_credits <> round_down(p_credits) THEN
        PERFORM refuse_field('credits', 'must be above 0, with no more decimals than the catalog''s');
    ELSIF p_credits > v_left THEN
        PERFORM refuse_field('credits', format(
            'must be at most the %s of this grant that have not expired or been taken back', greatest(v_left, 0)));
    ELSIF v_left <= 0 AND r.entry IS NOT NULL THEN
        RETURN entry_get(g.account, r.entry);
    ELSIF v_left <= 0 THEN
        PERFORM refuse(409, 'not_reversible', 'all of this grant has expired or been taken back');
    END IF;
    INSERT INTO grant_reversal VALUES (g.id, g.amount, draws_total(r.draws) + coalesce(p_credits, v_left))
    ON CONFLICT (lot) DO UPDATE SET asked = excluded.asked RETURNING * INTO r;
    v_entry := grant_take_back(g.account, r, p_operator, p_note);
    UPDATE grant_reversal SET entry = v_entry.id WHERE lot = g.id;
    RETURN v_entry;
END $$;

-- Gives an award once. Asking again returns the first entry.
CREATE OR REPLACE FUNCTION grant_award(p_account text, p_award text, p_subject text, p_note text,
                                       p_metadata jsonb DEFAULT NULL, p_operator text DEFAULT NULL)
RETURNS entry LANGUAGE plpgsql AS $$
DECLARE
    v_award award;
    v_key   text;
    v_id    bigint;
BEGIN
    PERFORM account_lock_to_give(p_account);
    SELECT * INTO v_award FROM award WHERE id = p_award;
    IF NOT FOUND THEN
        PERFORM refuse_field('award', to_json(p_award) || ' is not in the catalog');
    ELSIF v_award.per_subject AND p_subject IS NULL THEN
        PERFORM refuse_field('subject', 'is required: this award is given once for each subject');
    END IF;
    v_key := concat_ws(':', 'award', p_award,
                       CASE WHEN v_award.per_subject THEN checked_identifier('subject', p_subject) END);
    SELECT entry INTO v_id FROM one_time_grant WHERE (account, key) = (p_account, v_key);
    IF NOT FOUND THEN
        v_id := post_grant(p_account, v_award.credits, p_award, p_subject => p_subject, p_operator => p_operator,
                           p_note => p_note, p_metadata => checked_metadata(p_metadata));
        INSERT INTO one_time_grant VALUES (p_account, v_key, v_id);
        PERFORM announce_award(entry_get(p_account, v_id));
    END IF;
    RETURN entry_get(p_account, v_id);
END $$;

CREATE OR REPLACE FUNCTION announce_award(p entry) RETURNS void LANGUAGE sql AS $$
    SELECT notify_user('award', p.account, jsonb_build_object(
        'award', coalesce(given_name('awards', p.reason, locale_of(p.account)), replace(p.reason, '_', ' ')),
        'credits', p.amount))
$$;
