"""Calls through the gateway while the daemon, Postgres or the caller fails, and while time runs out."""


import glob
import signal
import socket
from collections import Counter
from pathlib import Path

from gateway import USUAL_COST, GatewayTest
from harness import RELEASE, Daemon, free_port, postgres, scratch_file, wait_for
from stand_ins.models import Script
from wire import MIB

FLOOD = ["x" * 65536] * 640  # 40 MiB, which is more than the sockets hold


class StallingTest(GatewayTest):
    def stalled_call(self, **fields):
        caller, call = self.held_call("opening", script={"texts": FLOOD}, **fields)
        caller.head().socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 65536)  # or it would grow
        call.released.set()
        seen = []

        def has_stalled():
            self.assert_billed(self.call("messages", daemon=fields.get("daemon")))
            seen.append(len(call.sent))
            return seen[-3:] == [seen[-1]] * 3 and seen[-1] > 65536
        wait_for(has_stalled, "the provider to be held back")
        self.assertLess(len(call.sent), 24 * MIB)
        return caller, call


class Faults(StallingTest):
    def test_a_dead_daemons_call_is_free_within_three_minutes(self):
        doomed = self.another_daemon()
        caller, _ = self.speaking_call(daemon=doomed)
        doomed.stop(signal.SIGKILL)
        self.assertTrue(caller.finish().is_broken)
        self.api("POST", "test-clock", {"advance": "180s"})
        self.daemon.settle()
        self.assert_free(self.job(caller))
        self.assertEqual((self.balances(), len(self.models.calls)), ((self.credits, 0), 1))

    def test_a_call_that_outlives_its_hold_is_still_charged(self):
        caller, call = self.speaking_call()
        self.api("POST", "test-clock", {"advance": "10m"})
        self.daemon.settle()
        call.released.set()
        self.assert_billed(caller.finish())

    def test_a_call_that_ends_while_postgres_is_down_is_charged_when_it_is_back(self):
        caller, call = self.speaking_call()
        postgres().stop()
        try:
            refused = self.call()
            call.released.set()
            wait_for(lambda: call.is_done, "the provider to end")
            self.assertEqual(self.call().status, 503)
        finally:
            postgres().start()
        self.assertEqual((refused.status, refused.error["code"], len(self.models.calls)),
                         (503, "unavailable", 1))
        self.assertEqual((caller.finish().body, caller.is_broken), (call.sent, False))
        wait_for(lambda: self.daemon.call("GET", "/readyz")[0] == 200, "the daemon to connect again")
        wait_for(lambda: self.balances() == (self.credits - USUAL_COST, 0), "the charge")

    def test_a_stopping_daemon_lets_its_calls_end(self):
        stopping = self.another_daemon()
        (staying, _), (leaving, _) = self.speaking_call(daemon=stopping), self.speaking_call(daemon=stopping)
        leaving.leave()
        stopping.process.terminate()
        wait_for(lambda: "stopping" in stopping.log(), "the daemon to begin to stop")
        self.models.release()
        self.assert_billed(staying.finish())
        self.assertEqual(stopping.process.wait(15), 0, stopping.log())
        self.assertEqual(self.balances(), (self.credits - 2 * USUAL_COST, 0))

    def test_a_call_is_cut_at_the_operations_timeout(self):
        silent, unanswered = self.held_call("head", operation="hasty")
        caller, call = self.speaking_call(operation="hasty")
        self.assertTrue(caller.finish().is_broken)
        self.assert_estimated(self.job(caller), "chat", 400)
        self.assertEqual((silent.finish().status, silent.error["code"]), (504, "timed_out"))
        self.assert_free(self.job(silent))
        wait_for(lambda: call.was_hung_up_on() and unanswered.was_hung_up_on(), "creditd to hang up")

    def test_a_provider_that_cannot_be_reached_costs_nothing(self):
        daemon = self.another_daemon(OPENAI_API_URL=f"http://127.0.0.1:{free_port()}")
        caller = self.call(daemon=daemon)
        self.assertEqual((caller.status, caller.error["code"]), (502, "provider_failed"))
        self.assert_free(self.job())

    def test_a_stalled_reader_holds_back_its_own_provider_and_loses_nothing(self):
        caller, call = self.stalled_call()
        self.assert_billed(caller.finish())
        self.assertTrue(caller.body == call.sent)

    def test_a_stalled_reader_that_leaves_pays_the_real_usage(self):
        caller, _ = self.stalled_call()
        caller.leave()
        wait_for(lambda: self.job(caller)["cost"] == USUAL_COST, "the charge")


