"""Lots, debt, and taking credits back: docs/money-rules.md."""

import itertools
from dataclasses import dataclass, field

from model.units import NEVER, round_down


@dataclass(eq=False)
class Grant:
    """What one payment, or one month of it, gave."""
    credits: object = 0
    expired: object = 0
    due_back: object = 0
    is_free: bool = False  # so a merge drops it
    is_bonus: bool = False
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
    age: int = field(default_factory=itertools.count().__next__)


def total(draws):
    """A draw is a lot and an amount. With no lot, the amount was debt."""
    return sum(amount for _, amount in draws)


def soonest_first(draws):
    return sorted(draws, key=lambda draw: draw[0].expires_at if draw[0] else NEVER)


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
        self.lots, self.debt, self.earned = [], 0, 0
        self.now, self.had_only_free = 0, True
        self.knows_earned = True  # the manual gives the balance in every case, but not the entries
        self.merged_debts = []  # the draws that paid the debts which merges brought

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
        debt, self.debt = self.debt, 0
        self.take(debt)

    def take(self, wanted, first_from=None):
        draws = []
        for lot in sorted(self.lots, key=lambda lot: (lot.grant is not first_from, lot.expires_at)):
            if part := min(lot.left, wanted):
                lot.left -= part
                wanted -= part
                draws.append((lot, part))
        self.debt += wanted
        return draws + [(None, wanted)] * (wanted > 0)

    def put_back(self, draws):
        for lot, amount in draws:
            if not lot:
                cancelled = min(amount, self.debt)
                self.debt -= cancelled
                self.lots.append(Lot(Grant(), amount - cancelled, NEVER))
            elif lot.has_expired:
                lot.grant.expired += amount
            else:
                lot.left += amount
        self.pay_debt()
        for lot, _ in draws:
            if lot and lot.has_expired:
                self.square(lot.grant)

    def expire(self, *lots, rolled_over=0):
        grant = lots[0].grant
        grant.expired += sum(lot.left for lot in lots) - rolled_over
        for lot in lots:
            lot.left, lot.has_expired, lot.expires_at = 0, True, min(lot.expires_at, self.now)
            self.lots.remove(lot)
        self.square(grant)

    def deadlines(self):
        return [(lot.expires_at, lambda _, lot=lot: self.expire(lot))
                for lot in self.lots if not lot.is_monthly]

    def reverse(self, grant, share):
        """The share is of all that has gone back so far."""
        self.reverse_to(grant, round_down(grant.credits * share))

    def reverse_to(self, grant, due):
        grant.due_back = due
        self.square(grant)

    def square(self, grant):
        """What has expired unused is not taken, whether it expired before the money went back or after."""
        own = [(lot, amount) for lot, amount in grant.taken if lot and lot.grant is grant]
        too_late_to_undo = total(draw for draw in own if draw[0].has_expired)
        owed = max(grant.due_back - grant.expired, min(total(own), grant.due_back), too_late_to_undo)
        taken = grant.reversed
        self.earned -= owed - taken
        if owed > taken:
            grant.taken += self.take(owed - taken, first_from=grant)
        elif owed < taken:
            own_first = sorted(grant.taken, key=lambda draw: not draw[0] or draw[0].grant is not grant)
            grant.taken, undone = split(own_first, owed)
            self.knows_earned &= not any(lot and lot.has_expired for lot, _ in undone)
            self.put_back(undone)

    def absorb(self, other, duplicates):
        def is_dropped(lot):
            return lot and (lot.grant.is_free or lot.grant in duplicates)

        for lot in list(filter(is_dropped, other.lots)):
            other.expire(lot)
        other.take(sum(amount for lot, amount in other.merged_debts if is_dropped(lot)))
        self.lots = sorted(self.lots + other.lots, key=lambda lot: lot.age)
        self.had_only_free &= other.had_only_free
        debt, self.debt = self.debt + other.debt, 0
        self.merged_debts += self.take(debt)
        self.knows_earned = False
