-- The metrics that belong to the database, not to one daemon, in Prometheus's text format.

CREATE OR REPLACE FUNCTION gauges() RETURNS text LANGUAGE sql STABLE SET search_path FROM CURRENT
SET enable_seqscan = off SET enable_hashjoin = off SET enable_mergejoin = off SET jit = off AS $$
    SELECT string_agg(format(E'# HELP %1$s %2$s\n# TYPE %1$s gauge\n%1$s %3$s\n',
                             'creditd_' || name, help, coalesce(value, 0)), '')
    FROM queue_counts() AS counts, clock_now() AS at, LATERAL (VALUES
        ('queue_due', 'Events and timers that are ready or running.', (counts -> 'due')::numeric),
        ('queue_scheduled', 'Timers that are not due yet, counted up to 1000.', (counts -> 'scheduled')::numeric),
        ('queue_oldest_age_seconds', 'How long the oldest event in the inbox has been stored.',
         (SELECT extract(epoch FROM at - received_at) FROM event WHERE id = (SELECT min(event) FROM inbox))),
        ('timers_oldest_age_seconds', 'How long the most overdue timer has been due.',
         (SELECT extract(epoch FROM at - min(due_at)) FROM timers_due(at))),
        ('events_held', 'Events that wait for something missing, or for an operator.',
         (counts -> 'held')::numeric),
        ('events_dead', 'Events whose retries ran out.', (counts -> 'dead')::numeric),
        ('jobs_open', 'Jobs with no verdict that have not expired.',
         (SELECT count(*) FROM timer JOIN job ON job.id = as_uuid(key)
          WHERE kind = 'job_timeout' AND state = 'open')),
        ('providers_unavailable', 'Generation providers that fail jobs for our balance or key there.',
         (SELECT count(*) FROM providers_unavailable())),
        ('usage_unpriced', 'Counts, models and tiers that were used and have no price in this catalog.',
         (SELECT count(*) FROM usage_unpriced())),
        ('store_unavailable', 'Whether the store of files did not take the last one.',
         (SELECT count(fault) FROM file_store)),
        ('files_overdue', 'Files whose copying has failed, and is being tried again.',
         (SELECT count(*) FROM file WHERE state = 'wanted' AND error IS NOT NULL)),
        ('catalog_refused', 'Whether the last good catalog is in force in place of one that was refused.',
         (SELECT count(catalog_fault) FROM config)),
        ('notices_failed', 'Webhooks and mails whose retries ran out.',
         (SELECT count(*) FROM outbox WHERE state = 'failed'))
    ) AS gauge (name, help, value)
$$;
