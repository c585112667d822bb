"""What the seller sells: the catalog that creditd loads, and that the model reads by the manual's rules."""

from dataclasses import dataclass
from functools import cache

from stand_ins.books import DAY, Price

CARD_PROVIDERS = "stripe", "polar", "paddle"
FIRST_DAY = 2240611200  # 1 January 2041

# The seller edits the catalog at a midnight every so often. Each edition has these credits, in turn.
# Every other one raises the plans' prices too, and drops their old ids.
EDITION_S, LAST_EDITION = 23 * DAY, 8
EDITED_CREDITS = {"starter": [250, 300, 220], "team": [400, 370, 450], "pro": [1500, 1420, 1480],
                  "large": [333, 400, 300], "refill": [90, 120]}
OVERAGE_PRICES = [0.02, 0.025, 0.015, 0.03]
FILES_KEPT_S = 12 * DAY


def pack(name, credits, usd, **more):
    return {"credits": credits, "price": {"usd": usd}, "stripe_price": f"price_{name}", "kofi_item": name,
            "polar_product": f"product-{name}", "paddle_price": f"pri_{name}", **more}


def plan(name, credits, usd, **more):
    return {"credits_per_month": credits, "price": {"usd": usd}, "kofi_tier": name, **more}


def quotas(images, exports, extras, per):
    return {"images": {"limit": images, "per": "month"}, "exports": {"limit": exports, "per": "lifetime"},
            "extras": {"limit": extras, "per": per}, "stories": {"limit": 1, "per": "day"}}


def spend_limits(*limits):
    return [{"credits": credits, "per": per} for credits, per in limits]


PACKS = {"small": pack("small", 100, 10),
         "brief": pack("brief", 170, 12, expires_after="20d"),
         "large": pack("large", 333, 30, expires_after="45d", resets_quotas=True, plans=["starter", "pro"]),
         "any": {"credits": 80, "per_amount": {"usd": 3}, "min_amount": 2, "max_amount": 50,
                 "polar_product": "product-any"},
         "refill": pack("refill_1", 90, 8, expires_after="26d")}  # a subscription bills it each month
SOLD_PACKS, SOLD_PLANS = ["small", "brief", "large"], ["starter", "team", "pro"]

PLANS = {"free": {"credits_per_month": 20, "max_members": 1, "free_repeats": 1, "requests_per_minute": 10,
                  "credits_per_day": 2, "daily_credits_per_month": 5, "quotas": quotas(6, 2, 2, "3d"),
                  "spend_limits": spend_limits((300, "3d"), (450, "week")), "max_open_jobs": 3,
                  "entitlements": {"watermark": True, "projects": 1}},
         "starter": plan("starter", 250, 30, max_members=2, free_repeats=2, trial_credits=35,
                         credits_per_day=5, quotas=quotas(11, 4, 2, "week"), max_open_jobs=4,
                         overage={"limit": 300}, entitlements={"watermark": False, "support": "mail"}),
         "team": plan("team", 400, 40, max_members=1, per_seat=True, overage={"limit": 400}),
         "pro": plan("pro", 1500, 90, rollover=200, trial_credits=60, free_repeats="unlimited",
                     spend_limits=spend_limits((1600, "day"), (2500, "month"))),
         "staff": {"credits_per_month": "unlimited", "spend_limits": spend_limits((100, "2d"))}}

CLIP = {"cost": 3, "per": "seconds", "estimate": 8, "timeout": "2d"}
AT_PROVIDER = {"timeout": "2d", "public": True}
COUNTED = {"per": "count", "params": {"count": {"default": 1, "min": 1, "max": 4}}}
LARGE_RATES = {"input_tokens": 3, "cache_read_tokens": 0.3, "cache_write_tokens": 3.75, "output_tokens": 15}
CHAT = {"priced_in": "usd", "markup": "35%", "rates_per": 1000000, "variants": [
    {"when": {"model": "large"}, "above": {"context_tokens": 20000},
     "rates": {"input_tokens": 6, "cache_read_tokens": 0.6, "output_tokens": 22.5}},
    {"when": {"model": "large"}, "rates": LARGE_RATES},
    {"when": {"model": "small"}, "rates": {"input_tokens": 0.25, "output_tokens": 2}}]}
