"""A running business moves in: balances by import, subscribers by adopt, then a backfill and a month.

SUBSCRIBERS in the environment says how many.
"""

import os
import subprocess

from harness import scratch_file
from stand_ins.books import DAY, HOUR, Subscription, add_months
from stand_ins.paddle import Paddle
from stand_ins.polar import Polar
from remote import Server
from shop import CREDITS, MONTHLY, YEARLY, Shop, catalog
from stand_ins.stripe import Stripe

SUBSCRIBERS = int(os.environ.get("SUBSCRIBERS", 240))
OPENING_BALANCE = 70


class Business(Shop):
    provider_kind = Stripe

    def setUp(self):
        self.provider = self.provider_kind(names_accounts=False)
        self.server, self.lists_asked = self.enterContext(Server(self.provider)), 0
        self.provider.turns_away = self.limit_rate
        self.open_shop(catalog([self.provider], part_months="prorated"), **self.server.settings)

    def limit_rate(self, request):
        """Every third list of subscriptions is refused."""
        is_list = request.path.rstrip("/").endswith("subscriptions")
        self.lists_asked += is_list
        return is_list and self.lists_asked % 3 == 2 and (429, {"error": {"message": "Too many requests"}})

    def subscribe(self, number):
        """Each began on another day of the last 14 months, and none renews on the day of the move."""
        s = Subscription(self.provider, f"user{number}", (MONTHLY + YEARLY)[number % 6])
        s.start(add_months(self.now - (4 + number % 20) * DAY, -(number % 14)))
        s.pass_time(self.now)
        return s

    def write(self, name, header, rows):
        return scratch_file(name, "\n".join([header, *rows]))

    def import_balances(self, subscriptions):
        rows = [f"{s.account},{OPENING_BALANCE},{s.customer.email}" for s in subscriptions]
        self.command("import", self.write("balances.csv", "account,credits,email", rows))

    def pass_time(self, subscriptions, seconds):
        self.provider.undelivered.clear()
        self.move_clock_to(self.now + seconds)
        with self.server.lock:
            for s in subscriptions:
                s.pass_time(self.now)
        self.deliver([(self.provider, events) for events in self.provider.undelivered.values()])

    def assert_each_has(self, subscriptions, months, opening=OPENING_BALANCE):
        accounts = self.accounts()
        wrong = {s.account: accounts[s.account] for s in subscriptions
                 if (accounts[s.account]["plan"], accounts[s.account]["earned_total"])
                 != (s.terms.price.plan, opening + months * CREDITS[s.terms.price.plan])}
        self.assertEqual(dict(list(wrong.items())[:5]), {})


