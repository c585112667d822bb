packs:
  starter: { credits: 100, price: { usd: 10 } }

operations:
  image: { cost: 1 }
