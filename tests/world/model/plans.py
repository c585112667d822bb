"""Which plan is in force, and each month's credits: docs/plans.md. One subscription at a time."""

from dataclasses import dataclass, field
from fractions import Fraction

from stand_ins.books import DAY, add_months
from model.units import limit, round_down
from model.wallet import Grant, Lot
from offer import CATALOG, PLANS

AS_GOOD_AS_OVER = 25 * DAY  # into a month, when its plan ends


def monthly_credits(plan, seats=1):
    credits = PLANS[plan]["credits_per_month"]
    return 0 if credits == "unlimited" else credits * (seats if PLANS[plan].get("per_seat") else 1)


def rank(plan):
    return limit(PLANS[plan]["credits_per_month"])


@dataclass(eq=False)
class Month:
    plan: str
    anchor: int
    number: int  # from 1 at the anchor
    is_paid: bool
    grant: Grant = field(default_factory=Grant)
    lots: list = field(default_factory=list)

    @property
    def starts_at(self):
        return add_months(self.anchor, self.number - 1)

    @property
    def ends_at(self):
        return add_months(self.anchor, self.number)


@dataclass
class Contract:
    """The subscription that gives the plan."""
    plan: str
    seats: int
    status: str
    paid_until: int
    grace: int
    due_at: int = 0  # of an unpaid invoice
    next_plan: str = None
    grants: list = field(default_factory=list)  # of its last invoice

    @property
    def lapses_at(self):
        if self.status == "canceled":
            return self.paid_until
        return max(self.paid_until, self.due_at) + self.grace


@dataclass(eq=False)
class QuotaMonth:
    began: int
    is_first: bool = False


class Plans:
    def __init__(self, wallet, now, part_months, is_guest):
        self.wallet, self.part_months, self.is_guest = wallet, part_months, is_guest
        self.months, self.contract = [], None
        self.quota_month, self.quotas_clear_at = QuotaMonth(now, is_first=True), 0
        self.own_plan = self.next_own_plan = CATALOG["default_plan"]
        self.begin(Month(self.own_plan, now, 1, False))

    @property
    def plan(self):
        return self.contract.plan if self.contract else self.own_plan

    @property
    def next_plan(self):
        if self.contract:
            return self.contract.next_plan
        return self.next_own_plan if self.next_own_plan != self.own_plan else None

    @property
    def terms(self):
        return PLANS[self.plan]

    @property
    def max_members(self):
        seats = self.contract.seats if self.contract and self.terms.get("per_seat") else 1
        return limit(self.terms.get("max_members", "unlimited")) * seats

    def add_to(self, month, credits):
        month.lots.append(self.wallet.give(credits, month.ends_at, month.grant, is_monthly=True))

    def begin(self, month, seats=1, is_empty=False):
        self.months.append(month)
        month.grant.is_free, self.quotas_clear_at = not month.is_paid, month.ends_at
        self.add_to(month, 0 if self.is_guest or is_empty else monthly_credits(month.plan, seats))
        if month.is_paid:
            self.contract.grants.append(month.grant)

    def close(self, month):
        self.months.remove(month)
        kept = min(sum(lot.left for lot in month.lots), PLANS[month.plan].get("rollover", 0))
        self.wallet.expire(*month.lots, rolled_over=kept)
        self.wallet.add_lot(Lot(month.grant, kept, add_months(month.anchor, month.number + 1)))

    def close_superseded(self, now):
        for month in [month for month in self.months if month.ends_at <= now or not month.is_paid]:
            self.close(month)

    def deadlines(self):
        found = [(self.quotas_clear_at, self.clear_quotas)]
        if self.contract and self.contract.next_plan:
            found.append((self.contract.paid_until, self.step_down))
        if self.contract:
            found.append((self.contract.lapses_at, self.lapse))
        for month in self.months:
            awaits_renewal = (self.contract and month.is_paid and month is self.months[-1]
                              and month.ends_at >= self.contract.paid_until)
            if not awaits_renewal:
                found.append((month.ends_at, lambda _, month=month: self.turn(month)))
            elif month.lots[0].expires_at < self.contract.lapses_at:
                found.append((month.ends_at, lambda _, month=month: self.hold_over(month)))
        return found

    def clear_quotas(self, now):
        self.quota_month, self.quotas_clear_at = QuotaMonth(now), add_months(now, 1)

    def step_down(self, _):
        self.contract.plan, self.contract.next_plan = self.contract.next_plan, None

    def hold_over(self, month):
        for lot in month.lots:
            lot.expires_at = self.contract.lapses_at

    def turn(self, month):
        is_latest = month is self.months[-1]
        self.close(month)
        if not month.is_paid:
            self.own_plan = self.next_own_plan
            self.begin(Month(self.own_plan, month.anchor, month.number + 1, False))
        elif month.is_paid and is_latest and self.contract:
            self.begin(Month(month.plan, month.anchor, month.number + 1, True), self.contract.seats)

    def lapse(self, now):
        began_at = self.contract.due_at or self.months[-1].starts_at
        if now >= began_at + AS_GOOD_AS_OVER and all(month.is_paid for month in self.months):
            self.clear_quotas(now)
        self.contract = None
        for month in [month for month in self.months if month.ends_at <= now]:
            self.close(month)
        if all(month.is_paid for month in self.months):
            self.begin(Month(self.own_plan, now, 1, False))

    def set_own(self, plan):
        plan = self.next_own_plan = plan or CATALOG["default_plan"]
        if rank(plan) > rank(self.own_plan) or not rank(self.own_plan):
            month = self.months[-1]
            self.add_to(month, max(monthly_credits(plan) - month.grant.credits, 0))
            self.own_plan = month.plan = plan

    def start_trial(self, plan, seats, now, ends_at):
        self.contract = Contract(plan, seats, "trialing", ends_at, DAY)
        self.wallet.give(PLANS[plan].get("trial_credits", 0), ends_at)

    def pay_period(self, plan, seats, anchor, first_month, months, now, grace=DAY):
        self.close_superseded(now)
        self.contract = Contract(plan, seats, "active", add_months(anchor, first_month - 1 + months), grace)
        for number in range(first_month, first_month + months):
            month = Month(plan, anchor, number, True)
            is_late = now > month.starts_at + DAY
            if is_late:  # its credits last a month from now, while the plan's months keep their dates
                self.begin(Month(plan, now, 1, True), seats)
            if now < month.ends_at:
                break
        self.begin(month, seats, is_empty=is_late)

    def change(self, plan, seats, now):
        """The unused time is credited, and the rest of the month billed at the new terms."""
        contract, month = self.contract, self.months[-1]
        more = monthly_credits(plan, seats) - monthly_credits(contract.plan, contract.seats)
        left = Fraction(month.ends_at - now, month.ends_at - month.starts_at)
        if more > 0:
            self.add_to(month, more if self.part_months == "whole" else round_down(more * left))
        else:
            self.wallet.reverse_to(month.grant, round_down(-more * left))
        contract.plan, contract.seats, month.plan = plan, seats, plan

    def pay_back(self, share, now):
        for grant in self.contract.grants:
            self.wallet.reverse(grant, share)
        if share == 1:
            self.lapse(now)
