"""An uncommitted transaction, a slow timer, renewal day and a large reload each delay only their own work."""

import json
import os
import signal
from pathlib import Path

from harness import stripe_purchase, wait_for
from session import connect
from shop import Shop

TERMS = {"default_plan": "free", "plans": {"free": {"credits_per_month": 10}},
         "packs": {"starter": {"credits": 100}},
         "operations": {"own": {"cost": 1, "timeout": "1h"}, "clip": {"cost": 1, "provider": "kie"}}}


class Strangers(Shop):
    def setUp(self):
        self.open_shop(TERMS)
        self.application, self.watcher = self.connect(), self.connect()
        for account in "ann", "bob":
            self.api("PUT", f"accounts/{account}", {})

    def connect(self):
        connection = connect(self.postgres.url())
        self.addCleanup(connection.close)
        return connection.cursor()

    def ask(self, text):
        self.watcher.execute(text)
        return self.watcher.fetchone()[0] if self.watcher.description else None

    def restart_with(self, *settings):
        self.daemon.stop()
        for setting in settings:
            self.ask(f"ALTER DATABASE postgres SET {setting}")
        self.daemon.start()

    def pay(self, payment, account):
        self.assertEqual(self.daemon.deliver("stripe", stripe_purchase(payment, account)), 200)

    def wait_for_balance(self, account, credits):
        wait_for(lambda: self.ask(f"SELECT balance FROM account WHERE id = '{account}'") == credits,
                 f"{account} to have {credits}")

    def advance_at_once(self, time):
        """The test clock's own route would wait for the work that is due."""
        self.ask(f"UPDATE clock SET skew = skew + '{time}'")

    def test_no_call_of_the_sql_api_holds_up_a_payment_whose_owner_is_not_known(self):
        self.application.execute("""BEGIN; SELECT open_account('new'), grant_credits('ann', 1),
                                    charge('ann', 'own'), start_job('ann', 'clip', task_id => 'task')""")
        self.api("PUT", "accounts/bob", {"email": "bob@example.com"})
        self.pay("nobodys", None)
        self.pay("bobs", "bob")
        self.wait_for_balance("bob", 110)
        held = wait_for(lambda: self.api("GET", "events?state=held")["data"], "the payment to be held")
        self.api("POST", f"events/{held[0]['id']}/assign", {"account": "bob"})
        self.wait_for_balance("bob", 210)
        self.application.execute("COMMIT")

    def test_a_callback_for_a_job_that_is_not_committed_yet_ends_it_afterwards(self):
        self.application.execute("BEGIN; SELECT start_job('ann', 'clip', task_id => 'task')")
        callback = {"code": 200, "data": {"taskId": "task", "state": "success",
                                          "resultJson": '{"resultUrls": ["https://example.com/a.mp4"]}'}}
        self.assertEqual(self.daemon.deliver("kie", callback), 200)
        wait_for(lambda: self.ask("SELECT count(*) FROM parked"), "the callback to be set aside")
        self.application.execute("COMMIT")
        self.wait_for_balance("ann", 9)

    def test_a_batch_waits_once_for_locked_accounts_and_applies_the_rest(self):
        self.daemon.restart("--role", "http")
        self.application.execute("BEGIN; SELECT charge('ann', 'own'), open_account('new')")
        for n in range(30):
            self.pay(n, ("ann", "new", "bob")[n % 3])
        self.ask("SET log_lock_waits = on; SET deadlock_timeout = '15ms'")
        batch = "SELECT array_agg(account) FROM inbox_work(500, schema_version()) WHERE state = 'applied'"
        self.assertEqual(self.ask(batch), ["bob"] * 10)
        self.assertLessEqual((self.postgres.folder / "log").read_text().count("still waiting for"), 1)
        self.application.execute("COMMIT")
        self.assertEqual(sorted(self.ask(batch)), ["ann"] * 10 + ["new"] * 10)

    def make_anns_timer_endless(self):
        self.ask("""CREATE FUNCTION public.stall() RETURNS trigger LANGUAGE plpgsql AS
                    'BEGIN PERFORM pg_sleep(3600); RETURN NEW; END';
                    CREATE TRIGGER stall BEFORE INSERT ON entry FOR EACH ROW WHEN (NEW.account = 'ann')
                    EXECUTE FUNCTION public.stall()""")
        self.advance_at_once("32 days")

    def wait_for_bobs_renewal(self):
        wait_for(lambda: self.ask("SELECT earned_total FROM account WHERE id = 'bob'") == 20, "bob's renewal")

    def end_anns_timer(self):
        self.daemon.stop(signal.SIGKILL)
        self.ask("""SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = 'creditd';
                    DROP TRIGGER stall ON entry""")
        self.daemon.start()

    def test_a_timer_that_outlasts_the_statement_timeout_goes_to_the_back(self):
        self.restart_with("statement_timeout = '2s'")
        self.make_anns_timer_endless()
        wait_for(lambda: self.ask("SELECT attempts FROM timer WHERE key = 'ann'"), "ann's timer to fail")
        self.wait_for_bobs_renewal()
        self.end_anns_timer()

    def test_other_timers_run_while_a_slow_one_does(self):
        self.make_anns_timer_endless()
        self.wait_for_bobs_renewal()
        self.assertNotIn("did not answer in time", self.daemon.log())
        self.end_anns_timer()

    def test_a_jobs_timeout_waits_behind_one_renewal_at_most(self):
        self.ask("SELECT count(open_account('user' || n)) FROM generate_series(1, 100) AS n")
        self.daemon.stop()
        self.ask("UPDATE clock SET skew = '40 days'; SELECT start_job('ann', 'own')")
        self.advance_at_once("2 hours")
        kinds = self.ask("SELECT array_agg(kind) FROM timers_run(32, schema_version())")
        self.assertEqual(kinds[:kinds.index("job_timeout")].count("account"), 1)
        self.daemon.start()

    def test_requests_are_answered_while_a_catalog_is_being_read(self):
        file = Path(self.daemon.environment["CREDITD_CATALOG"])
        file.unlink()
        os.mkfifo(file)
        self.daemon.process.send_signal(signal.SIGHUP)
        with open(file, "w") as reading:
            self.api("POST", "accounts/bob/charges", {"operation": "own"})
            variants = [{"when": {"model": f"m{n // 40}", "size": n % 40}, "cost": n} for n in range(2000)]
            json.dump(TERMS | {"operations": {"grid": {"variants": variants}}}, reading)
        wait_for(lambda: "catalog reloaded" in self.daemon.log(), "the reload")
        use = {"operation": "grid", "params": {"model": "m0", "size": 7}}
        self.assertEqual(self.api("POST", "accounts/bob/charges", use)["available"], 2)

    def test_payments_are_granted_while_a_catalogs_operations_are_being_stored(self):
        self.application.execute("BEGIN; SELECT FROM operation FOR SHARE")
        self.daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda: self.ask("SELECT count(*) FROM pg_locks WHERE NOT granted"), "the reload to wait")
        self.pay("bobs", "bob")
        self.wait_for_balance("bob", 110)
        self.assertNotIn("catalog not reloaded", self.daemon.log())
        self.application.execute("COMMIT")
        wait_for(lambda: "catalog reloaded" in self.daemon.log(), "the reload")
