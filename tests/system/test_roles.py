"""Every route of the console, tried with every role."""

import json
import re
import unittest

from harness import RELEASE, ROOT, Daemon, postgres
from test_growth import ADMIN_KEY, cookie_from

ROLES = ["viewer", "support", "owner"]

# The least role for each route, by the manual: viewers change nothing, and only owners see money totals,
# enter or reverse payments, and erase.
ROUTES = {
    "viewer": """GET me, GET attention, GET search, GET catalog, GET actions, GET usage, GET figures/{id},
        GET payments, GET events/{id}, GET accounts, GET accounts/{account}, GET accounts/{account}/timeline,
        POST logout""",
    "support": """POST grants, POST entries/{id}/reverse, POST charges/{id}/refund, POST events/{id}/assign,
        POST events/{id}/replay, POST events/{id}/dismiss, POST jobs/{id}/fail, POST notices/{id}/replay,
        POST notices/{id}/dismiss, POST provider-faults/{id}/{stage}/dismiss, POST unpriced/{id}/dismiss,
        POST accounts/{account}/profile, POST accounts/{account}/freeze, POST accounts/{account}/unfreeze,
        POST accounts/{account}/merge, POST accounts/{account}/write-off, POST accounts/{account}/redemptions,
        POST accounts/{account}/payments/{id}/move, POST accounts/{account}/quota-resets,
        POST accounts/{account}/plan, POST accounts/{account}/cancellations,
        POST accounts/{account}/resumptions, POST accounts/{account}/auto-top-up/stop,
        POST accounts/{account}/overage/stop, POST accounts/{account}/members,
        POST accounts/{account}/members/{member}/cap, POST accounts/{account}/members/{member}/remove,
        POST accounts/{account}/portal-links, POST accounts/{account}/keys,
        POST accounts/{account}/keys/{id}/revoke, POST accounts/{account}/charges,
        POST accounts/{account}/checkouts, POST accounts/{account}/billing-portals,
        POST accounts/{account}/customers, POST accounts/{account}/customers/unlink""",
    "owner": """GET books, GET books.csv, GET figures/revenue, POST payments, POST payments/{id}/reverse,
        POST accounts/{account}/erasure""",
}
LEAST_ROLE = {route.strip(): role for role, routes in ROUTES.items() for route in routes.split(",")}


class Roles(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        postgres().sql("SET client_min_messages = error; DROP SCHEMA IF EXISTS creditd CASCADE")
        cls.daemon = cls.enterClassContext(Daemon(RELEASE, postgres().url(), ADMIN_KEY=ADMIN_KEY))
        cls.daemon.api("PUT", "accounts/ann", {})
        cls.keys = {role: cls.add(f"the {role}", role) for role in ROLES}

    @classmethod
    def add(cls, name, role):
        return json.loads(cls.daemon.command("staff", "add", name, "--role", role, "--json").stdout)["key"]

    def log_in(self, key):
        return {"Cookie": cookie_from(self.daemon, "POST", "/admin/api/login", {"key": key}),
                "X-Requested-With": "test"}

    def send(self, route, headers, **body):
        method, path = re.sub(r"{\w+}", "1", route.replace("{account}", "ann")).split()
        return self.daemon.call(method, f"/admin/api/{path}", body if method == "POST" else None, headers)

    def test_every_route_is_listed_here(self):
        source = (ROOT / "handlers/pages/console/console.c").read_text()
        served = {" ".join(row) for row in re.findall(r'\{"([A-Z]+)", +"/admin/api/([^"]*)"', source)}
        self.assertEqual(served, {"POST login", *LEAST_ROLE})

    def test_each_route_is_open_to_its_role_and_those_above(self):
        for route, least in LEAST_ROLE.items():
            for role, key in [*self.keys.items(), ("owner", ADMIN_KEY)]:
                with self.subTest(route=route, role=role):
                    status, reply = self.send(route, self.log_in(key), note="A test")
                    if ROLES.index(role) < ROLES.index(least):
                        self.assertEqual((status, reply["code"]), (403, "forbidden"))
                    elif status != 200:
                        self.assertIn(status, (400, 404, 409), reply)
                        self.assertNotEqual(reply.get("field"), "note")
                        self.assertNotEqual(reply.get("detail"), "there is no such route")

    def test_none_is_open_without_a_session(self):
        for route in LEAST_ROLE:
            headers = {"Cookie": "creditd_console=unknown", "X-Requested-With": "test"}
            self.assertEqual(self.send(route, headers, note="A test")[0], 401, route)

    def test_every_change_needs_a_reason(self):
        headers = self.log_in(self.keys["owner"])
        for route in (route for route in LEAST_ROLE if route.startswith("POST") and route != "POST logout"):
            for body in {}, {"note": " "}, {"note": 1}:
                status, reply = self.send(route, headers, **body)
                self.assertEqual((status, reply.get("field")), (400, "note"), route)

    def test_only_an_owner_sees_what_usage_cost_and_earned(self):
        postgres().sql("INSERT INTO creditd.usage_day VALUES (1, now(), 'ann', 'chat', '', 'usd', 5, 0.02)")
        for role, currencies in ("support", []), ("owner", ["usd"]):
            usage = self.send("GET usage", self.log_in(self.keys[role]))[1]
            for line in usage["days"][0], usage["data"][0]:
                self.assertEqual((line["credits"], list(line["money"])), (5, currencies))

    def test_support_clears_a_providers_fault(self):
        postgres().sql("INSERT INTO creditd.provider_fault VALUES ('kie', 'key', now(), now(), 'Refused')")
        headers = self.log_in(self.keys["support"])
        self.assertEqual(self.send("GET me", headers)[1]["attention"], 1)
        self.send("POST provider-faults/kie/key/dismiss", headers, note="The key is mended")
        self.assertEqual(self.send("GET me", headers)[1]["attention"], 0)

    def test_a_right_key_does_not_clear_the_wrong_ones(self):
        headers = {"X-Requested-With": "test", "X-Forwarded-For": "192.0.2.1"}
        keys = 9 * ["wrong"] + [self.keys["viewer"], "wrong", "wrong"]
        statuses = [self.send("POST login", headers, key=key)[0] for key in keys]
        self.assertEqual(statuses[-4:], [401, 200, 401, 429])

    def test_a_session_ends_when_its_own_key_goes(self):
        key = self.add("leaver", "support")
        leaver, other = self.log_in(key), self.log_in(self.keys["support"])
        self.assertEqual(self.send("GET me", leaver)[1]["name"], "leaver")
        self.assertEqual(self.daemon.command("staff", "remove", "leaver").returncode, 0)
        self.add("leaver", "owner")
        self.assertEqual([self.send("GET me", headers)[0] for headers in (leaver, other)], [401, 200])
        self.assertEqual(self.send("POST login", {"X-Requested-With": "test"}, key=key)[0], 401)
        self.assertNotIn(key, self.daemon.log() + postgres().sql(
            "SELECT a::text FROM creditd.operator_action AS a UNION SELECT s::text FROM creditd.staff AS s"))
