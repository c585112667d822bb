"""The console's timeline, page by page."""

import unittest
from collections import Counter
from urllib.parse import urlencode

import growth
from harness import RELEASE, Daemon, postgres, stripe_purchase
from test_growth import ADMIN_KEY, FIXTURES, cookie_from

ROUNDS = 40


class Timeline(unittest.TestCase):
    def test_its_pages_have_every_step_once_and_newest_first(self):
        postgres().sql("SET client_min_messages = error; DROP SCHEMA IF EXISTS creditd CASCADE")
        daemon = self.enterContext(Daemon(RELEASE, postgres().url(), ADMIN_KEY=ADMIN_KEY,
                                          CATALOG=FIXTURES / "catalog.yaml"))
        daemon.api("PUT", "accounts/team", {"plan": "pro"})
        for number in range(ROUNDS):
            daemon.deliver("stripe", stripe_purchase(number, "team"))
            daemon.api("POST", f"jobs/{growth.job(daemon, None)['id']}/complete", {})
            daemon.api("POST", "accounts/team/grants", {"credits": 1}, {"Creditd-Operator": "bo"})
        daemon.settle()

        cookie = {"Cookie": cookie_from(daemon, "POST", "/admin/api/login", {"key": ADMIN_KEY})}
        steps, older = [], {}
        while older is not None:
            path = f"/admin/api/accounts/team/timeline?{urlencode(older)}"
            page = daemon.call("GET", path, headers=cookie)[1]
            steps += page["timeline"]
            older = page["older"]
        seen = {(step["kind"], step[step["kind"]]["id"]) for step in steps}
        entries = len(daemon.api("GET", "accounts/team/entries?limit=1000")["data"])
        self.assertEqual(Counter(kind for kind, _ in seen),
                         {"entry": entries, **dict.fromkeys(("payment", "job", "action", "event"), ROUNDS)})
        # A webhook is shown with what it caused, which may be on two pages.
        times = [step["at"] for step in steps if step["kind"] != "event"]
        self.assertEqual((len(times), times), (len(seen) - ROUNDS, sorted(times, reverse=True)))
