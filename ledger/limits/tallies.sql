-- One kind of limit. A tally counts uses, requests, credits or open jobs, in a window, for an account, one of its
-- members or one of its keys. It saves adding the charges up again.

-- Those of the tallies that a use counts towards. Either argument may be NULL.
CREATE OR REPLACE FUNCTION holders_of(p_member text, p_key uuid) RETURNS text[] LANGUAGE sql IMMUTABLE AS $$
    SELECT ARRAY['', 'member:' || p_member, 'key:' || p_key::text]
$$;

-- What a use adds to one of those.
CREATE OR REPLACE FUNCTION tally_share(t tally, p_counts text, p_uses integer, p_cost numeric, p_unbilled numeric,
                                       p_is_delivered boolean) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT CASE t.measure
        WHEN 'uses' THEN CASE WHEN t.quota = ANY (p_counts::text[]) THEN coalesce(p_uses, 1) ELSE 0 END
        WHEN 'credits' THEN p_cost
        WHEN 'price' THEN p_cost + coalesce(p_unbilled, 0)
        WHEN 'open_jobs' THEN CASE WHEN p_is_delivered THEN 0 ELSE 1 END
        ELSE 1 END
$$;

CREATE OR REPLACE FUNCTION tally_share(t tally, c charge) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT tally_share(t, c.counts, c.uses, c.cost, c.unbilled, c.delivered)
$$;

CREATE OR REPLACE FUNCTION tally_spans(t tally, p_at timestamptz) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_at >= t.since AND p_at < t.until
$$;

-- What a charge counts for as it now stands. A refund gives back all but the request.
CREATE OR REPLACE FUNCTION tally_share_of(t tally, c charge) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN t.holder = ANY (holders_of(c.member, c.customer_key)) AND c.id > t.after_charge
                     AND tally_spans(t, c.created_at) AND (c.state <> 'returned' OR t.measure = 'requests')
                THEN tally_share(t, c) ELSE 0 END
$$;

CREATE OR REPLACE FUNCTION tally_recount(t tally) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM charge AS c
            WHERE account = t.account AND created_at >= t.since AND created_at < t.until);
END $$;

-- The same, from fewer rows where there are such: a key's own charges, the open jobs, and the days' totals.
CREATE OR REPLACE FUNCTION tally_recount_quickly(t tally) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF starts_with(t.holder, 'key:') THEN
        RETURN (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM charge AS c
                WHERE customer_key = bare_id(t.holder)::uuid AND created_at >= t.since AND created_at < t.until);
    ELSIF t.measure NOT IN ('credits', 'open_jobs') THEN
        RETURN tally_recount(t);
    END IF;
    RETURN (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM job AS j JOIN charge AS c ON c.id = j.charge
            WHERE j.account = t.account AND j.state = 'open' AND NOT c.delivered)
           + (SELECT coalesce(sum(credits), 0) FROM usage_day
              WHERE t.measure = 'credits' AND account = t.account AND member = bare_id(t.holder)
                AND day >= utc_day(t.since) AND day < utc_day(t.until));
END $$;

-- A limit as it stands at p_now, with what has been used of it.
CREATE OR REPLACE FUNCTION tally_of(p_account text, p_holder text, p_measure measure, p_per text, p_ceiling numeric,
                                    p_now timestamptz, p_quota text DEFAULT '', p_mark bigint DEFAULT 0)
RETURNS tally LANGUAGE plpgsql STABLE AS $$
DECLARE
    kept tally;
    t    tally;
BEGIN
    t.account := p_account;
    t.holder := p_holder;
    t.measure := p_measure;
    t.quota := p_quota;
    t.per := p_per;
    t.ceiling := p_ceiling;
    t.after_charge := p_mark;
    SELECT * INTO kept FROM tally
    WHERE (account, holder, measure, quota, per) = (t.account, t.holder, t.measure, t.quota, t.per);
    t := tally_in_window(t, kept, p_now);
    t.used := CASE WHEN (kept.since, kept.until, kept.after_charge) = (t.since, t.until, t.after_charge) THEN kept.used
                   ELSE tally_recount_quickly(t) END;
    RETURN t;
END $$;

-- Makes p_tallies those of the charge's account, member and key. If it is made, it opens the windows that it counts
-- in. The account is locked.
CREATE OR REPLACE FUNCTION tallies_keep(p_tallies tally[], c charge, p_is_made boolean) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    FOR i IN 1 .. cardinality(p_tallies) LOOP
        IF p_is_made AND tally_share(p_tallies[i], c) > 0 THEN
            p_tallies[i] := tally_opened(p_tallies[i], c.created_at);
        END IF;
    END LOOP;
    WITH stale AS (
        DELETE FROM tally
        WHERE account = c.account AND holder = ANY (holders_of(c.member, c.customer_key))
          AND (holder, measure, quota, per) NOT IN (SELECT holder, measure, quota, per FROM unnest(p_tallies)))
    INSERT INTO tally AS t SELECT * FROM unnest(p_tallies)
    ON CONFLICT (account, holder, measure, quota, per) DO UPDATE
        SET (ceiling, used, since, until, after_charge)
          = (excluded.ceiling, excluded.used, excluded.since, excluded.until, excluded.after_charge)
        WHERE t <> excluded;
END $$;

-- After a charge has been refunded, or settled.
CREATE OR REPLACE FUNCTION tallies_correct(p_was charge, p_is charge) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE tally AS t SET used = used + tally_share_of(t, p_is) - tally_share_of(t, p_was)
    WHERE account = p_is.account AND holder = ANY (holders_of(p_is.member, p_is.customer_key))
      AND tally_share_of(t, p_is) <> tally_share_of(t, p_was);
END $$;
