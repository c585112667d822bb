"""Which plan is in force, the account's own months, and its quotas' month: docs/plans.md."""

from dataclasses import dataclass

from model.contracts import Contract
from model.months import Month, Months, monthly_credits, worth
from model.units import limit
from offer import CATALOG, terms_on
from stand_ins.books import add_months


@dataclass(eq=False)
class QuotaMonth:
    began: int
    ends_at: int
    is_first: bool = False
    is_grace: bool = False  # in which no renewal was billed


class Plans:
    """A plan that the seller sets is never in force together with a subscription."""

    def __init__(self, wallet, now, part_months, is_guest):
        self.wallet, self.part_months, self.is_guest, self.now = wallet, part_months, is_guest, now
        self.contracts, self.own_months, self.own_month = [], Months(wallet), None
        self.own_plan = self.next_own_plan = CATALOG["default_plan"]
        self.quota_month = QuotaMonth(now, add_months(now, 1), is_first=True)
        self.catch_up(now)

    @property
    def contract(self):
        """The subscription that gives the plan."""
        return max((contract for contract in self.contracts if contract.level(self.now)), default=None,
                   key=lambda contract: worth(contract.level(self.now), self.now))

    @property
    def level(self):
        return self.contract.level(self.now) if self.contract else (self.own_plan, 1)

    @property
    def plan(self):
        return self.level[0]

    @property
    def terms(self):
        return terms_on(self.plan, self.now)

    @property
    def max_members(self):
        return limit(self.terms.get("max_members", "unlimited")) * (
            self.level[1] if self.terms.get("per_seat") else 1)

    def shown(self):
        if not self.contract:
            return {"plan": self.plan,
                    "next_plan": self.next_own_plan if self.next_own_plan != self.own_plan else None}
        is_alone = not any(other.level(self.now) or other.s.terms.status != "canceled"
                           for other in self.contracts if other is not self.contract)
        return {"plan": self.plan} | (self.contract.shown(self.now) if is_alone else {})

    def take_on(self, subscription, grace):
        self.contracts.append(Contract(subscription, grace, self.wallet, self.part_months))

    def deadlines(self):
        moments = [self.quota_month.ends_at, *(at for each in self.contracts for at in each.moments())]
        return [(min(at for at in moments if at > self.now), self.catch_up)]

    def catch_up(self, now):
        """With the time, and with the providers' books."""
        self.now, ends_trial = now, False
        for contract in self.contracts:
            ends_trial |= contract.read_books()
            contract.take_back()
            contract.close_months(now)
        followed = self.contract if self.contract and self.contract.months.all else None
        anchor, number = now, 1
        if (last := self.own_month) and (followed or last.ends_at <= now):
            self.own_months.close(last, self.own_plan)
            self.own_month, self.own_plan = None, self.next_own_plan
            anchor, number = last.anchor, last.number + 1
        if not followed and not self.own_month:
            self.own_month = Month(anchor, number)
            self.own_months.begin(self.own_month)
            self.own_month.grant.is_free = True
            self.top_up_own_month()
        for contract in self.contracts:
            contract.grant(now)
        ends_at = followed.month_ends_at(now) if followed else self.own_month.ends_at
        is_grace = bool(followed) and now >= followed.s.terms.ends_at
        ends_grace = self.quota_month.is_grace and followed and not is_grace
        if ends_trial or ends_grace or now >= self.quota_month.ends_at:
            self.quota_month = QuotaMonth(now, ends_at, is_grace=is_grace)
        self.quota_month.ends_at = ends_at
        self.wallet.month = self.quota_month
        self.wallet.pay_tab()

    def top_up_own_month(self):
        month = self.own_month
        credits = 0 if self.is_guest else monthly_credits((self.own_plan, 1), month.starts_at)
        self.own_months.add_to(month, max(credits - month.grant.credits, 0))

    def set_own(self, plan):
        plan = self.next_own_plan = plan or CATALOG["default_plan"]
        if (worth((plan, 1), self.now) > worth((self.own_plan, 1), self.now)
                or not self.terms["credits_per_month"]):
            self.own_plan = plan
            self.top_up_own_month()
