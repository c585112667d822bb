"""When a saved card is charged: docs/auto-top-up.md."""

from stand_ins.books import HOUR
from model.units import calendar_month

GAP_AFTER_PAYMENT, GAP_AFTER_FAILURE = 600, HOUR
PAUSING_DECLINES = {"stolen": "hard_decline", "wants_approval": "authentication_required"}


class TopUp:
    def __init__(self):
        self.state, self.reason = "off", None
        self.pack = self.below = self.cap = None
        self.card = "good"  # or short_of_funds, or one of the pausing declines
        self.paid, self.declines, self.failures_in_a_row, self.not_before = [], 0, 0, 0
        self.is_wanted = False  # by spending during a gap

    def ask(self, pack, below, cap):
        """Returns whether the user must agree anew."""
        keeps_card = self.state == "on" and pack == self.pack and cap <= self.cap
        self.state, self.reason, self.pack, self.below, self.cap = "on", None, pack, below, cap
        if not keeps_card:
            self.failures_in_a_row = 0
        return not keeps_card

    def pause(self, reason):
        if self.state == "on":
            self.state, self.reason = "paused", reason

    def used(self, now):
        return sum(calendar_month(at) == calendar_month(now) for at, _ in self.paid)

    def attempt(self, available, now):
        """After spending. Returns whether a pack was paid for."""
        self.is_wanted = False
        if self.state != "on" or available >= self.below or self.used(now) >= self.cap:
            return False
        if now < self.not_before:
            self.is_wanted = True
            return False
        if self.card == "good":
            self.paid.append((now, self.pack))
            self.failures_in_a_row, self.not_before = 0, now + GAP_AFTER_PAYMENT
            return True
        self.declines += 1
        self.failures_in_a_row += 1
        self.not_before = now + GAP_AFTER_FAILURE
        if self.card in PAUSING_DECLINES or self.failures_in_a_row == 3:
            self.pause(PAUSING_DECLINES.get(self.card, "three_failures"))
        return False

    def shown(self, now):
        at_cap = self.state == "on" and self.used(now) >= self.cap
        return {"state": self.state, "reason": "cap_reached" if at_cap else self.reason,
                "used_this_month": self.used(now)}