class MovingIn(Business):
    def test_a_business_moves_in_and_each_subscriber_gets_one_month(self):
        everyone = [self.subscribe(number) for number in range(SUBSCRIBERS)]
        stranger = self.subscribe(SUBSCRIBERS)
        stranger.terms.status = "past_due"
        by_metadata, by_map = everyone[::3], everyone[1::3]
        for s in by_metadata:
            s.customer.metadata = {"user_id": s.account}
        self.import_balances(everyone)
        for s in by_metadata + by_map:
            s.customer.email = f"billing-{s.customer.email}"
        adopt = ["adopt", "stripe", "--metadata-key", "user_id", "--json", "--map",
                 self.write("map.csv", "customer,account", [f"cus_{s.id},{s.account}" for s in by_map])]

        tried = self.command(*adopt, "--dry-run")
        self.assertEqual({row["detail"] for row in tried["subscriptions"] if row["account"]},
                         {"by metadata", "by the map", "by email"})
        self.assertEqual({account["plan"] for account in self.accounts().values()}, {"free"})
        with subprocess.Popen([self.daemon.binary, *adopt], env=self.daemon.environment,
                              stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as stopped:
            while b"trying again" in stopped.stderr.readline() and self.postgres.sql(
                    "SELECT count(*) FROM creditd.subscription") == "0":
                pass
            stopped.kill()
        done = self.command(*adopt)
        self.assertEqual((done["adopted"] + done["known"],
                          [row["subscription"] for row in done["subscriptions"]]),
                         (SUBSCRIBERS, [f"sub_{stranger.id}"]))
        self.assertGreater(done["known"], 0)
        self.assert_each_has(everyone, months=0)

        self.provider.events = [e for e in self.provider.events
                                if e["data"]["object"].get("customer") != f"cus_{stranger.id}"]
        self.command("backfill", "--since", "29d")
        self.move_clock_to(self.now + HOUR)
        self.assertGreater(int(self.postgres.sql("SELECT count(*) FROM creditd.payment")), SUBSCRIBERS / 2)
        self.assert_each_has(everyone, months=0)

        for _ in range(10):
            self.pass_time(everyone, 3 * DAY)
        self.assert_each_has(everyone, months=1)
        self.assertEqual(self.command("reconcile", "stripe", "--json")["same"], SUBSCRIBERS)

    def test_adopting_replaces_a_plan_that_the_application_set_and_keeps_its_unused_credits(self):
        s = self.subscribe(1)
        self.api("PUT", "accounts/user1", {"plan": "pro", "email": s.customer.email})
        self.api("POST", "accounts/user1/charges", {"operation": "use", "params": {"n": 400}})
        self.command("adopt", "stripe")
        self.assertEqual(self.api("GET", "accounts/user1")["balance"], 1100)
        status, refusal = self.daemon.call("POST", "/v1/accounts/user1/checkouts", {"plan": "starter"})
        self.assertEqual((status, refusal["code"]), (409, "already_subscribed"))
        self.api("POST", "accounts/user1/cancellations", {})
        self.assertTrue(s.terms.will_cancel)
        self.pass_time([s], 28 * DAY)
        self.assertEqual(self.accounts()["user1"] | {"earned_total": 0},
                         {"plan": "free", "balance": 0, "earned_total": 0, "subscription_status": "canceled"})

    def test_adopting_with_credits_grants_the_running_month_once(self):
        everyone = [self.subscribe(number) for number in range(6)]
        for s in everyone:
            s.customer.metadata = {"creditd_account": s.account}
        for _ in range(2):
            self.command("adopt", "stripe", "--credits", "month")
        self.deliver([(self.provider, events) for events in self.provider.undelivered.values()])
        self.assert_each_has(everyone, months=1, opening=0)

    def test_a_backfill_of_the_changes_before_an_adoption_moves_no_balance(self):
        everyone = [self.subscribe(number) for number in (0, 6, 1, 7)]
        for place, s in enumerate(everyone):
            s.customer.metadata = {"creditd_account": s.account}
            s.change(self.now - 2 * DAY, MONTHLY[1 - place // 2], 1, bills_now=place % 2 == 0)
        self.command("adopt", "stripe")
        self.deliver([(self.provider, events) for events in self.provider.undelivered.values()])
        accounts = self.accounts()
        self.assertEqual([(accounts[s.account]["plan"], accounts[s.account]["balance"]) for s in everyone],
                         [("pro", 0), ("pro", 0), ("starter", 0), ("pro", 0)])

    def test_reconciling_mends_what_lost_events_would_have_said(self):
        ended, upgraded, same = everyone = [self.subscribe(number) for number in (0, 6, 12)]
        for s in everyone:
            s.customer.metadata = {"creditd_account": s.account}
        self.command("adopt", "stripe")
        self.move_clock_to(self.now + HOUR)
        ended.end(self.now)
        upgraded.change(self.now, MONTHLY[1], 1, bills_now=True)
        self.provider.events.clear()
        self.subscribe(18)
        self.provider.events.clear()
        tried = self.command("reconcile", "stripe", "--dry-run", "--json")
        self.assertEqual([tried[outcome] for outcome in ("same", "mended", "not_adopted")], [1, 2, 1])
        self.assertEqual(self.accounts()[upgraded.account]["plan"], "starter")
        self.move_clock_to(self.now + DAY)  # the workers' daily pass
        accounts = self.accounts()
        self.assertEqual([(accounts[s.account]["plan"], accounts[s.account]["subscription_status"])
                          for s in everyone],
                         [("starter", "canceled"), ("pro", "active"), ("starter", "active")])
        self.assertEqual(len(self.api("GET", f"payments?account={upgraded.account}")["data"]), 1)
        self.assertEqual(accounts[same.account]["earned_total"], 0)

    def test_a_map_with_faults_is_refused_by_line_and_nothing_is_adopted(self):
        self.subscribe(0)
        done = self.daemon.command("adopt", "stripe", "--map", self.write(
            "map.csv", "Customer ID;User ID", ["cus_1;ann", "ann@example.com;ann", "cus_1;bob", "cus_2;"]))
        self.assertEqual((done.returncode, [line.split(":")[1] for line in done.stderr.splitlines()[:-1]]),
                         (1, ["3", "4", "5"]), done.stderr)
        self.assertEqual(self.accounts(), {})


class MovingInFromPolar(Business):
    provider_kind = Polar

    def test_subscribers_are_adopted_and_lost_events_are_made_up_for(self):
        everyone = [self.subscribe(number) for number in range(102)]  # two pages
        by_metadata, by_map, name = everyone[0], everyone[1], self.provider.name
        self.import_balances(everyone)
        by_metadata.customer.metadata, by_metadata.customer.email = {"user_id": "user0"}, None
        by_map.customer.email = None
        done = self.command("adopt", name, "--json", "--metadata-key", "user_id", "--map",
                            self.write("map.csv", "customer,account",
                                       [f"{self.provider.customer_prefix}{by_map.id},user1"]))
        self.assertEqual(done["adopted"], len(everyone))
        self.assert_each_has(everyone, months=0)

        self.provider.turns_away, self.provider.events = lambda _: None, []
        for _ in range(10):  # with every webhook lost
            with self.server.lock:
                for s in everyone:
                    s.pass_time(self.now + 3 * DAY)
            self.move_clock_to(self.now + 3 * DAY)
            self.move_clock_to(self.now + 300)
        self.assert_each_has(everyone, months=1)
        self.assertEqual(self.command("reconcile", name, "--json")["same"], len(everyone))


class MovingInFromPaddle(MovingInFromPolar):
    provider_kind = Paddle
