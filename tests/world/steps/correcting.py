"""Grants by hand, and taking them back."""

from household import pick
from model.units import NEVER, exact, round_down
from model.wallet import Grant
from stand_ins.books import DAY, rfc3339
from steps import MOSTLY_ANN, RECENT, step


@step(3, who=MOSTLY_ANN, credits=[15, 40.25, 120, 120, -10, -60.5], days=[None, None, 1, 6])
def grant(home, who, credits, days):
    account = home.account(who)
    body, expires_at = {"credits": credits}, home.now + days * DAY if days else NEVER
    if days and credits > 0:
        body["expires_at"] = rfc3339(expires_at)
    is_short = credits < 0 and account.wallet.available < -credits
    reply = home.ask("POST", f"/v1/accounts/{account.name}/grants", body,
                     refusals=["insufficient_credits"] * is_short)
    account.entries["manual_grant"] += not is_short
    if credits > 0:
        given = account.wallet.reversible[reply["id"]] = Grant(is_by_hand=True)
        account.wallet.give(exact(credits), expires_at, given)
    elif not is_short:
        account.wallet.correct(-exact(credits))


@step(2.5, which=RECENT, percent=[None, 10, 45, 45, 70])
def take_back_grant(home, which, percent):
    """Without a share, all that is left."""
    wallet = home.account("ann").wallet
    entry, given = pick(list(wallet.reversible.items()), which)
    left = given.credits - given.expired - given.reversed
    credits = round_down(given.credits * percent / 100) if percent else left
    is_void = not credits and not given.due_back  # or else it is a repeat
    refusals = ["invalid_request"] * (credits > left) + ["not_reversible"] * is_void
    home.needs_stand_ins = True  # as no scenario could name the entry
    home.ask("POST", f"/v1/entries/{entry}/reverse", {"credits": float(credits)} if percent else {},
             refusals=refusals)
    if credits and not refusals:
        wallet.reverse_to(given, given.reversed + credits)


@step(0.5, which=RECENT)
def refund_too_much(home, which):
    use = pick([use for use in home.account("ann").delivered() if use.id], which)
    home.ask("POST", f"/v1/charges/{use.id}/refund", {"credits": float(use.cost + exact(0.01))},
             refusals=["invalid_request"])
