"""Bills for overage while answers are lost, daemons are killed at each call, and Stripe forgets its keys."""

import random
import signal
from collections import Counter

from harness import Daemon, wait_for
from remote import Server
from shop import CREDITS, MONTHLY, YEARLY, Shop, catalog
from stand_ins.books import DAY, Subscription
from stand_ins.stripe import Stripe

START = 2243116800  # in January 2041
CENTS_A_CREDIT = 2
STEPS = "/v1/invoices", "/v1/invoiceitems", "/finalize", "/pay"


class Overage(Shop):
    def setUp(self):
        self.stripe = Stripe()
        self.stripe.now = lambda: self.now
        self.server = self.enterContext(Server(self.stripe))
        terms = catalog([self.stripe])
        terms["plans"]["starter"]["overage"] = {"price": {"usd": CENTS_A_CREDIT / 100}, "limit": 500}
        self.open_shop(terms, **self.server.settings)
        self.other = self.enterContext(
            Daemon(self.daemon.binary, self.postgres.url(), TEST_CLOCK=1, **self.server.settings,
                   CATALOG=self.daemon.environment["CREDITD_CATALOG"]))
        self.move_clock_to(START)

    def hear(self):
        self.stripe.events.clear()
        self.deliver([(self.stripe, [event]) for account in [*self.stripe.undelivered]
                      for event in self.stripe.undelivered.pop(account) * 2])

    def subscribe(self, account, price=MONTHLY[0]):
        s = Subscription(self.stripe, account, price)
        s.start(self.now)
        self.hear()
        self.api("PUT", f"accounts/{account}/overage", {"limit": 500})
        return s

    def run_over(self, account, credits):
        self.api("POST", f"accounts/{account}/charges",
                 {"operation": "use", "params": {"n": CREDITS["starter"] + credits}})

    def let_days_pass(self):
        """Stripe keeps a key for a day."""
        for _ in range(30):
            if self.postgres.sql("SELECT count(*) FROM creditd.timer WHERE kind = 'bill_overage'") == "0":
                return
            self.stripe.first_answers.clear()
            self.move_clock_to(self.now + DAY // 4)
        self.fail("a bill has still not been made")

    def assert_billed(self, account, *credits):
        cents = [count * CENTS_A_CREDIT for count in credits]
        self.assertEqual(self.stripe.overage_billed(account), cents)
        self.assertEqual([paid["cents"] for paid in self.stripe.payments if paid["card"] == f"pm_{account}"],
                         cents)
        listed = self.api("GET", f"payments?account={account}")["data"]
        self.assertEqual(Counter(round(paid["amount"] * 100) for paid in listed if paid["id"].split(":")[-1]
                                 in self.stripe.invoices), Counter(cents))

    def test_a_daemon_that_is_killed_at_any_call_bills_once_after_a_cancellation(self):
        for number, step in enumerate(STEPS):
            account = f"user{number}"
            s = self.subscribe(account)
            self.run_over(account, 30 + number)

            def hang(request, step=step):
                if request.method == "POST" and request.path.endswith(step):
                    self.server.may_answer_posts.clear()
            self.stripe.garbles = hang
            s.end(self.now + 1)
            for event in self.stripe.undelivered.pop(account):
                self.daemon.deliver("stripe", event)
            wait_for(lambda: not self.server.may_answer_posts.is_set(), f"the call to {step}")
            for daemon in self.daemon, self.other:
                daemon.stop(signal.SIGKILL)
            self.stripe.garbles = lambda request: None
            self.stripe.first_answers.clear()
            self.server.may_answer_posts.set()
            self.postgres.sql("UPDATE creditd.timer SET leased_until = NULL")  # as ten seconds would
            for daemon in self.daemon, self.other:
                daemon.start()
            self.let_days_pass()
            self.hear()
            self.assert_billed(account, 30 + number)

    def test_each_month_is_billed_once_though_calls_time_out_and_renews_whole(self):
        subscriptions = [self.subscribe(f"user{number}", (MONTHLY, YEARLY)[number % 2][0])
                         for number in range(6)]
        dice = random.Random(1)
        self.stripe.turns_away = lambda request: dice.random() < 0.1 and (503, {})
        self.stripe.garbles = lambda request: request.method == "POST" and dice.random() < 0.3 and (504, {})
        for month in range(3):
            for number, s in enumerate(subscriptions):
                self.run_over(s.account, 100 * month + 30 + number)
            self.move_clock_to(subscriptions[0].terms.ends_at + DAY // 4)
            for s in subscriptions:
                s.pass_time(self.now)
            self.hear()
            self.let_days_pass()
            self.assertEqual({row["balance"] for row in self.accounts().values()}, {CREDITS["starter"]})
        self.hear()
        for number, s in enumerate(subscriptions):
            self.assert_billed(s.account, 30 + number, 130 + number, 230 + number)
