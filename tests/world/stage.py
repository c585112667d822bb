"""Two daemons on one Postgres, the second through a proxy that can cut; their clock; and their faults."""

import asyncio
import itertools
import json
import math
import signal
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime

from harness import API_KEY, Daemon, Postgres, wait_for
from line import Line
from outside import Outside
from tests.simulation.proxy import Network

JWT_SECRET = "jwt-secret-of-the-world-and-long-enough"
SERVER = {"Authorization": f"Bearer {API_KEY}"}
COMMITS = [b"creditd.inbox_add(", b"creditd.serve", b"creditd.inbox_work(", b"creditd.timers_"]
FAULTS = "daemon killed", "cut before commit", "cut after commit", "Postgres crashed"


class Stage(ExitStack):
    def __init__(self, binary, catalog, is_old_shape):
        super().__init__()
        self.binary, self.catalog, self.outside = binary, catalog, Outside(is_old_shape)
        self.counts, self.counting = Counter(), threading.Lock()
        self.turns, self.kept, self.network = itertools.count(), threading.local(), Network()
        self.postgres, self.daemons, self.ahead = None, [], 0

    def open(self):
        self.callback(self.outside.close)
        # A crash then loses whatever creditd did not wait for.
        self.postgres = self.enter_context(Postgres("-c fsync=off -c synchronous_commit=off"))
        loop = asyncio.new_event_loop()
        loop.run_until_complete(self.network.listen(0, self.postgres))
        threading.Thread(target=loop.run_forever, daemon=True).start()
        self.callback(loop.call_soon_threadsafe, self.network.listeners[0].close)
        file = self.enter_context(tempfile.NamedTemporaryFile("w", suffix=".yaml"))
        print(json.dumps(self.catalog), file=file, flush=True)
        proxied = f"postgresql://postgres@127.0.0.1:{self.network.ports[0]}/postgres"
        for url in self.postgres.url(), proxied:
            self.daemons.append(self.enter_context(Daemon(
                self.binary, url + "?sslmode=disable&gssencmode=disable", CATALOG=file.name, TEST_CLOCK=1,
                LOG_LEVEL="warn", AUTO_TOP_UP=1, JWT_SECRET=JWT_SECRET, RETENTION="3650d",
                DATABASE_CONNECTIONS=2, PUBLIC_URL="https://credits.example.com",
                **self.outside.settings())))

    def count(self, what):
        with self.counting:
            self.counts[what] += 1

    def try_once(self, method, path, body, headers):
        port = self.daemons[next(self.turns) % 2].port
        answer = vars(self.kept).setdefault(port, Line(port)).exchange(method, path, body, headers)
        return answer and answer[0] != 503 and answer

    def send(self, method, path, body=None, headers=SERVER):
        """Repeats until a daemon answers, as a provider or a careful application does."""
        body = json.dumps(body).encode() if isinstance(body, dict) else body
        answer = wait_for(lambda: self.try_once(method, path, body, headers), f"an answer to {path}")
        self.count("reads" if method == "GET" else "deliveries" if "/webhooks/" in path else "requests")
        return answer

    def read(self, path):
        status, reply = self.send("GET", f"/v1/{path}")
        assert status == 200, (path, status, reply)
        return reply

    def read_all(self, path):
        path += "&limit=1000" if "?" in path else "?limit=1000"
        pages = [self.read(path)]
        while pages[-1]["next"]:
            pages.append(self.read(f"{path}&after={pages[-1]['next']}"))
        return [item for page in pages for item in page["data"]]

    def clock(self):
        return time.time() + self.ahead

    def move_clock(self, to):
        if (seconds := math.ceil(to - self.clock())) > 0:
            status, reply = self.send("POST", "/v1/test-clock", {"advance": f"{seconds}s"},
                                      SERVER | {"Idempotency-Key": f"clock-{next(self.turns)}"})
            assert status == 200, reply
            self.ahead += seconds
            assert abs(datetime.fromisoformat(reply["now"]).timestamp() - self.clock()) < 60, reply

    def is_idle(self):
        """An event that met a lock is not due, but comes again. It may pass from one count to the other."""
        return not (self.read("queue")["due"] or self.read("events?state=pending&limit=1")["data"]
                    or self.read("queue")["due"])

    def is_settled(self, seconds):
        try:
            return wait_for(self.is_idle, "the queue", seconds)
        except AssertionError:
            return False

    def strike(self, fault, dice, is_over):
        """Sets a fault off amid a wave of steps. A cut counts only if it met a commit."""
        sent_before, cuts_before = self.counts.total(), self.network.cuts_made
        if fault.startswith("cut"):
            self.network.cuts_wanted = dict.fromkeys(COMMITS, fault.split()[1])
            wait_for(is_over, "the wave", 300)
            self.network.cuts_wanted = {}
            if self.network.cuts_made > cuts_before:
                self.count(fault)
            return
        lead = dice.randrange(1, 20)
        wait_for(lambda: is_over() or self.counts.total() > sent_before + lead, "the wave")
        if fault == "daemon killed":
            daemon = dice.choice(self.daemons)
            assert daemon.stop(signal.SIGKILL) == -signal.SIGKILL, f"a daemon died:\n{daemon.log()[-3000:]}"
            daemon.start()
        else:
            self.postgres.stop()
            self.postgres.start()
        self.count(fault)
