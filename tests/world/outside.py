"""The providers' stand-ins, with what the world needs beyond their subscriptions and tasks."""

import base64
import json
import threading
from types import SimpleNamespace

from stand_ins import books, cards, paddle, polar, stripe
from remote import Server
from stand_ins.generation import REPLICATE_SECRET, Fal, HeyGen, Kie, Replicate

REFUSED, GARBLED = "a refused kite", "a garbled kite"
DECLINES = {"short_of_funds": {"code": "card_declined", "decline_code": "insufficient_funds"},
            "stolen": {"code": "card_declined", "decline_code": "stolen_card"},
            "wants_approval": {"code": "authentication_required", "decline_code": "authentication_required"}}


class Subscription(books.Subscription):
    """Dates by the world's clock what creditd asks for, which the stand-ins date by the wall's."""
    not_before = 0

    def update(self, at, **terms):
        super().update(max(at, self.not_before), **terms)


class Cards(cards.Cards):
    def __init__(self, provider):
        super().__init__()
        self.provider, self.conditions, self.declined = provider, {}, {}

    def emit(self, kind, thing):
        super().emit(kind, thing)
        self.provider.undelivered[thing["metadata"]["creditd_account"]].append(self.events.pop())

    def answer(self, request):
        key = request.headers.get("Idempotency-Key")
        if request.path == "/v1/payment_intents" and key not in self.first_answers:
            account = request.body["metadata[creditd_account]"]
            if decline := DECLINES.get(self.conditions.get(account)):
                self.declined.setdefault(key, (account, decline))
        if key in self.declined:
            return 402, {"error": {"type": "card_error", "message": "Declined", **self.declined[key][1]}}
        return super().answer(request)

    def attempts(self, account):
        """The cents of each payment taken, and how many were declined."""
        forms = [form for form, _ in list(self.first_answers.values())
                 if form and form.get("payment_method") == f"pm_{account}"]
        return ([int(form["amount"]) for form in forms],
                sum(name == account for name, _ in list(self.declined.values())))


class Stripe(stripe.Stripe):
    def __init__(self, is_old_shape):
        super().__init__(is_old_shape)
        self.cards, self.line_items = Cards(self), {}

    def answer(self, request):
        if request.path.endswith("/line_items"):
            return 200, stripe.a_list(self.line_items[request.path.split("/")[4]])
        is_top_up = request.path.split("/")[2] in ("checkout", "setup_intents", "payment_intents")
        return self.cards.answer(request) if is_top_up else super().answer(request)


class Paddle(paddle.Paddle):
    def customer_json(self, name):
        return {"id": name, "email": f"{name}@example.com", "custom_data": None}


class Moody:
    """A generation provider that refuses some prompts, and makes a task of others but garbles its answer."""

    def __init__(self, maker):
        self.maker = maker

    def answer(self, request):
        text = json.dumps(request.body)
        if REFUSED in text:
            reply = {"code": 422, "msg": "Bad input", "detail": "Bad input", "error": {"message": "Bad"}}
            return {"kie": 200, "heygen": 400}.get(self.maker.name, 422), reply
        answer = self.maker.answer(request)
        return (500, {}) if GARBLED in text else answer


class Receiver:
    """The application's end of the notices."""

    def __init__(self):
        self.entries = set()

    def answer(self, request):
        if request.body["type"].startswith("credits."):
            self.entries.add(str(request.body["data"].get("id")))
        return 200, {}


class Temper:
    """While it fails, the stand-ins that have it do no work. While it hangs, they work and never say so."""

    def __init__(self):
        self.mood, self.calls_struck, self.is_calm = None, 0, threading.Event()

    def take_on(self, mood):
        self.is_calm.clear()
        self.mood, self.calls_struck = mood, 0

    def calm_down(self):
        self.mood = None
        self.is_calm.set()
        return self.calls_struck

    def serve(self, stand_in):
        def answer(request):
            if not (mood := self.mood) or request.path == "/jwks":
                return stand_in.answer(request)
            self.calls_struck += 1
            if mood == "fails":
                return (503, 500)[self.calls_struck % 2], {}
            stand_in.answer(request)
            self.is_calm.wait()
            return 504, {}
        return Server(SimpleNamespace(answer=answer))


class Outside:
    def __init__(self, is_old_shape):
        self.payers = {"stripe": Stripe(is_old_shape), "polar": polar.Polar(),
                       "paddle": Paddle(has_credit_lines=is_old_shape)}
        self.makers = {kind.name: kind() for kind in (Kie, HeyGen, Replicate, Fal)}
        self.cards = self.payers["stripe"].cards
        self.servers = {name: Server(payer) for name, payer in self.payers.items()}
        self.tempers, self.receiver = {"provider": Temper(), "receiver": Temper()}, Receiver()
        self.servers |= {name: self.tempers["provider"].serve(Moody(maker))
                         for name, maker in self.makers.items()}
        self.notices = self.tempers["receiver"].serve(self.receiver)

    def settings(self):
        settings = {"FAL_JWKS_URL": self.servers["fal"].url + "/jwks",
                    "NOTIFY_URL": self.notices.url, "NOTIFY_SECRET": "whsec_" + "c2ltdWxhdGVk" * 3,
                    "REPLICATE_WEBHOOK_SECRET": "whsec_" + base64.b64encode(REPLICATE_SECRET).decode()}
        for name, server in self.servers.items():
            settings |= {f"{name.upper()}_API_URL": server.url, f"{name.upper()}_API_KEY": f"{name}-key"}
        return settings

    def take_news(self, account):
        news = []
        for name, payer in self.payers.items():
            with self.servers[name].lock:
                news += [(name, event) for event in payer.undelivered.pop(account, [])]
        return news

    def tasks_of(self, provider, job):
        return [task for task in list(self.makers[provider].tasks.values()) if task.job == job]

    def close(self):
        for server in self.notices, *self.servers.values():
            server.close()
