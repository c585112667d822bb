"""Stories of one-off payments, refunds and disputes. Each tells the model, and makes the events."""

from dataclasses import dataclass, field
from decimal import Decimal

from catalog import PACKS
from model import Payment, tip_credits


@dataclass(slots=True)
class Sale:
    """A payment as Stripe knows it. Its ids there are the key after cs_, in_, pi_ and ch_."""
    key: str
    payment: Payment
    session: dict = None
    refunds: list = field(default_factory=list)  # those that stand
    dispute: dict = None
    may_be_disputed: bool = True
    is_closed: bool = False


def stripe_event(c, kind, thing, at=None):
    c.webhook("stripe", {"id": f"evt_{c.new_id()}", "type": kind, "created": at or c.time,
                         "data": {"object": thing}})


def kofi_event(c, kind, cents, **fields):
    """Returns the payment. Its payer is known by a claim code, or by an email in another case."""
    transaction = c.new_id()
    event = {"kofi_transaction_id": transaction, "type": kind, "amount": str(Decimal(cents) / 100),
             "currency": "USD", "email": c.email.upper(), **fields}
    if c.chance(0.4) and c.sign_up.reply:
        event |= {"email": "other@example.com", "message": f"Thanks! {c.sign_up.reply['claim_code']}"}
    for _ in range(2 if c.chance(0.15) else 1):
        c.webhook("kofi", {"message_id": c.new_id(), **event})
    return Payment(f"kofi:{transaction}", cents)


def pick_items(c, at_most):
    packs = [name for name, pack in PACKS.items() if not (c.credits_last and "expires_after" in pack)]
    return [(pack, c.dice.randint(1, 3)) for pack in c.dice.sample(packs, c.dice.randint(1, at_most))]


def new_session(c, status):
    key = c.new_id()
    return key, {"id": f"cs_{key}", "mode": "payment", "payment_status": status, "currency": "usd",
                 "amount_total": c.dice.randint(300, 9999), "payment_intent": f"pi_{key}",
                 "client_reference_id": c.name, "metadata": {}}


def purchase(c):
    key, session = new_session(c, "paid")
    sale = Sale(key, Payment(f"stripe:cs_{key}", session["amount_total"]), session)
    if c.kind != "crowd" and c.chance(0.15):
        items = c.providers.line_items[session["id"]] = pick_items(c, 2)
    else:
        items = [(pick_items(c, 1)[0][0], 1)]
        session["metadata"]["creditd_pack"] = items[0][0]
    for pack, quantity in items:
        c.account.buy(sale.payment, pack, quantity)
    c.note(f"buys {items} for {sale.payment.cents} cents as cs_{key}")

    is_delayed = c.chance(0.1)
    stripe_event(c, "checkout.session.completed",
                 session | {"payment_status": "unpaid"} if is_delayed else session)
    if is_delayed or c.chance(0.1):
        stripe_event(c, "checkout.session.async_payment_succeeded", session)
    if c.kind != "crowd":
        c.sales.append(sale)
    return sale


def purchase_reversed_at_once(c):
    sale = purchase(c)
    for _ in range(c.dice.randint(1, 2)):
        c.dice.choice([refund, refund, dispute])(c, sale)


def purchase_never_paid(c):
    key, session = new_session(c, "unpaid")
    session["metadata"]["creditd_pack"] = "small"
    c.note(f"never pays cs_{key}")
    stripe_event(c, "checkout.session.completed", session)
    stripe_event(c, "checkout.session.async_payment_failed", session)


def purchase_reported_again(c):
    if sales := [sale for sale in c.sales if sale.session]:
        session = c.dice.choice(sales).session
        c.note(f"{session['id']} is reported again")
        stripe_event(c, "checkout.session.async_payment_succeeded", session)


