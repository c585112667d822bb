"""What the seller sells: the catalog that creditd loads, and that the model reads by the manual's rules."""

from stand_ins.books import Price

CARD_PROVIDERS = "stripe", "polar", "paddle"


def pack(name, credits, usd, **more):
    return {"credits": credits, "price": {"usd": usd}, "stripe_price": f"price_{name}", "kofi_item": name,
            "polar_product": f"product-{name}", "paddle_price": f"pri_{name}", **more}


def plan(name, credits, usd, **more):
    prices = [f"{name}_1", f"{name}_12"]
    return {"credits_per_month": credits, "price": {"usd": usd}, "kofi_tier": name,
            "stripe_prices": [f"price_{price}" for price in prices],
            "polar_products": [f"product-{price}" for price in prices],
            "paddle_prices": [f"pri_{price}" for price in prices], **more}


def quotas(images, exports):
    return {"images": {"limit": images, "per": "month"}, "exports": {"limit": exports, "per": "lifetime"}}


PACKS = {"small": pack("small", 100, 10),
         "brief": pack("brief", 170, 12, expires_after="20d"),
         "large": pack("large", 333, 30, expires_after="45d", resets_quotas=True)}

PLANS = {"free": {"credits_per_month": 20, "max_members": 1, "free_repeats": 1, "requests_per_minute": 10,
                  "credits_per_day": 2, "quotas": quotas(6, 2)},
         "starter": plan("starter", 250, 30, max_members=2, free_repeats=2, trial_credits=35,
                         credits_per_day=5, quotas=quotas(11, 4)),
         "team": plan("team", 400, 40, max_members=1, per_seat=True),
         "pro": plan("pro", 1500, 90, rollover=200, trial_credits=60, free_repeats="unlimited"),
         "staff": {"credits_per_month": "unlimited"}}

CLIP = {"cost": 3, "per": "seconds", "estimate": 8, "timeout": "2d"}
AT_PROVIDER = {"timeout": "2d", "public": True}
COUNTED = {"per": "count", "params": {"count": {"default": 1, "min": 1, "max": 4}}}
LARGE_RATES = {"input_tokens": 3, "cache_read_tokens": 0.3, "cache_write_tokens": 3.75, "output_tokens": 15}

OPERATIONS = {
    "image": {"cost": 2.503, "per": ["count", "size"], "counts": ["images"], "counts_per": "count",
              "params": COUNTED["params"] | {"size": {"default": 1, "one_of": [1, 2]},
                                             "quality": {"default": "plain"}},
              "variants": [{"when": {"quality": ["hd", "ultra"], "size": 2}, "cost": 3.5},
                           {"when": {"quality": "hd"}, "cost": 4}], "public": True},
    "chat": {"priced_in": "usd", "markup": "35%", "rates_per": 1000000, "variants": [
        {"when": {"model": "large"}, "above": {"context_tokens": 20000},
         "rates": {"input_tokens": 6, "cache_read_tokens": 0.6, "output_tokens": 22.5}},
        {"when": {"model": "large"}, "rates": LARGE_RATES},
        {"when": {"model": "small"}, "rates": {"input_tokens": 0.25, "output_tokens": 2}}]},
    "bulk": {"cost": 1, "per": "n"},
    "export": {"cost": 1, "counts": ["exports"], "public": True},
    "draft": {"cost": 5, "repeat": "redraft", "public": True},
    "redraft": {"cost": 2},
    "outline": {"cost": 6, "counts_as": "draft"},
    "story": {"cost": 7, "public": True, "variants": [
        {"during": {"from": "02-10", "until": "03-05"}, "cost": 2.25}, {"from_use_in_month": 2, "cost": 4}]},
    "highlight": {"cost": 4, "lasts": "9d", "public": True},
    "avatar": {"cost": 9, "lasts": "forever", "public": True},
    "cover": {"cost": 2, "once_per": "subject", "public": True},
    "boost": {"cost": 6, "bundle": {"highlight": 2, "export": 1}, "public": True},
    "review": {"cost": 5, "stock": {"limit": 5}},
    "special": {"cost": 3, "offered": {"from": "01-20", "until": "03-01"}, "public": True},
    "upscale": {"cost": 11, "timeout": "2d"},
    "clip": CLIP,
    "prepaid_clip": CLIP | {"charge": "on_start"},
    "lenient_clip": CLIP | {"overrun": "waive"},
    "kie": AT_PROVIDER | COUNTED | {"cost": 6, "provider": "kie", "request": {"model": "demo/video"}},
    "heygen": AT_PROVIDER | {"cost": 4.1, "per": "duration", "estimate": 2, "provider": "heygen"},
    "replicate": AT_PROVIDER | COUNTED | {"cost": 5, "provider": "replicate", "measures": {"count": "output"},
                                          "request": {"version": "demo/image"}},
    "fal": AT_PROVIDER | COUNTED | {"cost": 3, "provider": "fal", "route": "fal-ai/flux/dev",
                                    "measures": {"count": "images"}, "charge": "on_start"},
}

CATALOG = {
    "decimals": 2, "credit_value": {"usd": 0.01}, "welcome_credits": 30, "default_plan": "free",
    "packs": PACKS, "plans": PLANS, "operations": OPERATIONS,
    "kofi_url": "https://ko-fi.com/example", "tips": {"usd": {"3": 10, "5": 21, "10": 50}},
    "awards": {"winner": {"credits": 12, "once_per": "subject"},
               "veteran": {"credits": 25, "once_per": "account"}},
    "promo_codes": {"HELLO": {"credits": 14, "expires_after": "12d"}, "FEW": {"credits": 8, "max_uses": 4},
                    "WINTER": {"credits": 33, "offered": {"from": "01-25", "until": "02-25"}}},
    "spend_bonuses": [{"spent": 60, "voucher": "highlight"}, {"spent": 150, "credits": 7}],
}


def price_of(name, months):
    return Price(name, months, PLANS[name]["price"]["usd"] * 100 * (10 if months == 12 else 1))
