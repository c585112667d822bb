"""Subscriptions at the providers, and plans that the seller sets."""

from fractions import Fraction

from stand_ins.books import DAY, HOUR, serial
from household import require
from model.plans import monthly_credits
from offer import CARD_PROVIDERS, PLANS, price_of
from outside import Subscription
from steps import rarely, step
from steps.buying import Purchase, pay_at_kofi

SOLD = ["starter", "team", "pro"]
KOFI_GRACE = 5 * DAY


def running(home):
    return next((s for s in home.subscriptions if s.terms.status != "canceled"), None)


def in_good_standing(home):
    """A paid period is running, and nothing has happened to it yet."""
    s, plans = require(running(home)), home.account("ann").plans
    invoice = s.invoices[-1]
    require(s.terms.status == "active" and not s.charges_at and not s.terms.will_cancel)
    require([line.kind for line in invoice.lines] == ["period"] and not invoice.paid_back)
    require(invoice.paid_at < invoice.created_at + HOUR and not plans.next_plan and not s.pending_lines)
    require(home.now > s.terms.starts_at + DAY)
    return s, plans


def tell_model_of_payment(home, s):
    t = s.terms
    home.account("ann").plans.pay_period(t.price.plan, t.quantity, s.anchor,
                                         (s.periods - 1) * t.price.months + 1, t.price.months, home.now)


def next_billing(home):
    s = running(home)
    return s and (s.charges_at or s.terms.ends_at + HOUR)


def bill_what_is_due(home):
    if not (s := running(home)):
        return
    invoices_before, contract = len(s.invoices), home.accounts["ann"].plans.contract
    s.not_before = 0
    s.pass_time(home.now)
    if len(s.invoices) > invoices_before and s.invoices[-1].state == "paid":
        tell_model_of_payment(home, s)
    elif contract and s.terms.status == "past_due":
        contract.status, contract.due_at = "past_due", s.terms.starts_at
    elif contract and s.charges_at:
        contract.status = "active"


def require_no_race_for_debt(home, plan):
    """Whether the day's credits or the month's pay a debt depends on the order of the events."""
    require(not home.account("ann").wallet.debt or "credits_per_day" not in PLANS[plan])


def is_unattached(home, plans):
    return not running(home) and not plans.contract and plans.own_plan == plans.next_own_plan == "free"


@step(7, provider=CARD_PROVIDERS, plan=SOLD, months=[1, 1, 1, 12], seats=[1, 2, 3], trial_days=[0, 0, 7])
def subscribe(home, provider, plan, months, seats, trial_days):
    account = home.account("ann")
    require(is_unattached(home, account.plans) and len(account.plans.months) == 1)
    require_no_race_for_debt(home, plan)
    seats = seats if plan == "team" else 1
    s = Subscription(home.outside.payers[provider], account.name, price_of(plan, months), seats)
    home.subscriptions.append(s)
    s.start(home.now, trial_days)
    if trial_days:
        account.plans.start_trial(plan, seats, home.now, s.terms.ends_at)
    else:
        tell_model_of_payment(home, s)


@step(8, plan=SOLD, seats=[1, 2, 3], billed=["now", "now", "at renewal", "never"])
def change_plan(home, plan, seats, billed):
    s, plans = in_good_standing(home)
    seats = seats if plan == "team" else 1
    require(s.terms.price.months == 1 and (plan, seats) != (s.terms.price.plan, s.terms.quantity))
    require_no_race_for_debt(home, plan)
    is_lower = monthly_credits(plan, seats) < monthly_credits(plans.plan, s.terms.quantity)
    if billed != "never":
        require(billed == "now" or s.card_works and not is_lower)
        s.change(home.now, price_of(plan, 1), seats, bills_now=billed == "now")
        plans.change(plan, seats, home.now)
    else:
        require(is_lower and monthly_credits(plan) < monthly_credits(plans.plan))
        s.update(home.now, price=price_of(plan, 1), quantity=seats)
        plans.contract.next_plan = plan


