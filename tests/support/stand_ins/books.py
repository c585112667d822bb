"""How a payment provider bills a subscription, and its own books of the money. Nothing here knows of creditd.

Each provider's module turns what happens here into its events. Times are Unix times, and money is in cents.
"""

import itertools
from calendar import monthrange
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from fractions import Fraction

HOUR, DAY = 3600, 86400
serial = itertools.count(1)


def add_months(moment, months):
    day = datetime.fromtimestamp(moment, timezone.utc)
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    last = monthrange(year, month + 1)[1]
    return int(day.replace(year=year, month=month + 1, day=min(day.day, last)).timestamp())


def rfc3339(moment):
    return moment and f"{datetime.fromtimestamp(moment, timezone.utc):%FT%T}.250000Z"


def day_of(moment):
    return f"{datetime.fromtimestamp(moment, timezone.utc):%F}"


@dataclass(frozen=True)
class Price:
    plan: str
    months: int
    cents: int

    @property
    def name(self):
        return f"{self.plan}_{self.months}"

    def __repr__(self):
        return self.name


@dataclass
class Product:
    """What the seller has set up under an id."""
    interval: str = None
    is_active: bool = True
    trial_days: int = None


@dataclass
class Customer:
    email: str
    external_id: str = None
    metadata: dict = field(default_factory=dict)
    is_team: bool = False
    id: int = field(default_factory=serial.__next__)


@dataclass
class Sale:
    """A payment that is made once."""
    account: str
    cents: int = 1000
    id: int = field(default_factory=serial.__next__)


@dataclass
class Line:
    kind: str  # period, trial, proration or credit
    price: Price
    quantity: int
    starts_at: int
    ends_at: int
    share: Fraction  # of the price's whole period; below 0 for a credit
    id: int = field(default_factory=serial.__next__)

    @property
    def cents(self):
        return round(self.price.cents * self.quantity * self.share)

    def __repr__(self):
        return f"{self.kind} of {self.quantity} {self.price} from {day_of(self.starts_at)}: {self.cents}"


@dataclass
class Invoice:
    reason: str  # create, cycle or update
    lines: list
    created_at: int
    percent_off: int
    state: str = "open"  # then paid, void or uncollectible
    paid_at: int = None
    by_card: int = 0
    paid_back: int = 0
    to_balance: int = 0  # the part of that which is no money
    id: int = field(default_factory=serial.__next__)

    def discounted(self, line):
        return round(line.cents * Fraction(100 - self.percent_off, 100))

    @property
    def total(self):
        return sum(map(self.discounted, self.lines))

    @property
    def share_kept(self):
        return 0 if self.state != "paid" else 1 - Fraction(self.paid_back,
                                                           self.total) if self.paid_back else 1


@dataclass
class Terms:
    """What a subscription's own events say."""
    status: str
    price: Price
    quantity: int
    starts_at: int
    ends_at: int
    will_cancel: bool = False
    ended_at: int = None
    extras: tuple = ()  # further items, each a price and a quantity

    @property
    def items(self):
        return (self.price, self.quantity), *self.extras


