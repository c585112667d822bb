"""Packs, tips and grants, and the money that goes back."""

import re
from dataclasses import dataclass, field
from fractions import Fraction

from stand_ins.books import rfc3339, serial
from bookkeeping import rounded
from household import pick, require
from model.prices import credits_for_tip
from offer import CARD_PROVIDERS, PACKS, SOLD_PACKS
from steps import MOSTLY_ANN, RECENT, rarely, step

BY_HAND = "manual"


@dataclass
class Purchase:
    who: str
    account: str
    provider: str
    cents: int
    grant: object
    id: int = field(default_factory=serial.__next__)
    backs: list = field(default_factory=list)  # refunds and disputes that stand: road, id, cents
    order: dict = None
    reported_at: dict = field(default_factory=dict)
    currency: str = "usd"
    tax: int = 0

    @property
    def reference(self):
        return f"{self.provider}-{self.id}"

    @property
    def cents_back(self):
        return sum(cents for _, _, cents in self.backs)

    @property
    def is_tax_on_top(self):
        return self.provider == "polar"

    def tax_in(self, cents):
        return rounded(Fraction(self.tax * cents, self.cents))

    @property
    def tax_back(self):
        """Stripe and an operator do not say how much of a refund is tax."""
        if self.provider in ("polar", "paddle") and self.cents_back < self.cents:
            return sum(self.tax_in(cents) for _, _, cents in self.backs)
        return self.tax_in(self.cents_back)


def pay_at_kofi(home, account, number, cents, by_code, **what):
    home.deliver([("kofi", {
        "message_id": f"message-{number}", "kofi_transaction_id": f"kofi-{number}", "currency": "USD",
        "timestamp": rfc3339(home.now), "amount": f"{cents / 100:.2f}", "is_public": True, "from_name": "Ann",
        "email": f"other-{number}@example.com" if by_code else f"{account.name}@example.com",
        "message": f"For {home.claim_codes[account.name].lower()}, thanks" if by_code else None,
        "is_subscription_payment": False, "tier_name": None, "shop_items": None, **what})])
    home.needs_stand_ins |= by_code


def buy_as(home, who, name, provider, pack, quantity, way="card"):
    account = home.account(who)
    cents = PACKS[pack]["price"]["usd"] * 100 * quantity
    sale = Purchase(who, name, provider, cents, account.buy(pack, quantity))
    home.purchases.append(sale)
    if provider != "kofi" and len(home.purchases) % 2:
        sale.currency, sale.tax = "eur", cents * 19 // 119
    if provider == "kofi":
        pay_at_kofi(home, account, sale.id, sale.cents, False, type="Shop Order",
                    shop_items=[{"direct_link_code": pack, "quantity": quantity}])
    elif provider == BY_HAND:
        for _ in range(home.dice.choice([1, 2])):
            home.ask("POST", f"/v1/accounts/{name}/payments", {
                "amount": sale.cents / 100, "tax": sale.tax / 100, "currency": sale.currency,
                "reference": sale.reference, "pack": pack})
    elif provider == "stripe":
        home.outside.stripe.sell(sale, pack, quantity, home.now, way, sale.currency, sale.tax)
    elif provider == "polar":
        sale.order = home.outside.payers[provider].sell(sale, pack, quantity, home.now,
                                                        currency=sale.currency, tax_amount=sale.tax)
    else:
        totals = {"subtotal": str(cents - sale.tax), "tax": str(sale.tax), "total": str(cents)}
        line = {"id": f"txnitm_{sale.id}", "price_id": f"pri_{pack}", "quantity": quantity, "totals": totals}
        home.outside.payers[provider].sell(sale, pack, quantity, home.now,
                                           currency_code=sale.currency.upper(),
                                           details={"totals": totals, "line_items": [line]})


@step(6, who=MOSTLY_ANN, provider=["stripe", *CARD_PROVIDERS, "kofi", BY_HAND], pack=SOLD_PACKS,
      quantity=[1, 1, 3], way=["card", "card", "debit", "lines"], is_lost=rarely(10))
def buy(home, who, provider, pack, quantity, way, is_lost):
    buy_as(home, who, home.account(who).name, provider, pack, 1 if provider == BY_HAND else quantity, way)
    home.needs_stand_ins |= way == "lines"
    if is_lost and provider in CARD_PROVIDERS:
        home.lose_news()


@step(2, who=MOSTLY_ANN, provider=CARD_PROVIDERS, cents=[150, 200, 777, 1234, 1234, 5000, 5001])
def buy_any_amount(home, who, provider, cents):
    account, terms, payer = home.account(who), PACKS["any"], home.outside.payers[provider]
    refusals = ["invalid_request"] * (not terms["min_amount"] <= cents / 100 <= terms["max_amount"])
    reply = open_checkout(home, account, provider, {"pack": "any", "amount": cents / 100}, refusals)
    if not refusals:
        grant = account.buy("any", Fraction(cents, terms["per_amount"]["usd"] * 100))
        sale = Purchase(who, account.name, provider, cents, grant, int(re.search(r"\d+$", reply["url"])[0]))
        home.purchases.append(sale)
        sale.order = payer.pay_amount(sale, home.now)


@step(0.7, provider=CARD_PROVIDERS)
def look_at_plans_pack(home, provider):
    account = home.account("ann")
    open_checkout(home, account, provider, {"pack": "large"},
                  ["plan_required"] * (account.plans.plan not in PACKS["large"]["plans"]))


def open_checkout(home, account, provider, what, refusals):
    require(not home.world.is_shaken)
    home.needs_stand_ins = True
    return home.ask("POST", f"/v1/accounts/{account.name}/checkouts", refusals=refusals,
                    body=what | {"provider": provider, "success_url": "https://app.example.com/thanks"})