def tip(c):
    cents = c.dice.choice([100, 300, 500, 700, 1000, c.dice.randint(100, 5000)])
    payment = kofi_event(c, c.dice.choice(["Donation", "Subscription"]), cents)
    c.account.grant(tip_credits(Decimal(cents) / 100), payment)
    c.note(f"tips {cents} cents as {payment.id}")


def shop_order(c):
    items = pick_items(c, 2)
    payment = kofi_event(c, "Shop Order", 900, shop_items=[
        {"direct_link_code": pack, "quantity": quantity} for pack, quantity in items])
    for pack, quantity in items:
        c.account.buy(payment, pack, quantity)
    c.note(f"orders {items} as {payment.id}")


def on_charge(sale):
    return {"charge": f"ch_{sale.key}", "payment_intent": f"pi_{sale.key}", "currency": "usd"}


def refund(c, sale):
    cents_left = sale.payment.cents - sum(other["amount"] for other in sale.refunds)
    if cents_left == 0:
        return
    cents = c.dice.choice([cents_left, c.dice.randint(1, cents_left)])
    made = on_charge(sale) | {"id": f"re_{c.new_id()}", "amount": cents, "created": c.next_second()}
    sale.refunds.append(made)
    c.account.reverse(sale.payment, cents)
    c.note(f"is refunded {cents} cents of {sale.payment.id}")
    stripe_event(c, "refund.created", made | {"status": "pending"}, made["created"])
    if c.chance(0.3):
        stripe_event(c, "refund.updated", made | {"status": "succeeded"}, made["created"])
    if c.chance(0.7):
        so_far = sale.payment.cents - cents_left + cents
        stripe_event(c, "charge.refunded",
                     on_charge(sale) | {"id": f"ch_{sale.key}", "amount_refunded": so_far}, made["created"])
    if c.chance(0.2):
        fail_refund(c, sale, made)


def fail_refund(c, sale, made):
    sale.refunds.remove(made)
    c.account.reverse(sale.payment, -made["amount"])
    c.note(f"the refund of {made['amount']} cents of {sale.payment.id} fails")
    stripe_event(c, c.dice.choice(["refund.failed", "charge.refund.updated"]), made | {"status": "failed"},
                 c.next_second())


def dispute(c, sale):
    if sale.dispute or not sale.may_be_disputed:
        return
    opened = on_charge(sale) | {"id": f"dp_{c.new_id()}", "amount": sale.payment.cents}
    if c.chance(0.2):
        c.note(f"makes an inquiry about {sale.payment.id}")
        stripe_event(c, "charge.dispute.created", opened | {"status": "warning_needs_response"})
        return
    sale.dispute = opened | {"status": "needs_response"}
    c.account.reverse(sale.payment, opened["amount"])
    c.note(f"disputes {sale.payment.id}")
    for kind in c.dice.sample(["created", "funds_withdrawn"], c.dice.randint(1, 2)):
        stripe_event(c, f"charge.dispute.{kind}", sale.dispute)
    if c.chance(0.4):
        close_dispute(c, sale)


def close_dispute(c, sale):
    sale.dispute = sale.dispute | {"status": c.dice.choice(["won", "lost"])}
    c.note(f"the dispute of {sale.payment.id} is {sale.dispute['status']}")
    stripe_event(c, "charge.dispute.closed", sale.dispute)
    if sale.dispute["status"] == "won":
        c.account.reverse(sale.payment, -sale.dispute["amount"])
        if c.chance(0.5):
            stripe_event(c, "charge.dispute.funds_reinstated", sale.dispute)


def news_of_an_earlier_payment(c):
    sales = [sale for sale in c.sales[-6:] if not sale.is_closed]
    if not sales:
        return
    sale = c.dice.choice(sales)
    if sale.dispute and sale.dispute["status"] == "needs_response":
        close_dispute(c, sale)
    elif sale.refunds and c.chance(0.4):
        fail_refund(c, sale, c.dice.choice(sale.refunds))
    else:
        c.dice.choice([refund, refund, dispute])(c, sale)
