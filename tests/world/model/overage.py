"""The agreement, the tab and its bills: docs/overage.md."""

import math
from dataclasses import dataclass
from fractions import Fraction

from model.units import exact
from model.wallet import Grant
from offer import overage_price_on

BILL_MIN_CENTS, LATE_BILL_S = 50, 15 * 60


@dataclass
class Item:
    """The credits that went on a tab in one month, at one price."""
    grant: object
    price: Fraction
    month: object
    subscription: object
    at: int
    has_waited: bool = False  # for a job


@dataclass
class Bill:
    cents: int
    state: str  # open, paid or void


def has_ended(subscription):
    return subscription.terms.status == "canceled"


def money_of(items):
    return sum(item.grant.credits * item.price for item in items)


class Overage:
    def __init__(self, wallet, plans):
        self.wallet, self.plans, self.items, self.bills = wallet, plans, [], []
        self.subscription = self.limit = self.price = None
        self.was_agreed, self.unsure_until = False, 0  # a bill that waited may not have come yet

    @property
    def offered_on(self):
        """The subscription on which the account could agree."""
        contract = self.plans.contract
        s = contract and contract.months.all and contract.s  # a trial has no months
        return s if s and s.provider.name == "stripe" and not has_ended(s) and (
            "overage" in self.plans.terms) else None

    @property
    def listed_price(self):
        return exact(overage_price_on(self.plans.now))

    def agree(self, limit):
        self.subscription, self.limit, self.price = self.offered_on, limit, self.listed_price
        self.was_agreed = True

    def pauses(self):
        """The manual does not say which of several is given."""
        return self.subscription and [reason for reason, applies in {
            "unpaid": self.subscription.terms.status != "active"
            or any(bill.state == "open" for bill in self.bills),
            "price_changed": self.listed_price > self.price,
            "not_offered": self.offered_on is not self.subscription}.items() if applies]

    @property
    def state(self):
        return "off" if not self.subscription else "paused" if self.pauses() else "on"

    @property
    def used(self):
        return sum(item.grant.credits for item in self.items if item.month is self.plans.quota_month)

    @property
    def room(self):
        return max(self.limit - self.used, 0) if self.state == "on" and not self.wallet.debt else 0

    def cover(self, cost):
        """Grants what the account lacks, as far as the limit allows."""
        if cost > 0 and (credits := min(cost - self.wallet.available, self.room)) > 0:
            self.wallet.give(credits, grant=self.open_item().grant)

    def open_item(self):
        month = self.plans.quota_month
        terms = min(self.price, self.listed_price), month, self.subscription
        for item in self.unbilled():
            if (item.price, item.month, item.subscription) == terms:
                return item
        self.wallet.tab.append(Grant(is_on_tab=True, month=month))
        self.items.append(Item(self.wallet.tab[-1], *terms, self.wallet.now))
        return self.items[-1]

    def unbilled(self):
        return [item for item in self.items if item.grant.is_on_tab]

    def bill_what_is_due(self, card_works, open_jobs):
        for s in dict.fromkeys(item.subscription for item in self.unbilled()):
            due = [item for item in self.unbilled() if item.subscription is s
                   and (has_ended(s) or item.month is not self.plans.quota_month)]
            cents = math.floor(money_of(due) * 100)
            if due and any(due[0].at <= job.at < due[-1].month.ends_at for job in open_jobs):
                due[0].has_waited = True
            elif cents >= (1 if has_ended(s) else BILL_MIN_CENTS):
                if due[0].has_waited:
                    self.unsure_until = self.wallet.now + LATE_BILL_S
                for item in due:
                    item.grant.is_on_tab = False
                self.bills.append(Bill(cents, "paid" if card_works or cents < BILL_MIN_CENTS else "open"))
        if self.subscription and has_ended(self.subscription):
            self.subscription = None

    def shown(self):
        return {"state": self.state, "is_offered": bool(self.offered_on),
                "unbilled": money_of(self.unbilled()),
                **({"limit": self.limit, "used": self.used} if self.subscription else {})}
