# Prometheus rules for creditd, scraped as the job "creditd". Every daemon reports the same gauges, as
# they come from the database: hence max(), for one alert however many daemons there are.
groups:
  - name: creditd
    rules:
      - alert: CreditdDown
        expr: up{job="creditd"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "creditd on {{ $labels.instance }} does not answer, or refuses the API key"

      - alert: CreditdDatabaseDown
        expr: creditd_database_up == 0
        for: 1m
        labels: { severity: critical }
        annotations:
          summary: "creditd on {{ $labels.instance }} cannot reach Postgres, and answers 503"

      - alert: CreditdCatalogRefused
        expr: max(creditd_catalog_refused) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "The catalog was refused, and the last good one is in force; run: creditd check"

      - alert: CreditdWebhooksNotStored
        expr: sum by (provider) (rate(creditd_deliveries_total{outcome="not_stored"}[5m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Webhooks from {{ $labels.provider }} get 503; look at the load on Postgres"

      # Anyone can send a bad signature. With no good one among them, the secret is probably wrong.
      - alert: CreditdWebhooksRefused
        expr: |
          sum by (provider) (increase(creditd_deliveries_total{outcome="unauthentic"}[1h])) > 0
          unless sum by (provider) (increase(creditd_deliveries_total{outcome=~"stored|repeat"}[1h])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Every webhook for {{ $labels.provider }} is refused; check its secret and the clock"

      - alert: CreditdQueueStalled
        expr: max(creditd_queue_oldest_age_seconds) > 120 or max(creditd_timers_oldest_age_seconds) > 300
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Work has waited {{ $value | humanizeDuration }}; is a worker running?"

      - alert: CreditdSettlingSlowly
        expr: histogram_quantile(0.5, sum by (le) (rate(creditd_settle_seconds_bucket[5m]))) > 5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Half of all events take over 5 s to be applied"

      # Many are held for a moment, such as a callback that comes before its job.
      - alert: CreditdEventsHeld
        expr: max(creditd_events_held) > 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "Held events: {{ $value }}. Someone may have paid and got nothing; run: creditd events"

      - alert: CreditdEventsDead
        expr: max(creditd_events_dead) > 0
        labels: { severity: critical }
        annotations:
          summary: "Events whose retries ran out: {{ $value }}; run: creditd events"

      - alert: CreditdProviderKeyRejected
        expr: sum by (provider) (increase(creditd_provider_calls_total{outcome="key_rejected"}[15m])) > 0
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.provider }} rejects the API key"

      - alert: CreditdProviderFailing
        expr: |
          sum by (provider) (rate(creditd_provider_calls_total{outcome=~"unavailable|unknown"}[10m]))
            / sum by (provider) (rate(creditd_provider_calls_total[10m])) > 0.5
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the calls to {{ $labels.provider }} fail"

      - alert: CreditdProviderUnavailable
        expr: max(creditd_providers_unavailable) > 0
        labels: { severity: critical }
        annotations:
          summary: "Jobs fail for your balance or key at a generation provider; the console has its words"

      - alert: CreditdUsageUnpriced
        expr: max(creditd_usage_unpriced) > 0
        labels: { severity: warning }
        annotations:
          summary: "Something was used that has no price in the catalog; the console names it"

      - alert: CreditdStoreUnavailable
        expr: max(creditd_store_unavailable) > 0
        labels: { severity: critical }
        annotations:
          summary: "Jobs' files are not being kept, and their providers will drop them; run: creditd doctor"

      - alert: CreditdNoticesFailing
        expr: |
          sum by (channel) (increase(creditd_notices_total{outcome="failed"}[1h])) > 0
          unless sum by (channel) (increase(creditd_notices_total{outcome="sent"}[1h])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "No notice gets through by {{ $labels.channel }}; they are being retried"

      - alert: CreditdNoticesLost
        expr: max(delta(creditd_notices_failed[1h])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The retries of a webhook or mail ran out"
