"""Large reports and waiting requests, many at once."""

import os
import select
import signal
from concurrent.futures import ThreadPoolExecutor

from wire import AUTHORIZED, MIB, head, poll, request
from stand_ins.generation import Replicate
from studio import Studio
from harness import RELEASE, postgres, wait_for

LARGEST = 16 * MIB
CROWD = int(os.environ.get("LARGE_CROWD", 20))
FILLER = memoryview(b"A" * (LARGEST + 1))
LINE = "POST /webhooks/replicate"


def prediction(task_id, size):
    """The pieces and headers of a success whose input is a data URL, which comes before the verdict."""
    start = b'{"input": {"image": "data:image/png;base64,'
    end = b'"}, "id": "%s", "status": "succeeded", "output": "https://example.com/a.png"}' % task_id.encode()
    pieces, headers = Replicate.signed(start, FILLER[:size - len(start) - len(end)], end)
    return pieces, [f"{name}: {value}" for name, value in headers.items()]


class Crowds(Studio):
    binary = RELEASE

    def deliver(self, task_id, size, is_chunked=False):
        pieces, headers = prediction(task_id, size)
        framing = "Transfer-Encoding: chunked" if is_chunked else f"Content-Length: {size}"
        client = self.connect().send(head(LINE, framing, *headers))
        for piece in pieces:
            for part in (b"%x\r\n" % len(piece), piece, b"\r\n") if is_chunked else (piece,):
                client.send(part)
        return client.send(b"0\r\n\r\n" * is_chunked)

    def test_a_crowd_of_the_largest_callbacks_is_all_charged(self):
        for number in range(CROWD):
            self.start_job("own", provider="replicate", task_id=f"p{number}")
        self.sql("DELETE FROM creditd.timer WHERE kind = 'poll'")
        with ThreadPoolExecutor(CROWD) as pool:
            statuses = list(pool.map(lambda n: self.deliver(f"p{n}", LARGEST).reply().status, range(CROWD)))
        self.assertEqual(statuses, [200] * CROWD)
        self.daemon.settle()
        self.assertEqual(self.api("GET", "accounts/ann")["balance"], 10000 - CROWD)
        self.assert_within_memory()

    def test_a_crowd_of_large_polls_is_all_charged(self):
        tasks = self.submit("replicate", 16)
        self.daemon.settle()
        image = "A" * (12 * MIB)
        for task in tasks:
            task.input, task.state = {"image": image}, "succeeded"

        def is_all_charged():  # a task that was polled just before it ended is polled again later
            self.advance("5s")
            return self.api("GET", "accounts/ann")["balance"] == 10000 - len(tasks)
        wait_for(is_all_charged, "the polls")
        self.assert_within_memory()

    def test_the_limit_holds_however_the_body_is_framed_and_only_for_reports_on_tasks(self):
        for is_chunked in (False, True):
            self.assertEqual(self.deliver("p", LARGEST, is_chunked).reply().status, 200)
            reply = self.deliver("p", LARGEST + 1, is_chunked).reply()
            self.assertEqual((reply.status, "16 MiB" in reply.body["detail"]), (413, True))
        kept = self.deliver("p", 2 * MIB)
        self.assertEqual(kept.reply().status, 200)
        reply = kept.send(request("POST /v1/accounts/ann/charges", bytes(2 * MIB), AUTHORIZED)).reply()
        self.assertEqual((reply.status, "1 MiB" in reply.body["detail"]), (413, True))

    def test_a_sender_that_stalls_loses_its_turn_and_holds_up_nothing_small(self):
        stalled = [self.connect().send(head(LINE, f"Content-Length: {LARGEST}") + b"{")]
        self.assertEqual(self.deliver("small", MIB).reply().status, 200)
        self.assertEqual(poll(stalled, select.POLLIN), [])
        self.assertEqual(self.deliver("large", LARGEST).reply().status, 200)
        self.assertEqual(stalled[0].reply().status, 408)

    def wait_on(self, job):
        return self.connect().send(head(f"GET /v1/jobs/{job}?wait=60s", AUTHORIZED))

    def test_1000_waiting_requests_share_the_daemons_connections(self):
        jobs = [self.start_job("own") for _ in range(100)]
        waiting = [self.wait_on(job) for job in jobs for _ in range(10)]
        backends = f"FROM pg_stat_activity WHERE datname = '{self.database}'"
        wait_for(lambda: postgres().sql(f"SELECT 1 {backends} AND query ~ 'jobs_over'"), "the waiting")
        self.api("POST", f"jobs/{jobs[0]}/complete", {})
        self.assertEqual({client.reply().body["state"] for client in waiting[:10]}, {"succeeded"})
        self.assertEqual(poll(waiting[10:], select.POLLIN), [])
        self.assertLess(int(postgres().sql(f"SELECT count(*) {backends}")), 15)
        self.assertEqual(postgres().sql(f"SELECT count(*) {backends} AND state ~ 'in transaction'"), "0")
        for job in jobs[1:]:
            self.api("POST", f"jobs/{job}/fail", {})
        self.assertEqual({client.reply().body["state"] for client in waiting[10:]}, {"failed"})

    def test_a_daemon_that_stops_answers_those_who_wait(self):
        job = self.start_job("own")
        self.wait_on(job).close()
        waiting = self.wait_on(job)
        wait_for(lambda: self.sql("SELECT 1 FROM pg_stat_activity WHERE query ~ 'creditd[.]jobs_over'"),
                 "the waiting")
        self.daemon.process.send_signal(signal.SIGTERM)
        self.assertEqual(waiting.reply().body["state"], "open")
        self.assertEqual(self.daemon.process.wait(60), 0)
