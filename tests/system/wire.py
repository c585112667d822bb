"""Raw sockets to a daemon on loopback, and a test case that owns such a daemon."""

import contextlib
import itertools
import json
import os
import resource
import select
import socket
import subprocess
import unittest
from collections import namedtuple
from pathlib import Path

from harness import API_KEY, PG_PROGRAMS, SANITIZED, Daemon, postgres, sign, stripe_purchase, wait_for

KIB, MIB = 1024, 1024 * 1024
AUTHORIZED = f"Authorization: Bearer {API_KEY}"
HEALTH = b"GET /healthz HTTP/1.1\r\n\r\n"
UNFINISHED_HEAD = b"POST /webhooks/stripe HTTP/1.1\r\nNote: "
UNFINISHED_UPLOAD = b"POST /healthz HTTP/1.1\r\nContent-Length: %d\r\n\r\n" % MIB + bytes(MIB - KIB)

Reply = namedtuple("Reply", "status headers body")
numbers = itertools.count(1)


def head(line, *headers):
    return "\r\n".join([f"{line} HTTP/1.1", *headers, "", ""]).encode("latin-1")


def request(line, body, *headers):
    return head(line, f"Content-Length: {len(body)}", *headers) + body


def purchase(account, padding=b"", size=0):
    """The body of a new payment of 100 credits, with more members or with spaces up to a size."""
    text = json.dumps(stripe_purchase(next(numbers), account)).encode()
    return (text[:-1] + padding + b"}").ljust(size)


def signature(body):
    return "Stripe-Signature: " + sign("stripe", body)[1]["Stripe-Signature"]


def webhook(body, *headers):
    return request("POST /webhooks/stripe", body, signature(body), *headers)


class Client:
    def __init__(self, port, is_narrow):
        self.socket = socket.socket()
        if is_narrow:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 64 * KIB)
        self.socket.settimeout(60)
        self.socket.connect(("127.0.0.1", port))
        self.incoming = self.socket.makefile("rb")

    def send(self, data):
        self.socket.sendall(data)
        return self

    def offer(self, data):
        """Sends what fits at once, and returns how much that was; None once the daemon has hung up."""
        self.socket.setblocking(False)
        try:
            return self.socket.send(data)
        except BlockingIOError:
            return 0
        except ConnectionError:
            return None
        finally:
            self.socket.settimeout(60)

    def unread_by_daemon(self):
        """The bytes that wait in the kernel at the daemon's end of this connection."""
        ends = [f"0100007F:{port:04X}" for _, port in (self.socket.getpeername(), self.socket.getsockname())]
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines())
        queues = next(row[4] for row in rows if row[1:3] == ends)
        return int(queues.partition(":")[2], 16)

    def reply(self, has_body=True):
        status = self.incoming.readline()
        assert status.startswith(b"HTTP/1."), f"not a reply: {status}"
        lines = iter(lambda: self.incoming.readline().decode().strip(), "")
        headers = dict(line.split(": ", 1) for line in lines)
        body = self.incoming.read(int(headers.get("Content-Length", 0)) if has_body else 0)
        is_json = body and "json" in headers["Content-Type"]
        return Reply(int(status.split()[1]), headers, json.loads(body) if is_json else body)

    def rest(self):
        """Waits for the daemon to close the connection, and returns all that was still to be read."""
        return self.incoming.read()

    def close(self):
        self.incoming.close()
        self.socket.close()


def poll(clients, events):
    """Those of the clients to which one of these has happened."""
    poller = select.poll()
    for client in clients:
        poller.register(client.socket, events)
    ready = dict(poller.poll(0))
    return [client for client in clients if client.socket.fileno() in ready]


@contextlib.contextmanager
def uncommitted(statement, database="postgres"):
    """Runs it in a transaction that is committed only when the block ends."""
    with subprocess.Popen([PG_PROGRAMS / "psql", postgres().url(database), "-XAtq", "-vON_ERROR_STOP=1"],
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as psql:
        print(f"BEGIN; {statement}; SELECT 'done';", file=psql.stdin, flush=True)
        assert "done\n" in psql.stdout, f"{statement} failed"
        yield
        print("COMMIT;", file=psql.stdin, flush=True)


@contextlib.contextmanager
def intake_stalled():
    """Holds back every commit of an event. Gives a function that waits until one is being held."""
    held = "SELECT 1 FROM pg_stat_activity WHERE query ~ 'inbox_add' AND wait_event_type = 'Lock'"
    with uncommitted("LOCK creditd.event IN SHARE MODE"):
        yield lambda: wait_for(lambda: postgres().sql(held), "an event to be held back")


class WireTest(unittest.TestCase):
    """Each test has a daemon of its own, which must then stop cleanly."""

    binary = SANITIZED
    wrapper = ()

    def start_daemon(self, database="postgres", **settings):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        self.daemon = Daemon(self.binary, postgres().url(database), **settings)
        self.addCleanup(self.daemon.__exit__)
        self.daemon.start(self.wrapper)

    def setUp(self):
        self.clients = []
        self.addCleanup(self.close_clients)

    def tearDown(self):
        self.assertEqual(self.daemon.stop(), 0, self.daemon.log()[-4000:])

    def connect(self, is_narrow=False):
        """A narrow client has room for very little of a reply."""
        self.clients.append(Client(self.daemon.port, is_narrow))
        return self.clients[-1]

    def close_clients(self):
        while self.clients:
            self.clients.pop().close()

    def assert_within_memory(self, most_mb=128):
        status = Path(f"/proc/{self.daemon.process.pid}/status").read_text()
        peak_mb = int(status.split("VmHWM:")[1].split()[0]) * KIB / 1e6
        print(f"\n{self.id()}: at most {peak_mb:.0f} MB")
        self.assertLess(peak_mb, most_mb)


class EdgeTest(WireTest):
    """These share a database, so each has an account of its own."""

    def setUp(self):
        super().setUp()
        self.account = f"account-{next(numbers)}"
        self.start_daemon()

    def tearDown(self):
        self.close_clients()
        super().tearDown()

    def ask(self, data):
        return self.connect().send(data).reply()

    def pay(self):
        self.assertEqual(self.ask(webhook(purchase(self.account))).status, 200)
        self.clients.pop().close()

    def heavy_request(self):
        """A request that holds 2 MiB until its reply is read: its own body, and a large event."""
        self.assertEqual(self.ask(webhook(purchase(self.account, size=MIB))).status, 200)
        event = postgres().sql("SELECT max(id) FROM creditd.event")
        return request(f"GET /v1/events/{event}", bytes(MIB), AUTHORIZED)

    def assert_problem(self, reply, status, cause):
        self.assertEqual((reply.status, reply.headers["Content-Type"]), (status, "application/problem+json"))
        self.assertIn(cause, reply.body["detail"])
        self.assertEqual("Retry-After" in reply.headers, status == 503)

    def assert_last_reply(self, client, status, cause):
        self.assert_problem(client.reply(), status, cause)
        self.assertEqual(client.rest(), b"")

    def assert_balance(self, credits):
        self.daemon.settle()
        self.assertEqual(self.daemon.call("GET", f"/v1/accounts/{self.account}")[1].get("balance"), credits)

    def descriptors(self):
        return len(os.listdir(f"/proc/{self.daemon.process.pid}/fd"))

    def cpu_s(self):
        fields = Path(f"/proc/{self.daemon.process.pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
