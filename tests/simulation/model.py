"""What an account should hold, by the documented rules. It hears each thing once, in the true order."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime, timezone
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from catalog import CATALOG, OPERATIONS, PACKS, PLANS, days

NEVER = datetime.max.replace(tzinfo=timezone.utc)
UNIT = Decimal(10) ** -CATALOG["decimals"]


@dataclass(eq=False)
class Lot:
    """Lots sort in the order in which they are spent. A draw is a lot and an amount taken from it."""
    expires_at: datetime
    age: int
    payment: "Payment"

    def __lt__(self, other):
        return (self.expires_at, self.age) < (other.expires_at, other.age)


DEBT = Lot(NEVER, 0, None)


def round_down(credits):
    return Decimal(credits).quantize(UNIT, ROUND_FLOOR)


def cost_of(operation, quantity):
    terms = OPERATIONS[operation]
    return Decimal(terms["cost"] * (quantity if "per" in terms else 1)).quantize(UNIT, ROUND_CEILING)


def tip_credits(dollars):
    steps = {int(amount): credits for amount, credits in CATALOG["tips"]["usd"].items()}
    step = max((amount for amount in steps if amount <= dollars), default=min(steps))
    return round_down(dollars * steps[step] / step)


@dataclass(eq=False, slots=True)
class Payment:
    id: str
    cents: int
    cents_back: int = 0
    credits: Decimal = 0
    expired: Decimal = 0
    draws: list = field(default_factory=list)


@dataclass(eq=False)
class Charge:
    subject: str
    operation: str
    cost: Decimal
    tallies: list  # the quotas' counts as they stood, so that one since cleared is left alone
    draws: list
    state: str = "held"
    times_out_at: datetime = NEVER


def total(draws):
    return sum(amount for _, amount in draws)


def split_off(draws, keep):
    """Shortens draws to its first `keep` credits, and returns the rest."""
    rest, excess = [], total(draws) - keep
    while excess > 0:
        lot, amount = draws.pop()
        if amount > excess:
            draws.append((lot, amount - excess))
        rest.append((lot, min(amount, excess)))
        excess -= amount
    return rest


class Ledger:
    """One account's credits. Plans, which give and end lots by the month, are in model_plans."""

    def __init__(self, now):
        self.now, self.plan = now, CATALOG["default_plan"]
        self.lots, self.debt, self.age = {}, 0, 0
        self.open_jobs = []
        self.quota_use = {"month": Counter(), "lifetime": Counter()}
        self.entries = Counter()  # how many there should be of each kind and cause
        self.grant(CATALOG["welcome_credits"], "promo")

    @property
    def available(self):
        return sum(self.lots.values()) - self.debt

    @property
    def held(self):
        return sum(job.cost for job in self.open_jobs if job.state == "held")

    def put(self, lot, amount):
        repaid = min(self.debt, amount)
        self.debt -= repaid
        if amount > repaid:
            self.lots[lot] = self.lots.get(lot, 0) + amount - repaid

    def take(self, amount, payment=None):
        draws = []
        while amount > 0 and self.lots:
            own = [lot for lot in self.lots if lot.payment is payment] if payment else []
            lot = min(own or self.lots)
            taken = min(amount, self.lots[lot])
            self.lots[lot] -= taken
            if self.lots[lot] == 0:
                del self.lots[lot]
            draws.append((lot, taken))
            amount -= taken
        self.debt += amount
        return draws + [(DEBT, amount)] if amount > 0 else draws

    def give_back(self, draws):
        for lot, amount in sorted(draws, key=lambda draw: (draw[0] is not DEBT, draw[0])):
            if lot.expires_at > self.now:
                self.put(lot, amount)
        self.expire([(lot, amount) for lot, amount in draws if lot.expires_at <= self.now])

    def expire(self, draws):
        paid_for = [(lot.payment, amount) for lot, amount in draws if lot.payment and amount > 0]
        for payment, amount in paid_for:
            payment.expired += amount
        for payment, _ in paid_for:
            self.reverse(payment, 0)

    def expire_lots(self):
        self.expire([(lot, self.lots.pop(lot)) for lot in list(self.lots) if lot.expires_at <= self.now])

    def grant(self, credits, cause, expires_at=NEVER):
        """The cause is a Payment, or else the entry's note or reason. Returns the lot."""
        payment = cause if isinstance(cause, Payment) else None
        self.age += 1
        lot = Lot(expires_at, self.age, payment)
        self.put(lot, credits)
        self.entries["grant", payment.id if payment else cause] += 1
        if payment:
            payment.credits += credits
        return lot

    def buy(self, payment, pack, quantity):
        life = PACKS[pack].get("expires_after")
        self.grant(PACKS[pack]["credits"] * quantity, payment, self.now + days(life) if life else NEVER)

    def reverse(self, payment, cents):
        """Money goes back to the payer, or with a negative amount comes back to us."""
        payment.cents_back += cents
        share = round_down(Decimal(payment.credits) * min(payment.cents_back, payment.cents) / payment.cents)
        # It keeps hold of its own lots longest, and those that have expired are of no use to anyone.
        payment.draws.sort(key=lambda draw: (0, draw[0].expires_at) if draw[0].payment is payment else (1,))
        lapsed = [(lot, amount) for lot, amount in payment.draws
                  if lot.payment is payment and lot.expires_at <= self.now]
        target = max(share - payment.expired, total(lapsed))
        if target > total(payment.draws):
            payment.draws += self.take(target - total(payment.draws), payment)
        else:
            self.give_back(split_off(payment.draws, target))

    def quotas_used(self):
        return {name: self.quota_use[terms["per"]][name]
                for name, terms in PLANS[self.plan]["quotas"].items()}

    def count(self, charge, step):
        for tally in charge.tallies:
            tally.update(dict.fromkeys(OPERATIONS[charge.operation].get("counts", ()), step))

    def refusal(self, operation, quantity):
        """The status with which a use would be refused, if it would."""
        used, quotas = self.quotas_used(), PLANS[self.plan]["quotas"]
        if any(used[name] >= quotas[name]["limit"] for name in OPERATIONS[operation].get("counts", ())):
            return 429
        return 402 if cost_of(operation, quantity) > self.available else None

    def use(self, operation, quantity, subject, is_job=False):
        terms, cost = OPERATIONS[operation], cost_of(operation, quantity)
        charge = Charge(subject, operation, cost, list(self.quota_use.values()), self.take(cost))
        self.count(charge, +1)
        if is_job:
            charge.times_out_at = self.now + days(terms["timeout"])
            self.open_jobs.append(charge)
        if not is_job or terms.get("charge") == "on_start":
            charge.state = "paid"
            self.entries["charge", subject] += 1
        return charge

    def refund(self, charge):
        """Also how a job fails or expires."""
        if charge in self.open_jobs:
            self.open_jobs.remove(charge)
        if charge.state == "paid":
            self.entries["refund", charge.subject] += 1
        if charge.state != "returned":
            self.count(charge, -1)
            self.give_back(split_off(charge.draws, 0))
        charge.state = "returned"

    def succeed(self, job, quantity):
        if job in self.open_jobs:
            self.open_jobs.remove(job)
        if job.state == "returned":
            self.count(job, +1)
        if job.state != "paid":
            job.cost = cost_of(job.operation, quantity)
            job.draws += self.take(max(job.cost - total(job.draws), 0))
            self.give_back(split_off(job.draws, job.cost))
            self.entries["charge", job.subject] += 1
        job.state = "paid"
