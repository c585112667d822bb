"""Lots, debt, and taking credits back: docs/money-rules.md."""

import itertools
from dataclasses import dataclass, field

from model.units import NEVER, round_down

ages = itertools.count()


@dataclass(eq=False)
class Grant:
    """What one payment, one month of it, or one tab gave."""
    credits: object = 0
    expired: object = 0
    due_back: object = 0
    is_free: bool = False  # so a merge drops it
    is_bonus: bool = False
    is_by_hand: bool = False
    is_on_tab: bool = False  # and not billed yet
    month: object = None  # the account's, if these are a tab's
    paid_by: list = field(default_factory=list)  # the draws that took some off a tab
    taken: list = field(default_factory=list)

    @property
    def reversed(self):
        return total(self.taken)


@dataclass(eq=False)
class Lot:
    grant: Grant
    left: object
    expires_at: float
    is_monthly: bool = False  # the plan says when it expires
    has_expired: bool = False
    age: int = field(default_factory=ages.__next__)


@dataclass(eq=False)
class Debt:
    owed: object
    paid_by: list = field(default_factory=list)
    age: int = field(default_factory=ages.__next__)
    grant, expires_at, has_expired = None, NEVER, False


def total(draws):
    """A draw is a lot or a debt, and an amount."""
    return sum(amount for _, amount in draws)


def soonest_first(draws):
    return sorted(draws, key=lambda draw: (draw[0].expires_at, not draw[0].grant))


def split(draws, wanted):
    first, rest = [], []
    for lot, amount in draws:
        part = min(amount, wanted)
        wanted -= part
        first += [(lot, part)] * (part > 0)
        rest += [(lot, amount - part)] * (amount > part)
    return first, rest


