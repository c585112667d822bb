"""Customers' keys, what only some plans include, and uses that run into limits."""

from household import pick, require
from model.limits import Key
from model.units import NEVER
from stand_ins.books import DAY, rfc3339
from steps import RECENT, rarely, step
from steps.sharing import join
from steps.spending import USERS, Spender, charge
from steps.subscribing import set_plan
from steps.working import start

BUDGETS = [{"credits": 12}, {"credits": 7, "per": "day"}, {"credits": 10, "per": "2d"},
           {"credits": 12, "per": "week"}, {"credits": 15, "per": "month"}]


def keys_of(home):
    return [key for account in home.accounts.values() for key in account.keys]


@step(2.5, who=["ann", "ann", "bob", "bob", "dee"], budget=BUDGETS, days=[None, None, 2],
      operations=[None, None, None, ["image", "story"], ["draft", "talk"]], in_browser=[False, True])
def make_key(home, who, budget, days, operations, in_browser):
    """Bob makes his as a member. A repeat, as after a fault, would not tell the secret."""
    require(not home.world.is_shaken)
    if who == "bob" and who not in home.account("ann").members:
        require(not home.account("ann").members)
        join(home, who, 45.5)
    spender, ends_at = Spender.of(home, who), home.now + days * DAY if days else NEVER
    body = {"name": "a program", "limit": budget, "operations": operations,
            "expires_at": days and rfc3339(ends_at)}
    body, home.needs_stand_ins = {name: value for name, value in body.items() if value}, True
    reply = home.ask("POST", *(["/api/keys", body, spender.user] if in_browser or spender.member
                               else [f"/v1/accounts/{spender.user.name}/keys", body]))
    spender.payer.keys.append(Key(who, reply["id"], reply["secret"], budget, operations, ends_at))


@step(10, which=RECENT, is_direct=[False, True], overdraw=rarely(6), may_have_ended=rarely(4),
      use=[["image", {"count": 2}], ["image", {"quality": "hd", "size": 2}], ["story", {}], ["draft", {}],
           ["clip", {"seconds": 2}]])
def use_key(home, which, is_direct, overdraw, may_have_ended, use):
    """The customer calls creditd, or the seller's server checks the key."""
    live = [key for key in keys_of(home) if key.ends_at > home.now]
    key = pick(keys_of(home) if may_have_ended else live, which)
    require(key.who != "bob" or key.who in home.account("ann").members)
    if not is_direct:
        home.verify(key, Spender.of(home, key.who).payer)
    if use[0] == "clip":
        start(home, key.who, *use, key=key)
        return
    for overdraws in False, overdraw and key.allows(use[0], home.now):
        charge(home, key.who, *use, "a", is_direct, overdraws, key=key)


@step(0.5, which=RECENT)
def revoke_key(home, which):
    key = pick([key for key in keys_of(home) if key.ends_at > home.now], which)
    require(not home.world.is_shaken)
    home.ask("DELETE", f"/v1/accounts/{Spender.of(home, key.who).payer.name}/keys/{key.name}")
    key.ends_at = home.now


@step(2, who=USERS, operation=["translate", "dub"], in_browser=[False, True])
def use_what_plans_include(home, who, operation, in_browser):
    charge(home, who, operation, {}, in_browser=in_browser)


@step(1, who=["ann", "bob", "bob"], credits=[35, 70.5])
def spend_without_credits(home, who, credits):
    """On the unlimited plan."""
    if home.account(who).plans.plan != "staff":
        set_plan(home, who, "staff")
    for _ in range(2):
        charge(home, who, "bulk", {"n": credits})


@step(1.5, who=USERS, operations=[["story"] * 2, ["highlight"] * 3])
def use_up_quota(home, who, operations):
    for operation in operations:
        charge(home, who, operation, {}, "a")


@step(0.5, who=USERS)
def start_many_jobs(home, who):
    for _ in range(4):
        start(home, who, "clip", {"seconds": 0.5})