@step(0.3)
def bounce_debit(home):
    sale = Purchase("ann", home.account("ann").name, "stripe", 1000, None)
    home.outside.stripe.sell(sale, "small", 1, home.now, "bounced debit")


@step(1, who=MOSTLY_ANN, usd=[2, 3, 4.5, 5, 7, 20], by_code=[False, True])
def tip(home, who, usd, by_code):
    account = home.account(who)
    lot = account.wallet.give(credits_for_tip(usd))
    sale = Purchase(who, account.name, "kofi", int(usd * 100), lot.grant)
    home.purchases.append(sale)
    pay_at_kofi(home, account, sale.id, sale.cents, by_code, type="Donation")


def report_back(home, sale, back, is_undone):
    (road, number, cents), now = back, home.now
    payer = home.outside.payers.get(sale.provider)
    if sale.provider == "stripe":
        thing = {"payment_intent": f"pi_{sale.id}", "charge": f"ch_{sale.id}", "currency": sale.currency,
                 "amount": cents, "created": now}
        prefix, status, kinds = {
            ("refund", False): ("re", "succeeded", ["refund.created", "refund.updated"]),
            ("refund", True): ("re", "failed", ["refund.failed", "charge.refund.updated"]),
            ("dispute", False): ("du", "needs_response",
                                 ["charge.dispute.created", "charge.dispute.funds_withdrawn"]),
            ("dispute", True): ("du", "won", ["charge.dispute.closed", "charge.dispute.funds_reinstated"]),
        }[road, is_undone]
        for kind in kinds:
            payer.emit(sale, kind, thing | {"id": f"{prefix}_{number}", "status": status}, now)
        if (road, is_undone) == ("refund", False):
            payer.emit(sale, "charge.refunded", thing | {
                "id": f"ch_{sale.id}", "amount": sale.cents, "amount_refunded": sale.cents_back}, now)
    elif sale.provider == "polar":
        thing = payer.lists[f"{road}s"][number] = {
            "id": f"back-{number}", "order_id": f"order-{sale.id}", "amount": cents,
            "tax_amount": sale.tax_in(cents), "currency": sale.currency,
            "created_at": rfc3339(now), "status": "lost" if road == "dispute" else "succeeded"}
        if road == "dispute":
            home.lose_news()
        else:
            order = sale.order | {"refunded_amount": sale.cents_back, "refunded_tax_amount": sale.tax_back,
                                  "modified_at": rfc3339(now)}
            payer.emit(sale, ["refund.created", "refund.updated"], thing, now)
            payer.emit(sale, ["order.refunded"], order, now)
    elif sale.provider == "paddle":
        totals = {"total": str(cents), "tax": str(sale.tax_in(cents))}
        adjustment = {
            "id": f"adj_{number}", "action": "chargeback" if road == "dispute" else "refund",
            "status": "reversed" if is_undone else "approved", "transaction_id": f"txn_{sale.id}",
            "currency_code": sale.currency.upper(), "totals": totals, "updated_at": rfc3339(now),
            "created_at": sale.reported_at.setdefault(number, rfc3339(now)),
            "items": [{"item_id": f"txnitm_{sale.id}", "type": "partial", "totals": totals}]}
        payer.emit(sale, ["adjustment.updated" if is_undone else "adjustment.created"], adjustment, now)
        if is_undone:
            payer.emit(sale, ["adjustment.created"], adjustment | {
                "id": f"adj_{next(serial)}", "action": "chargeback_reverse", "status": "approved",
                "created_at": rfc3339(now)}, now)
    else:
        home.ask("POST", f"/v1/payments/{sale.reference}/reverse", {"amount": sale.cents_back / 100})
    home.account(sale.who).wallet.reverse(sale.grant, Fraction(sale.cents_back, sale.cents))


@step(4, which=RECENT, road=["refund"] * 3 + ["dispute"] * 2, percent=[13, 50, 100])
def get_money_back(home, which, road, percent):
    sale = pick(home.purchases, which)
    require(all(earlier == "refund" for earlier, _, _ in sale.backs))
    require(road == "refund" or sale.provider in CARD_PROVIDERS)
    cents = require((sale.cents - sale.cents_back) * (percent if road == "refund" else 100) // 100)
    sale.backs.append((road, next(serial), cents))
    report_back(home, sale, sale.backs[-1], False)
    if road == "dispute":
        home.account(sale.who).top_up.pause("dispute")


@step(0.3, which=RECENT)
def make_inquiry(home, which):
    sale = pick([sale for sale in home.purchases if sale.provider == "stripe"], which)
    require(home.account(sale.who).top_up.state != "on")
    home.outside.stripe.emit(sale, "charge.dispute.created", {
        "id": f"du_{next(serial)}", "payment_intent": f"pi_{sale.id}", "charge": f"ch_{sale.id}",
        "currency": "usd", "amount": sale.cents, "status": "warning_needs_response"}, home.now)


@step(3, which=RECENT)
def undo_money_back(home, which):
    """A refund fails, or the seller wins a dispute."""
    sale = pick([sale for sale in home.purchases if sale.backs and (
        sale.provider == "stripe" or (sale.provider, sale.backs[-1][0]) == ("paddle", "dispute"))], which)
    report_back(home, sale, sale.backs.pop(), True)


@step(1, name=["winner", "veteran"], subject=["a", "b"])
def award(home, name, subject):
    account = home.account("ann")
    home.ask("POST", f"/v1/accounts/{account.name}/grants", {"award": name, "subject": subject})
    account.award(name, subject)
