"""The system under test: two daemons, the proxy, one Postgres, and the stand-in."""

import asyncio
import math
import tempfile
import time
from contextlib import ExitStack

import psycopg2

import catalog
from harness import Daemon, Postgres, wait_for
from proxy import Network
from stand_in import StandIn

# A crash loses what was committed without waiting, so creditd must insist on waiting by itself.
POSTGRES_OPTIONS = "-c fsync=off -c synchronous_commit=off -c shared_buffers=512MB -c max_wal_size=2GB"
PATIENCE_S = 300

UNFINISHED_WORK = """
    SELECT kind, payload ->> 'task_id' AS task, lane, extract(epoch FROM due_at - now) AS wait_s
    FROM timer, clock_now() AS now
    WHERE kind IN ('poll', 'submit', 'lookup', 'retry') OR (lane = 'sql' AND due_at <= now)
    UNION ALL (SELECT 'event', NULL, NULL, 0 FROM inbox LIMIT 1)"""


async def until(condition, what):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"waited {PATIENCE_S} s for {what}"
        await asyncio.sleep(0.002)


class Standby(Postgres):
    """A synchronous copy of a primary."""

    def __init__(self, primary):
        super().__init__(primary.options)
        self.primary = primary

    def __enter__(self):
        self.run("pg_basebackup", "-d", self.primary.url(), "-D", "data", "-R", "-N", "-cfast")
        self.start()
        self.primary.sql("ALTER SYSTEM SET synchronous_standby_names = '*'; SELECT pg_reload_conf()")
        wait_for(lambda: self.primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync",
                 "the standby to catch up", PATIENCE_S)
        return self


class Rig(ExitStack):
    """Its plain methods block, and the proxy runs on the event loop: call them through to_thread."""

    def __init__(self, binary):
        super().__init__()
        self.binary, self.network, self.stand_in = binary, Network(), StandIn()
        self.postgres = self.standby = self.connection = None
        self.primary_host, self.daemons = 0, []

    async def start(self):
        self.postgres = self.enter_context(Postgres(POSTGRES_OPTIONS))
        await self.network.listen(self.primary_host, self.postgres)
        hosts = ",".join(f"127.0.0.1:{port}" for port in self.network.ports)
        url = f"postgresql://postgres@{hosts}/postgres?sslmode=disable&gssencmode=disable"
        file = self.enter_context(tempfile.NamedTemporaryFile("w", suffix=".yaml"))
        print(catalog.SOURCE, file=file, flush=True)
        settings = await self.stand_in.start()
        self.daemons = [Daemon(self.binary, url, CATALOG=file.name, TEST_CLOCK=1, LOG_LEVEL="warn",
                               RETENTION="3650d", **settings) for _ in range(2)]
        await asyncio.gather(*(asyncio.to_thread(self.enter_context, daemon) for daemon in self.daemons))

    async def add_standby(self):
        self.standby = await asyncio.to_thread(self.enter_context, Standby(self.postgres))
        await self.network.listen(1 - self.primary_host, self.standby)

    async def fail_over(self):
        await asyncio.to_thread(self.crash_postgres)
        self.network.listeners[self.primary_host].close()
        self.postgres, self.primary_host = self.standby, 1 - self.primary_host
        await asyncio.to_thread(self.postgres.run, "pg_ctl", "-D", "data", "-wt", str(PATIENCE_S), "promote")

    def crash_postgres(self):
        self.connection = None
        self.postgres.stop()

    def stop_gracefully(self, daemon):
        status = daemon.stop()
        assert status == 0, f"a daemon that was told to stop exited with {status}:\n{daemon.log()[-4000:]}"

    def rows(self, query):
        """Asks the primary itself, not through the proxy."""
        if not self.connection:
            self.connection = psycopg2.connect(self.postgres.url(), options="-csearch_path=creditd -cjit=off")
            self.connection.autocommit = True
        with self.connection.cursor() as cursor:
            cursor.execute(query)
            names = [column.name for column in cursor.description]
            return [dict(zip(names, row)) for row in cursor]

    def call(self, method, path, body=None):
        """For requests that may be repeated: after a fault, the first may meet a dead connection."""
        def answered():
            status, reply = self.daemons[0].call(method, path, body)
            assert status in (200, 503), (path, status, reply)
            return status == 200 and reply
        return wait_for(answered, path, PATIENCE_S)

    def clock(self):
        return float(self.rows("SELECT extract(epoch FROM clock_now()) AS now")[0]["now"])

    def move_clock(self, to):
        def has_arrived():
            seconds = math.ceil(to - self.clock())
            return seconds <= 0 or self.daemons[0].call("POST", "/v1/test-clock",
                                                        {"advance": f"{seconds}s"})[0] == 200
        wait_for(has_arrived, "the clock to move", PATIENCE_S)

    def finish(self, query, is_awaited=lambda work: True):
        """Waits until the query lists no work. When all of it is for later, the clock skips ahead."""
        deadline = time.monotonic() + PATIENCE_S
        while awaited := [work for work in self.rows(query) if is_awaited(work)]:
            assert time.monotonic() < deadline, f"this work was never finished: {awaited[:10]}"
            assert all(daemon.process.poll() is None for daemon in self.daemons), "a daemon died"
            if min(work["wait_s"] for work in awaited) > 0:
                self.move_clock(self.clock() + float(max(work["wait_s"] for work in awaited)))
            time.sleep(0.02)

    def settle(self, is_heygen_busy=False):
        """Leaves only the work on tasks that are still running."""
        def is_awaited(work):
            if work["kind"] == "poll":
                return work["task"] in self.stand_in.verdicts
            # HeyGen takes only so many at once, so a submission may wait for others' verdicts.
            return (work["kind"], work["lane"]) != ("submit", "heygen") or not is_heygen_busy
        self.finish(UNFINISHED_WORK, is_awaited)

    def expire_jobs(self):
        self.finish("SELECT key, 0 AS wait_s FROM timer WHERE kind = 'job_timeout' AND due_at <= clock_now()")
