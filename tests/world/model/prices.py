"""What a use costs, and what a tip gives: docs/prices.md and docs/providers/kofi.md."""

from model.units import exact, in_season, round_down, round_up
from offer import CATALOG

BILLED_AS = {"cache_read_tokens": "input_tokens", "cache_write_tokens": "input_tokens"}


class Unpriceable(Exception):
    pass


class PlanRequired(Exception):
    """Its arguments are the plans that would do."""


def factors(terms):
    per = terms.get("per", [])
    return [per] if isinstance(per, str) else per


def settled_params(terms, given, may_estimate, is_done):
    rules = terms.get("params", {})
    params = {name: rule["default"] for name, rule in rules.items()} | given
    if may_estimate and "estimate" in terms:
        params.setdefault(terms["per"], terms["estimate"])
    for name, rule in rules.items():
        if is_done and name in factors(terms):
            continue
        value = params[name]
        if value not in rule.get("one_of", [value]) or not rule.get("min", value) <= value <= rule.get(
                "max", value):
            raise Unpriceable
    return params


def holds(variant, params, now, uses_before):
    def is_among(value, wanted):
        return str(value).lower() in map(str, wanted if isinstance(wanted, list) else [wanted])
    return (all(is_among(params.get(name), wanted) for name, wanted in variant.get("when", {}).items())
            and all(params.get(name, 0) > floor for name, floor in variant.get("above", {}).items())
            and ("during" not in variant or in_season(variant["during"], now))
            and uses_before + 1 >= variant.get("from_use_in_month", 0))


def cost_of(terms, params, now, uses_before, plan):
    variants = [v for v in terms.get("variants", []) if holds(v, params, now, uses_before)]
    terms = terms | next((v for v in variants if plan in v.get("plans", [plan])), {})
    if "cost" not in terms and "rates" not in terms:
        raise PlanRequired(*(name for v in variants for name in v["plans"])) if variants else Unpriceable
    cost = exact(terms.get("cost", 0))
    for name in factors(terms):
        if name not in params:
            raise Unpriceable
        cost *= exact(params[name])
    rates = terms.get("rates", {})
    for name, quantity in params.items():
        if rate := rates.get(name, rates.get(BILLED_AS.get(name))):
            cost += exact(rate) * quantity / terms.get("rates_per", 1)
    cost *= 1 + exact(terms.get("markup", "0%")[:-1]) / 100
    return round_up(cost / exact(CATALOG["credit_value"]["usd"]) if "priced_in" in terms else cost)


def credits_for_tip(usd):
    steps = sorted((int(step), credits) for step, credits in CATALOG["tips"]["usd"].items())
    step, credits = max((pair for pair in steps if pair[0] <= usd), default=steps[0])
    return round_down(exact(usd) * credits / step)
