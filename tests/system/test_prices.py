"""Random catalogs and params against a model of the manual's formula, in exact fractions.

SEED in the environment chooses others.
"""

import json
import math
import os
import random
from collections import Counter
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

from shop import Shop

SEED = os.environ.get("SEED", "1")
CATALOGS, OPERATIONS, REQUESTS = 8, 12, 12
TOKENS = ["input_tokens", "cache_read_tokens", "cache_write_tokens", "cache_write_1h_tokens", "output_tokens"]
FALLS_BACK_ON = {"cache_read_tokens": "input_tokens", "cache_write_tokens": "input_tokens",
                 "cache_write_1h_tokens": "cache_write_tokens"}
SIZES, MODELS = ["seconds", "count"], ["small", "large", "huge"]


def exact(number):
    return Fraction(str(number))


def as_list(value):
    return value if isinstance(value, list) else [value]


def rate_of(rates, param):
    return rates[param] if param in rates else rate_of(rates,
                                                       FALLS_BACK_ON[param]) if param in FALLS_BACK_ON else 0


def matches(variant, params):
    return (all(params.get(name) in as_list(wanted) for name, wanted in variant.get("when", {}).items())
            and all(params.get(name, 0) > least for name, least in variant.get("above", {}).items()))


def breaks(rule, value):
    if value is None:
        return rule.get("required", False)
    return value not in rule.get("one_of",
                                 [value]) or "max" in rule and not rule["min"] <= value <= rule["max"]


def cost_of(catalog, operation, params):
    """None if the request is refused."""
    rules = operation.get("params", {})
    params = {name: rule["default"] for name, rule in rules.items() if "default" in rule} | params
    price = operation | next((each for each in operation.get("variants", []) if matches(each, params)), {})
    per, rates = as_list(operation.get("per", [])), price.get("rates")
    if (any(breaks(rule, params.get(name)) for name, rule in rules.items()) or not (rates or "cost" in price)
            or any(name not in params for name in per) or rates and not set(TOKENS) & set(params)):
        return None
    total = exact(price.get("cost", 0)) * math.prod(exact(params[name]) for name in per)
    total += sum(exact(rate_of(rates, name)) * params.get(name, 0) for name in TOKENS if rates) / exact(
        operation.get("rates_per", 1))
    total *= 1 + exact(operation.get("markup", "0%")[:-1]) / 100
    total /= exact(catalog["credit_value"]["usd"]) if "priced_in" in operation else 1
    return Fraction(math.ceil(total * 10 ** catalog["decimals"]), 10 ** catalog["decimals"])


class Dice(random.Random):
    def amount(self, most, places):
        """Never as in 1.125, which a catalog may refuse as it could be 1125."""
        number = round(self.uniform(10 ** -places, most), places)
        return round(number, 2) if number >= 1 and number == round(number, 3) else number

    def some(self, **choices):
        """Each of them, about half of the time."""
        return {name: value for name, value in choices.items() if self.random() < 0.5}

    def rates(self):
        return {name: self.amount(20, self.randint(0, 3)) for name in TOKENS
                if name in ("input_tokens", "output_tokens") or self.random() < 0.5}

    def operation(self):
        has_rates, has_cost = self.choice([(True, False), (False, True), (True, True)])

        def price():
            return {"cost": self.amount(3, self.randint(1, 4))} if not has_rates or (
                has_cost and self.random() < 0.5) else {"rates": self.rates()}

        threshold = "input_tokens" if has_rates else "seconds"
        # The narrower come first, so that none hides another.
        conditions = [{"when": {"model": models}} | above
                      for above in ({"above": {threshold: 1000}}, {"above": {threshold: 5}}, {})
                      for models in (self.choice(MODELS[:2]), MODELS[:2])]
        variants = [condition | price() for condition in conditions if self.random() < 0.25]
        operation = self.some(priced_in="usd", markup=f"{self.amount(200, 1)}%", params=self.some(
            model=self.choice([{"default": "large"}, {"required": True}, {"one_of": MODELS[:2]}]),
            count={"default": 1, "min": 1, "max": 4}))
        if has_cost:
            operation |= {"cost": self.amount(3, 3)} | self.some(per=self.choice(["seconds", SIZES]))
        if has_rates:
            operation |= {"rates_per": self.choice([1000, 1000000])}
            operation |= {"rates": self.rates()} if has_cost or not variants or self.random() < 0.5 else {}
        return operation | ({"variants": variants} if variants else {})

    def params(self):
        everything = {"model": self.choice(MODELS), "seconds": self.amount(12, self.randint(0, 3)),
                      "count": self.randint(1, 5)}
        tokens = {name: self.choice([0, 1000, 1001, self.randint(0, 5000)]) for name in TOKENS}
        return ({name: value for name, value in everything.items() if self.random() < 0.9}
                | (self.some(**tokens) | {"output_tokens": 7} if self.random() < 0.9 else {}))


class Prices(Shop):
    def test_random_requests_cost_what_the_model_says_and_a_quote_equals_its_charge(self):
        dice, outcomes = Dice(SEED), Counter()
        self.open_shop({"decimals": 0})
        self.api("PUT", "accounts/ann", {})
        self.api("POST", "accounts/ann/grants", {"credits": 10 ** 11})
        for number in range(CATALOGS):
            catalog = {"decimals": number * 5 // CATALOGS,
                       "credit_value": {"usd": dice.choice([0.001, 0.003, 0.07])},
                       "operations": {f"use{i}": dice.operation() for i in range(OPERATIONS)}}
            Path(self.daemon.environment["CREDITD_CATALOG"]).write_text(json.dumps(catalog))
            self.daemon.restart()
            for name, operation in catalog["operations"].items():
                for params in (dice.params() for _ in range(REQUESTS)):
                    cost = cost_of(catalog, operation, params)
                    outcomes[cost is None] += 1
                    replies = [self.daemon.call("POST", f"/v1/accounts/ann/{route}",
                                                {"operation": name, "params": params})
                               for route in ("quotes", "charges")]
                    self.assertEqual([(status, reply.get("cost") and Fraction(Decimal(reply["cost"])))
                                      for status, reply in replies],
                                     [(400 if cost is None else 200, cost)] * 2,
                                     f"{operation}\nfor {params}\n{replies}")
        self.assertGreater(min(outcomes[True], outcomes[False]), CATALOGS * OPERATIONS)
