-- One kind of limit. A tally counts uses, requests or credits, in a window, for an account or one of its members.
-- It only saves adding the charges up again.

CREATE OR REPLACE FUNCTION new_tally(
    p_account text, p_measure measure, p_per text, p_ceiling numeric, p_member text DEFAULT '', p_quota text DEFAULT '',
    p_since timestamptz DEFAULT '-infinity', p_until timestamptz DEFAULT 'infinity', p_after_charge bigint DEFAULT 0)
RETURNS tally LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
    t tally;
BEGIN
    t.account := p_account;
    t.member := p_member;
    t.measure := p_measure;
    t.quota := p_quota;
    t.per := p_per;
    t.ceiling := p_ceiling;
    t.since := p_since;
    t.until := p_until;
    t.after_charge := p_after_charge;
    RETURN t;
END $$;

-- What a use adds to a tally that is its account's or its member's.
CREATE OR REPLACE FUNCTION tally_share(t tally, p_counts text, p_uses integer, p_cost numeric) RETURNS numeric
LANGUAGE sql STABLE AS $$
    SELECT CASE t.measure WHEN 'requests' THEN 1
                          WHEN 'credits' THEN p_cost
                          ELSE CASE WHEN t.quota = ANY (p_counts::text[]) THEN coalesce(p_uses, 1) ELSE 0 END END
$$;

CREATE OR REPLACE FUNCTION tally_spans(t tally, p_at timestamptz) RETURNS boolean LANGUAGE sql IMMUTABLE AS $$
    SELECT p_at >= t.since AND p_at < t.until
$$;

-- What a charge counts for as it now stands. A refund gives back all but the request.
CREATE OR REPLACE FUNCTION tally_share_of(t tally, c charge) RETURNS numeric LANGUAGE sql STABLE AS $$
    SELECT CASE WHEN t.member IN ('', c.member) AND c.id > t.after_charge AND tally_spans(t, c.created_at)
                     AND (c.state <> 'returned' OR t.measure = 'requests')
                THEN tally_share(t, c.counts, c.uses, c.cost) ELSE 0 END
$$;

CREATE OR REPLACE FUNCTION tally_recount(t tally) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM charge AS c
            WHERE account = t.account AND created_at >= t.since AND created_at < t.until);
END $$;

-- The same for credits in a window of whole days, from the days' totals and the open jobs, which are far fewer.
CREATE OR REPLACE FUNCTION tally_recount_by_day(t tally) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN (SELECT coalesce(sum(credits), 0) FROM usage_day
            WHERE account = t.account AND t.member IN ('', member)
              AND day >= utc_day(t.since) AND day < utc_day(t.until))
           + (SELECT coalesce(sum(tally_share_of(t, c)), 0) FROM job AS j JOIN charge AS c ON c.id = j.charge
              WHERE j.account = t.account AND j.state = 'open' AND NOT c.delivered);
END $$;

-- What has been used in t's window.
CREATE OR REPLACE FUNCTION tally_used(t tally) RETURNS numeric LANGUAGE plpgsql STABLE AS $$
BEGIN
    RETURN coalesce((SELECT used FROM tally
                     WHERE (account, member, measure, quota, per, since, until, after_charge)
                         = (t.account, t.member, t.measure, t.quota, t.per, t.since, t.until, t.after_charge)),
                    CASE t.measure WHEN 'credits' THEN tally_recount_by_day(t) ELSE tally_recount(t) END);
END $$;

-- Makes p_tallies the account's own and its member's. The account is locked.
CREATE OR REPLACE FUNCTION tallies_keep(p_account text, p_member text, p_tallies tally[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    WITH stale AS (
        DELETE FROM tally
        WHERE account = p_account AND member IN ('', p_member)
          AND (member, measure, quota, per) NOT IN (SELECT member, measure, quota, per FROM unnest(p_tallies)))
    INSERT INTO tally AS t SELECT * FROM unnest(p_tallies)
    ON CONFLICT (account, member, measure, quota, per) DO UPDATE
        SET (ceiling, used, since, until, after_charge)
          = (excluded.ceiling, excluded.used, excluded.since, excluded.until, excluded.after_charge)
        WHERE t <> excluded;
END $$;

-- After a charge has been refunded, or settled at another cost or count.
CREATE OR REPLACE FUNCTION tallies_correct(p_was charge, p_is charge) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE tally AS t SET used = used + tally_share_of(t, p_is) - tally_share_of(t, p_was)
    WHERE account = p_is.account AND member IN ('', p_is.member)
      AND tally_share_of(t, p_is) <> tally_share_of(t, p_was);
END $$;
