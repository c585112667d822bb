# A place to start: one pack, tips, and three things to spend credits on. `creditd dev` uses it.
packs:
  starter: { name: Starter pack, credits: 100, price: { usd: 10 }, stripe_price: price_starter, kofi_item: 1a2b3c4d5e }

tips:
  usd: { 3: 30, 5: 55, 10: 120 }

operations:
  image: { cost: 2 }
  video: { cost: 5, per: duration } # 5 credits a second, held while it renders
  priority: { name: Priority queue, cost: 10, lasts: 24h, public: true }
