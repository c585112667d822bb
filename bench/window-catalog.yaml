plans:
  pro:
    credits_per_month: 1000000
    quotas: { clips: { limit: 1000000, per: month } }
    spend_limits: [{ credits: 1000000, per: 5h }]
operations:
  clip: { cost: 2, per: duration, counts: [clips] }
  chat:
    rates_per: 1000
    variants:
      - { when: { model: large }, rates: { input_tokens: 3, output_tokens: 15 } }
