"""What the benchmarks share: the contenders, their requests, and the load generator."""

import contextlib
import json
import os
import random
import shutil
import struct
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests/support"))
import harness  # noqa: E402

WORK = harness.ROOT / "build/bench"
CREDITS = 100
CONNECTIONS = 64
WARM_UP = 2000
AUTHORIZATION = {"Authorization": f"Bearer {harness.API_KEY}"}
PURCHASE = (HERE / "event.json").read_text()


def prepare(needs_peers):
    WORK.mkdir(parents=True, exist_ok=True)
    subprocess.run(["cc", "-O2", "-o", WORK / "load", HERE / "load.c"], check=True)
    for name in ("package.json", "peer.mjs", "spend-peer.mjs"):
        shutil.copyfile(HERE / name, WORK / name)
    if needs_peers and not (WORK / "node_modules").exists():
        subprocess.run(["npm", "install", "--silent"], cwd=WORK, check=True)


def request(method, path, body=b"", headers=None):
    fields = {"Host": "localhost", **(headers or AUTHORIZATION)}
    if body:
        fields |= {"Content-Type": "application/json", "Content-Length": len(body)}
    head = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return f"{method} {path} HTTP/1.1\r\n{head}\r\n".encode() + body


def purchase_body(account):
    return (PURCHASE.replace("{ID}", f"{random.getrandbits(96):024x}")
            .replace("{NOW}", str(int(time.time()))).replace("{ACCOUNT}", account))


def purchase(account):
    return request("POST", "/webhooks/stripe", *harness.sign("stripe", purchase_body(account).encode()))


def purchases(count, accounts):
    return (purchase(f"user{random.randrange(accounts)}") for _ in range(count))


def cpu_seconds(*pids):
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids) / 1e9


class Contender:
    """creditd or a peer, running on a database of its own."""

    def __init__(self, name, postgres, arguments=(), catalog="catalog.yaml", peer=None, **environment):
        self.name, self.postgres, self.url = name, postgres, postgres.url("bench")
        self.balances = "creditd.balances" if name == "creditd" else "accounts"
        self.daemon = harness.Daemon(harness.ROOT / "build/creditd", self.url, arguments,
                                     CATALOG=HERE / catalog)
        if name != "creditd":
            script, *form = peer or ["peer.mjs", name]
            self.daemon.command_line = [shutil.which("node"), WORK / script, *form, str(self.daemon.port)]
            self.daemon.environment = {**harness.SECRETS, **environment, "DATABASE_URL": self.url,
                                       "NODE_ENV": "production"}

    def send(self, requests, connections=CONNECTIONS):
        """Returns the load generator's figures, and when it finished."""
        count = 0
        with open(os.memfd_create("requests"), "wb") as out:  # in memory, to leave the disk to Postgres
            for count, text in enumerate(requests, 1):
                out.write(struct.pack("I", len(text)) + text)
            out.flush()
            result = json.loads(subprocess.check_output(
                [WORK / "load", "/dev/stdin", str(self.daemon.port), str(connections)], stdin=out))
        if result["accepted"] != count:
            sys.exit(f"{self.name} accepted only {result['accepted']} of {count} requests")
        return result | {"count": count, "ended": time.monotonic()}

    def rate(self, requests):
        result = self.send(requests)
        return result["count"] / result["seconds"]

    def backends(self):
        pids = self.postgres.sql("select pid from pg_stat_activity where application_name = 'creditd'")
        return pids.split()

    @contextlib.contextmanager
    def totals(self):
        """Gives a function that sums the balances, on a connection that is already open."""
        with subprocess.Popen([harness.PG_PROGRAMS / "psql", self.url, "-XAtq"], text=True,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE) as psql:
            def total():
                print(f"select coalesce(sum(balance), 0) from {self.balances};", file=psql.stdin, flush=True)
                return float(psql.stdout.readline())
            yield total

    def await_total(self, total, expected):
        """Returns when the balances were first asked for and added up."""
        deadline = time.monotonic() + 600
        while (asked := time.monotonic()) < deadline:
            if total() == expected:
                return asked
            time.sleep(0.05)
        sys.exit(f"{self.name}'s balances add up to {total()}, not {expected}")

    def settle(self, requests, change, connections=CONNECTIONS):
        """Sends the requests, and waits until the balances have moved by change."""
        with self.totals() as total:
            expected = total() + change
            result = self.send(requests, connections)
            seconds = result["seconds"] + self.await_total(total, expected) - result["ended"]
        return result | {"settled_s": seconds}

    def buy(self, count, accounts):
        return self.settle(purchases(count, accounts), count * CREDITS)

    def peak_mb(self):
        lines = Path(f"/proc/{self.daemon.process.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def fresh_database(postgres):
    postgres.sql("set client_min_messages = error; drop database if exists bench with (force);"
                 "create database bench")


@contextlib.contextmanager
def running(name, postgres, arguments=(), **options):
    fresh_database(postgres)
    contender = Contender(name, postgres, arguments, **options)
    with contender.daemon:
        yield contender
