"""Charges, from the seller's server and from browsers; their refunds; and keys that are used again."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass

from household import pick, require
from model.units import exact, round_down
from offer import OPERATIONS
from steps import RECENT, rarely, step

USERS = ["ann"] * 9 + ["bob"] * 3 + ["dee", "gus"]
SUBJECTS = ["a", "a", "b"]
IMAGES = [{}, {"count": 2}, {"count": 4, "size": 2}, {"quality": "HD"}, {"quality": "hd", "size": 2},
          {"count": 3, "quality": "ultra"}, {"count": 5}, {"size": 3}]
TOKENS = [[900, 0, 0, 150], [1234, 4000, 0, 777], [5000, 15000, 0, 31], [5001, 15000, 0, 2000],
          [17, 9000, 12000, 5], [300, 100, 2500, 9999]]
UNPRICED = {"invalid_request", "plan_required"}
SHAPES = ["openai", "responses", "anthropic", "gemini"]


def usage_of(shape, fresh, read, written, output):
    """A maker's usage object for these counts, and the params that docs/prices.md makes of it."""
    written *= shape == "anthropic"
    prompt, thoughts = fresh + read + written, output // 3
    usage = {
        "openai": {"prompt_tokens": prompt, "prompt_tokens_details": {"cached_tokens": read},
                   "completion_tokens": output, "completion_tokens_details": {"reasoning_tokens": thoughts},
                   "total_tokens": prompt + output},
        "responses": {"input_tokens": prompt, "input_tokens_details": {"cached_tokens": read},
                      "output_tokens": output, "total_tokens": prompt + output},
        "anthropic": {"input_tokens": fresh, "cache_read_input_tokens": read,
                      "cache_creation_input_tokens": written, "output_tokens": output},
        "gemini": {"promptTokenCount": prompt, "cachedContentTokenCount": read,
                   "thoughtsTokenCount": thoughts, "candidatesTokenCount": output - thoughts,
                   "totalTokenCount": prompt + output}}[shape]
    return usage, {"input_tokens": fresh, "cache_read_tokens": read, "cache_write_tokens": written,
                   "output_tokens": output, "context_tokens": prompt}


@dataclass
class Spender:
    """A member spends the organisation's credits."""
    user: object
    payer: object

    @classmethod
    def of(cls, home, who):
        user = home.account(who)
        return cls(user, home.account("ann") if user.organisation else user)

    @property
    def member(self):
        return self.user if self.user is not self.payer else None

    def body(self, operation, params, subject, in_browser, key):
        fields = {"operation": operation, "params": params, "subject": subject,
                  "member": not in_browser and self.member and self.member.name,
                  "key": not in_browser and key and key.name}
        return {name: value for name, value in fields.items() if value}


def flags_of(use):
    return {"is_repeat": use.is_repeat, "used_free_repeat": use.used_free_repeat}


def charge(home, who, operation, params, subject=None, in_browser=False, overdraw=False, usage=(None, {}),
           key=None):
    spender = Spender.of(home, who)
    payer, in_browser = spender.payer, in_browser and OPERATIONS[operation].get("public")
    body = spender.body(operation, params, subject, in_browser, key)
    body |= {"usage": usage[0]} if usage[0] else {}
    with home.world.stock_lock if "stock" in OPERATIONS[operation] else nullcontext():
        overdraw = overdraw and not in_browser
        use = payer.weigh(operation, params | usage[1], subject, spender.member, key, is_done=overdraw)
        if overdraw:
            body["overdraw"] = True
            use.refusals &= {"invalid_request"}
        elif not in_browser and home.dice.random() < 0.3 and not use.refusals & UNPRICED:
            home.ask("POST", f"/v1/accounts/{payer.name}/quotes", body,
                     expect={"cost": use.cost, "allowed": not use.refusals})
        reply = home.ask_for_use("/api/credits/spend" if in_browser else f"/v1/accounts/{payer.name}/charges",
                                 body, key or spender.user if in_browser else None, use,
                                 {"cost": use.cost, "used_voucher": use.used_voucher, **flags_of(use)})
        if not use.refusals:
            use.id = reply["id"]
            payer.charge(use)
        elif reply["code"] == "insufficient_credits":
            payer.refuse_for_credits()


@step(4, who=USERS, params=IMAGES, in_browser=[False, True], overdraw=rarely(8))
def make_images(home, who, params, in_browser, overdraw):
    charge(home, who, "image", params, in_browser=in_browser, overdraw=overdraw)