class Subscription:
    def __init__(self, provider, account, price, quantity=1, percent_off=0):
        self.id, self.provider, self.account, self.percent_off = next(serial), provider, account, percent_off
        self.terms = Terms("incomplete", price, quantity, 0, 0)
        self.customer = provider.add_customer(Customer(f"{account}@example.com", id=self.id))
        self.invoices, self.pending_lines = [], []
        self.balance = 0  # what the buyer is owed, which pays their next invoices
        self.anchor = self.periods = self.charges_at = None
        self.card_works = True

    def update(self, at, **terms):
        before, self.terms = self.terms, replace(self.terms, **terms)
        self.provider.subscription_changed(self, before, at)

    def whole_period(self, kind="period"):
        t = self.terms
        return [Line(kind, *item, t.starts_at, t.ends_at, Fraction(kind == "period")) for item in t.items]

    def rest_of_period(self, kind, at, item=0):
        t = self.terms
        share = Fraction(t.ends_at - at,
                         t.ends_at - add_months(self.anchor, (self.periods - 1) * t.price.months))
        return Line(kind, *t.items[item], at, t.ends_at, -share if kind == "credit" else share)

    def start(self, at, trial_days=0, anchor_days=0):
        """With an anchor, the first invoice is for the part of a period that is left until then."""
        days = trial_days or anchor_days
        self.anchor, self.periods = at + days * DAY, 0 if days else 1
        self.update(at, status="trialing" if trial_days else "active", starts_at=at,
                    ends_at=add_months(self.anchor, self.periods * self.terms.price.months))
        self.bill("create", self.whole_period("trial") if trial_days else
                  [self.rest_of_period("proration", at)] if anchor_days else self.whole_period(), at)

    def bill(self, reason, lines, at, is_declined=False):
        invoice = Invoice(reason, self.pending_lines + lines, at, self.percent_off)
        self.pending_lines = []
        self.invoices.append(invoice)
        self.provider.invoice_opened(self, invoice, at)
        if not is_declined or invoice.total <= self.balance:
            self.pay(at)
        else:
            self.provider.payment_failed(self, invoice, at)
            self.update(at, status="past_due")

    def pay(self, at):
        invoice = self.invoices[-1]
        invoice.by_card = max(invoice.total - self.balance, 0)
        invoice.state, invoice.paid_at = "paid", at
        self.balance += invoice.by_card - invoice.total
        self.provider.invoice_paid(self, invoice, at)
        if self.terms.status == "past_due":
            self.update(at, status="active")

    def give_up(self, at, state):
        self.invoices[-1].state = state
        self.provider.invoice_given_up(self, self.invoices[-1], at)
        self.end(at)

    def end(self, at):
        """Prorations that have not been billed are dropped."""
        self.pending_lines, self.charges_at = [], None
        self.update(at, status="canceled", ended_at=at)

    def change(self, at, price, quantity, bills_now, is_declined=False):
        """A change of interval starts a new period, and is always billed at once."""
        credit = self.rest_of_period("credit", at)
        if price.months != self.terms.price.months:
            self.anchor, self.periods = at, 1
            self.update(at, price=price, quantity=quantity, starts_at=at,
                        ends_at=add_months(at, price.months))
            self.bill("update", [credit, *self.whole_period()], at, is_declined)
            return
        self.update(at, price=price, quantity=quantity)
        self.pending_lines += [credit, self.rest_of_period("proration", at)]
        if bills_now:
            self.bill("update", [], at, is_declined)

    def add_item(self, at, price, quantity):
        self.update(at, extras=((price, quantity),))
        self.bill("update", [self.rest_of_period("proration", at, item=1)], at)

    def drop_item(self, at):
        credit = self.rest_of_period("credit", at, item=1)
        self.update(at, extras=())
        self.bill("update", [credit], at)

    def pay_back(self, at, cents, road):
        """The road is refund, credit_note (to the balance), refunded_note, or dispute."""
        invoice = self.invoices[-1]
        invoice.paid_back += cents
        if road == "credit_note":
            invoice.to_balance += cents
            self.balance += cents
        self.provider.paid_back(self, invoice, cents, road, at)

    def pass_time(self, until):
        """A renewal is charged an hour after its period begins."""
        while self.terms.status != "canceled" and (at := self.charges_at or self.terms.ends_at) <= until:
            if self.charges_at:
                self.charges_at = None
                self.bill("cycle", self.whole_period(), at, not self.card_works)
            elif self.terms.status == "past_due":
                self.give_up(at, "uncollectible")
            elif self.terms.will_cancel:
                self.end(at)
            else:
                self.periods, self.charges_at = self.periods + 1, at + HOUR
                self.update(at, status="active", starts_at=at,
                            ends_at=add_months(self.anchor, self.periods * self.terms.price.months))
