"""The books of each month, against themselves, the entries, the model and the providers: docs/books.md."""

import math
from collections import Counter, defaultdict
from fractions import Fraction

from model.overage import BILL_MIN_CENTS
from offer import FIRST_DAY
from stand_ins.books import add_months, day_of

FLOWS = "spent", "expired", "reversed"
ENTRIES = """SELECT to_char(created_at AT TIME ZONE 'UTC', 'YYYY-MM'), kind, sum(amount) FROM creditd.entries
             GROUP BY 1, 2"""


def rounded(cents):
    return math.floor(cents + Fraction(1, 2))


def money_of(home):
    """In cents by currency and figure: what the providers took and gave back."""
    money = Counter()
    for sale in home.purchases + home.memberships:
        money[sale.currency, "paid"] += sale.cents + sale.tax * sale.is_tax_on_top
        money[sale.currency, "refunded"] += sale.cents_back + sale.tax_back * sale.is_tax_on_top
        money[sale.currency, "tax"] += sale.tax - sale.tax_back
    for account in home.accounts.values():
        overage = sum(bill.cents for bill in account.overage.bills
                      if bill.state == "paid" and bill.cents >= BILL_MIN_CENTS)
        money["usd", "overage"] += overage
        money["usd", "paid"] += overage + sum(home.outside.stripe.attempts(account.name)[0])
    for s in home.subscriptions:
        for invoice in (invoice for invoice in s.invoices if invoice.state == "paid"):
            # A merchant of record reports what it billed, however the buyer paid that.
            money["usd", "paid"] += invoice.by_card if s.provider.name == "stripe" else max(invoice.total, 0)
            money["usd", "refunded"] += invoice.paid_back - invoice.to_balance
    return money


def packs_in_euros(home):
    """Only packs are sold in euros, so the model knows what each has left, and what that is worth."""
    left, money = Counter(), Counter()
    for lot in (lot for account in home.accounts.values() for lot in account.wallet.lots):
        left[lot.grant] += lot.left
    for lot, amount in (draw for job in home.jobs if job.use.state == "held" for draw in job.use.draws):
        left[lot.grant] += amount
    for sale in (sale for sale in home.purchases if sale.currency == "eur"):
        net = sale.cents - sale.tax * (not sale.is_tax_on_top)
        money["eur", "added"] += net
        money["eur", "closing"] += rounded(Fraction(net * left[sale.grant]) / sale.grant.credits)
    return money


def rows_of(books):
    return {(part, name): row for part in ("credits", "money") for name, row in books[part].items()}


class Bookkeeper:
    def __init__(self, world):
        self.world, self.stage, self.closed = world, world.stage, {}

    def read(self, month):
        return self.stage.read(f"books?month={month}")

    def close_months(self):
        """Reads each month as soon as it is over. Nothing may be running."""
        while (month := day_of(add_months(FIRST_DAY, len(self.closed)))[:7]) < day_of(self.stage.clock())[:7]:
            self.closed[month] = self.read(month)

    def all_months(self):
        self.close_months()
        return [*self.closed.values(), self.read(day_of(add_months(FIRST_DAY, len(self.closed)))[:7])]

    def check_money(self):
        """Whenever creditd has heard all, so each month is right by the time that it is over."""
        expected, found, months = Counter(), Counter(), self.all_months()
        for home in self.world.homes:
            expected.update(money_of(home))
            expected.update(packs_in_euros(home))
        for currency, figure in expected:
            found[currency, figure] = 100 * sum(books["money"].get(currency, {}).get(figure, 0)
                                                for books in (months[-1:] if figure == "closing" else months))
        return [f"up to {months[-1]['month']}, the books have {found[key]} cents as {key}, not {cents}"
                for key, cents in expected.items() if found[key] != cents]

    def check_months(self):
        months, before = self.all_months(), {}
        wrongs = [f"the books of {month} changed after it was over: {books}, then {now}"
                  for month, books in self.closed.items() if (now := self.read(month)) != books]
        posted = defaultdict(Counter)
        for month, kind, amount in (row.split("|") for row in self.stage.postgres.sql(ENTRIES).splitlines()):
            posted[month][kind] = Fraction(amount)
        for books in months:
            rows, entries = rows_of(books), posted[books["month"]]
            wrongs += [f"the books of {books['month']} do not roll forward for {key}: {row}"
                       for key, row in rows.items()
                       if row["opening"] != before.get(key, {}).get("closing", 0)
                       or row["opening"] + row["added"] - sum(row[flow] for flow in FLOWS) != row["closing"]]
            added, spent, expired, reversed_ = (sum(row[figure] for row in books["credits"].values())
                                                for figure in ("added", *FLOWS))
            if (added - reversed_, -spent, -expired) != (
                    entries["grant"] + entries["reversal"], entries["charge"] + entries["refund"],
                    entries["expiry"]):
                wrongs.append(f"the books of {books['month']} are not its entries, {entries}: {rows}")
            before = rows
        return wrongs
