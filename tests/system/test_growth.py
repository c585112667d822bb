"""No request's work may grow with history: each reads as many rows at a history of 10N as at one of N."""

import http.client
import json
import re
import time
import unittest

import growth
from harness import RELEASE, ROOT, Daemon, Postgres, stripe_purchase, user_token, wait_for
from meter import Meter
from remote import answering

FIXTURES = ROOT / "fixtures/growth"
N = 60  # enough to fill a page of any list
INVOICES = 10
TIMERS = 1000
ROWS_OF_NOISE = 25  # in any one table; the history adds 540 or more
PLAN_TABLES = "span", "invoice", "subscription_change", "plan_month", "month_grant", "payment", "lot"
JWT_SECRET = "jwt-secret-of-the-tests-0123456789abcdef"
ADMIN_KEY = "admin-key-of-the-tests-0123456789"
BOOKS_UNDER_WAY = "SELECT 1 FROM creditd.timer WHERE kind = 'books' AND payload ? 'later'"

# Routes that are not measured, and why.
UNMEASURED = {
    "calls a provider, which reads the same rows as the account page":
        r"/(create-checkout|create-portal|checkouts|billing-portals|cancellations|resumptions|resume"
        r"|backfills|auto-top-up)$",
    "reads nothing of an account": r"^/(healthz|readyz|openapi.json|v1/test-clock)$",
    "needs a notice, and reads it by its id": r"^/v1/notices/{id}/(replay|dismiss)$",
    "stores the event as Stripe's does": r"^/webhooks/"}

# Reads that have a bound of their own, which this history is too short to reach.
CAPPED = {
    ("/search", "parked"): "the latest 2,000 events that were set aside",
    ("/search", "event"): "their bodies",
    ("/timeline", "parked"): "the same",
    ("/timeline", "event"): "the same",
    ("/attention", "entry"): "the last range of pages",
    ("sort=", "entry"): "the same",
    ("/search?q=cs_", "entry"): "the grants of one batch of at most 500 events",
    ("/search?q=evt_", "entry"): "the same",
    ("/payments", "payment"): "a page, and the rest of the batch that it ends in",
    ("/timeline", "payment"): "the same",
    ("/search", "payment"): "the same",
    ("/books", "entry"): "the last range of pages",
    ("/v1/entries/", "entry"): "the same",
    ("/reverse", "lot"): "the account's purchases that are not spent yet"}


def read_requests(name):
    lines = (line.strip() for line in (FIXTURES / name).read_text().splitlines())
    return [line for line in lines if line and not line.startswith("#")]


class Client:
    """Sends the lines of a file of requests, whose header describes them."""

    def __init__(self, daemon, meter):
        self.daemon, self.meter, self.values = daemon, meter, {}

    def headers_of(self, who, path):
        if who == "operator":
            return {"Cookie": self.values["console"], "X-Requested-With": "test"}
        if path.startswith("/account/"):
            return {"Cookie": self.values[who], "X-Requested-With": "test"}
        return {"Authorization": f"Bearer {user_token(JWT_SECRET, who)}"} if who else growth.keyed()

    def send(self, line):
        who, method, path, body, kept = re.fullmatch(
            r"(?:as (\w+) )?(\w+) (\S+)(?: (\{.*\}))?(?: > (\w+))?",
            re.sub(r"\$(\w+)", lambda name: str(self.values[name[1]]), line)).groups()
        status, reply = self.daemon.call(method, path, body, self.headers_of(who, path))
        assert status in (200, 409), f"{line}: {status} {reply}"
        if kept:
            self.values[kept] = reply["id"]

    def measure(self, name):
        self.values["n"] = next(growth.serial)
        self.values["console"] = cookie_from(self.daemon, "POST", "/admin/api/login", {"key": ADMIN_KEY})
        for user in "ann", "subscriber":
            link = self.daemon.api("POST", f"accounts/{user}/portal-links", {})["url"]
            self.values[user] = cookie_from(self.daemon, "GET", link[link.index("/account/"):])
        return self.meter.rows_read((line, lambda line=line: self.send(line)) for line in read_requests(name))


def cookie_from(daemon, method, path, body=None):
    connection = http.client.HTTPConnection("127.0.0.1", daemon.port)
    connection.request(method, path, body and json.dumps(body), {"X-Requested-With": "test"})
    cookie = connection.getresponse().getheader("Set-Cookie").split(";")[0]
    connection.close()
    return cookie


