"""A family of twins lives one subscriber's life, at different providers, and hears of it in different orders.

No model says what they must have. At each step they must agree with each other, and with the money.
"""

import copy
import math
from collections import defaultdict
from dataclasses import dataclass, field

from household import Household, Wrong, compare
from model.contracts import level_of
from model.months import Month, worth
from offer import EDITION_S, PLANS, credits_on, edition_on
from outside import Subscription
from stand_ins.books import DAY, add_months

DELAY_DAYS_MAX, GRACE = 6, DAY
# Each twin's provider, whether its events have the other shape, how it hears, and whether it spends.
AT_STRIPE = [("stripe", False, "in_order", False), ("stripe", True, "late", False),
             ("stripe", True, "in_order", True), ("stripe", False, "shuffled", True)]
EVERYWHERE = [("stripe", False, "in_order", False), ("polar", False, "late", False),
              ("paddle", True, "late", False), ("stripe", False, "in_order", True),
              ("polar", False, "shuffled", True), ("paddle", False, "shuffled", True)]


def months_left(line, moment):
    """Counted back from the line's end."""
    months = [Month(line.ends_at, -number) for number in range(line.price.months)]
    return sum(month.share(moment, line.ends_at) for month in months)


def credits_bought(line, kept, paid_at, now, had_plan=False):
    """The least and the most that a line gives by now, for the share of its money that is kept.

    What is charged gives at least what was offered when it was bought, and at most the best offer since.
    Seats of a plan that the period has had already come on the terms of their month.
    """
    name, months = line.price.plan, abs(line.share)
    if line.price.months > 1 and line.kind != "trial":
        months, not_begun = months_left(line, line.starts_at), max(math.ceil(months_left(line, now)) - 1, 0)
        months = min(months * kept, months - not_begun)
    else:
        months *= kept
    began = add_months(line.ends_at, -line.price.months) - 3 * DAY  # as a 31st may have become a 28th
    ends_at = min(now, max(line.ends_at, paid_at))
    offers = [credits_on(name, moment) for moment in (*range(began, ends_at, EDITION_S), ends_at)]
    if line.kind == "credit":
        rates = -max(offers), -min(offers)
    elif had_plan:
        rates = min(offers), max(offers)
    else:
        rates = min(credits_on(name, line.starts_at), credits_on(name, paid_at)), max(offers)
    return [rate * line.quantity * months for rate in rates]


def leeway(line, kept):
    """For rounding. A part of a year is paid back by the second, and granted by months that differ."""
    is_uneven = line.price.months > 1 and line.kind != "period" and 0 < kept < 1
    return line.price.months + is_uneven * credits_on(line.price.plan, line.starts_at) * line.quantity / 10


@dataclass
class Twin:
    s: Subscription
    hears: str
    spends: bool  # all that it has, at each step
    delayed: list = field(default_factory=list)
    unbilled: list = field(default_factory=list)  # the credited and the charged line of each such change

    def plans_due(self, now):
        said = self.s.terms.price.plan, self.s.terms.quantity
        levels = [level_of(line) for invoice in self.s.invoices for line in invoice.lines
                  if line.ends_at > now and line.price.plan in PLANS]
        return [level[0] for level in (said, *levels) if worth(level, now) >= worth(said, now)]

    def promised(self, now):
        """What a paying subscriber may have of upgrades that they have yet to be billed for."""
        s = self.s
        paid = [(line, bill) for bill in s.invoices if bill.state == "paid" for line in bill.lines]
        return sum(max(sum(credits_bought(line, 1, now, now)[1] for line in change), 0) + 1
                   for change in self.unbilled
                   if not any(line is change[0] for line, _ in paid)
                   and any(line.ends_at == change[0].ends_at and invoice.total and invoice.share_kept
                           for line, invoice in paid)
                   and (not s.terms.ended_at or now < max(s.terms.ended_at, change[0].ends_at) + GRACE))

    def bounds(self, now, is_whole):
        least, most = 0, self.promised(now)
        lines = [line for change in self.unbilled for line in change]
        for invoice in (invoice for invoice in self.s.invoices if invoice.state == "paid"):
            for line in invoice.lines:
                had_plan = any((old.price.plan, old.ends_at) == (line.price.plan, line.ends_at)
                               and old.starts_at < line.starts_at for old in lines)
                low, high = credits_bought(line, invoice.share_kept, invoice.paid_at, now, had_plan)
                slack = leeway(line, invoice.share_kept)
                least, most = least + low - slack, most + high + slack
                most += PLANS[line.price.plan].get("trial_credits", 0) if line.kind == "trial" else 0
                lines.append(line)
        for line in (line for line in lines if is_whole and line.kind == "proration"):
            most += credits_on(line.price.plan, line.starts_at) * line.quantity * 1.3
        return least, most


