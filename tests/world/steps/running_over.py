"""Overage: agreeing to it, going on without credits, and the bills."""

from household import pick, require
from model.units import exact
from offer import overage_price_on
from steps import rarely, step
from steps.spending import charge, refund
from steps.subscribing import subscribe
from steps.working import start


@step(2, plan=["starter", "starter", "team"], months=[1, 1, 12])
def subscribe_with_overage(home, plan, months):
    subscribe(home, "stripe", plan, months, 1, 0)


@step(4, limit=[40, 150.5, 300], in_browser=[False, True], saw_less=rarely(8), is_needless=rarely(12))
def agree_to_overage(home, limit, in_browser, saw_less, is_needless):
    account = home.account("ann")
    overage, home.needs_stand_ins = account.overage, True
    require(is_needless or overage.offered_on and (
        overage.state == "off" or "price_changed" in overage.pauses()))
    refusals = ["invalid_request"] * saw_less + ["not_offered"] * (not overage.offered_on)
    refusals += ["account_frozen"] * (in_browser and account.is_frozen)
    home.ask("PUT", "/api/billing/overage" if in_browser else f"/v1/accounts/{account.name}/overage",
             {"limit": limit, "price": 0.001 if saw_less else overage_price_on(home.now)},
             account if in_browser else None, refusals=refusals)
    if not refusals:
        overage.agree(exact(limit))


@step(4, more=[3.33, 12, 31.7, 40, 90], how=["charge"] * 3 + ["overdraw", "job", "job"])
def run_over(home, more, how):
    account = home.account("ann")
    require(account.overage.was_agreed)
    credits = max(account.wallet.available, 0) + exact(more)
    if how == "job":
        start(home, "ann", "clip", {"seconds": int(credits / 3) + 1})
    else:
        charge(home, "ann", "bulk", {"n": float(credits)}, overdraw=how == "overdraw")


@step(1, percent=[5, 100])
def refund_from_tab(home, percent):
    account = home.account("ann")
    grants = [item.grant for item in account.overage.items]
    refund(home, pick([use for use in account.uses if use.operation == "bulk" and use.id
                       and any(lot.grant in grants for lot, _ in use.draws)], 0), percent)


@step(0.15)
def stop_overage(home):
    account = home.account("ann")
    require(account.overage.subscription)
    for who in sorted(account.members):  # each has only its own, and leaves the organisation's as it is
        for method in "GET", "DELETE":
            home.ask(method, "/api/billing/overage", user=home.account(who), expect={"state": "off"})
        home.ask("GET", f"/v1/accounts/{account.name}/overage", expect={"state": account.overage.state})
    home.ask("DELETE", f"/v1/accounts/{account.name}/overage", expect={"state": "off"})
    account.overage.subscription = None


@step(2)
def run_short_before_bill(home):
    account = home.account("ann")
    require(account.overage.unbilled() and account.top_up.card == "good")
    account.top_up.card = home.outside.stripe.cards[account.name] = "short_of_funds"


@step(1.5, state=["paid", "paid", "void"])
def settle_bills(home, state):
    account = home.account("ann")
    for bill in require([bill for bill in account.overage.bills if bill.state == "open"]):
        bill.state = state
    account.top_up.card = home.outside.stripe.cards[account.name] = "good"
    home.outside.stripe.settle_overage(account.name, state)
