"""A few people who deal with each other, their accounts in the model, and all that they sent to creditd."""

import hashlib
import json
import random
from datetime import datetime
from decimal import Decimal
from fractions import Fraction

from harness import sign, user_token
from model.account import Account
from model.limits import Key
from model.units import NEVER
from offer import PACKS
from stage import JWT_SECRET, SERVER
from stand_ins.books import HOUR

FAR_FUTURE = 2 ** 33
EVENT_IDS = {"stripe": "id", "paddle": "event_id", "kofi": "message_id"}
REPEATED_SHARE = 0.15  # for each way of repeating: later, under another id, and at both daemons at once


class Wrong(Exception):
    """Its first argument is the kind of disagreement, which a shorter history must keep."""


class Inapplicable(Exception):
    """The step makes no sense now. So any part of a history is a history, which lets it shrink."""


def require(condition):
    if not condition:
        raise Inapplicable
    return condition


def pick(things, place):
    """Counts from the newest."""
    return require(things)[-1 - place % len(things)]


def plain(value):
    if isinstance(value, dict):
        return {key: plain(inner) for key, inner in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(inner) for inner in value]
    return float(value) if isinstance(value, (Fraction, Decimal)) else value


def compare(what, found, expected, where=""):
    if wrong := [name for name, value in expected.items() if found.get(name) != value]:
        raise Wrong(f"{what} {wrong[0]}", f"{where or what}: " + "; ".join(
            f"{name} is {plain(found.get(name))}, not {plain(expected[name])}" for name in wrong))


def claims_of(user):
    return {"is_anonymous": True} if user.is_guest else {}


def token(user):
    if isinstance(user, Key):
        return user.secret
    return user_token(JWT_SECRET, user.name, exp=FAR_FUTURE, **claims_of(user))


