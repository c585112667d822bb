packs:
  starter: { name: Starter pack, credits: 1000, price: { usd: 10 }, stripe_price: price_starter }

operations:
  chat:
    gateway: [openai]
    max_output_tokens: 200
    rates: { input_tokens: 1, output_tokens: 4 }
    rates_per: 10 # 1 credit for 10 tokens in, and 4 for 10 out
  video:
    provider: replicate
    request: { version: example/video }
    cost: 20
    per: duration
