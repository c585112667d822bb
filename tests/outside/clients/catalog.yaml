decimals: 2
reminders: { low_balance: 5 }

plans:
  pro: { credits_per_month: 10 }

packs:
  starter: { credits: 100, price: { usd: 10 }, stripe_price: price_starter }

operations:
  image: { cost: 2 }
  video: { cost: 5, per: duration }
  chat: { rates: { input_tokens: 0.01, output_tokens: 0.05, web_searches: 1 } }
  model:
    variants:
      - { when: { model: small }, rates: { input_tokens: 0.25, output_tokens: 1 } }
      - when: { model: large }
        rates: { input_tokens: 2.5, cache_write_tokens: 3, cache_write_1h_tokens: 5, output_tokens: 10 }
  priority: { cost: 10, lasts: 24h }