@step(3, who=USERS, model=["large"] * 5 + ["small", "small", "unknown"], shape=SHAPES, tokens=TOKENS,
      overdraw=rarely(3))
def chat(home, who, model, shape, tokens, overdraw):
    charge(home, who, "chat", {"model": model}, overdraw=overdraw, usage=usage_of(shape, *tokens))


@step(4, who=USERS, percent=[20, 60, 90, 100, 100], more=[0, 0, 0.01, 25], overdraw=rarely(4))
def spend_share(home, who, percent, more, overdraw):
    """Aims at the edge of what can be afforded."""
    available = max(Spender.of(home, who).payer.wallet.available, 0)
    credits = require(available * percent / exact(100) + exact(more))
    charge(home, who, "bulk", {"n": float(credits)}, overdraw=overdraw)


@step(4, who=USERS, operation=["draft"] * 4 + ["outline"], subject=SUBJECTS, in_browser=[False, True])
def write(home, who, operation, subject, in_browser):
    charge(home, who, operation, {}, subject, in_browser)


@step(5, who=USERS, subject=SUBJECTS, in_browser=[False, True],
      operation=["export", "export", "story", "story", "highlight", "highlight", "avatar", "boost", "review",
                 "special", "cover"])
def buy_extra(home, who, operation, subject, in_browser):
    charge(home, who, operation, {}, subject, in_browser)


@step(1, count=[4, 13], operation=["bulk", "export", "image"])
def race(home, count, operation):
    """The same charge many times at once: as many succeed as would in turn."""
    account = home.account("ann")
    require(account.top_up.state != "on" and not account.uses_just_now())
    params = {"n": 9} if operation == "bulk" else {}
    require(not account.bonus_is_within(count * 9))
    path, body = f"/v1/accounts/{account.name}/charges", {"operation": operation, "params": params}
    with ThreadPoolExecutor(count) as pool:
        answers = list(pool.map(lambda key: home.request("POST", path, body, key=key),
                                [home.new_key() for _ in range(count)]))
    costs = Counter()
    while costs.total() < count and not (use := account.weigh(operation, params)).refusals:
        account.charge(use)
        costs[use.cost] += 1
    home.transcript.append(("race", count, path, body, costs.total()))
    charged = Counter(reply["cost"] for status, reply, _ in answers if status == 200)
    home.expect("costs in a race", charged, costs)
    home.is_resting = True


@step(3, which=RECENT, percent=[100, 100, 35, 80])
def refund_charge(home, which, percent):
    uses = [use for use in home.account("ann").uses if use.id and use.job_state in (None, "succeeded")
            and not {"lasts", "bundle", "stock"} & set(use.terms)]
    refund(home, pick(uses, which), percent)


def refund(home, use, percent):
    account = home.account("ann")
    if percent < 100:
        credits = require(use.state == "paid" and round_down(use.cost * percent / exact(100)))
        home.ask("POST", f"/v1/charges/{use.id}/refund", {"credits": float(credits)},
                 expect={"amount": credits})
        account.refund_part(use, credits)
        return
    home.ask("POST", f"/v1/charges/{use.id}/refund", {}, expect={"amount": use.cost})
    if use.state == "paid":
        account.refund(use)


@step(1, who=USERS)
def look_at_credits(home, who):
    spender = Spender.of(home, who)
    require(spender.payer.plans.plan != "staff")
    home.ask("GET", "/api/credits/info", user=spender.user, expect={
        "credits_available": spender.payer.wallet.available, "plan_tier": spender.payer.plans.plan})


@step(0.3)
def reset_quotas(home):
    account = home.account("ann")
    home.ask("POST", f"/v1/accounts/{account.name}/quota-resets", {})
    account.reset_quotas(home.now)


@step(1.5, which=[0, 1, 3, 9, 27], is_altered=rarely(3))
def reuse_key(home, which, is_altered):
    path, body, key, reply = pick([post for post in home.posts
                                   if post[0].endswith(("charges", "grants", "jobs"))], which)
    home.touched |= set(home.accounts)
    if is_altered:
        home.ask("POST", path, body | {"metadata": {"again": 1}}, key=key,
                 refusals=["idempotency_key_reused"])
    else:
        home.ask("POST", path, body, key=key, expect=reply)