TALK = CHAT | {"gateway": ["openai", "anthropic", "gemini", "openrouter"], "max_output_tokens": 4000,
               "public": True}

OPERATIONS = {
    "image": {"cost": 2.503, "per": ["count", "size"], "counts": ["images"], "counts_per": "count",
              "params": COUNTED["params"] | {"size": {"default": 1, "one_of": [1, 2]},
                                             "quality": {"default": "plain"}},
              "variants": [{"when": {"quality": ["hd", "ultra"], "size": 2}, "cost": 3.5},
                           {"when": {"quality": "hd"}, "cost": 4}], "public": True},
    "chat": CHAT,
    "talk": TALK,
    "lenient_talk": TALK | {"on_leave": "stop", "overrun": "waive"},
    "bulk": {"cost": 1, "per": "n"},
    "export": {"cost": 1, "counts": ["exports"], "public": True},
    "draft": {"cost": 5, "repeat": "redraft", "public": True},
    "redraft": {"cost": 2, "plans": ["free", "starter", "pro", "staff"]},
    "outline": {"cost": 6, "counts_as": "draft"},
    "story": {"cost": 7, "counts": ["stories"], "public": True, "variants": [
        {"during": {"from": "02-10", "until": "03-05"}, "cost": 2.25}, {"from_use_in_month": 2, "cost": 4}]},
    "highlight": {"cost": 4, "lasts": "9d", "counts": ["extras"], "public": True},
    "avatar": {"cost": 9, "lasts": "forever", "public": True},
    "cover": {"cost": 2, "once_per": "subject", "counts": ["extras"], "public": True},
    "boost": {"cost": 6, "bundle": {"highlight": 2, "export": 1}, "public": True},
    "review": {"cost": 5, "stock": {"limit": 5}},
    "special": {"cost": 3, "offered": {"from": "01-20", "until": "03-01"}, "public": True},
    "upscale": {"cost": 11, "timeout": "2d"},
    "translate": {"cost": 3, "counts": ["extras"], "plans": ["starter", "pro", "staff"], "public": True},
    "dub": {"public": True, "variants": [{"plans": ["pro"], "cost": 2}, {"plans": ["starter"], "cost": 5}]},
    "clip": CLIP,
    "prepaid_clip": CLIP | {"charge": "on_start", "variants": [{"plans": ["free"], "cost": 3.2}]},
    "lenient_clip": CLIP | {"overrun": "waive"},
    "kie": AT_PROVIDER | COUNTED | {"cost": 6, "provider": "kie", "request": {"model": "demo/video"}},
    "heygen": AT_PROVIDER | {"cost": 4.1, "per": "duration", "estimate": 2, "provider": "heygen"},
    "replicate": AT_PROVIDER | COUNTED | {"cost": 5, "provider": "replicate", "measures": {"count": "output"},
                                          "request": {"version": "demo/image"}},
    "fal": AT_PROVIDER | COUNTED | {"cost": 3, "provider": "fal", "route": "fal-ai/flux/dev",
                                    "measures": {"count": "images"}, "charge": "on_start"},
}

# The editions also have these terms, in turn. Jobs are open across the edits.
EDITED_TERMS = {
    "clip": [{}, {"cost": 4.5}, {"cost": 2, "overrun": "waive"}],
    "prepaid_clip": [{}, {"cost": 2.5, "charge": "on_completion"}],
    "lenient_clip": [{}, {"cost": 5, "timeout": "4d"}, {"overrun": "debt"}],
    "image": [{}, {"cost": 1.75}], "upscale": [{}, {"cost": 8}, {"cost": 13}],
    "chat": [{}, {"markup": "80%"}], "talk": [{}, {"markup": "10%", "max_output_tokens": 9000}],
    "kie": [{}, {"cost": 7}], "heygen": [{}, {"cost": 3}], "replicate": [{}, {"cost": 4}, {"cost": 6.5}],
    "fal": [{}, {"cost": 4}],
    "free": [{}, {"max_open_jobs": 2, "spend_limits": spend_limits((200, "3d"), (500, "week"))},
             {"quotas": quotas(4, 3, 1, "3d")}],
    "starter": [{}, {"quotas": quotas(8, 5, 3, "week")}, {"max_open_jobs": 2}],
    "staff": [{}, {"spend_limits": spend_limits((60, "2d"))}]}

