"""The books of a large ledger, and of transactions that commit late."""

import os
import unittest

from harness import RELEASE, ROOT, Daemon, Postgres, stripe_purchase, wait_for
from meter import Meter
from session import connect, query

ACCOUNTS = int(os.environ.get("BOOKS_ACCOUNTS", 2000))  # each has ten entries
MONTHS = 20
SETTINGS = {"CATALOG": ROOT / "fixtures/growth/catalog.yaml", "TEST_CLOCK": 1}
ROWS_OF_NOISE = 1500  # as entries are found by ranges of pages

# Each account bought 100 credits for $10 and $2 of tax in one of the months, and made nine charges of 3.
HISTORY = f"""
    SET search_path = creditd;
    CREATE TEMP TABLE buyer AS
    SELECT 'u' || n AS account, 'stripe:cs_u' || n AS payment, n * 10 AS lot,
           add_months('2020-01-15Z', n * {MONTHS} / {ACCOUNTS}) AS at
    FROM generate_series(0, {ACCOUNTS - 1}) AS n;
    UPDATE buyer SET lot = lot + 1000;
    SELECT setval('ledger_id', max(lot) + 10) FROM buyer;
    INSERT INTO account (id, created_at, claim_code, balance) SELECT account, at, account, 73 FROM buyer;
    INSERT INTO payment (id, paid_at, account, amount, net, tax, currency, credits)
    SELECT payment, at, account, 12, 10, 2, 'usd', 100 FROM buyer;
    INSERT INTO lot SELECT lot, 'infinity', false, account, 73, payment FROM buyer;
    INSERT INTO charge (id, created_at, state, delivered, is_repeat, free_repeat, by_voucher, stocked,
                        account, operation, cost, lot, lot_payment)
    SELECT lot + n, at, 'paid', true, false, false, false, false, account, 'image', 3, lot, payment
    FROM buyer, generate_series(1, 9) AS n;
    INSERT INTO entry (id, created_at, kind, account, amount, balance_after, reason, payment, charge)
    SELECT lot, at, 'grant'::entry_kind, account, 100, 100, 'purchase', payment, NULL FROM buyer
    UNION ALL
    SELECT lot + n, at, 'charge', account, -3, 100 - 3 * n, 'image', NULL, lot + n
    FROM buyer, generate_series(1, 9) AS n ORDER BY 1"""


class Books(unittest.TestCase):
    def setUp(self):
        self.postgres = self.enterContext(Postgres("-c fsync=off -c autovacuum=off"))
        self.daemon = self.enterContext(Daemon(RELEASE, self.postgres.url(), **SETTINGS))

    def is_timer_waiting(self):
        self.daemon.api("POST", "test-clock", {"advance": "6m"})
        return self.postgres.sql("SELECT payload ? 'later' FROM creditd.timer WHERE kind = 'books'") == "t"

    def add_up(self):
        last = int(self.postgres.sql("SELECT max(id) FROM creditd.entry"))
        for _ in range(2):
            self.daemon.api("POST", "test-clock", {"advance": "6m"})
            wait_for(lambda: not self.daemon.api("GET", "queue")["due"], "the timer", 60 + ACCOUNTS / 100)
        wait_for(lambda: int(self.postgres.sql("SELECT added_until FROM creditd.bookkeeping")) >= last,
                 "the books to be added up", 60 + ACCOUNTS / 100)

    def test_a_month_reads_rows_in_proportion_to_its_own_payments(self):
        self.postgres.sql(HISTORY)
        self.add_up()
        self.daemon.deliver("stripe", stripe_purchase("newest", "ann"))
        self.daemon.settle()
        meter, each, replies = Meter(self.postgres, self.daemon), ACCOUNTS // MONTHS, []
        self.addCleanup(meter.connection.close)
        rows = meter.rows_read([
            ("books", lambda: replies.append(self.daemon.api("GET", "books?month=2020-11")))])
        self.assertEqual(replies[0]["credits"]["bought"], {
            "opening": 730 * each, "added": 100 * each, "spent": 27 * each, "expired": 0, "reversed": 0,
            "closing": 803 * each})
        self.assertEqual([replies[0]["money"]["usd"][figure] for figure in ("opening", "paid", "tax")],
                         [73 * each, 12 * each, 2 * each])
        self.assertGreaterEqual(rows["books"]["payment"], each, "the meter is blind")
        self.assertLess(sum(rows["books"].values()), each + ROWS_OF_NOISE, rows)

    def test_an_entry_that_is_committed_after_later_ones_is_not_passed_over(self):
        application = connect(self.postgres.url())
        self.addCleanup(application.close)
        for account in "ann", "bob":
            self.daemon.api("PUT", f"accounts/{account}", {})
        before = self.daemon.api("GET", "books")["credits"]["free"]["added"]
        query(application, "BEGIN; SET search_path = creditd; SELECT post_grant('ann', 7, 'late')")
        self.daemon.api("POST", "accounts/bob/grants", {"credits": 1}, {"Idempotency-Key": "bob"})
        wait_for(self.is_timer_waiting, "the timer to wait")
        query(application, "COMMIT; SELECT 1")
        self.add_up()
        self.assertEqual(self.daemon.api("GET", "books")["credits"]["free"]["added"], before + 8)
