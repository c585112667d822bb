"""What must be refused, and move nothing."""

from harness import sign, stripe_purchase
from household import compare, pick, require
from steps import step
from steps.subscribing import is_pack, running


@step(0.3)
def forge_payment(home):
    body, headers = sign("stripe", stripe_purchase(home.new_key(), home.account("bob").name, "small"))
    (status, _), = home.stage.send("POST", "/webhooks/stripe", body.replace(b"small", b"large"), headers)
    home.needs_stand_ins = True
    compare("forgery", {"status": status}, {"status": 401})


@step(0.3)
def subscribe_twice(home):
    s = pick(running(home), 0)
    require(s.terms.status == "active" and not s.terms.will_cancel and not is_pack(s))
    home.needs_stand_ins = True
    home.ask("POST", f"/v1/accounts/{s.account}/checkouts",
             {"plan": "pro", "provider": "stripe", "success_url": "https://app.example.com/thanks"},
             refusals=["already_subscribed"])


@step(0.5, deed=["top up", "run over", "nest"])
def overstep_as_member(home, deed):
    require("bob" in home.account("ann").members)
    member = home.account("bob")
    if deed == "nest":
        home.ask("PUT", f"/v1/accounts/{member.name}/members/{home.account('dee').name}", {},
                 refusals=["nested_organization"])
    elif deed == "run over":
        home.ask("PUT", "/api/billing/overage", {"limit": 40}, member, refusals=["owner_only"])
    else:
        home.needs_stand_ins = True
        home.ask("PUT", "/api/billing/auto-top-up", {"pack": "small", "below": 9, "max_per_month": 1}, member,
                 refusals=["owner_only"])
