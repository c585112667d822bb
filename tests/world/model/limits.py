"""How fast an account may spend, and its customers' keys: docs/limits.md."""

from dataclasses import dataclass

from model.units import NEVER, calendar_month, date, seconds
from offer import PLANS
from stand_ins.books import DAY, add_months

A_MONDAY, DAYS_IN = 4 * DAY, {"day": 1, "week": 7}


@dataclass
class Limit:
    kind: str
    name: str
    most: object
    per: str
    used: object
    resets_at: int = None

    def refuses(self, more):
        return more > 0 and self.used + more > self.most

    def refusal(self):
        return {"limit": self.most, "remaining": max(self.most - self.used, 0), "per": self.per}


def window(per, uses, now, month=None, name=None):
    """Returns those of the uses that are in it, and its end. Without a month, it goes by the calendar's."""
    if per == "lifetime":
        return uses, None
    if per == "month" and month:
        return [use for use in uses if use.quota_month is month], month.ends_at
    if per == "month":
        return ([use for use in uses if calendar_month(use.at) == calendar_month(now)],
                add_months(now // DAY * DAY - (date(now).day - 1) * DAY, 1))
    if per in DAYS_IN:
        length = DAYS_IN[per] * DAY
        opened_at = now - (now - A_MONDAY) % length
        return [use for use in uses if use.at >= opened_at], opened_at + length
    length, opened_at = seconds(per), -NEVER
    for use in sorted(uses, key=lambda use: use.at):
        use.windows.setdefault((name, per), use.at if use.at >= opened_at + length else opened_at)
        opened_at = max(opened_at, use.windows[name, per])
    if now >= opened_at + length:
        return [], None
    return [use for use in uses if use.windows[name, per] == opened_at], opened_at + length


def join_windows(ours, theirs, now):
    """Of two that are open, the earlier holds. First each use is placed in its own account's windows."""
    for uses in ours, theirs:
        for plan in PLANS.values():
            for name, terms in plan.get("quotas", {}).items():
                quota_limit(name, terms, uses, now, None)
            for terms in plan.get("spend_limits", []):
                spend_limit(terms, uses, now)
    for key in {key for use in ours + theirs for key in use.windows}:
        still_open = [use for use in ours + theirs if now < use.windows.get(key, -NEVER) + seconds(key[1])]
        for use in still_open:
            use.windows[key] = min(other.windows[key] for other in still_open)


def quota_limit(name, terms, uses, now, month):
    uses, ends_at = window(terms["per"], [use for use in uses if name in use.terms.get("counts", [])],
                           now, month, name)
    return Limit("uses", name, terms["limit"], terms["per"],
                 sum(use.counted[name] for use in uses if use.state != "returned"), ends_at)


def spend_limit(terms, uses, now, month=None):
    per = terms.get("per", "lifetime")
    uses, ends_at = window(per, [use for use in uses if use.had_price], now, month)
    return Limit("credits", None, terms["credits"], per,
                 sum(use.priced for use in uses if use.state != "returned"), ends_at)


@dataclass(eq=False)
class Key:
    """It is kept by the account that pays."""
    who: str  # made it
    name: str  # its id
    secret: str
    budget: dict
    operations: list
    ends_at: float
    is_guest = False

    def limit(self, uses, now):
        return spend_limit(self.budget, [use for use in uses if use.key is self], now)

    def allows(self, operation, now):
        return now < self.ends_at and operation in (self.operations or [operation])
