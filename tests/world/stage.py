"""Two daemons on one Postgres, with their clock. In a history with faults, a proxy stands between."""

import itertools
import json
import math
import re
import signal
import tempfile
import threading
import time
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

from harness import API_KEY, Daemon, Postgres, Standby, wait_for
from line import Line
from offer import FILES_KEPT_S, FIRST_DAY, edited, edition_on
from outside import Outside
from proxy import Network

JWT_SECRET = "jwt-secret-of-the-world-and-long-enough"
SERVER = {"Authorization": f"Bearer {API_KEY}"}
PATIENCE_S = 90


class Stage(ExitStack):
    def __init__(self, binary, catalog, history):
        super().__init__()
        self.binary, self.catalog, self.outside = binary, catalog, Outside(history.is_old_shape)
        self.edited_at = FIRST_DAY
        self.counts, self.counting = Counter(), threading.Lock()
        self.turns, self.kept = itertools.count(), threading.local()
        self.network, self.primary_host = Network() if history.faults else None, 0
        self.postgres, self.catalog_file, self.daemons, self.ahead = None, None, [], 0
        self.files = None  # the folder that the daemons share

    def open(self):
        self.callback(self.outside.close)
        # A crash then loses whatever creditd did not wait for.
        self.postgres = self.enter_context(Postgres("-c fsync=off -c synchronous_commit=off"))
        if self.network:
            self.network.listen(self.primary_host, self.postgres)
        ports = self.network.ports if self.network else [self.postgres.port]
        url = f"postgresql://postgres@{','.join(f'127.0.0.1:{port}' for port in ports)}/postgres"
        self.catalog_file = Path(self.enter_context(tempfile.NamedTemporaryFile(suffix=".yaml")).name)
        self.catalog_file.write_text(json.dumps(self.catalog_on(self.edited_at)))
        self.files = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="creditd-files-")))
        self.daemons = [self.enter_context(Daemon(
            self.binary, url + "?sslmode=disable&gssencmode=disable", CATALOG=self.catalog_file, TEST_CLOCK=1,
            LOG_LEVEL="warn", AUTO_TOP_UP=1, JWT_SECRET=JWT_SECRET, RETENTION="3650d", DATABASE_CONNECTIONS=2,
            FILES_URL=self.files.as_uri(), FILES_RETENTION=f"{FILES_KEPT_S}s",
            PUBLIC_URL="https://credits.example.com", **self.outside.settings()))
            for _ in range(2)]

    def catalog_on(self, moment):
        return edited(self.catalog, moment, self.outside.payers.values())

    def edit_catalog(self, moment):
        self.edited_at = moment
        self.catalog_file.write_text(json.dumps(self.catalog_on(self.edited_at)))
        self.daemons[0].process.send_signal(signal.SIGHUP)
        mark = f"edition_{edition_on(moment)}"
        wait_for(lambda: mark in str(self.send("GET", "/api/credits/costs", headers={})), "the reload")
        self.count("edits")

    def close_daemons(self):
        """Returns what is wrong."""
        return [f"a daemon exited with {status}: {daemon.log()[-4000:]}" for daemon in self.daemons
                if (status := daemon.stop()) or re.search("Sanitizer|runtime error:", daemon.log())]

    def deaf_daemons(self):
        """A sender goes to the other daemon after a 503, which would hide one that a fault has left deaf."""
        event = {"id": f"evt_probe_{next(self.turns)}", "type": "product.created", "data": {"object": {}}}
        return [f"the daemon on port {daemon.port} takes no more webhooks" for daemon in self.daemons
                if not any(daemon.deliver("stripe", event) == 200 for _ in range(5))]

    def add_standby(self):
        standby = self.enter_context(Standby(self.postgres))
        self.network.listen(1 - self.primary_host, standby)
        return standby

    def fail_over(self, standby):
        self.postgres.stop()
        self.network.refuse(self.primary_host)
        self.postgres, self.primary_host = standby, 1 - self.primary_host
        standby.run("pg_ctl", "-D", "data", "-wt", str(PATIENCE_S), "promote")

    def next_daemon(self):
        return self.daemons[next(self.turns) % 2]

    def count(self, what, times=1):
        with self.counting:
            self.counts[what] += times

    def send(self, method, path, body=None, headers=SERVER, copies=1):
        """Repeats until a daemon answers, as a provider or a careful application does, and never after that.
        Copies go at once, to the daemons in turn. Returns each status and reply."""
        def try_once():
            first, kept = next(self.turns), vars(self.kept)
            places = [(self.daemons[(first + copy) % 2].port, copy // 2) for copy in range(copies)]
            lines = [kept.get(place) or kept.setdefault(place, Line(place[0])) for place in places]
            for line in lines:
                line.send(method, path, body or b"", headers)
            answers = [answer for line in lines if (answer := line.receive())]
            self.count("refused with 503", sum(status == 503 for status, _ in answers))
            return [answer for answer in answers if answer[0] != 503]

        body = json.dumps(body).encode() if isinstance(body, dict) else body
        answers = wait_for(try_once, f"an answer to {path}", PATIENCE_S)
        self.count("reads" if method == "GET" else "deliveries" if "/webhooks/" in path else "requests",
                   len(answers))
        return answers

    def call(self, method, path, body=None):
        (status, reply), = self.send(method, f"/v1/{path}", body,
                                     SERVER | {"Idempotency-Key": f"stage-{next(self.turns)}"})
        assert status == 200, (path, status, reply)
        return reply

    def read(self, path):
        return self.call("GET", path)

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
            reply = self.call("POST", "test-clock", {"advance": f"{seconds}s"})
            self.ahead += seconds
            assert abs(datetime.fromisoformat(reply["now"]).timestamp() - self.clock()) < 60, reply

    def is_idle(self):
        """An event that met a lock is not due, but comes again. It may pass from one count to the other."""
        return not (self.read("queue")["due"] or self.read("events?state=pending&limit=1")["data"]
                    or self.read("queue")["due"])

    def is_settled(self, seconds):
        """Waits until the queue is idle, or has not shrunk for so long."""
        least, deadline = math.inf, None
        while not self.is_idle():
            if (due := self.read("queue")["due"]) < least:
                least, deadline = due, time.monotonic() + seconds
            elif time.monotonic() > deadline:
                return False
            time.sleep(0.03)
        return True
