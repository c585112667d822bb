"""Stories of plans: Stripe subscriptions, Ko-fi memberships, and plans that the application sets."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta

from catalog import PLANS
from model import Payment
from model_plans import NEARLY_A_MONTH, Period, add_months
from payments import Sale, kofi_event, stripe_event

STRIPE_GRACE, KOFI_GRACE = timedelta(days=1), timedelta(days=5)
PAID_PLANS = ["basic", "pro"]
MINUTE = timedelta(minutes=1)


@dataclass
class Subscription:
    id: str
    months: int
    plan: str
    paid_until: datetime
    sales: list = field(default_factory=list)


def report_state(c, kind, **fields):
    stripe_event(c, f"customer.subscription.{kind}", {
        "id": c.subscription.id, "customer": f"cus_{c.name}", "status": "active", **fields}, c.next_second())


def invoice(c, reason, starts_at):
    """Pays up to paid_until, in Stripe's shape before or since 2025-03-31. Returns the payment."""
    s, key, cents = c.subscription, c.new_id(), c.dice.randint(500, 9900)
    price, is_proration = f"price_{s.plan}_{s.months}", reason == "update"
    details = {"metadata": {"creditd_account": c.name} if c.chance(0.5) else {}}
    line = {"amount": cents, "quantity": 1,
            "period": {"start": int(starts_at.timestamp()), "end": int(s.paid_until.timestamp())}}
    paid = {"id": f"in_{key}", "status": "paid", "billing_reason": f"subscription_{reason}",
            "customer": f"cus_{c.name}", "currency": "usd", "amount_paid": cents, "lines": {"data": [line]}}
    if c.chance(0.5):
        line |= {"price": {"id": price}, "proration": is_proration}
        paid |= {"subscription": s.id, "subscription_details": details, "payment_intent": f"pi_{key}"}
    else:
        line |= {"pricing": {"price_details": {"price": price}},
                 "parent": {"subscription_item_details": {"proration": is_proration}}}
        paid["parent"] = {"subscription_details": details | {"subscription": s.id}}
        stripe_event(c, "invoice_payment.paid", {"id": f"inpay_{key}", "invoice": paid["id"],
                                                 "payment": {"payment_intent": f"pi_{key}"}})
    for kind in c.dice.sample(["invoice.paid", "invoice.payment_succeeded"], c.dice.choice([1, 1, 2])):
        stripe_event(c, kind, paid, c.next_second())
    # What a dispute, or money back for a year or an upgrade, does to the plan is tested in tests/billing.
    sale = Sale(key, Payment(f"stripe:in_{key}", cents), may_be_disputed=False,
                is_closed=s.months > 1 or is_proration)
    s.sales.append(sale)
    c.sales.append(sale)
    c.note(f"pays in_{key} ({reason}, {cents} cents) for {s.plan} from {starts_at} to {s.paid_until}")
    return sale.payment


def pay_period(c, reason, starts_at):
    s = c.subscription
    s.paid_until = add_months(starts_at, s.months)
    payment = invoice(c, reason, starts_at)
    c.account.pay_for(Period(s.id, s.plan, payment, starts_at, s.paid_until, c.wave.now, STRIPE_GRACE))


def subscribe(c):
    c.subscription = Subscription(f"sub_{c.new_id()}", c.dice.choice([1, 1, 12]), c.dice.choice(PAID_PLANS),
                                  c.wave.now)
    stripe_event(c, "checkout.session.completed", {
        "id": f"cs_{c.new_id()}", "mode": "subscription", "subscription": c.subscription.id,
        "customer": f"cus_{c.name}", "client_reference_id": c.name})
    report_state(c, "created", status="incomplete")
    pay_period(c, "create", c.wave.now - 2 * MINUTE)


def renew(c):
    """Late by however far the clock has jumped, and perhaps on another plan."""
    s = c.subscription
    while add_months(s.paid_until, s.months) <= c.wave.now:
        s.paid_until = add_months(s.paid_until, s.months)
    if c.chance(0.3):
        s.plan = c.dice.choice(PAID_PLANS)
        report_state(c, "updated", status="past_due")
    pay_period(c, "cycle", s.paid_until)


def upgrade(c):
    c.subscription.plan = "pro"
    c.subscription.sales[-1].is_closed = True
    c.account.upgrade("pro", invoice(c, "update", c.wave.now - MINUTE))
    report_state(c, "updated")


def cancel(c):
    s = c.subscription
    c.note(f"cancels {s.id}")
    report_state(c, "updated", cancel_at_period_end=True)
    # A subscription that is both over and paid back ends early, which the model leaves out.
    if c.chance(0.5) and not any(sale.refunds for sale in s.sales):
        report_state(c, "deleted", status="canceled")
        for sale in s.sales:
            sale.is_closed = True
    c.account.cancel()
    c.subscription = None


def subscription_goes_on(c):
    if not c.subscription:
        if c.account.period:
            return
        subscribe(c)
    elif c.subscription.paid_until <= c.wave.now and c.chance(0.85):
        renew(c)
    elif (c.subscription.plan == "basic" and c.wave.now < c.subscription.paid_until
          and not c.subscription.sales[-1].refunds and c.chance(0.6)):
        upgrade(c)
    if c.chance(0.15):
        cancel(c)


def membership_is_paid(c):
    if c.account.period and c.wave.now < c.account.period.starts_at + NEARLY_A_MONTH:
        return
    keeps_pro = c.account.plan == "pro" and c.wave.now < c.account.period.ends_at
    plan, paid_at = "pro" if keeps_pro else c.dice.choice(PAID_PLANS), c.wave.now - MINUTE
    payment = kofi_event(c, "Subscription", 500, tier_name=plan.title(), timestamp=f"{paid_at:%FT%TZ}")
    c.account.pay_for(Period("kofi", plan, payment, paid_at, add_months(paid_at, 1), paid_at, KOFI_GRACE))
    c.note(f"pays {payment.id} for a month of {plan}")


def plan_is_assigned(c):
    plan = c.dice.choice(list(PLANS))
    c.account.assign(plan)
    c.note(f"is put on {plan}")
    c.request(f"/v1/accounts/{c.name}", {"plan": plan}, "PUT")
