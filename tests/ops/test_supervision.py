"""The daemon's side of systemd's protocols: readiness, reload, the watchdog, the journal and sockets."""

import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

from common import BINARY, ENVIRONMENT, ROOT, Case, harness, remove_dev_cluster, run, scratch


class Notifications(Case):
    def setUp(self):
        self.folder = scratch()
        self.catalog = self.folder / "catalog.yaml"
        shutil.copy(ROOT / "examples/starter.yaml", self.catalog)
        self.manager = self.enterContext(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.manager.bind(f"{self.folder}/notify")
        self.manager.settimeout(60)

    def supervised(self, database=None, **environment):
        daemon = self.daemon(database=database, CATALOG=self.catalog)
        daemon.environment |= {"NOTIFY_SOCKET": f"{self.folder}/notify", **environment}
        daemon.start(wait=False)
        return daemon

    def message(self):
        return dict(line.split("=", 1) for line in self.manager.recv(4096).decode().splitlines())

    def test_ready_means_that_the_first_request_works_and_stopping_is_said(self):
        daemon = self.supervised()
        self.assertEqual(self.message(), {"READY": "1", "STATUS": "Ready"})
        self.assertEqual(daemon.call("PUT", "/v1/accounts/ann", {})[0], 200)
        self.assertEqual(daemon.stop(), 0)
        self.assertEqual(self.message(), {"STOPPING": "1"})

    def test_dev_stops_its_postgres_however_often_it_is_told_to_stop(self):
        self.addCleanup(remove_dev_cluster, self.folder)
        environment = {"NOTIFY_SOCKET": f"{self.folder}/notify",
                       "CREDITD_LISTEN": f"127.0.0.1:{harness.free_port()}"}
        dev = subprocess.Popen([BINARY, "dev"], cwd=self.folder, env=ENVIRONMENT | environment,
                               stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        self.addCleanup(dev.terminate)
        self.assertEqual(self.message()["READY"], "1")
        self.manager.close()  # unread messages would fill it
        harness.wait_for(lambda: dev.terminate() or dev.poll() is not None, "it to stop")
        self.assertEqual(dev.returncode, 0)

    def test_it_is_not_ready_until_the_database_is(self):
        cluster = self.enterContext(harness.Postgres())
        cluster.stop("fast")
        daemon = self.supervised(cluster.url())
        waiting = self.message()
        self.assertEqual(waiting.keys(), {"STATUS", "EXTEND_TIMEOUT_USEC"})
        self.assertEqual([daemon.call("GET", path)[0] for path in ("/healthz", "/readyz")], [200, 503])
        cluster.start()
        while (message := self.message()) == waiting:
            continue
        self.assertEqual(message, {"READY": "1", "STATUS": "Ready"})

    def test_a_reload_is_announced_and_a_bad_catalog_leaves_the_old_one(self):
        daemon = self.supervised()
        self.message()
        for payment, credits, status in (1, "7", "^Ready"), (2, "many", "catalog was refused"):
            self.catalog.write_text(f"packs: {{ starter: {{ credits: {credits} }} }}")
            daemon.process.send_signal(signal.SIGHUP)
            self.assertEqual(self.message().keys(), {"RELOADING", "MONOTONIC_USEC"})
            done = self.message()
            self.assertEqual(done["READY"], "1")
            self.assertRegex(done["STATUS"], status)
            daemon.deliver("stripe", harness.stripe_purchase(payment, "ann"))
            self.assert_credits(daemon, 7 * payment)

    def test_the_watchdog_is_fed_again_and_again_even_with_no_database(self):
        self.supervised(f"postgresql://127.0.0.1:{harness.free_port()}/none", WATCHDOG_USEC="30000")
        messages = [self.message() for _ in range(50)]
        self.assertGreaterEqual(messages.count({"WATCHDOG": "1"}), 10)


class Logs(Case):
    def log_of_each_level(self, is_journal, **settings):
        catalog = scratch() / "catalog.yaml"
        catalog.write_text("decimals: 0")
        daemon = self.daemon(CATALOG=catalog, **settings)
        stream = os.stat(daemon.log_file.name if is_journal else catalog)
        daemon.environment["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino}"
        daemon.start()
        self.assertEqual(daemon.call("POST", "/webhooks/stripe", "{}")[0], 401)
        catalog.write_text('"a \\"quoted\\"\\n<0>key": 1')
        daemon.process.send_signal(signal.SIGHUP)
        harness.wait_for(lambda: "catalog not reloaded" in daemon.log(), "the reload to fail")
        daemon.stop()
        return daemon.log()

    def test_lines_for_the_journal_carry_their_priority(self):
        log = self.log_of_each_level(is_journal=True)
        for start in "<6>msg=ready", '<4>msg="webhook refused"', '<3>msg="catalog not reloaded':
            self.assertIn("\n" + start, log)
        self.assertRegex(log, r"\A(<[346]>msg=.*\n)+\Z")

    def test_lines_for_another_stream_carry_time_and_level(self):
        self.assertRegex(self.log_of_each_level(is_journal=False),
                         r"\A(time=\S+Z level=(info|warn|error) msg=.*\n)+\Z")

    def test_json_is_one_object_a_line_from_the_chosen_level_up(self):
        log = self.log_of_each_level(is_journal=True, LOG_FORMAT="json", LOG_LEVEL="warn")
        lines = [json.loads(line) for line in log.splitlines()]
        self.assertEqual({line["level"] for line in lines}, {"warn", "error"})
        self.assertIn(("webhook refused", "stripe"), [(line["msg"], line.get("provider")) for line in lines])


class SocketActivation(Case):
    def activator(self, daemon, *options):
        return ["systemd-socket-activate", f"--listen=127.0.0.1:{daemon.port}", *options,
                *(f"--setenv={name}" for name in daemon.environment)]

    def test_the_first_connection_starts_it_and_is_answered(self):
        daemon = self.daemon()
        daemon.start(self.activator(daemon), wait=False)
        harness.wait_for(lambda: "Listening on" in daemon.log(), "the socket")
        self.assertNotIn("msg=ready", daemon.log())
        self.do_main_job(daemon)

    def test_a_second_socket_is_refused_with_the_mend(self):
        daemon = self.daemon()
        daemon.start(self.activator(daemon, f"--listen=127.0.0.1:{harness.free_port()}"), wait=False)
        harness.wait_for(lambda: socket.create_connection(("127.0.0.1", daemon.port)), "the socket").close()
        self.assertEqual(daemon.process.wait(60), 1)
        self.assertIn("must have one ListenStream=", daemon.log())

    def test_restarts_under_a_stream_of_webhooks_refuse_none(self):
        """The test holds the socket, as systemd does; systemd-socket-activate starts a daemon only once."""
        daemon = self.daemon()
        listener = self.enterContext(socket.create_server(("127.0.0.1", daemon.port)))
        passing = ["sh", "-c", 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null', "sh"]
        payments, statuses, enough = itertools.count(), [], threading.Event()

        def pay():
            while not enough.is_set():
                statuses.append(daemon.deliver("stripe", harness.stripe_purchase(next(payments), "ann")))

        def await_more():
            goal = len(statuses) + 50
            harness.wait_for(lambda: len(statuses) > goal or any(p.done() for p in payers), "more payments")

        daemon.start(passing, stdin=listener)
        with ThreadPoolExecutor(4) as pool:
            payers = [pool.submit(pay) for _ in range(4)]
            try:
                for _ in range(5):
                    await_more()
                    self.assertEqual(daemon.stop(), 0)
                    daemon.start(passing, stdin=listener)
                await_more()
            finally:
                enough.set()
        self.assertEqual([payer.exception() for payer in payers], [None] * 4)
        self.assertEqual(set(statuses), {200})
        self.assert_credits(daemon, 100 * len(statuses))
        run(BINARY, "audit", env=daemon.environment)
