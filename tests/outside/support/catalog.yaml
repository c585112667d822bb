# A catalog that uses every section of the pages.
default_plan: free
kofi_url: https://ko-fi.com/example

plans:
  free: { price: { usd: 0 }, quotas: { videos: { limit: 3, per: month } } }
  creator:
    price: { usd: 29 }
    credits_per_month: 500
    max_members: 3
    quotas: { videos: { limit: 40, per: month } }
    stripe_prices: [price_creator]
  studio:
    price: { usd: 99 }
    price_per_year: { usd: 990 }
    credits_per_month: 2000
    quotas: { videos: { limit: unlimited, per: month } }
    features: [Your own branding]
    stripe_prices: [price_studio]
  founders: { name: Founders, price: { usd: 9 }, hidden: true }

packs:
  starter: { credits: 100, price: { usd: 10 }, stripe_price: price_starter }
  plus: { credits: 550, price: { usd: 45 }, stripe_price: price_plus }
  season: { name: Season pass, credits: 1500, price: { usd: 99 }, expires_after: 90d, stripe_price: price_season }

tips:
  usd: { 3: 30, 5: 55, 10: 120 }

operations:
  image: { cost: 2 }
  voice_over: { cost: 4 }
  video: { cost: 5, per: duration, counts: [videos] }
  priority: { name: Priority queue, cost: 10, lasts: 24h, public: true }
  no_watermark: { cost: 80, lasts: forever, public: true }
  priority_pack: { cost: 25, bundle: { priority: 3 }, public: true }
  review: { name: Expert review, cost: 900, stock: { limit: 3 }, public: true }