CATALOG = {
    "decimals": 2, "credit_value": {"usd": 0.01}, "welcome_credits": 30, "default_plan": "free",
    "packs": PACKS, "plans": PLANS, "operations": OPERATIONS, "customer_keys": True,
    "kofi_url": "https://ko-fi.com/example", "tips": {"usd": {"3": 10, "5": 21, "10": 50}},
    "awards": {"winner": {"credits": 12, "once_per": "subject"},
               "veteran": {"credits": 25, "once_per": "account"}},
    "promo_codes": {"HELLO": {"credits": 14, "expires_after": "12d"}, "FEW": {"credits": 8, "max_uses": 4},
                    "WINTER": {"credits": 33, "offered": {"from": "01-25", "until": "02-25"}}},
    "spend_bonuses": [{"spent": 60, "voucher": "highlight"}, {"spent": 150, "credits": 7}],
}


# For subscribers' lives: no credits come but those that a subscription brings, and none roll over.
BARE_CATALOG = {
    "default_plan": "free", "packs": PACKS, "operations": {"bulk": OPERATIONS["bulk"]},
    "plans": {"free": {}} | {name: {key: value for key, value in PLANS[name].items() if key in (
        "credits_per_month", "per_seat", "trial_credits")} for name in SOLD_PLANS}}


@dataclass(frozen=True, repr=False)
class Issued(Price):
    raises: int

    @property
    def name(self):
        return super().name + "r" * self.raises


def edition_on(moment):
    return min((moment - FIRST_DAY) // EDITION_S, LAST_EDITION)


def next_edition_at(moment):
    return FIRST_DAY + (edition_on(moment) + 1) * EDITION_S if edition_on(moment) < LAST_EDITION else None


def credits_on(name, moment):
    """A plan's for a month, or a pack's."""
    if turns := EDITED_CREDITS.get(name):
        return turns[edition_on(moment) % len(turns)]
    return PLANS[name]["credits_per_month"] if name in PLANS else PACKS[name]["credits"]


@cache
def terms_in(edition, name):
    turns = EDITED_TERMS.get(name, [{}])
    return (OPERATIONS | PLANS)[name] | turns[edition % len(turns)]


def terms_on(name, moment):
    """An operation's, or a plan's apart from its credits and prices."""
    return terms_in(edition_on(moment), name)


def overage_price_on(moment):
    return OVERAGE_PRICES[edition_on(moment) % len(OVERAGE_PRICES)]


def price_on(name, months, moment):
    raises = edition_on(moment) // 2 if name in PLANS else 0
    cents = ((PLANS | PACKS)[name]["price"]["usd"] + 6 * raises) * 100
    return Issued(name, months, cents * (10 if months == 12 else 1), raises)


def edited(catalog, moment, payers):
    """An operation that is named for the edition shows when it is in force."""
    plans, operations = ({name: terms_on(name, moment) if terms is (OPERATIONS | PLANS)[name] else terms
                          for name, terms in catalog[part].items()} for part in ("plans", "operations"))
    for name in SOLD_PLANS:
        prices = [price_on(name, months, moment) for months in (1, 12)]
        plans[name] = plans[name] | {"credits_per_month": credits_on(name, moment),
                                     "price": {"usd": prices[0].cents // 100}}
        if "overage" in plans[name]:
            plans[name]["overage"] = plans[name]["overage"] | {"price": {"usd": overage_price_on(moment)}}
        for payer in payers:
            plans[name] |= payer.catalog_keys(prices)
    return catalog | {"plans": plans,
                      "packs": {name: PACKS[name] | {"credits": credits_on(name, moment)} for name in PACKS},
                      "operations": operations | {f"edition_{edition_on(moment)}": {"cost": 1}}}
