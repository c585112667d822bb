# Every rule that looks at what an account has done before.
packs:
  starter: { credits: 100, price: { usd: 10 } }

plans:
  pro:
    credits_per_month: 100000
    credits_per_day: 1
    free_repeats: 2
    max_members: 10
    quotas: { images: { limit: 1000000, per: month } }
    stripe_prices: [price_pro]

promo_codes:
  launch: { credits: 1 }

awards:
  prize: { credits: 1, once_per: subject }

operations:
  image:
    cost: 2
    public: true
    counts: [images]
    repeat: retouch
    variants: [{ from_use_in_month: 2, cost: 1 }]
  retouch: { cost: 1, counts_as: image }
  video: { cost: 1, per: seconds, estimate: 2, public: true }
  sticker: { cost: 1, public: true }
  sticker_pack: { cost: 1, bundle: { sticker: 1 } }
  highlight: { cost: 1, lasts: 1h, stock: { limit: 1000000 }, public: true }
  badge: { cost: 1, lasts: forever, public: true }

spend_bonuses:
  - { spent: 3, credits: 1 }
