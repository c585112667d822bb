"""Subscriptions at the providers, and plans that the seller sets. The model reads the providers' books.

These steps keep to one change in a period, for which the manual gives every cent. living.py has the rest.
"""

from household import pick, require
from model.months import worth
from offer import CARD_PROVIDERS, PLANS, SOLD_PLANS, edition_on, price_on
from outside import Subscription
from stand_ins.books import DAY, HOUR, serial
from steps import rarely, step
from steps.buying import Purchase, pay_at_kofi

GRACE, KOFI_GRACE = DAY, 5 * DAY
SEATS, EITHER = [1, 2, 3, 5], [0, 0, 1]


class Untold:
    """A provider whose books send no events."""
    name = "kofi"

    def __getattr__(self, _):
        return lambda *_: None


def running(home):
    return [s for s in home.subscriptions if s.terms.status != "canceled"]


def is_pack(s):
    return s.terms.price.plan not in PLANS


def in_good_standing(home, which):
    """A paid period is running, and nothing has happened to it yet."""
    s = pick(running(home), which)
    invoice, t = s.invoices[-1], s.terms
    require(t.status == "active" and not s.charges_at and not t.will_cancel and not s.pending_lines)
    require([(line.kind, line.price, line.quantity) for line in invoice.lines] == [
        ("period", *item) for item in t.items] and not invoice.paid_back)
    require(invoice.paid_at < invoice.created_at + HOUR and home.now > t.starts_at + DAY)
    home.account("ann")
    return s


def require_no_race_for_debt(home, plan):
    """Whether the day's credits or the month's pay a debt depends on the order of the events."""
    require(not home.account("ann").wallet.debt or "credits_per_day" not in PLANS.get(plan, {}))


def require_no_other_has(home, plan, s=None):
    """The manual does not say which of two equal subscriptions an account follows."""
    levels = [level for contract in home.account("ann").plans.contracts if contract.s is not s
              for level in contract.paid_levels(home.now)]
    require(plan not in [name for name, _ in levels] + [
        price.plan for other in running(home) if other is not s for price, _ in other.terms.items])


def is_unattached(home):
    plans = home.account("ann").plans
    return (all(map(is_pack, running(home))) and not plans.contract
            and plans.own_plan == plans.next_own_plan == "free")


def start(home, provider, name, months, quantity, **how):
    account = home.account("ann")
    require_no_race_for_debt(home, name)
    s = Subscription(home.outside.payers[provider], account.name, price_on(name, months, home.now), quantity)
    home.subscriptions.append(s)
    account.plans.take_on(s, GRACE)
    s.start(home.now, **how)


def seats_of(plan, seats):
    return seats if plan == "team" else 1


@step(7, provider=CARD_PROVIDERS, plan=SOLD_PLANS, months=[1, 1, 1, 12], seats=SEATS, trial_days=[0, 0, 7])
def subscribe(home, provider, plan, months, seats, trial_days):
    require(is_unattached(home))
    start(home, provider, plan, months, seats_of(plan, seats), trial_days=trial_days)


@step(1.5, plan=SOLD_PLANS, seats=SEATS, period=[[1, 17], [12, 17], [12, 33], [12, 200]])
def subscribe_up_to_anchor(home, plan, seats, period):
    require(is_unattached(home))
    start(home, "stripe", plan, period[0], seats_of(plan, seats), anchor_days=period[1])


@step(2, provider=CARD_PROVIDERS, plan=SOLD_PLANS, months=[1, 1, 12], seats=SEATS)
def subscribe_again(home, provider, plan, months, seats):
    require(len(running(home)) == 1 and not is_pack(in_good_standing(home, 0)))
    require_no_other_has(home, plan)
    start(home, provider, plan, months, seats_of(plan, seats))


@step(0.15, provider=CARD_PROVIDERS, quantity=[1, 10])
def subscribe_to_pack(home, provider, quantity):
    require(len(running(home)) < 2)
    start(home, provider, "refill", 1, 1 if provider == "polar" else quantity)


@step(2, which=EITHER, name=["refill", "refill", "starter"], quantity=[1, 10])
def add_or_drop_item(home, which, name, quantity):
    """A subscription at Polar has only one."""
    s = in_good_standing(home, which)
    require(s.provider.name != "polar" and s.terms.price.months == 1 and not is_pack(s))
    if s.terms.extras:
        s.drop_item(home.now)
    else:
        require(name != s.terms.price.plan)
        require_no_other_has(home, name)
        s.add_item(home.now, price_on(name, 1, home.now), quantity if name == "refill" else 1)


@step(8, which=EITHER, plan=SOLD_PLANS, seats=SEATS, is_other_interval=rarely(4),
      billed=["now", "now", "now", "declined", "at renewal", "never"])