class Wallet:
    def __init__(self):
        self.lots, self.debts, self.earned = [], [], 0
        self.now, self.had_only_free = 0, True
        self.knows_earned = True  # the manual gives the balance in every case, but not the entries
        self.merged_debts = []  # the draws that paid the debts which merges brought
        self.reversible = {}  # by their entries, the grants by hand since the last negative one
        self.tab, self.month = [], None  # the grants of overage, and the account's month

    @property
    def debt(self):
        return sum(debt.owed for debt in self.debts)

    @property
    def available(self):
        return sum(lot.left for lot in self.lots) - self.debt

    def add_lot(self, lot):
        self.lots.append(lot)
        self.pay_debt()
        return lot

    def give(self, credits, expires_at=NEVER, grant=None, is_monthly=False):
        grant = grant or Grant()
        self.had_only_free &= grant.is_free or grant.is_bonus or not credits
        grant.credits += credits
        self.earned += credits
        return self.add_lot(Lot(grant, credits, expires_at, is_monthly))

    def give_free(self, credits, expires_at=NEVER):
        return self.give(credits, expires_at, Grant(is_free=True))

    def pay_debt(self):
        """Returns the draws that paid."""
        paid = []
        for debt in self.debts:
            draws = self.draw(debt.owed)
            debt.owed -= total(draws)
            debt.paid_by += draws
            paid += draws
        self.debts = [debt for debt in self.debts if debt.owed]
        return paid

    def pay_tab(self):
        """While its month runs, with whatever monthly credits the account has."""
        for owed in (grant for grant in reversed(self.tab)
                     if grant.is_on_tab and grant.month is self.month and self.now < grant.month.ends_at):
            draws, _ = split(soonest_first([(lot, lot.left) for lot in self.lots if lot.is_monthly]),
                             owed.credits)
            for lot, amount in draws:
                lot.left -= amount
            owed.credits -= total(draws)
            self.earned -= total(draws)
            owed.paid_by += draws

    def draw(self, wanted, first_from=None):
        draws = []
        for lot in sorted(self.lots, key=lambda lot: (lot.grant is not first_from, lot.expires_at, lot.age)):
            if part := min(lot.left, wanted):
                lot.left -= part
                wanted -= part
                draws.append((lot, part))
        return draws

    def take(self, wanted, first_from=None):
        draws = self.draw(wanted, first_from)
        if lacking := wanted - total(draws):
            self.debts.append(Debt(lacking))
            draws.append((self.debts[-1], lacking))
        return draws

    def correct(self, wanted):
        """A negative grant starts with the last grant by hand."""
        self.earned -= wanted
        self.reversible.clear()
        for lot in sorted((lot for lot in self.lots if lot.grant.is_by_hand), key=lambda lot: -lot.age):
            wanted -= total(self.draw(min(lot.left, wanted), lot.grant))
        self.take(wanted)

    def put_back(self, draws):
        """Returns whether any of it had expired."""
        returned = [draw for draw in draws if draw[0].grant]
        for debt, amount in (draw for draw in draws if not draw[0].grant):
            cancelled = min(amount, debt.owed)
            debt.owed -= cancelled
            still_paid = total(debt.paid_by) - amount + cancelled
            debt.paid_by, payers = split(soonest_first(debt.paid_by), still_paid)
            returned += payers
        for lot, amount in returned:  # which grows by what had paid off a tab
            grant, own = lot.grant, amount
            if grant.paid_by:
                own = min(amount, grant.credits - sum(each.left for each in self.lots if each.grant is grant))
            lot.left += own
            grant.paid_by, payers = split(soonest_first(grant.paid_by), total(grant.paid_by) - amount + own)
            returned += payers
        self.pay_debt()
        for lot in (lot for lot, _ in returned if lot.grant.is_on_tab):
            lot.grant.credits -= lot.left
            self.earned -= lot.left
            lot.left = 0
        self.pay_tab()
        for lot in (expired := [lot for lot, _ in returned if lot.has_expired]):
            lot.grant.expired += lot.left
            lot.left = 0
        for lot in expired:
            self.square(lot.grant)
        return bool(expired)

    def expire(self, lots, rollover=0, carried_until=None):
        """Returns the lots that are carried over."""
        carried = [Lot(lot.grant, amount, carried_until)
                   for lot, amount in split([(lot, lot.left) for lot in lots], rollover)[0]]
        for lot in carried:
            lot.grant.expired -= lot.left
        for lot in lots:
            lot.grant.expired += lot.left
            lot.left, lot.has_expired, lot.expires_at = 0, True, min(lot.expires_at, self.now)
        self.lots = [lot for lot in self.lots if not lot.has_expired] + carried
        for lot in lots:
            self.square(lot.grant)
        return carried

    def deadlines(self):
        return [(lot.expires_at, lambda _, lot=lot: self.expire([lot]))
                for lot in self.lots if not lot.is_monthly]

    def reverse(self, grant, share):
        """The share is of all that has gone back so far."""
        self.reverse_to(grant, round_down(grant.credits * share))

    def reverse_to(self, grant, due):
        grant.due_back = due
        self.square(grant)

    def square(self, grant):
        """What has expired unused is not taken, whether it expired before the money went back or after."""
        own = [(lot, amount) for lot, amount in grant.taken if lot.grant is grant]
        too_late_to_undo = total(draw for draw in own if draw[0].has_expired)
        unexpired = (min(grant.due_back, grant.credits - grant.expired) if grant.is_by_hand
                     else grant.due_back - grant.expired)
        owed = max(unexpired, min(total(own), grant.due_back), too_late_to_undo)
        taken = grant.reversed
        self.earned -= owed - taken
        if owed > taken:
            grant.taken += self.take(owed - taken, first_from=grant)
        elif owed < taken:
            own_first = sorted(grant.taken, key=lambda draw: draw[0].grant is not grant)
            grant.taken, undone = split(own_first, owed)
            self.knows_earned &= not self.put_back(undone)

    def absorb(self, other, duplicates):
        def is_dropped(lot):
            return lot.grant.is_free or lot.grant in duplicates

        other.expire(list(filter(is_dropped, other.lots)))
        other.take(sum(amount for lot, amount in other.merged_debts if is_dropped(lot)))
        self.lots += other.lots
        self.had_only_free &= other.had_only_free
        self.debts = sorted(self.debts + other.debts, key=lambda debt: debt.age)
        self.merged_debts += self.pay_debt()
        self.knows_earned = False