class Crowd(GatewayTest):
    binary = RELEASE

    def test_a_daemon_carries_2000_calls_and_then_answers_503(self):
        self.models.usual = Script(holds_at="text")
        callers = []
        for _ in range(20):
            callers += [caller.head() for caller in [self.begin(prompt="Hello") for _ in range(100)]]
        self.assertEqual(Counter(caller.status for caller in callers), {200: 2000})
        self.assertIn("Retry-After", self.assert_refused(503, "overloaded", "", self.begin).headers)
        self.models.release()
        self.assertEqual([caller for caller in callers if caller.finish().is_broken], [])
        self.assertEqual(self.balances(), (self.credits - 2000 * USUAL_COST, 0))


class Minutes(StallingTest):
    """The calls go through a second daemon, whose own clock libfaketime moves along with the ledger's."""

    binary = RELEASE

    def setUp(self):
        super().setUp()
        self.offset, self.seconds = scratch_file("offset", "+0"), 0
        self.carrier = Daemon(RELEASE, self.database_url, ["--role", "http"], **self.settings)
        self.carrier.environment |= {"LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketime.so.1")[0],
                                     "FAKETIME_TIMESTAMP_FILE": str(self.offset), "FAKETIME_NO_CACHE": "1"}
        self.addCleanup(self.carrier.__exit__)
        self.addCleanup(self.carrier.stop)  # if it is killed, libfaketime leaves files in /dev/shm
        self.carrier.start()

    def move_its_clock(self, seconds):
        self.seconds += seconds
        moved = self.offset.with_name("moved")
        moved.write_text(f"+{self.seconds}")
        moved.replace(self.offset)

    def let_pass(self, seconds):
        """The daemon would give up on a query that a jump overtook, so each step waits for its queries."""
        busy = "SELECT FROM pg_stat_activity WHERE application_name = 'creditd' AND state <> 'idle'"
        for _ in range(seconds // 40):
            self.api("POST", "test-clock", {"advance": "40s"})
            self.move_its_clock(40)
            for _ in range(2):
                self.assertEqual(self.carrier.call("GET", "/readyz")[0], 200)  # which wakes it
                wait_for(lambda: not self.sql(busy), "the queries to end")
        self.daemon.settle()

    def test_a_long_call_keeps_its_hold_for_as_long_as_it_speaks(self):
        caller, call = self.speaking_call(daemon=self.carrier)
        for n in range(2):
            self.let_pass(240)
            self.assertEqual((self.job(caller)["state"], call.was_hung_up_on()), ("open", False))
            call.send(b": %d\n\n" % n)
            caller.read_until(b": %d\n\n" % n)
        call.released.set()
        self.assert_billed(caller.finish())

    def test_a_call_is_cut_after_five_silent_minutes(self):
        silent, unanswered = self.held_call("head", daemon=self.carrier)
        caller, call = self.speaking_call(daemon=self.carrier)
        self.let_pass(280)
        self.assertFalse(call.was_hung_up_on() or unanswered.was_hung_up_on())
        self.let_pass(40)
        self.assertTrue(caller.finish().is_broken)
        self.assert_estimated(self.job(caller), "chat", 400)
        self.assertEqual((silent.finish().status, silent.error["code"]), (504, "timed_out"))
        self.assert_free(self.job(silent))

    def test_a_caller_that_reads_nothing_for_five_minutes_has_left(self):
        caller, _ = self.stalled_call(daemon=self.carrier)
        established = f"0100007F:{self.carrier.port:04X} 0100007F:{caller.socket.getsockname()[1]:04X} 01 "
        # For a moment the system takes a few more bytes, and each time the five minutes begin again.
        while established in Path("/proc/net/tcp").read_text() and self.seconds < 900:
            self.let_pass(40)
        self.assertTrue(300 <= self.seconds < 900, self.seconds)
        wait_for(lambda: self.job(caller)["state"] != "open", "the call to end")
        self.assertEqual((self.job(caller)["cost"], self.job(caller)["estimated"]), (USUAL_COST, False))
        self.assertTrue(caller.finish().is_broken)

    def test_a_stopping_daemon_cuts_its_calls_after_20_seconds_and_bills_them(self):
        silent, _ = self.held_call("head", daemon=self.carrier)
        caller, call = self.speaking_call(daemon=self.carrier)
        self.carrier.process.terminate()
        wait_for(lambda: "stopping" in self.carrier.log(), "the daemon to begin to stop")
        for seconds, word in (15, b": still here\n\n"), (5, b": and here\n\n"):
            call.send(word)
            caller.read_until(word)
            self.move_its_clock(seconds)
        call.send(b": which wakes it\n\n")
        self.assertEqual(self.carrier.process.wait(30), 0, self.carrier.log())
        self.assertTrue(caller.finish().is_broken)
        self.assert_estimated(self.job(caller), "chat", 400)
        self.assertGreaterEqual(silent.finish().status, 500)
        self.assertEqual(self.balances(), (self.credits - self.job(caller)["cost"], 0))
