"""The model's plans: months, their credits and rollover, and the passing of time."""

from calendar import monthrange
from collections import Counter
from dataclasses import dataclass
from datetime import datetime, timedelta

from catalog import CATALOG, PLANS
from model import Ledger, Payment

NEARLY_A_MONTH = timedelta(days=25)  # a paid month that is cut short after this still counts as whole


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
    plan: str
    payment: Payment
    starts_at: datetime
    ends_at: datetime
    grace: timedelta
    upgrade: Payment = None


class Account(Ledger):
    def __init__(self, now):
        super().__init__(now)
        self.period = self.next_plan = None
        self.anchor, self.month, self.month_granted = now, month_around(now, now), 0

    def pass_time(self, until):
        while (moment := min([self.month[1], *(lot.expires_at for lot in self.lots)])) <= until:
            self.now = moment
            if moment == self.month[1]:
                self.close_month()
                self.open_month()
            self.expire_lots()
        self.now = until
        for job in [job for job in self.open_jobs if job.times_out_at <= until]:
            self.refund(job)

    def close_month(self):
        starts_at, ends_at = self.month
        is_whole = self.now >= ends_at or (self.period and self.now >= starts_at + NEARLY_A_MONTH)
        rollover = PLANS[self.plan].get("rollover", 0) if is_whole else 0
        lasts_until = add_months(ends_at, 1) if self.period else month_around(self.anchor, ends_at)[1]
        lost = []
        for lot in sorted(lot for lot in self.lots if lot.is_monthly and lot.expires_at == ends_at):
            unused = self.lots.pop(lot)
            kept = min(unused, rollover)
            rollover -= kept
            self.put(lot._replace(expires_at=lasts_until, is_monthly=False), kept)
            lost.append((lot, unused - kept))
        self.expire(lost)
        self.expire_lots()
        self.month_granted = 0
        if is_whole:
            self.quota_use["month"] = Counter()

    def open_month(self):
        period = self.period
        if period and self.now >= period.ends_at + period.grace:
            self.period, self.plan, self.anchor = None, CATALOG["default_plan"], self.now
        if not self.period:
            self.plan, self.next_plan = self.next_plan or self.plan, None
            self.month = month_around(self.anchor, self.now)
            self.top_up(self.plan, self.plan)
        elif self.now < period.ends_at:
            self.month = month_around(period.starts_at, self.now)
            for plan, payment in (period.plan, period.payment), (self.plan, period.upgrade):
                if payment:
                    self.top_up(plan, payment)
                    self.reverse(payment, 0)
        else:
            self.month = period.ends_at, period.ends_at + period.grace

    def top_up(self, plan, cause):
        due = monthly_credits(plan) - self.month_granted
        if due > 0:
            self.grant(due, cause, self.month[1], is_monthly=True)
            self.month_granted += due

    def pay_for(self, period):
        self.close_month()
        self.plan, self.period = period.plan, period
        self.open_month()

    def upgrade(self, plan, cause):
        self.plan = plan
        if self.period:
            self.period.upgrade = cause
        self.top_up(plan, cause)

    def cancel(self):
        if self.period:
            self.period.grace = timedelta()
            if self.now >= self.period.ends_at:
                self.close_month()
                self.open_month()

    def assign(self, plan):
        is_downgrade = monthly_credits(plan) < monthly_credits(self.plan)
        self.next_plan = plan if is_downgrade else None
        if not is_downgrade:
            self.upgrade(plan, plan)

    def reset_quotas(self):
        self.quota_use = {per: Counter() for per in self.quota_use}
