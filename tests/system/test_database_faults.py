"""A database whose clock jumps, or that cannot write."""

import subprocess
import time

from harness import AS_POSTGRES, stripe_purchase, wait_for
from shop import Shop

TERMS = {"default_plan": "free", "plans": {"free": {}, "pro": {"credits_per_month": 50}},
         "packs": {"starter": {"credits": 100, "expires_after": "30d"}}, "operations": {"own": {"cost": 100}}}
# In place of the clock that the ledger reads, one that a test can set wrong.
WRONG_CLOCK = """
    CREATE TABLE public.wrong AS SELECT interval '0' AS by;
    ALTER FUNCTION pg_catalog.statement_timestamp RENAME TO true_timestamp;
    CREATE FUNCTION pg_catalog.statement_timestamp() RETURNS timestamptz LANGUAGE sql STABLE
    AS 'SELECT true_timestamp() + by FROM public.wrong'"""


class DatabaseFaults(Shop):
    def setUp(self):
        self.open_shop(TERMS)
        self.api("PUT", "accounts/ann", {})

    def buy(self, payment):
        self.assertEqual(self.daemon.deliver("stripe", stripe_purchase(payment, "ann")), 200)
        self.daemon.settle()

    def balance(self):
        return self.api("GET", "accounts/ann")["balance"]

    def set_clock_wrong(self, by):
        self.postgres.sql(f"UPDATE public.wrong SET by = '{by}'")

    def restart_with_a_clock_to_set(self):
        self.daemon.stop()
        self.postgres.sql(WRONG_CLOCK)
        self.daemon.start()
        self.buy("first")
        # Once a timer has run, the daemon has read the clock.
        self.postgres.sql("INSERT INTO creditd.timer VALUES ('retry', '0', 'sql', now())")
        self.daemon.settle()

    def jump(self, to):
        seen = self.daemon.log().count("clock has jumped")
        self.set_clock_wrong(to)
        wait_for(lambda: self.daemon.log().count("clock has jumped") > seen, "the daemon to see the jump")

    def test_a_jump_of_the_clock_that_does_not_last_expires_nothing(self):
        self.restart_with_a_clock_to_set()
        for by in "1 year", "-1 year":
            self.jump(by)
            self.assertEqual(self.balance(), 100)
            self.set_clock_wrong("0")
            now = self.postgres.sql("SET search_path = creditd; SELECT extract(epoch FROM clock_now())")
            self.assertAlmostEqual(float(now), time.time(), delta=300)
        self.buy("second")
        self.assertEqual(self.balance(), 200)

    def test_a_jump_that_has_lasted_an_hour_is_believed(self):
        self.restart_with_a_clock_to_set()
        self.jump("1 year")
        self.postgres.sql("""UPDATE creditd.clock SET doubted = tstzrange(lower(doubted) - interval '1h',
                                                                          upper(doubted) - interval '1h')""")
        wait_for(lambda: self.postgres.sql("SELECT balance FROM creditd.account") == "0", "the expiry")

    def test_a_jump_that_no_daemon_saw_harms_nothing_that_is_bought_afterwards(self):
        self.buy("first")
        self.postgres.sql("UPDATE creditd.clock SET skew = '1 year'")
        self.assertEqual(self.balance(), 0)
        self.postgres.sql("UPDATE creditd.clock SET skew = '0'")
        self.buy("second")
        job = self.api("POST", "jobs", {"account": "ann", "operation": "own"})
        self.api("POST", f"jobs/{job['id']}/fail", {})
        self.assertEqual(self.balance(), 100)
        self.api("PUT", "accounts/ann", {"plan": "pro"})
        self.assertEqual(self.balance(), 150)
        self.api("POST", "test-clock", {"advance": "32d"})
        self.assertEqual(self.api("GET", "accounts/ann")["earned_total"], 300)
        self.assertEqual(self.balance(), 50)

    def limit_file_sizes(self, limit):
        """To the daemon's backends, a limit of 0 is as a full disk: they read, but no file can grow."""
        backends = self.postgres.sql("SELECT pid FROM pg_stat_activity WHERE application_name = 'creditd'")
        for pid in backends.split():
            subprocess.run(["prlimit", "--pid", pid, f"--fsize={limit}:"], check=True, **AS_POSTGRES)

    def readiness(self):
        return self.daemon.call("GET", "/readyz")[0]

    def test_it_is_not_ready_while_no_file_can_grow(self):
        self.daemon.environment["CREDITD_DATABASE_CONNECTIONS"] = "1"
        self.daemon.restart("--role", "http")
        self.limit_file_sizes(0)
        self.assertEqual(self.readiness(), 503)
        self.assertEqual(self.daemon.call("GET", "/healthz")[0], 200)
        self.limit_file_sizes("unlimited")
        self.assertEqual(self.readiness(), 200)

    def test_it_is_not_ready_while_the_database_is_read_only(self):
        self.postgres.sql("ALTER SYSTEM SET default_transaction_read_only = on; SELECT pg_reload_conf()")
        wait_for(lambda: self.readiness() == 503, "/readyz to fail")
        self.postgres.sql("ALTER SYSTEM RESET default_transaction_read_only; SELECT pg_reload_conf()")
        wait_for(lambda: self.readiness() == 200, "/readyz to pass")