class Household:
    is_behind = False  # some of its news is yet to be delivered
    echoes = 0  # how many more copies of each webhook come at once

    def __init__(self, name, world):
        self.name, self.world, self.stage, self.outside = name, world, world.stage, world.stage.outside
        self.dice, self.now = random.Random(0), 0
        self.accounts, self.claim_codes, self.touched = {}, {}, set()
        self.purchases, self.memberships, self.subscriptions, self.jobs = [], [], [], []
        self.steps_taken, self.posts, self.merged, self.acknowledged = [], [], {}, set()
        self.talks = []  # calls to a language model that are under way
        self.transcript, self.needs_stand_ins = [], False
        self.keys_used, self.wrong = 0, None
        self.is_resting = False  # takes no more steps in this round
        self.awaits_retry = False  # of a download, which comes by the test clock
        self.is_unheard = False  # creditd has yet to find out by polling

    def account(self, who):
        if who not in self.accounts:
            name, is_guest = f"{who}{len(self.merged) or ''}-{self.name}", who == "gus"
            reply = self.ask("PUT", f"/v1/accounts/{name}",
                             {"email": f"{name}@example.com"} | ({"guest": True} if is_guest else {}))
            self.claim_codes[name] = reply["claim_code"]
            self.accounts[who] = Account(name, self.now, self.world.history.part_months,
                                         self.world.stock_sold, is_guest)
            self.accounts[who].be_asked_about()
        self.touched.add(who)
        return self.accounts[who]

    @property
    def top_up(self):
        """None until the account that may ask for it is open."""
        return self.accounts["ann"].top_up if "ann" in self.accounts else None

    def retire(self, who, heir):
        """After a merge. The next step of that person opens a new account."""
        self.merged = {name: heir if owner == who else owner for name, owner in self.merged.items()}
        self.merged[self.accounts.pop(who).name] = heir
        self.touched.remove(who)
        for thing in self.purchases + self.jobs:
            thing.who = heir if thing.who == who else thing.who

    def pass_time(self, until):
        self.now = until
        for account in self.accounts.values():
            account.pass_time(until)
        for subscription in self.subscriptions:
            subscription.not_before = until

    def next_billing(self):
        return min((s.charges_at or s.terms.ends_at + HOUR for s in self.subscriptions
                    if s.terms.status != "canceled"), default=NEVER)

    def bill_what_is_due(self):
        for s in self.subscriptions:
            s.not_before = 0
            s.pass_time(self.now)
        self.read_books()

    def read_books(self):
        if "ann" in self.accounts:
            self.accounts["ann"].plans.catch_up(self.now)
            self.accounts["ann"].bill_overage()

    def awaits_bill(self):
        return any(self.now < account.overage.unsure_until for account in self.accounts.values())

    def new_key(self):
        self.keys_used += 1
        return f"{self.name}-{self.keys_used}"

    def send(self, method, path, body, headers, may_double, echoes=0):
        copies = 1 + echoes + (may_double and self.dice.random() < REPEATED_SHARE)
        first, *others = self.stage.send(method, path, body, headers, copies)
        for other in others:
            self.expect("the other daemon's answer", other, first)
        return first

    def request(self, method, path, body=None, user=None, key=None, is_sure=False):
        headers = {"Authorization": f"Bearer {token(user)}"} if user else dict(SERVER)
        if method == "POST":
            headers["Idempotency-Key"] = key = key or self.new_key()
        may_double = is_sure and path.endswith(("/charges", "/grants", "/jobs", "/refund", "/complete"))
        status, reply = self.send(method, path, body, headers, may_double)
        if method == "POST" and status == 200 and not user:
            self.posts.append((path, body, key, reply))
        return status, reply, key

    def ask(self, method, path, body=None, user=None, key=None, refusals=(), expect=None):
        """Sends a request that must succeed with what is expected, or else meet one of the refusals."""
        status, reply, key = self.request(method, path, body, user, key, is_sure=not refusals)
        self.transcript.append(("request", method, path, body, user and (user.name, claims_of(user)), key,
                                reply, refusals, expect))
        self.judge(f"{method} {path} {json.dumps(body)}", status, reply, refusals)
        reply = reply["data"] if status == 200 and path.startswith("/api/credits") else reply
        if not refusals:
            compare("reply", reply, expect or {}, f"{method} {path} {json.dumps(body)}")
        return reply

    def ask_for_use(self, path, body, user, use, expect):
        """The user may be a key. Returns the reply, whose refusal must say what is in the way."""
        if isinstance(user, Key) and user.ends_at <= self.now:
            use.refusals = {"unauthorized"}
        reply = self.ask("POST", path, body, user, refusals=use.refusals, expect=expect)
        self.check_refusal(use, reply)
        return reply

    def check_refusal(self, use, reply):
        if allowed := use.details.get(reply.get("code")):
            said = {name: sorted(reply[name]) if name == "plans" else reply.get(name) for name in allowed[0]}
            self.expect(reply["code"], said, said if said in allowed else allowed[0])

    def verify(self, key, payer):
        self.ask("POST", "/v1/keys/verify", {"secret": key.secret},
                 refusals=["not_found"] * (key.ends_at <= self.now),
                 expect={"id": key.name, "account": payer.name})

    @staticmethod
    def judge(request, status, reply, refusals):
        outcome = "success" if status == 200 else reply.get("code")
        if outcome not in (refusals or ["success"]) or status not in (200, *STATUSES.get(outcome, [409])):
            raise Wrong(f"outcome {outcome}", f"{request} got {status} {plain(reply)}, "
                        f"not {' or '.join(sorted(refusals)) or 'success'}")

    @staticmethod
    def expect(what, found, expected):
        if found != expected:
            raise Wrong(what, f"{what}: {plain(found)}, not {plain(expected)}")

    def post_webhook(self, path, body, headers, event_id=None):
        status, _ = self.send("POST", path, body, headers, may_double=True, echoes=self.echoes)
        compare("webhook", {"status": status}, {"status": 200}, path)
        self.acknowledged.add(event_id or headers.get("webhook-id") or hashlib.md5(body).hexdigest())

    def deliver(self, news):
        news = news + [item for item in news if self.dice.random() < REPEATED_SHARE] + [
            (provider, event | {field: f"{event[field]}_again"}) for provider, event in news
            if (field := EVENT_IDS.get(provider)) and self.dice.random() < REPEATED_SHARE]
        self.dice.shuffle(news)
        self.deliver_in_order(news)

    def deliver_in_order(self, news):
        for provider, event in news:
            self.transcript.append(("webhook", provider, event))
            self.post_webhook(f"/webhooks/{provider}", *sign(provider, event),
                              event.get(EVENT_IDS.get(provider)))

    def take_news(self):
        return [item for name in self.claim_codes for item in self.outside.take_news(name)]

    def lose_news(self):
        self.take_news()
        self.is_unheard = self.is_resting = self.needs_stand_ins = True

    def check(self):
        for who in sorted(self.touched):
            self.check_account(self.accounts[who])
        for job in self.jobs:
            job.check(self)

    def check_account(self, account):
        shown = self.stage.read(f"accounts/{account.name}")
        account.be_asked_about()
        shown["quotas"] = {name: quota["used"] for name, quota in shown["quotas"].items()}
        shown["benefits"] = {(benefit["operation"], benefit["subject"]):
                             f"{datetime.fromisoformat(benefit['expires_at']):%F}" if benefit["expires_at"]
                             else "forever" for benefit in shown["benefits"]}
        shown |= {f"limit on {each['name'] or each['kind']} per {each['per']}": (
            each["kind"], each["limit"], each["used"], each["resets_at"] and each["resets_at"][:10])
            for each in shown["limits"]} | {"limits": len(shown["limits"])}
        expected, top_up = account.shown(), account.top_up
        if self.transcript[-1:] != [line := ("account", account.name, expected)]:
            self.transcript.append(line)
        if top_up.pack:
            taken, declined = self.outside.stripe.attempts(account.name)
            compare("card", {"cents taken": taken, "declines": declined},
                    {"cents taken": [PACKS[pack]["price"]["usd"] * 100
                                     for _, pack in top_up.paid], "declines": top_up.declines})
            compare("top-up", self.stage.read(f"accounts/{account.name}/auto-top-up"), top_up.shown(self.now))
        compare("account", shown, expected, account.name)
        if keys := [key for key in account.keys if key.ends_at > self.now]:
            used = {key["id"]: key["used"] for key in self.stage.read_all(f"accounts/{account.name}/keys")}
            compare("key", {"used": [used.get(key.name) for key in keys]},
                    {"used": [key.limit(account.uses, self.now).used for key in keys]})
        if account.overage.was_agreed and not self.awaits_bill():
            self.check_overage(account.name, account.overage)

    def check_overage(self, name, overage):
        shown, reasons = self.stage.read(f"accounts/{name}/overage"), overage.pauses() or [None]
        compare("overage", shown | {"bills": sorted(self.outside.stripe.overage_billed(name))},
                overage.shown() | {"bills": sorted(bill.cents for bill in overage.bills),
                                   "reason": shown["reason"] if shown["reason"] in reasons else reasons[0]})


# Any other refusal is a conflict. Too few credits is a 400 on /api/create-job.
STATUSES = {"invalid_request": [400], "no_subscription": [400], "insufficient_credits": [402, 400],
            "owner_only": [403], "not_found": [404], "idempotency_key_reused": [422], "quota_exceeded": [429],
            "rate_limited": [429], "member_limit_reached": [429], "sign_up_first": [403],
            "spend_limit_reached": [429], "too_many_open_jobs": [429], "key_limit_reached": [429],
            "plan_required": [403], "key_not_allowed": [403], "unauthorized": [401]}
