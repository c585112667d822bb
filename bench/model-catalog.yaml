# A call of bench/model.c has 250 tokens in and 100 out, and so costs 2.25 credits.
decimals: 2
credit_value: { usd: 0.001 }
plans:
  pro: { credits_per_month: 1000000, quotas: { chats: { limit: 1000000, per: month } } }
operations:
  chat:
    gateway: [openai]
    max_output_tokens: 4000
    on_leave: stop
    counts: [chats]
    priced_in: usd
    rates_per: 1000000
    variants:
      - { when: { model: large }, rates: { input_tokens: 3, cache_read_tokens: 0.30, output_tokens: 15 } }
      - { when: { model: small }, rates: { input_tokens: 0.25, output_tokens: 2 } }
