-- What lets requests and erasure pass over old events and notices.

-- Events that pruning has gone past and had to leave whole, as they were not done with yet.
CREATE TABLE unpruned (event bigint PRIMARY KEY);
INSERT INTO unpruned
SELECT e.id FROM event AS e LEFT JOIN parked AS p ON p.event = e.id
WHERE e.id <= (SELECT (payload -> 'after')::bigint FROM timer WHERE (kind, key) = ('prune', 'events'))
  AND (e.body IS NOT NULL OR p.fact <> '{"kind": "ignore"}' OR e.id IN (SELECT event FROM inbox));

CREATE INDEX ON event (provider, id);
CREATE INDEX ON outbox (place) WHERE state = 'pending';
CREATE INDEX ON outbox (topic, place);
