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
        RETURN entry_get(p_account, v_id);
    ELSIF -v_credits > v_account.balance - v_account.held THEN
        v_short := shortfall(-v_credits, v_account);
        PERFORM refuse(v_short.status, v_short.code, v_short.message, v_short.fields);
    END IF;
    PERFORM lots_take(p_account, -v_credits);
    v_entry := new_entry(p_account, 'grant', v_credits, v_reason);
    v_entry.operator := p_operator;
    v_entry.note := p_note;
    v_entry.metadata := checked_metadata(p_metadata);
    RETURN post_entry(v_entry);
END $$;

-- Gives an award once. Asking again returns the first entry.
CREATE OR REPLACE FUNCTION grant_award(p_account text, p_award text, p_subject text, p_note text,
                                       p_metadata jsonb DEFAULT NULL)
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
        v_id := post_grant(p_account, v_award.credits, p_award, p_subject => p_subject,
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
