credit_value: { usd: 0.001 }

plans:
  pro:
    credits_per_month: 1000000
    quotas: { clips: { limit: 1000000, per: month } }

operations:
  clip: { cost: 2, per: duration, counts: [clips] }
  chat:
    priced_in: usd
    markup: 25%
    rates_per: 1000000
    counts: [clips]
    variants:
      - { when: { model: small }, rates: { input_tokens: 0.5, cache_read_tokens: 0.05, output_tokens: 2 } }
      - { when: { model: large }, rates: { input_tokens: 2.5, cache_read_tokens: 0.25, output_tokens: 10 } }
