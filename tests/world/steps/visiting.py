"""Promo codes, guests who sign up or are merged, and accounts that are frozen."""

from contextlib import nullcontext

from household import pick, require
from model.units import in_season
from offer import CATALOG
from steps import RECENT, step
from steps.buying import buy_as

WRONG_CODES_MAX = 10


@step(2, who=["ann", "ann", "dee", "gus"], code=["hello", "HELLO", "Winter", "few", "nope"],
      in_browser=[False, True])
def redeem(home, who, code, in_browser):
    account, name = home.account(who), code.upper()
    terms = CATALOG["promo_codes"].get(name)
    require(terms or not home.world.is_shaken)
    with home.world.stock_lock if name == "FEW" else nullcontext():
        obstacles = {"sign_up_first": account.is_guest, "not_found": not terms,
                     "already_redeemed": name in account.codes,
                     "not_offered": name == "WINTER" and not in_season(terms["offered"], home.now),
                     "out_of_stock": terms and home.world.stock_sold[name] == terms.get("max_uses")}
        refusals = ["rate_limited"] if account.wrong_codes_of_late() >= WRONG_CODES_MAX else [
            refusal for refusal, applies in obstacles.items() if applies]
        reply = home.ask("POST", "/api/credits/redeem" if in_browser else
                         f"/v1/accounts/{account.name}/redemptions", {"code": code},
                         account if in_browser else None, refusals=refusals,
                         expect=terms and {"amount": terms["credits"]})
        if not refusals:
            home.world.stock_sold[name] += 1
            account.redeem(name)
        elif reply["code"] == "not_found":
            account.wrong_codes.append(home.now)


@step(0.2)
def guess_codes(home):
    for _ in range(WRONG_CODES_MAX + 1):
        redeem(home, "ann", "guess", False)
    redeem(home, "ann", "hello", True)


@step(0.3)
def sign_up(home):
    account = home.account("gus")
    require(account.is_guest)
    home.ask("PUT", f"/v1/accounts/{account.name}", {"guest": False})
    account.sign_up()


@step(2, pair=[["gus", "ann"], ["gus", "ann"], ["dee", "ann"], ["dee", "gus"], ["gus", "dee"]])
def merge(home, pair):
    require(pair[0] in home.accounts)
    guest, account = map(home.account, pair)
    for _ in range(home.dice.choice([1, 2])):
        home.ask("POST", f"/v1/accounts/{account.name}/merge", {"from": guest.name})
    for key in guest.keys:
        key.ends_at = home.now
        home.verify(key, guest)
    account.absorb(guest)
    home.retire(*pair)


@step(0.7, which=RECENT, provider=["stripe", "polar", "paddle", None])
def use_merged_id(home, which, provider):
    """A payment still finds its way, and a charge is refused."""
    name, heir = pick(list(home.merged.items()), which)
    if provider:
        buy_as(home, heir, name, provider, "small", 1)
    else:
        home.ask("POST", f"/v1/accounts/{name}/charges", {"operation": "redraft"},
                 refusals=["account_merged"])


@step(1, who=["ann", "bob"], is_frozen=[True, False, False, False, False])
def freeze(home, who, is_frozen):
    account = home.account(who)
    require(is_frozen != account.is_frozen)
    home.ask("PUT", f"/v1/accounts/{account.name}", {"frozen": is_frozen})
    account.is_frozen = is_frozen