class Family(Household):
    def __init__(self, name, world):
        super().__init__(name, world)
        self.twins, self.is_at_stripe, self.paid_back_until = [], False, 0
        self.needs_stand_ins = True

    def open(self, is_at_stripe, *terms):
        self.is_at_stripe = is_at_stripe
        for provider, is_other_shape, hears, spends in AT_STRIPE if is_at_stripe else EVERYWHERE:
            name = f"{'spender' if spends else 'saver'}-{provider}-{hears}-{self.name}"
            self.claim_codes[name] = self.ask("PUT", f"/v1/accounts/{name}", {})["claim_code"]
            payer = copy.copy(self.outside.payers[provider])
            payer.is_old_shape = payer.has_credit_lines = is_other_shape
            payer.events, payer.lists = [], defaultdict(dict)  # so that no poll finds what is delayed
            self.twins.append(Twin(Subscription(payer, name, *terms), hears, spends))
            self.subscriptions.append(self.twins[-1].s)

    def each(self, deed, *arguments, **named):
        for twin in self.twins:
            before = len(twin.s.pending_lines)
            getattr(twin.s, deed)(self.now, *arguments, **named)
            twin.unbilled += [twin.s.pending_lines[before:]] * (len(twin.s.pending_lines) > before)

    @property
    def is_behind(self):
        return any(twin.delayed for twin in self.twins)

    def may_delay(self, s):
        """Not where lateness rightly matters: past the end of a month or an edit of the catalog, or when a
        pack has just been paid for, which lasts from its grant."""
        if any(each.price.plan not in PLANS and each.kind != "credit" for invoice in s.invoices
               if invoice.state == "paid" and invoice.paid_at > self.now - DAY for each in invoice.lines):
            return False
        heard_by, line = self.now + (DELAY_DAYS_MAX + 1) * DAY, s.whole_period()[0]
        return (not s.terms.will_cancel and edition_on(heard_by) == edition_on(self.now)
                and math.ceil(months_left(line, heard_by)) == math.ceil(months_left(line, self.now)) > 0
                and self.now < self.world.history.ends_at - 430 * DAY - DAY)

    def take_news(self):
        news = []
        for twin in self.twins:
            due = [item for at, item in twin.delayed if at < self.now]
            twin.delayed = [(at, item) for at, item in twin.delayed if at >= self.now]
            for item in self.outside.take_news(twin.s.account):
                if twin.hears == "late" and self.may_delay(twin.s) and self.dice.random() < 0.4:
                    twin.delayed.append((self.now, item))
                else:
                    due.append(item)
            news += [(twin, due)] * bool(due)
        return news

    def deliver(self, news):
        for twin, items in news:
            (self.deliver_in_order if twin.hears == "in_order" else super().deliver)(items)

    def check(self):
        # An edit of the catalog does not move `now`, by which the money is reckoned.
        own_notes = (note for note in reversed(self.transcript) if note[0] not in ("clock", "catalog"))
        if next(own_notes, None) == ("checked", self.now):
            return
        first = {}
        for twin in (twin for twin in self.twins if not twin.delayed):
            s, shown = twin.s, self.stage.read(f"accounts/{twin.s.account}")
            compare("twin", shown, first.setdefault(twin.spends, {
                name: shown[name] for name in ("plan", "balance", "subscription_status")}), s.account)
            if s.terms.status in ("active", "trialing") and not s.invoices[-1].paid_back:
                self.expect("whether the plan is the subscription's, or a higher one that it has had",
                            shown["plan"] in twin.plans_due(self.now), True)
            if twin.spends:
                self.check_money(twin, shown)
        self.transcript.append(("checked", self.now))

    def check_money(self, twin, shown):
        s, earned = twin.s, shown["earned_total"]
        least, most = twin.bounds(self.now, self.world.history.part_months == "whole")
        # A year's months may pass between two steps, and what has expired unused is never taken back.
        kept = shown["spent_total"] + shown["balance"]
        if earned < least or kept > most:
            raise Wrong("too little" if earned < least else "too much",
                        f"{s.account} got {earned} and kept {kept} for money that buys "
                        f"{float(least):.0f} to {float(most):.0f}: {s.invoices}")
        if shown["available"] > 0:
            self.ask("POST", f"/v1/accounts/{s.account}/charges",
                     {"operation": "bulk", "params": {"n": int(shown["available"])}})

    def reckon(self):
        for twin in self.twins:
            compare("wound up", self.stage.read(f"accounts/{twin.s.account}"),
                    {"plan": "free"} | ({} if twin.spends else {"balance": 0}), twin.s.account)
