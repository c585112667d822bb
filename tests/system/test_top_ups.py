"""Top-ups while two daemons take charges, answers are lost, and a daemon is killed during the call."""

import random
import signal
from collections import Counter

from harness import Daemon, wait_for
from remote import Server
from shop import Shop
from stand_ins.stripe import Stripe

ACCOUNTS, CAP, ROUNDS = [f"user{number}" for number in range(6)], 4, 8


class TopUps(Shop):
    def open_with_cards(self, checkout):
        self.stripe = Stripe()
        self.server = self.enterContext(Server(self.stripe))
        settings = self.server.settings | {"AUTO_TOP_UP": 1}
        self.open_shop({"packs": {"pack": {"credits": 100, "price": {"usd": 10},
                                           "stripe_price": "price_pack"}},
                        "operations": {"use": {"cost": 10}}, "checkout": checkout}, **settings)
        self.other = self.enterContext(Daemon(self.daemon.binary, self.postgres.url(), TEST_CLOCK=1,
                                              **settings,
                                              CATALOG=self.daemon.environment["CREDITD_CATALOG"]))
        self.move_clock_to(2243116800 + 3 * 86400)  # early in February 2041, so that all is in one month
        for account in ACCOUNTS:
            self.api("PUT", f"accounts/{account}", {})
            self.api("POST", f"accounts/{account}/grants", {"credits": 60})
            terms = {"pack": "pack", "below": 50, "max_per_month": CAP}
            self.stripe.save_card(self.api("PUT", f"accounts/{account}/auto-top-up", terms)["url"])
        self.hear()

    def hear(self):
        self.stripe.events.clear()
        self.deliver([(self.stripe, [event]) for account in ACCOUNTS
                      for event in self.stripe.undelivered.pop(account, []) * 2])

    def spend(self):
        def charge(number):
            daemon = (self.daemon, self.other)[number // len(ACCOUNTS) % 2]
            return daemon.call("POST", f"/v1/accounts/{ACCOUNTS[number % len(ACCOUNTS)]}/charges",
                               {"operation": "use"})[0]
        self.assertLessEqual(set(self.pool.map(charge, range(16 * len(ACCOUNTS)))), {200, 402})

    def crash_during_calls(self):
        calls = len(self.stripe.first_answers)
        self.server.may_answer_posts.clear()
        self.spend()
        wait_for(lambda: len(self.stripe.first_answers) > calls, "a call")
        for daemon in self.daemon, self.other:
            daemon.stop(signal.SIGKILL)
        self.server.may_answer_posts.set()
        self.postgres.sql("UPDATE creditd.timer SET leased_until = NULL")  # as ten seconds would
        for daemon in self.daemon, self.other:
            daemon.start()

    def check_under_faults(self, checkout):
        self.open_with_cards(checkout)
        dice = random.Random(1)
        self.stripe.garbles = lambda request: request.method == "POST" and dice.random() < 0.25 and (504, {})
        for number in range(ROUNDS):
            (self.crash_during_calls if number == 0 else self.spend)()
            for _ in range(6):
                self.move_clock_to(self.now + 900)
            if number % 2:
                self.hear()
        self.assertEqual(set(Counter(paid["creditd_top_up"] for paid in self.stripe.payments).values()), {1})
        self.assertEqual(Counter((paid["creditd_account"], paid["card"]) for paid in self.stripe.payments),
                         {(account, f"pm_{account}"): CAP for account in ACCOUNTS})
        self.assertEqual({row["earned_total"] for row in self.accounts().values()}, {60 + 100 * CAP})

    def test_a_top_up_is_paid_once_and_never_past_its_cap(self):
        self.check_under_faults({})

    def test_so_is_one_that_is_invoiced_with_tax(self):
        self.check_under_faults({"automatic_tax": True})
