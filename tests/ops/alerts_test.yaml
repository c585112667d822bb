# For "promtool test rules". Each series has a sample a minute.
rule_files: [../../examples/alerts.yaml]

tests:
  - name: a quiet day, with a forged webhook, a failed call and a short hold
    interval: 1m
    input_series:
      - { series: 'up{job="creditd"}', values: 1x70 }
      - { series: creditd_database_up, values: 1x70 }
      - { series: 'creditd_deliveries_total{provider="stripe",outcome="stored"}', values: 0+1x70 }
      - { series: 'creditd_deliveries_total{provider="stripe",outcome="unauthentic"}', values: 0+1x70 }
      - { series: creditd_queue_oldest_age_seconds, values: 1x70 }
      - { series: creditd_events_held, values: 0x60 1x9 }
      - { series: creditd_events_dead, values: 0x70 }
      - { series: creditd_providers_unavailable, values: 0x70 }
      - { series: creditd_store_unavailable, values: 0x70 }
      - { series: creditd_usage_unpriced, values: 0x70 }
      - { series: 'creditd_provider_calls_total{provider="kie",outcome="ok"}', values: 0+9x70 }
      - { series: 'creditd_provider_calls_total{provider="kie",outcome="unavailable"}', values: 0+1x70 }
      - { series: 'creditd_notices_total{channel="mail",outcome="sent"}', values: 0+1x70 }
      - { series: 'creditd_notices_total{channel="mail",outcome="failed"}', values: 0+1x70 }
      - { series: creditd_notices_failed, values: 3x70 }
    promql_expr_test:
      - { expr: 'ALERTS{alertstate="firing"}', eval_time: 70m, exp_samples: [] }

  - name: a bad day, on which two daemons report the same held events
    interval: 1m
    input_series:
      - { series: 'up{job="creditd"}', values: 0x70 }
      - { series: creditd_database_up, values: 0x70 }
      - { series: 'creditd_deliveries_total{provider="stripe",outcome="not_stored"}', values: 0+1x70 }
      - { series: 'creditd_deliveries_total{provider="kofi",outcome="unauthentic"}', values: 0x40 1x30 }
      - { series: creditd_queue_oldest_age_seconds, values: 0+60x70 }
      - { series: 'creditd_settle_seconds_bucket{le="5"}', values: 0x70 }
      - { series: 'creditd_settle_seconds_bucket{le="30"}', values: 0+1x70 }
      - { series: 'creditd_settle_seconds_bucket{le="+Inf"}', values: 0+1x70 }
      - { series: 'creditd_events_held{instance="a"}', values: 2x70 }
      - { series: 'creditd_events_held{instance="b"}', values: 2x70 }
      - { series: creditd_events_dead, values: 1x70 }
      - { series: creditd_providers_unavailable, values: 1x70 }
      - { series: creditd_store_unavailable, values: 1x70 }
      - { series: creditd_usage_unpriced, values: 1x70 }
      - { series: creditd_catalog_refused, values: 1x70 }
      - { series: 'creditd_provider_calls_total{provider="heygen",outcome="key_rejected"}', values: 0+1x70 }
      - { series: 'creditd_provider_calls_total{provider="kie",outcome="unavailable"}', values: 0+1x70 }
      - { series: 'creditd_notices_total{channel="mail",outcome="failed"}', values: 0+1x70 }
      - { series: creditd_notices_failed, values: 0x60 1x9 }
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 70m
        exp_samples:
          - { labels: '{alertname="CreditdDown"}', value: 1 }
          - { labels: '{alertname="CreditdDatabaseDown"}', value: 1 }
          - { labels: '{alertname="CreditdCatalogRefused"}', value: 1 }
          - { labels: '{alertname="CreditdWebhooksNotStored"}', value: 1 }
          - { labels: '{alertname="CreditdWebhooksRefused"}', value: 1 }
          - { labels: '{alertname="CreditdQueueStalled"}', value: 1 }
          - { labels: '{alertname="CreditdSettlingSlowly"}', value: 1 }
          - { labels: '{alertname="CreditdEventsHeld"}', value: 1 }
          - { labels: '{alertname="CreditdEventsDead"}', value: 1 }
          - { labels: '{alertname="CreditdProviderKeyRejected"}', value: 1 }
          - { labels: '{alertname="CreditdProviderFailing"}', value: 1 }
          - { labels: '{alertname="CreditdProviderUnavailable"}', value: 1 }
          - { labels: '{alertname="CreditdUsageUnpriced"}', value: 1 }
          - { labels: '{alertname="CreditdStoreUnavailable"}', value: 1 }
          - { labels: '{alertname="CreditdNoticesFailing"}', value: 1 }
          - { labels: '{alertname="CreditdNoticesLost"}', value: 1 }
    alert_rule_test:
      - eval_time: 70m
        alertname: CreditdEventsHeld
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "Held events: 2. Someone may have paid and got nothing; run: creditd events"
