"""A month's credits: when they come, go and roll over. A level is a plan, or a pack, with its quantity."""

from dataclasses import dataclass, field
from fractions import Fraction

from model.units import limit
from model.wallet import Grant
from offer import PLANS, credits_on
from stand_ins.books import add_months


def monthly_credits(level, moment):
    plan, seats = level
    credits = credits_on(plan, moment)
    return 0 if credits == "unlimited" else credits * (seats if PLANS[plan].get("per_seat") else 1)


def worth(level, moment):
    return monthly_credits(level, moment) or limit(PLANS[level[0]]["credits_per_month"])


@dataclass(eq=False)
class Month:
    anchor: int
    number: int  # from 1 at the anchor, and 0 or less before it
    period: object = None  # the line that bought it
    grant: Grant = field(default_factory=Grant)
    lots: list = field(default_factory=list)  # with those that were carried into it
    owed: object = 0  # before rounding
    is_cut: bool = False  # by a new period
    is_held: bool = False  # for a renewal

    def __post_init__(self):
        self.starts_at = add_months(self.anchor, self.number - 1)
        self.ends_at = self.expires_at = add_months(self.anchor, self.number)

    def share(self, starts_at, ends_at):
        return Fraction(max(min(ends_at, self.ends_at) - max(starts_at, self.starts_at), 0),
                        self.ends_at - self.starts_at)


class Months:
    """Those of one subscription, or an account's own."""

    def __init__(self, wallet):
        self.wallet, self.all, self.open, self.carried = wallet, [], [], []

    def begin(self, month):
        self.open.append(month)
        month.lots, self.carried = [lot for lot in self.carried if not lot.has_expired], []
        self.last_until(month, month.expires_at)

    @staticmethod
    def last_until(month, expires_at):
        month.expires_at = expires_at
        for lot in month.lots:
            lot.expires_at, lot.is_monthly = expires_at, True

    def add_to(self, month, credits):
        month.lots.append(self.wallet.give(credits, month.expires_at, month.grant, is_monthly=True))

    def close(self, month, plan):
        """With no plan, it was cut short, and only what had been carried into it stays."""
        self.open.remove(month)
        staying = [lot for lot in month.lots if not plan and lot.grant is not month.grant]
        self.carried += staying + self.wallet.expire([lot for lot in month.lots if lot not in staying],
                                                     PLANS[plan].get("rollover", 0) if plan else 0,
                                                     add_months(month.ends_at, 1))
        if later := next((other for other in self.open if other.starts_at > month.starts_at), None):
            later.lots, self.carried = self.carried + later.lots, []  # as this one was paid late
            self.last_until(later, later.expires_at)
