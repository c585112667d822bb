"""The model's plans: months, their credits and rollover, and the passing of time."""

from calendar import monthrange
from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from catalog import CATALOG, PLANS
from model import Ledger, Lot, Payment

NEARLY_A_MONTH = timedelta(days=25)  # a paid month that is cut short after this still counts as whole
LATE = timedelta(days=1)


def add_months(anchor, months):
    year, month = divmod(anchor.year * 12 + anchor.month - 1 + months, 12)
    return anchor.replace(year=year, month=month + 1, day=min(anchor.day, monthrange(year, month + 1)[1]))


def month_around(anchor, moment):
    months = 0
    while add_months(anchor, months + 1) <= moment:
        months += 1
    return add_months(anchor, months), add_months(anchor, months + 1)


def monthly_credits(plan):
    return PLANS[plan].get("credits_per_month", 0)


@dataclass
class Period:
    """Time on a plan that has been paid for."""
    subscription: str
    plan: str
    payment: Payment
    starts_at: datetime
    ends_at: datetime
    paid_at: datetime
    grace: timedelta
    upgrade: Payment = None


@dataclass(eq=False)
class Month:
    """One month's credits. The subscription is None for the default plan, or one that was assigned."""
    subscription: str
    plan: str
    ends_at: datetime
    expires_at: datetime
    rolls_over_until: datetime
    granted: int = 0
    lots: list = field(default_factory=list)
    is_renewed: bool = False
    has_waited: bool = False


class Account(Ledger):
    def __init__(self, now):
        super().__init__(now)
        self.period = self.next_plan = None
        self.anchor, self.months = now, []  # those whose credits can still be spent
        self.open_quota_month()

    def pass_time(self, until):
        while (moment := min([self.quota_month[1],
                              *(each.expires_at for each in [*self.lots, *self.months])])) <= until:
            self.now = moment
            self.review()
        self.now = until
        for job in [job for job in self.open_jobs if job.times_out_at <= until]:
            self.refund(job)

    def review(self):
        """What has ended goes first, so that it pays no debt and new credits do."""
        period = self.period
        renews = period and self.quota_month[1] <= self.now < period.ends_at
        for month in [month for month in self.months if month.expires_at <= self.now]:
            in_force_until = period.ends_at + period.grace if period else self.now
            if period and month.subscription == period.subscription and self.now < in_force_until and not (
                    renews or month.is_renewed or month.has_waited):
                self.wait_for_renewal(month, min(in_force_until, add_months(month.expires_at, 1)))
            else:
                self.close(month)
        if self.quota_month[1] <= self.now:
            self.quota_use["month"] = Counter()
            self.open_quota_month()
        self.expire_lots()

    def wait_for_renewal(self, month, until):
        month.has_waited, month.expires_at = True, until
        for lot in month.lots:
            lot.expires_at = until

    def close(self, month, rolls_over=True):
        self.months.remove(month)
        rollover = PLANS[month.plan].get("rollover",
                                         0) if rolls_over and self.now < month.rolls_over_until else 0
        lost = []
        for lot in month.lots:
            unused, lot.expires_at = self.lots.pop(lot, 0), self.now
            kept = min(unused, rollover)
            rollover -= kept
            self.put(Lot(month.rolls_over_until, lot.age, lot.payment), kept)
            lost.append((lot, unused - kept))
        self.expire(lost)

    def open_quota_month(self):
        period = self.period
        if period and self.now >= period.ends_at + period.grace:
            self.period, self.plan, self.anchor = None, CATALOG["default_plan"], self.now
        if not self.period:
            self.plan, self.next_plan = self.next_plan or self.plan, None
            self.quota_month = _, ends_at = month_around(self.anchor, self.now)
            self.months.append(Month(None, self.plan, ends_at, ends_at,
                                     month_around(self.anchor, ends_at)[1]))
            self.top_up(self.plan, self.plan)
        elif self.now < period.ends_at:
            self.open_paid_month(*month_around(period.starts_at, self.now))
        else:
            self.quota_month = period.ends_at, period.ends_at + period.grace

    def open_paid_month(self, starts_at, ends_at):
        period = self.period
        for month in self.months:
            month.is_renewed |= month.subscription == period.subscription
        lasts_until = max(ends_at,
                          add_months(period.paid_at, 1)) if period.paid_at > starts_at + LATE else ends_at
        self.quota_month = starts_at, ends_at
        next_ends_at = add_months(starts_at, 2) if add_months(starts_at, 1) == ends_at else ends_at
        self.months.append(Month(period.subscription, period.plan, ends_at, lasts_until,
                                 max(add_months(lasts_until, 1), next_ends_at)))
        for plan, payment in (period.plan, period.payment), (self.plan, period.upgrade):
            if payment:
                self.top_up(plan, payment)

    def top_up(self, plan, cause):
        month = self.months[-1]
        month.plan, due = plan, monthly_credits(plan) - month.granted
        if due > 0:
            month.lots.append(self.grant(due, cause, month.expires_at))
            month.granted += due

    def pay_for(self, period):
        """A period that starts within a month ends it, and so does the renewal that it waited for."""
        if self.period and self.now >= self.quota_month[0] + NEARLY_A_MONTH:
            self.quota_use["month"] = Counter()
        for month in list(self.months):
            if month.subscription is None:
                self.close(month, rolls_over=False)
            elif month.subscription == period.subscription and (month.has_waited
                                                                or period.starts_at < month.ends_at):
                self.close(month)
        self.plan, self.period = period.plan, period
        starts_at = period.starts_at
        while starts_at <= self.now:
            _, ends_at = month_around(period.starts_at, starts_at)
            self.open_paid_month(starts_at, ends_at)
            starts_at = ends_at

    def upgrade(self, plan, cause):
        self.plan = plan
        if self.period:
            self.period.upgrade = cause
        self.top_up(plan, cause)

    def cancel(self):
        if self.period:
            self.period.grace = timedelta()
            if self.now >= self.period.ends_at:
                for month in [month for month in self.months if month.has_waited]:
                    self.close(month)
                self.open_quota_month()

    def assign(self, plan):
        is_downgrade = monthly_credits(plan) < monthly_credits(self.plan)
        self.next_plan = plan if is_downgrade else None
        if not is_downgrade:
            self.upgrade(plan, plan)

    def reset_quotas(self):
        self.quota_use = {per: Counter() for per in self.quota_use}
