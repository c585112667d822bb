packs:
  starter: { credits: 100, price: { usd: 10 } }

operations:
  image: { cost: 1 }

plans:
  pro: { credits_per_month: 1000, stripe_prices: [price_pro] }
