"""A simulated customer: their dice, their account in the model, and what is sent on their behalf."""

import random
from dataclasses import dataclass, field
from datetime import datetime

REPEATED_SHARE = 0.25


@dataclass(eq=False, slots=True)
class Message:
    """A webhook or an API request. It is sent until it is answered, and never after that."""
    customer: "Customer"
    provider: str  # None for the API
    body: dict
    is_twin: bool  # sent to both daemons at once
    method: str = "POST"
    path: str = None
    key: str = None
    status: int = None
    reply: dict = None


@dataclass
class Wave:
    """Messages that may arrive in any order."""
    number: int
    now: datetime
    is_spending: bool
    submissions_left: dict  # by provider, to stay under its rate limit
    messages: list = field(default_factory=list)
    expected: list = field(default_factory=list)  # of (requests, their statuses in any order)


class Customer:
    """The kind says where their credits come from; see history.STORIES."""

    def __init__(self, seed, number, kind, providers):
        self.name, self.kind, self.providers = f"{kind}{number}", kind, providers
        self.email = f"{self.name}@example.com"
        self.dice = random.Random(f"{seed} {self.name}")
        self.account = self.sign_up = self.subscription = self.wave = None
        self.sales, self.charges, self.jobs, self.history = [], [], [], []
        self.serial = self.last_second = 0

    @property
    def credits_last(self):
        return self.kind in ("regular", "crowd")

    @property
    def time(self):
        return int(self.wave.now.timestamp())

    def next_second(self):
        """For reports whose true order Stripe shows only by their times."""
        self.last_second = max(self.last_second + 1, self.time)
        return self.last_second

    def chance(self, share):
        return self.dice.random() < share

    def new_id(self):
        self.serial += 1
        return f"{self.name}_{self.serial}"

    def note(self, text):
        self.history.append((self.wave.number, self.wave.now, text))

    def webhook(self, provider, event):
        message = Message(self, provider, event, self.chance(REPEATED_SHARE))
        self.wave.messages.append(message)
        return message

    def request(self, path, body, method="POST"):
        return self.requests(path, body, [200], method)[0]

    def requests(self, path, body, statuses, method="POST"):
        """The same request several times over, each under an Idempotency-Key of its own."""
        messages = [Message(self, None, body, self.chance(REPEATED_SHARE), method, path, self.new_id())
                    for _ in statuses]
        self.wave.messages += messages
        self.wave.expected.append((messages, statuses))
        return messages
