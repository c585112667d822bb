"""Lists of accounts read rows in proportion to what they show, and cost a charge nothing.

LISTED=100000 tries it with that many accounts, and ten times as many entries.
"""

import os
import unittest
from urllib.parse import quote

from harness import RELEASE, Daemon, Postgres, scratch_file, wait_for
from meter import Meter
from session import connect, query
from test_growth import ADMIN_KEY, cookie_from

ACCOUNTS = int(os.environ.get("LISTED", 3000))
CATALOG = "plans: { common: {}, rare: {} }\noperations: { image: { cost: 1 } }\n"
PAGE = 5
ROWS_MAX = 100 * PAGE

# Every account has five entries. The first has as many more as all the others together.
FILL = f"""
    INSERT INTO account (id, created_at, claim_code, email, last_name, plan, balance, spent_total, is_frozen)
    SELECT 'user' || n, now() - n * interval '1 s', 'code' || n, 'user' || n || '@example.com',
           CASE n WHEN {ACCOUNTS - 1} THEN 'Nakamura' END,
           CASE WHEN n > {ACCOUNTS - 9} THEN 'rare' ELSE 'common' END,
           n - 4, n % 997, n = {ACCOUNTS}
    FROM generate_series(1, {ACCOUNTS}) AS n;
    INSERT INTO entry (id, created_at, kind, account, amount, balance_after, reason)
    SELECT nextval('ledger_id'), now(), 'expiry', 'user' || greatest(n % {2 * ACCOUNTS} - {ACCOUNTS}, 1),
           0, 0, 'expiry'
    FROM generate_series(1, {10 * ACCOUNTS}) AS n"""


class AccountLists(unittest.TestCase):
    def start(self):
        postgres = self.enterContext(Postgres("-c fsync=off -c autovacuum=off"))
        self.daemon = self.enterContext(Daemon(RELEASE, postgres.url(), TEST_CLOCK=1, ADMIN_KEY=ADMIN_KEY,
                                               CATALOG=scratch_file("lists.yaml", CATALOG)))
        self.meter = Meter(postgres, self.daemon)
        self.addCleanup(self.meter.connection.close)
        self.meter.ask("SET search_path = creditd")
        return postgres

    def run_timers(self):
        self.daemon.call("POST", "/v1/test-clock", {"advance": "2m"})
        self.daemon.settle(seconds=600)

    def first_by(self, sort):
        return self.daemon.api("GET", f"accounts?sort={sort}&limit=1")["data"][0]["id"]

    def test_each_reads_about_a_page(self):
        self.start()
        self.meter.ask(FILL)
        self.run_timers()
        cookie = {"Cookie": cookie_from(self.daemon, "POST", "/admin/api/login", {"key": ADMIN_KEY})}
        deep = quote(f"{4 - ACCOUNTS // 2}:user{ACCOUNTS // 2}")
        first_of = {
            "": "user1", "sort=created": "user1", "sort=balance": f"user{ACCOUNTS}",
            "sort=spent": "user1" if ACCOUNTS < 996 else min(f"user{n}" for n in range(996, ACCOUNTS, 997)),
            f"sort=balance&after={deep}": f"user{ACCOUNTS // 2 - 1}",
            "sort=created&plan=common": "user1", "sort=created&plan=rare": f"user{ACCOUNTS - 8}",
            "sort=created&search=example.com": "user1", "search=nakam": f"user{ACCOUNTS - 1}",
            "sort=created&state=frozen": f"user{ACCOUNTS}", "sort=balance&state=in_debt": "user3"}
        replies = {}

        def read(path):
            status, replies[path] = self.daemon.call("GET", f"/admin/api/{path}", headers=cookie)
            self.assertEqual(status, 200, replies[path])

        paths = [f"accounts?limit={PAGE}&{asked}" for asked in first_of] + [
            "attention", "accounts/user1", "accounts/user1/timeline",
            f"accounts/user1/timeline?entry={ACCOUNTS}"]
        counts = self.meter.rows_read((path, lambda path=path: read(path)) for path in paths)
        self.assertEqual([replies[path]["data"][0]["id"] for path in paths[:-4]], list(first_of.values()))
        self.assertEqual(replies["attention"]["debtors"]["count"], 3)
        self.assertGreater(counts[paths[1]]["ranking"], PAGE, "the meter is blind")
        if "LISTED" in os.environ:
            print({path: sum(tables.values()) for path, tables in counts.items()})
        self.assertEqual({(path, table): rows for path, tables in counts.items()
                          for table, rows in tables.items() if rows > ROWS_MAX}, {})

    def test_a_charge_that_commits_late_is_still_ranked(self):
        postgres = self.start()
        for name in "ann", "bob":
            self.daemon.api("PUT", f"accounts/{name}", {})
            self.daemon.api("POST", f"accounts/{name}/grants", {"credits": 10})
        application = connect(postgres.url())
        self.addCleanup(application.close)
        query(application, "BEGIN")
        query(application, "SELECT creditd.charge('bob', 'image')")
        self.daemon.api("POST", "accounts/ann/grants", {"credits": 1})
        for _ in range(2):
            self.run_timers()
        query(application, "COMMIT")
        self.assertEqual(self.first_by("spent"), "bob")
        self.run_timers()
        self.assertEqual(self.first_by("spent"), "bob")
        self.assertEqual(self.meter.ask("SELECT cardinality(accounts_unranked())"), [(0,)])

    def test_a_charge_writes_to_no_index_of_its_account(self):
        self.start()
        self.daemon.api("PUT", "accounts/ann", {"plan": "common"})
        self.daemon.api("POST", "accounts/ann/grants", {"credits": 100})

        def updates():
            self.meter.totals()
            return self.meter.ask("""SELECT n_tup_upd, n_tup_upd - n_tup_hot_upd FROM pg_stat_user_tables
                                     WHERE relname = 'account'""")[0]

        before = updates()
        for _ in range(10):
            self.daemon.api("POST", "accounts/ann/charges", {"operation": "image"})
        wait_for(lambda: updates()[0] >= before[0] + 10, "the charges to be counted")
        self.assertEqual(updates()[1], before[1])
