"""What the stand-ins share: routes, the API key, mishaps, and a payment provider's lists."""

import re
import time
from collections import defaultdict, deque

from stand_ins.books import Customer, Product


class Refusal(Exception):
    """Its arguments are the answer: a status, JSON, and any headers."""


def route(pattern):
    """Marks the method that gives the JSON for "METHOD /path". It is passed what each {} stands for."""
    def mark(method):
        method.pattern = re.compile(pattern.replace("{}", "([^/]+)"))
        return method
    return mark


class StandIn:
    """A test may replace the two mishaps. Each gives an answer in place of the usual one, or None."""

    def __init__(self):
        self.requests, self.endpoints = deque(maxlen=1000), []
        self.turns_away = lambda request: None  # nothing is done
        self.garbles = lambda request: None  # it is done all the same
        self.routes = [getattr(self, name) for name in dir(type(self))
                       if hasattr(getattr(type(self), name), "pattern")]

    def settings(self, url):
        return {f"{self.name.upper()}_API_URL": url, f"{self.name.upper()}_API_KEY": self.key}

    def admit(self, request):
        key = request.headers.get("X-Api-Key") or request.headers.get("Authorization", "").split(" ")[-1]
        if key != self.key:
            raise self.refusal(401, f"Invalid API key: {key}")

    def refusal(self, status, words):
        return Refusal(status, {"detail": words})

    def act(self, request):
        for method in self.routes:
            if match := method.pattern.fullmatch(f"{request.method} {request.path}"):
                reply = method(request, *match.groups())
                return reply if isinstance(reply, tuple) else (200, reply)
        raise self.refusal(404, f"There is no {request.method} {request.path}")

    def answer(self, request):
        self.requests.append(request)
        if answer := self.turns_away(request):
            return answer
        try:
            self.admit(request)
            answer = self.act(request)
        except Refusal as refusal:
            answer = refusal.args
        return self.garbles(request) or answer

    def find(self, things, name):
        if name not in things:
            raise self.refusal(404, f"No such object: {name}")
        return things[name]


class Payer(StandIn):
    """A payment provider. Its events wait in `undelivered`, by account, for the test to send them."""

    def __init__(self, names_accounts=True):
        super().__init__()
        self.names_accounts, self.now = names_accounts, lambda: int(time.time())
        self.events, self.undelivered = [], defaultdict(list)
        self.subscriptions, self.customers, self.checkouts, self.products = {}, {}, {}, {}
        self.countries = 0  # how many have a price of their own, which makes each subscription's JSON longer

    def metadata(self, sale):
        return {"creditd_account": sale.account} if self.names_accounts else {}

    def product(self, name):
        """Until a test lists the products, any is on sale."""
        return self.find(self.products, name) if self.products else Product()

    def add_customer(self, customer):
        return self.customers.setdefault(f"{self.customer_prefix}{customer.id}", customer)

    def customer_with(self, **fields):
        return next((customer for customer in self.customers.values()
                     if None not in fields.values() and fields.items() <= vars(customer).items()), None)

    def buyer(self, email, **fields):
        """Whichever customer has the email that was typed into a Checkout, or else a new one."""
        return self.customer_with(email=email) or self.add_customer(Customer(email, **fields))
