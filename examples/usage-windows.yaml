# An assistant at one flat price. Windows limit its use, and the large model needs the paid plan.
decimals: 2
credit_value: { usd: 0.01 }
default_plan: free

plans:
  free:
    credits_per_day: 5
    daily_credits_per_month: 30
    max_open_jobs: 1
    entitlements: { projects: 1, export: false }
  pro:
    price: { usd: 20 }
    price_per_year: { usd: 200 }
    stripe_prices: { month: [price_pro, price_pro_2026], year: price_pro_year }
    credits_per_month: unlimited
    spend_limits: [{ credits: 300, per: 5h }, { credits: 2000, per: week }]
    quotas: { research: { limit: 10, per: day } }
    max_open_jobs: 4
    entitlements: { projects: 20, export: true }

operations:
  chat:
    public: true
    gateway: [anthropic, openai]
    max_output_tokens: 8192
    priced_in: usd
    rates_per: 1000000
    variants:
      - { when: { model: small }, rates: { input_tokens: 0.25, output_tokens: 2 } }
      - { when: { model: large }, plans: [pro], rates: { input_tokens: 3, cache_read_tokens: 0.30, output_tokens: 15 } }
  research: { cost: 40, plans: [pro], counts: [research] }
