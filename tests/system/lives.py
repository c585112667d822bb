"""A subscriber's random life: the same seed gives the same choices, whichever provider bills it."""

import random

from stand_ins.books import Subscription, day_of
from shop import MONTHLY, YEARLY


class Life:
    """A portable one has only what all three providers report: no anchor, credit note or coupon for all
    of it, no dispute, which Polar tells only when it is asked, and one change at most on each bill."""

    def __init__(self, seed, provider, account, is_portable):
        self.is_portable = is_portable
        self.dice, self.story = random.Random(seed), []
        self.subscription = Subscription(provider, account,
                                         *self.pick(YEARLY if self.chance(0.2) else MONTHLY),
                                         percent_off=self.dice.choice([0, 0, 0, 25, 50 if is_portable
                                                                       else 100]))
        self.trial_days, self.anchor_days = self.dice.choice([(0, 0), (0, 0), (0, 0), (7, 0), (0, 19)])
        if self.subscription.terms.price.months > 1 or is_portable:
            self.anchor_days = 0
        self.paid_back_until = 0

    def chance(self, share):
        return self.dice.random() < share

    def pick(self, prices):
        price = self.dice.choice(prices)
        return price, self.dice.randint(1, 5) if price.plan == "team" else 1

    def act(self, at):
        s = self.subscription
        if s.terms.status == "incomplete":
            self.do(at, s.start, self.trial_days, self.anchor_days)
        elif s.terms.status == "past_due":
            self.mend_card(at)
        elif s.terms.status == "active" and not s.charges_at and self.chance(0.3):
            self.dice.choices([self.change, self.pay_back, self.break_card, self.cancel],
                              [12, 3, 2, 1])[0](at)

    def wind_up(self, at):
        s = self.subscription
        if s.terms.status == "past_due":
            self.do(at, s.give_up, "void")
        elif s.terms.status != "canceled" and not s.terms.will_cancel:
            self.do(at, s.update, will_cancel=True)

    def do(self, at, action, *arguments, **named):
        self.story.append(f"{day_of(at)}: {action.__name__} {arguments or ''} {named or ''}")
        action(at, *arguments, **named)

    def change(self, at):
        """Time that was paid back is not credited again: a seller who allows that pays it back twice."""
        s = self.subscription
        is_yearly = (s.terms.price.months > 1) != self.chance(0.15)
        price, quantity = self.pick(YEARLY if is_yearly else MONTHLY)
        if self.is_portable and s.pending_lines:
            return
        if at >= self.paid_back_until and (price, quantity) != (s.terms.price, s.terms.quantity):
            self.do(at, s.change, price, quantity, bills_now=self.chance(0.6))

    def pay_back(self, at):
        s, invoice = self.subscription, self.subscription.invoices[-1]
        road = "refund" if self.is_portable else self.dice.choice(["refund", "credit_note", "refunded_note",
                                                                   "dispute"])
        cents = invoice.by_card if road == "dispute" else round(invoice.by_card * self.dice.choice([0.2, 0.5,
                                                                                                    1]))
        if self.is_portable and len(invoice.lines) > 1:
            return
        if cents > 0 and at >= self.paid_back_until and not s.pending_lines:
            self.paid_back_until = s.terms.ends_at
            self.do(at, s.pay_back, cents, road)

    def break_card(self, _):
        self.subscription.card_works = False

    def mend_card(self, at):
        s = self.subscription
        if self.chance(0.3):
            s.card_works = True
            self.do(at, s.pay)
        elif self.chance(0.1):
            self.do(at, s.give_up, self.dice.choice(["void", "uncollectible"]))

    def cancel(self, at):
        s = self.subscription
        if self.chance(0.3):
            self.do(at, s.end)
        else:
            self.do(at, s.update, will_cancel=not s.terms.will_cancel)
