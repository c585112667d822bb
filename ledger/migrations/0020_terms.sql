-- What was sold stays sold: ids that outlive the catalog, and the terms that each Checkout offered.

ALTER TABLE pack ADD is_hidden boolean NOT NULL DEFAULT false;
ALTER TABLE plan ADD is_hidden boolean NOT NULL DEFAULT false, ADD is_dropped boolean NOT NULL DEFAULT false,
                 ADD price_per_year jsonb NOT NULL DEFAULT '{}';
COMMENT ON COLUMN plan.is_dropped IS 'The catalog no longer has it, but an id that was sold still buys it.';

ALTER TABLE product ADD is_sold boolean NOT NULL DEFAULT false, ADD is_dropped boolean NOT NULL DEFAULT false,
                    ADD credits numeric, ADD expires_after interval, ADD resets_quotas boolean;
COMMENT ON COLUMN product.is_sold IS 'An event has named it, so it is kept when the catalog drops it.';
COMMENT ON COLUMN product.credits IS 'With the next two, the pack''s terms when the catalog last listed this id.';

CREATE TABLE offer (
    id            uuid PRIMARY KEY,
    code          text COLLATE "C" NOT NULL,
    pack          text COLLATE "C",
    plan          text COLLATE "C",
    credits       numeric NOT NULL,
    per_seat      boolean,
    trial_credits numeric,
    expires_after interval,
    resets_quotas boolean,
    payment       text COLLATE "C"
);
CREATE INDEX ON offer (code, plan);
COMMENT ON TABLE offer IS 'The terms on which one Checkout or one top-up sells a price. Its payment names the id.';
COMMENT ON COLUMN offer.payment IS 'Where a buyer could copy the id to another payment, the one that it is for.';

ALTER TABLE subscription ADD has_checkout boolean NOT NULL DEFAULT false;
COMMENT ON COLUMN subscription.has_checkout IS 'Its Checkout has been heard of, so no invoice needs to wait for that.';

ALTER TABLE account ADD plan_if_resumed text COLLATE "C", ADD user_may_resume boolean;
COMMENT ON COLUMN account.plan_if_resumed IS 'What the assigned plan was to go on as, before it was cancelled.';
COMMENT ON COLUMN account.user_may_resume IS 'That cancellation was the user''s own.';

-- Payments did not record their ids, so any that is listed may have been sold.
UPDATE product SET is_sold = true;
UPDATE product AS p SET credits = k.credits, expires_after = k.expires_after, resets_quotas = k.resets_quotas
FROM pack AS k WHERE k.id = p.pack;

-- A subscription's changes tell which plan an id bought before the catalog dropped it.
INSERT INTO product (code, place, plan, is_sold, is_dropped)
SELECT DISTINCT ON (1) items #>> '{0,code}', 0, plan, true, true FROM subscription_change
WHERE jsonb_array_length(items) = 1 AND items -> 0 ? 'code' AND plan IN (SELECT id FROM plan)
ORDER BY 1, changed_at DESC
ON CONFLICT DO NOTHING;

-- A renewal that was held for such an id may have been made good by hand, so it waits for the operator.
UPDATE parked SET waits_for = NULL,
    reason = 'Its price had left the catalog, and now buys its plan again. Replay the event to grant it, '
             'or dismiss it if you have granted it by hand.'
WHERE state = 'held' AND 'catalog' = ANY (waits_for)
  AND EXISTS (SELECT FROM product WHERE is_dropped
              AND fact -> 'lines' @> jsonb_build_array(jsonb_build_object('code', code)));

INSERT INTO offer (id, code, pack, credits, expires_after, resets_quotas)
SELECT t.id, 'pack:' || g.pack, g.pack, greatest(g.credits, k.credits), k.expires_after, k.resets_quotas
FROM top_up_attempt AS t JOIN top_up_agreement AS g ON g.id = t.agreement LEFT JOIN pack AS k ON k.id = g.pack
WHERE t.state IN ('open', 'unknown');