def measure_at(postgres, application, scale):
    """The rows that each request reads, on a database of its own with that many times the history."""
    settings = {"CATALOG": FIXTURES / "catalog.yaml", "TEST_CLOCK": 1, "JWT_SECRET": JWT_SECRET,
                "ADMIN_KEY": ADMIN_KEY, "NOTIFY_URL": application.url, "NOTIFY_SECRET": "whsec_Z3Jvd3Ro"}
    postgres.sql("SET client_min_messages = error; DROP SCHEMA IF EXISTS creditd CASCADE")
    with Daemon(RELEASE, postgres.url(), ["--role", "http"], **settings) as daemon:
        def work():
            with Daemon(RELEASE, postgres.url(), ["--role", "worker"], **settings):
                daemon.settle()
                wait_for(lambda: not postgres.sql(BOOKS_UNDER_WAY), "the books to be added up")

        meter = Meter(postgres, daemon)
        client = Client(daemon, meter)
        client.values["refunded"] = growth.begin(daemon)
        growth.pay_invoices(daemon, INVOICES * scale, int(time.time()))
        key = daemon.api("POST", "accounts/team/keys", {"limit": {"credits": 1000000, "per": "month"}})
        client.values |= {"key": key["id"], "secret": key["secret"]}
        growth.grow(daemon, N * scale, key["id"])
        daemon.deliver("stripe", stripe_purchase("newest", "team"))
        daemon.api("POST", "test-clock", {"advance": "1m"})  # accounts are ranked once a minute
        work()
        meter.ask(f"""INSERT INTO creditd.timer (kind, key, lane, due_at)
                      SELECT 'retry', n, 'sql', now() + interval '9 years'
                      FROM generate_series(1, {TIMERS * scale}) AS n""")
        counts = client.measure("requests.txt")
        counts |= meter.rows_read([("a delivery",
                                    lambda: daemon.deliver("stripe", stripe_purchase("last", "team")))])
        work()
        for advance in "100d", "3m":  # the books take two turns
            daemon.api("POST", "test-clock", {"advance": advance})
            work()
        counts |= client.measure("requests-later.txt")
        meter.connection.close()
    return counts


def measure_renewal(postgres, months):
    """The rows of the plans' tables that a renewal reads after that many months."""
    postgres.sql("SET client_min_messages = error; DROP SCHEMA IF EXISTS creditd CASCADE")
    with Daemon(RELEASE, postgres.url(), CATALOG=FIXTURES / "catalog.yaml") as daemon:
        now = int(time.time())

        def renew(account, months_ago):
            starts_at = now - months_ago * growth.MONTH_S
            number = f"{account}_{months_ago}"
            daemon.deliver("stripe", growth.invoice(number, account, starts_at))
            if account == "stated":
                daemon.deliver("stripe", growth.state(number, account, starts_at))
            if months_ago <= 1:
                daemon.settle()

        for account in "stated", "silent":
            for months_ago in range(months, 0, -1):
                renew(account, months_ago)
        meter = Meter(postgres, daemon)
        counts = meter.rows_read([(account, lambda account=account: renew(account, 0))
                                  for account in ("stated", "silent")])
        meter.connection.close()
    return {(account, table): tables[table] for account, tables in counts.items() for table in PLAN_TABLES}


class Growth(unittest.TestCase):
    def test_a_renewal_reads_no_more_rows_after_a_hundred_invoices_than_after_ten(self):
        with Postgres("-c fsync=off -c autovacuum=off") as postgres:
            small, large = measure_renewal(postgres, 10), measure_renewal(postgres, 100)
        self.assertGreater(small["silent", "span"], 0, "the meter is blind")
        self.assertEqual({what: (small[what], rows) for what, rows in large.items()
                          if rows > small[what] + ROWS_OF_NOISE}, {})

    def test_no_request_reads_more_rows_as_history_grows(self):
        application = self.enterContext(answering(lambda _: (200, {})))
        with Postgres("-c fsync=off -c autovacuum=off") as postgres:
            small, large = measure_at(postgres, application, 1), measure_at(postgres, application, 10)
        self.assertGreaterEqual(small["GET /v1/accounts/team/entries"]["entry"], 50, "the meter is blind")
        grown = [f"{request}: {small[request][table]} rows of {table}, then {rows}"
                 for request, tables in large.items() for table, rows in tables.items()
                 if rows > small[request][table] + ROWS_OF_NOISE
                 and not any(part in request and table == capped for part, capped in CAPPED)]
        self.assertFalse(grown, "\n" + "\n".join(grown))

    def test_charges_read_few_rows_under_plans_that_were_made_for_empty_tables(self):
        accounts = [f"accounts/user{number}" for number in range(100)]
        with Postgres("-c fsync=off -c autovacuum=off") as postgres, \
                Daemon(RELEASE, postgres.url(), CATALOG=FIXTURES / "catalog.yaml") as daemon:
            for account in accounts:
                daemon.api("PUT", account, {"plan": "pro"})
            meter, body = Meter(postgres, daemon), {"operation": "video", "params": {"seconds": 1}}

            def charge_each():
                for account in 3 * accounts:
                    daemon.api("POST", f"{account}/charges", body, growth.keyed())
            rows = meter.rows_read([("all", charge_each)])["all"]
            meter.connection.close()
        self.assertGreater(rows["tally"], 0, "the meter is blind")
        self.assertLess(max(rows["tally"], rows["idempotency"]) / (3 * len(accounts)), ROWS_OF_NOISE)

    def test_every_route_is_measured(self):
        sent = [line.split("?")[0] for name in ("requests.txt", "requests-later.txt")
                for line in re.findall(r"^(?:as \w+ )?([A-Z]+ \S+)", (FIXTURES / name).read_text(), re.M)]
        lacking, path = [], None
        for line in (ROOT / "handlers/api/openapi.yaml").read_text().splitlines():
            if found := re.match(r"  ['\"]?(/[^'\":]*)", line):
                path = found[1]
            elif path and (found := re.match(r"    (get|put|post|patch|delete):", line)):
                pattern = found[1].upper() + " " + re.sub(r"{\w+}", "[^/]+", path)
                if not any(re.search(excused, path) for excused in UNMEASURED.values()) \
                        and not any(re.fullmatch(pattern, request) for request in sent):
                    lacking.append(f"{found[1].upper()} {path}")
        self.assertIsNotNone(path)
        self.assertEqual(lacking, [], "add each to fixtures/growth/requests.txt")
