"""Automatic top-up, and the saved card's fortunes."""

from household import require
from steps import step


@step(1.2, pack=["small", "small", "brief"], below=[25, 150, 400, 900], cap=[1, 2, 5],
      in_browser=[False, True], condition=["good", "good", "short_of_funds"])
def ask_for_top_up(home, pack, below, cap, in_browser, condition):
    account, stripe = home.account("ann"), home.outside.stripe
    require(not home.world.is_shaken)
    home.needs_stand_ins = True
    is_refused = in_browser and account.is_frozen
    must_agree = not is_refused and account.top_up.ask(pack, below, cap)
    reply = home.ask("PUT", "/api/billing/auto-top-up" if in_browser else
                     f"/v1/accounts/{account.name}/auto-top-up",
                     {"pack": pack, "below": below, "max_per_month": cap}, account if in_browser else None,
                     refusals=["account_frozen"] * is_refused,
                     expect={"state": "needs_card" if must_agree else "on"})
    if must_agree:
        account.top_up.card = stripe.cards[account.name] = condition
        stripe.save_card(reply["url"])


@step(1.5, condition=["good", "stolen", "wants_approval"] + ["short_of_funds"] * 4)
def change_saved_card(home, condition):
    account = home.account("ann")
    require(account.top_up.state == "on")
    account.top_up.card = home.outside.stripe.cards[account.name] = condition


@step(0.3)
def stop_top_up(home):
    account = home.account("ann")
    require(account.top_up.state != "off")
    home.ask("DELETE", f"/v1/accounts/{account.name}/auto-top-up", expect={"state": "off"})
    account.top_up.state, account.top_up.reason = "off", None
