"""What the simulated business sells. The daemons get it as their catalog, and the model reads it here."""

import json
from datetime import timedelta
from decimal import Decimal


def quotas(a_month, for_life):
    return {"stories": {"limit": a_month, "per": "month"}, "drafts": {"limit": for_life, "per": "lifetime"}}


SOURCE = json.dumps({
    "decimals": 2,
    "welcome_credits": 10,
    "default_plan": "free",
    "plans": {
        "free": {"quotas": quotas(3, 8)},
        "basic": {"credits_per_month": 200, "rollover": 50, "quotas": quotas(5, 12),
                  "stripe_prices": ["price_basic_1", "price_basic_12"], "kofi_tier": "basic"},
        "pro": {"credits_per_month": 600, "rollover": 120, "quotas": quotas(8, 30),
                "stripe_prices": ["price_pro_1", "price_pro_12"], "kofi_tier": "pro"},
    },
    "packs": {
        "small": {"credits": 100, "stripe_price": "price_small", "kofi_item": "small"},
        "large": {"credits": 333.33, "stripe_price": "price_large", "kofi_item": "large"},
        "week": {"credits": 150, "expires_after": "7d", "stripe_price": "price_week", "kofi_item": "week"},
        "season": {"credits": 250, "expires_after": "45d", "stripe_price": "price_season",
                   "kofi_item": "season"},
    },
    "tips": {"usd": {"3": 3, "5": 6, "10": 15}},
    "operations": {
        "text": {"cost": 0.333, "per": "words"},
        "story": {"cost": 2, "counts": ["stories", "drafts"]},
        "clip": {"cost": 25, "provider": "kie", "timeout": "10d"},
        "song": {"cost": 12, "provider": "kie", "timeout": "10d", "charge": "on_start",
                 "counts": ["stories", "drafts"]},
        "avatar": {"cost": 1.25, "per": "duration", "provider": "heygen", "timeout": "10d"},
        "render": {"cost": 1.5, "per": "duration", "timeout": "10d"},
    },
}, indent=2)

CATALOG = json.loads(SOURCE, parse_float=Decimal)
PLANS, PACKS, OPERATIONS = CATALOG["plans"], CATALOG["packs"], CATALOG["operations"]


def days(duration):
    return timedelta(days=int(duration.removesuffix("d")))