@step(0.8, where=["provider", "server", "browser", "at once"])
def cancel(home, where):
    s, account = require(running(home)), home.account("ann")
    require(s.terms.status != "past_due" and not s.charges_at and not s.terms.will_cancel)
    require(not s.pending_lines and home.now > s.terms.starts_at + DAY)
    require(not account.plans.next_plan and (where != "at once" or s.terms.status == "active"))
    if where == "provider":
        s.update(home.now, will_cancel=True)
    elif where == "at once":
        require(not s.invoices[-1].paid_back)
        s.end(home.now)
    else:
        home.needs_stand_ins = True
        home.ask("POST", *([f"/v1/accounts/{account.name}/cancellations", {}] if where == "server"
                           else ["/api/account/subscription/cancel", {}, account]))
        home.expect("the provider's cancel_at_period_end", s.terms.will_cancel, True)
    account.plans.contract.status = "canceled"


@step(1)
def resume(home):
    s = require(running(home))
    require(s.terms.will_cancel)
    s.update(home.now, will_cancel=False)
    home.account("ann").plans.contract.status = s.terms.status


@step(0.5)
def let_card_fail(home):
    s = require(running(home))
    require(s.card_works and not s.pending_lines)
    s.card_works = False


@step(2)
def mend_card(home):
    s = require(running(home))
    require(s.terms.status == "past_due")
    require_no_race_for_debt(home, s.terms.price.plan)
    account = home.account("ann")
    if not account.plans.contract:  # its last month may open again for a moment, by the order of the events
        account.wallet.knows_earned &= not any(invoice.paid_back for invoice in s.invoices)
    s.card_works = True
    s.pay(home.now)
    tell_model_of_payment(home, s)


@step(2, road=["refund", "refund", "refunded_note", "dispute"], percent=[30, 30, 100])
def get_invoice_back(home, road, percent):
    """All of it ends the subscription."""
    s, plans = in_good_standing(home)
    invoice = s.invoices[-1]
    percent = 100 if road == "dispute" or s.terms.price.months == 12 else percent
    require(invoice.by_card == invoice.total)
    require(road != "dispute" or s.provider.name != "polar")
    s.pay_back(home.now, invoice.total * percent // 100, road)
    if percent == 100:
        s.end(home.now)
    plans.pay_back(Fraction(percent, 100), home.now)
    if road == "dispute":
        home.account("ann").top_up.pause("dispute")


@step(2)
def get_rest_of_year_back(home):
    s, plans = in_good_standing(home)
    invoice, month = s.invoices[-1], plans.months[-1]
    months_left = -month.number % 12
    require(s.terms.price.months == 12 and months_left and invoice.total % 12 == 0)
    s.pay_back(home.now, invoice.total // 12 * months_left, "refund")
    s.end(home.now)
    plans.contract.status, plans.contract.paid_until = "canceled", month.ends_at


@step(1.2, plan=["starter", "pro"], by_code=rarely(3))
def pay_kofi_membership(home, plan, by_code):
    account = home.account("ann")
    contract = account.plans.contract
    is_renewal = contract and contract.grace == KOFI_GRACE and contract.paid_until < home.now
    require((is_renewal or is_unattached(home, account.plans)) and len(account.plans.months) == 1)
    plan = contract.plan if is_renewal else plan
    number, cents = next(serial), PLANS[plan]["price"]["usd"] * 100
    pay_at_kofi(home, account, number, cents, by_code, type="Subscription", tier_name=plan,
                is_subscription_payment=True, is_first_subscription_payment=not is_renewal)
    account.plans.pay_period(plan, 1, home.now, 1, 1, home.now, KOFI_GRACE)
    home.memberships.append(Purchase("ann", account.name, "kofi", cents, None))


@step(0.6, who=["ann", "bob", "bob"], plan=["starter", "pro", "staff", None, None])
def set_plan(home, who, plan):
    account = home.account(who)
    require(who == "bob" or not running(home) and not account.plans.contract)
    require(len(account.plans.months) == 1)
    home.ask("PUT", f"/v1/accounts/{account.name}", {"plan": plan})
    account.plans.set_own(plan)
