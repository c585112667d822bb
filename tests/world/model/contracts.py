"""What one subscription gives, by the provider's books: docs/plans.md, from "Spans" to "Trials"."""

import math
from collections import Counter

from model.months import Month, Months, monthly_credits, worth
from model.units import round_down, seconds
from offer import PACKS, PLANS, credits_on
from stand_ins.books import add_months


def level_of(line):
    return line.price.plan, line.quantity


def sign_of(line):
    return -1 if line.kind == "credit" else 1


class Contract:
    def __init__(self, subscription, grace, wallet, part_months):
        self.s, self.grace, self.wallet, self.is_whole = subscription, grace, wallet, part_months == "whole"
        self.months, self.packs, self.trial = Months(wallet), {}, None
        self.invoices_read, self.packs_bought = set(), 0

    def paid(self):
        return [invoice for invoice in self.s.invoices if invoice.state == "paid"]

    def kept_until(self, invoice, line):
        """Money back shortens a whole period by its months, and a part of one by its seconds."""
        length, kept = line.ends_at - line.starts_at, invoice.share_kept
        if line.kind == "period" and line.price.months > 1:
            whole, kept = divmod(line.price.months * kept, 1)
            month = Month(line.starts_at, whole + 1)
            return month.starts_at + (month.ends_at - month.starts_at) * kept
        return line.starts_at + length * kept

    def bills(self):
        """Each is a list of spans: a line, and when it ends. The last is what is promised."""
        return [[(line, self.kept_until(invoice, line)) for line in invoice.lines if line.kind != "trial"]
                for invoice in self.paid()] + [
            [(line, line.ends_at) for line in self.s.pending_lines if line.price.plan in PLANS]]

    def paid_levels(self, moment):
        levels = Counter()
        for line, ends_at in (span for bill in self.bills() for span in bill):
            if line.price.plan in PLANS and line.starts_at <= moment < ends_at:
                levels[level_of(line)] += sign_of(line)
        return list(+levels)

    def said_level(self, moment):
        t = self.s.terms
        return max(((price.plan, quantity) for price, quantity in t.items if price.plan in PLANS),
                   key=lambda level: worth(level, moment), default=None)

    @property
    def said_until(self):
        t, invoice = self.s.terms, self.s.invoices[-1]
        if t.status == "past_due":
            return (t.starts_at if invoice.reason == "cycle" else invoice.created_at) + self.grace
        return 0 if t.status == "canceled" else t.ends_at + self.grace * (not t.will_cancel)

    def level(self, now):
        said = self.said_level(now) if now < self.said_until else None
        return max(self.paid_levels(now) + [said] * bool(said), key=lambda level: worth(level, now),
                   default=None)

    def shown(self, now):
        t, said = self.s.terms, self.said_level(now)
        steps_down = t.status == "active" and not t.will_cancel and said[0] != self.level(now)[0]
        return {"subscription_status": "canceled" if t.will_cancel else t.status,
                "next_plan": said[0] if steps_down else None}

    def month_ends_at(self, now):
        """A grace in which no renewal was billed is a month of its own."""
        t = self.s.terms
        ends = [month.ends_at for month in self.months.all if not month.is_cut and now < month.ends_at]
        unpaid_until = min(t.ends_at, add_months(t.starts_at, 1))
        return min(ends) if ends else unpaid_until if now < unpaid_until else self.said_until

    def moments(self):
        return [self.said_until, *(math.ceil(ends_at) for bill in self.bills() for _, ends_at in bill),
                *(month.starts_at for month in self.months.all),
                *(month.expires_at for month in self.months.open)]

    def read_books(self):
        """Adds the months of each period that is paid. Returns whether the first after a trial has come."""
        had_months = bool(self.months.all)
        for invoice in (invoice for invoice in self.paid() if invoice.id not in self.invoices_read):
            self.invoices_read.add(invoice.id)
            line = next((line for line in invoice.lines if line.price.plan in PLANS and (
                line.kind in ("period", "trial") or invoice.reason == "create")), None)
            if line and line.kind == "trial":
                self.trial = self.wallet.give(PLANS[line.price.plan].get("trial_credits", 0), line.ends_at)
            elif line:
                self.add_period(line, invoice.paid_at)
        return bool(self.trial and self.months.all and not had_months)

    def add_period(self, line, paid_at):
        for month in self.months.all:
            month.is_cut |= month.ends_at > line.starts_at
        last = self.s.periods * line.price.months
        for number in range(last - line.price.months, last):
            if (month := Month(self.s.anchor, number + 1, line)).ends_at > line.starts_at:
                self.months.all.append(month)
                if paid_at > line.starts_at + self.grace and paid_at >= month.starts_at:
                    month.expires_at = add_months(paid_at, 1)

    def close_months(self, now):
        for month in list(self.months.open):
            if month.is_cut:
                self.wallet.knows_earned = False
                self.months.close(month, None)
            elif now >= month.expires_at or month.is_held:
                month.is_held = month is self.months.all[-1] and now < self.said_until
                if month.is_held:
                    self.months.last_until(month, self.said_until)
                else:
                    self.months.close(month, self.last_plan(month))

    def last_plan(self, month):
        """That on which it ended, or began if it was paid back."""
        return max(self.paid_levels(month.ends_at - 1) or [level_of(self.paid()[-1].lines[-1])],
                   key=lambda level: worth(level, month.ends_at))[0]

    def joins_at(self, line, month):
        """A line that is paid late joins its later months only then."""
        paid_at = next((invoice.paid_at for invoice in self.paid() if line in invoice.lines
                        and invoice.created_at <= line.starts_at < month.starts_at), 0)
        return max(month.starts_at, line.starts_at, paid_at)

    def owed(self, month):
        """A plan keeps the terms with which it came into the month, unless it was bought for better ones."""
        total, rates, joined_at = 0, {}, {}
        for bill in self.bills():
            added, part = 0, 1
            for line, ends_at in bill:
                if line.price.plan in PLANS and line.ends_at == month.period.ends_at and (
                        share := month.share(line.starts_at, ends_at)):
                    if line.kind != "credit":
                        began_at = joined_at.setdefault(line.price.plan, self.joins_at(line, month))
                        rates[level_of(line)] = max(monthly_credits(level_of(line), moment)
                                                    for moment in (began_at, min(began_at, line.starts_at)))
                    added += sign_of(line) * rates.get(level_of(line), 0) * share
                    part = min(part, month.share(line.starts_at, line.ends_at))
            total += added / part if self.is_whole and added > 0 else added
        return total

    def take_back(self):
        for month in (month for month in self.months.all if month.lots):
            if (owed := self.owed(month)) < month.owed:
                self.wallet.reverse_to(month.grant, month.grant.due_back + round_down(month.owed - owed))
                month.owed = owed

    def grant(self, now):
        for month in (month for month in self.months.all if month.starts_at <= now):
            if (owed := self.owed(month)) > month.owed:
                if not month.lots:
                    self.months.begin(month)
                self.months.add_to(month, round_down(owed - month.owed))
                month.owed = owed
        self.grant_packs()

    def grant_packs(self):
        """A charged line's credits come at once. A credited one takes from the last that was charged."""
        for invoice in self.paid():
            for line in (line for line in invoice.lines if line.price.plan in PACKS and line.kind != "trial"):
                if line.id not in self.packs and line.kind == "credit":
                    grant, credits = self.packs[line.id] = list(self.packs.values())[-1]
                    self.wallet.reverse_to(grant, round_down(credits * -line.share))
                elif line.id not in self.packs:
                    self.packs_bought += 1
                    credits = credits_on(line.price.plan, invoice.paid_at) * line.quantity
                    expires_at = invoice.paid_at + seconds(PACKS[line.price.plan]["expires_after"])
                    part = credits if self.is_whole else round_down(credits * line.share)
                    self.packs[line.id] = self.wallet.give(part, expires_at).grant, credits
                if invoice.paid_back:
                    self.wallet.reverse(self.packs[line.id][0], 1 - invoice.share_kept)