def change_plan(home, which, plan, seats, is_other_interval, billed):
    s, seats = in_good_standing(home, which), seats_of(plan, seats)
    t = s.terms
    months = 13 - t.price.months if is_other_interval else t.price.months
    price = t.price if (plan, months) == (t.price.plan, t.price.months) else price_on(plan, months, home.now)
    require((price, seats) != (t.price, t.quantity) and not t.extras and not is_pack(s))
    require_no_race_for_debt(home, plan)
    require_no_other_has(home, plan, s)
    is_lower = worth((plan, seats), home.now) < worth((t.price.plan, t.quantity), home.now)
    if billed == "now" or is_other_interval:
        s.change(home.now, price, seats, bills_now=True)
    elif billed == "never":
        require(is_lower and plan != t.price.plan)
        s.update(home.now, price=price, quantity=seats)
    elif billed == "at renewal":
        require(s.card_works and not is_lower)
        s.change(home.now, price, seats, bills_now=False)
    else:
        require(not is_lower and not home.account("ann").wallet.debt)
        s.change(home.now, price, seats, bills_now=True, is_declined=True)


@step(0.4, which=EITHER, where=["provider", "server", "browser", "at once"])
def cancel(home, which, where):
    s, account = pick(running(home), which), home.account("ann")
    require(s.terms.status != "past_due" and not s.charges_at and not s.terms.will_cancel)
    require(not s.pending_lines and home.now > s.terms.starts_at + DAY)
    if where == "provider":
        s.update(home.now, will_cancel=True)
    elif where == "at once":
        require(s.terms.status == "active" and not s.invoices[-1].paid_back)
        s.end(home.now)
    else:
        require(len(running(home)) == 1 and not is_pack(s))
        home.needs_stand_ins = True
        home.ask("POST", *([f"/v1/accounts/{account.name}/cancellations", {}] if where == "server"
                           else ["/api/account/subscription/cancel", {}, account]))
        home.expect("the provider's cancel_at_period_end", s.terms.will_cancel, True)


@step(1)
def resume(home):
    pick([s for s in running(home) if s.terms.will_cancel], 0).update(home.now, will_cancel=False)
    home.account("ann")


@step(0.3, which=EITHER)
def let_card_fail(home, which):
    s = pick(running(home), which)
    require(s.card_works and not s.pending_lines)
    s.card_works = False


@step(2)
def mend_card(home):
    s = pick([s for s in running(home) if s.terms.status == "past_due"], 0)
    require_no_race_for_debt(home, s.terms.price.plan)
    # Its last month may open again for a moment, by the order of the events.
    home.account("ann").wallet.knows_earned &= not any(invoice.paid_back for invoice in s.invoices)
    s.card_works = True
    s.pay(home.now)


@step(1.2, which=EITHER, road=["refund", "refund", "refunded_note", "dispute"], percent=[30, 30, 100])
def get_invoice_back(home, which, road, percent):
    """All of it ends the subscription."""
    s = in_good_standing(home, which)
    invoice = s.invoices[-1]
    percent = 100 if road == "dispute" or s.terms.price.months == 12 else percent
    require(invoice.by_card == invoice.total and (road != "dispute" or s.provider.name != "polar"))
    require(not s.terms.extras or s.provider.name == "stripe" and road != "refunded_note")
    s.pay_back(home.now, invoice.total * percent // 100, road)
    if percent == 100:
        s.end(home.now)
    if road == "dispute":
        home.account("ann").top_up.pause("dispute")


@step(2, which=EITHER)
def get_rest_of_year_back(home, which):
    s = in_good_standing(home, which)
    contract = next(contract for contract in home.account("ann").plans.contracts if contract.s is s)
    months_left = require(sum(m.starts_at > home.now and not m.is_cut for m in contract.months.all))
    require(s.invoices[-1].by_card == s.invoices[-1].total and s.invoices[-1].total % 12 == 0)
    s.pay_back(home.now, s.invoices[-1].total // 12 * months_left, "refund")
    s.end(home.now)


@step(1.2, plan=["starter", "pro"], by_code=rarely(3))
def pay_kofi_membership(home, plan, by_code):
    account = home.account("ann")
    s = next((contract.s for contract in account.plans.contracts if contract.grace == KOFI_GRACE), None)
    is_renewal = bool(account.plans.contract) and account.plans.contract.s is s and s.terms.ends_at < home.now
    require(is_renewal or is_unattached(home))
    if not s:
        s = Subscription(Untold(), account.name, price_on(plan, 1, home.now))
        account.plans.take_on(s, KOFI_GRACE)
    elif not is_renewal:
        s.update(home.now, price=price_on(plan, 1, home.now))
    s.start(home.now)
    pay_at_kofi(home, account, next(serial), s.terms.price.cents, by_code, type="Subscription",
                tier_name=s.terms.price.plan, is_subscription_payment=True,
                is_first_subscription_payment=not is_renewal)
    home.memberships.append(Purchase("ann", account.name, "kofi", s.terms.price.cents, None))


@step(0.3, who=["ann", "bob", "bob"], plan=["starter", "pro", "staff", None, None])
def set_plan(home, who, plan):
    account = home.account(who)
    require(who == "bob" or all(map(is_pack, running(home))) and not account.plans.contract)
    require(edition_on(account.plans.own_month.starts_at) == edition_on(home.now))
    home.ask("PUT", f"/v1/accounts/{account.name}", {"plan": plan})
    account.plans.set_own(plan)
