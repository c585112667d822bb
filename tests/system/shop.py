"""What the tests sell, and a test case with a daemon whose clock they move."""

import json
import time
import unittest
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

from harness import RELEASE, Daemon, Postgres, scratch_file
from remote import Server
from stand_ins.books import Price
from stand_ins.paddle import Paddle
from stand_ins.polar import Polar
from stand_ins.stripe import Stripe

# No two plans have the same price for a credit, so that one taken for another shows.
CREDITS = {"starter": 250, "pro": 1500, "team": 400}
MONTHLY = [Price("starter", 1, 3000), Price("pro", 1, 9000), Price("team", 1, 2000)]
YEARLY = [Price(price.plan, 12, price.cents * 10) for price in MONTHLY]


def catalog(providers, **more):
    plans = {plan: {"credits_per_month": credits, "per_seat": plan == "team"} for plan,
             credits in CREDITS.items()}
    for provider in providers:
        for plan, terms in plans.items():
            terms |= provider.catalog_keys([price for price in MONTHLY + YEARLY if price.plan == plan])
    return {"default_plan": "free", "plans": {"free": {}} | plans,
            "operations": {"use": {"cost": 1, "per": "n"}}, **more}


class Shop(unittest.TestCase):
    def open_shop(self, terms, **settings):
        self.postgres = self.enterContext(Postgres())
        file = scratch_file("catalog.yaml", json.dumps(terms))
        self.daemon = self.enterContext(
            Daemon(RELEASE, self.postgres.url(), CATALOG=file, TEST_CLOCK=1, **settings))
        self.pool = self.enterContext(ThreadPoolExecutor(8))
        self.now = int(time.time())

    def tearDown(self):
        self.assertEqual(self.api("GET", "events?state=held")["data"], [])
        self.assertEqual(self.api("GET", "queue")["dead"], 0)
        self.command("audit")

    def api(self, method, path, body=None):
        return self.daemon.api(method, path, body)

    def command(self, *arguments):
        done = self.daemon.command(*arguments)
        self.assertEqual(done.returncode, 0, done.stdout[-2000:] + done.stderr)
        return json.loads(done.stdout) if "--json" in arguments else done.stdout

    def move_clock_to(self, moment):
        shown = datetime.fromisoformat(self.api("POST", "test-clock", {"advance": "0s"})["now"]).timestamp()
        self.api("POST", "test-clock", {"advance": f"{max(moment - int(shown), 0)}s"})
        self.now = moment
        self.daemon.settle(600)

    def deliver(self, batches):
        """Each batch is a provider and events, which are sent in their order. The batches race."""
        def send(batch):
            provider, events = batch
            return [self.daemon.deliver(provider.name, event) for event in events]
        self.assertLessEqual({status for sent in self.pool.map(send, batches) for status in sent}, {200})
        self.daemon.settle(600)

    def accounts(self):
        self.daemon.settle(600)  # the table, unlike the API, shows only what timers have posted
        rows = self.postgres.sql("SELECT json_agg(a) FROM (SELECT id, plan, balance, earned_total, "
                                 "subscription_status FROM creditd.account) AS a")
        return {row.pop("id"): row for row in json.loads(rows or "[]")}


class Market(Shop):
    """A shop that sells those plans and a pack at all three providers."""

    def setUp(self):
        self.stripe, self.polar, self.paddle = providers = Stripe(), Polar(), Paddle()
        self.providers, settings = {provider.name: provider for provider in providers}, {"AUTO_TOP_UP": 1}
        for provider in providers:
            settings |= self.enterContext(Server(provider)).settings
        pack = {"credits": 100, "price": {"usd": 10}, "stripe_price": "price_pack",
                "polar_product": "product-pack", "paddle_price": "pri_pack"}
        self.open_shop(catalog(providers, packs={"pack": pack}, checkout={"provider": "stripe"}), **settings)
        self.daemon.settle()

    def hear(self):
        self.deliver([(provider, provider.undelivered.pop(account))
                      for provider in self.providers.values() for account in [*provider.undelivered]])

    def run_low(self, account):
        """It agrees to one top-up a month, and spends 20 of its 60 credits, which calls for it."""
        self.api("PUT", f"accounts/{account}", {})
        self.api("POST", f"accounts/{account}/grants", {"credits": 60})
        terms = {"pack": "pack", "below": 50, "max_per_month": 1}
        self.stripe.save_card(self.api("PUT", f"accounts/{account}/auto-top-up", terms)["url"])
        self.deliver([(self.stripe, self.stripe.undelivered.pop(account))])
        self.api("POST", f"accounts/{account}/charges", {"operation": "use", "params": {"n": 20}})
        self.daemon.settle()
