"""Many clients, slow clients, and stopping while they are there."""

import resource
import select
import signal
import socket
import sys
import time

from tests.edge.wire import (AUTHORIZED, HEALTH, KIB, MIB, RELEASE, EdgeTest, head, intake_stalled, postgres,
                             purchase, request, webhook)
from tests.support.harness import wait_for

UNFINISHED_HEAD = b"POST /webhooks/stripe HTTP/1.1\r\nNote: "
UPLOAD = request("POST /webhooks/stripe", bytes(MIB))
UNFINISHED_UPLOAD = memoryview(UPLOAD)[:-KIB]


def poll(clients, events):
    """Those of the clients to which one of these has happened."""
    poller = select.poll()
    for client in clients:
        poller.register(client.socket, events)
    ready = dict(poller.poll(0))
    return [client for client in clients if client.socket.fileno() in ready]


class CrowdTest(EdgeTest):
    def pay(self):
        self.assertEqual(self.ask(webhook(purchase(self.account))).status, 200)
        self.clients.pop().close()

    def ask_for_large_reply(self):
        self.assertEqual(self.ask(webhook(purchase(self.account, size=MIB))).status, 200)
        return head("GET /v1/events/" + postgres().sql("SELECT max(id) FROM creditd.event"), AUTHORIZED)


class Deadlines(CrowdTest):
    def test_slow_clients_are_cut_off_and_a_kept_alive_one_is_not(self):
        """One test, so that the 15 s are waited out once."""
        kept_alive = self.connect()
        self.assertEqual(kept_alive.send(HEALTH).reply().status, 200)
        never_reads = self.connect(is_narrow=True).send(self.ask_for_large_reply())
        never_reads.socket.recv(1, socket.MSG_PEEK)
        silent = self.connect()
        tricklers = [self.connect().send(start) for start in (
            b"G", UNFINISHED_HEAD, UPLOAD[:KIB], head("POST /healthz", "Transfer-Encoding: chunked"))]
        pipelined = self.connect().send(HEALTH + UNFINISHED_HEAD)
        self.assertEqual(pipelined.reply().status, 200)
        goes_on_sending = self.connect().send(head("POST /healthz", f"Content-Length: {2 * MIB}"))
        self.assert_last_reply(goes_on_sending, 413, "1 MiB")

        def trickle():
            time.sleep(0.1)  # the pace of the trickle
            is_heard = [client.offer(b"0") is not None for client in [goes_on_sending, *tricklers]]
            return not is_heard[0] and len(poll(tricklers, select.POLLIN)) == len(tricklers)

        wait_for(trickle, "the slow clients to be cut off")
        for client in (*tricklers, pipelined):
            self.assert_last_reply(client, 408, "15 s")
        self.assertEqual(silent.rest(), b"")
        self.assertLess(len(never_reads.rest()), MIB)
        self.assertEqual(kept_alive.send(HEALTH).reply().status, 200)


class Crowds(CrowdTest):
    def test_input_is_not_taken_while_a_reply_waits_to_be_written(self):
        client = self.connect(is_narrow=True).send(self.ask_for_large_reply())
        client.socket.recv(1, socket.MSG_PEEK)
        client.socket.settimeout(1)
        self.assertRaises(TimeoutError, client.send, HEALTH * MIB)  # more than the kernel's buffers hold
        client.socket.settimeout(60)
        self.assertEqual([client.reply().status for _ in range(100)], [200] * 100)

    def test_past_4096_connections_the_oldest_make_room(self):
        crowd = [self.connect().send(UNFINISHED_HEAD * (i % 2)) for i in range(4500)]
        self.pay()
        self.assertEqual(crowd[0].rest(), b"")
        self.assertLess(self.descriptors(), 4096 + 50)
        self.assertEqual(crowd[-2].send(HEALTH).reply().status, 200)

    def test_with_no_descriptor_left_it_does_not_spin(self):
        pid = self.daemon.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        waiting = self.connect().send(webhook(purchase(self.account)))
        wait_for(lambda: "cannot accept" in self.daemon.log(), "the warning")
        cpu_before = self.cpu_s()
        self.assertEqual(select.select([waiting.socket], [], [], 1)[0], [])
        self.assertLess(self.cpu_s() - cpu_before, 0.2)
        self.assertEqual(self.daemon.log().count("cannot accept"), 1)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        self.assertEqual(waiting.reply().status, 200)

    def test_when_descriptors_run_out_idle_connections_make_room(self):
        self.pay()
        pid = self.daemon.process.pid
        most = resource.prlimit(pid, resource.RLIMIT_NOFILE)[1]
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (self.descriptors() + 20, most))
        for i in range(400):
            self.connect().send(UNFINISHED_HEAD * (i % 2))
        self.pay()

    def overload(self, count, size):
        """Sends so many payments that cannot be committed, and returns how many were taken."""
        with intake_stalled():
            crowd = [self.connect().send(webhook(purchase(self.account, size=size))) for _ in range(count)]
            wait_for(lambda: poll(crowd, select.POLLIN), "a refusal")
        replies = [client.reply() for client in crowd]
        refusals = [reply for reply in replies if reply.status != 200]
        for reply in refusals:
            self.assert_problem(reply, 503, "again")
        self.assertIn("overloaded", [reply.body["code"] for reply in refusals])
        self.pay()
        return count - len(refusals)

    def test_overload_by_number(self):
        self.assert_stored(self.overload(2100, 0) + 1)

    def test_overload_by_size(self):
        self.assert_stored(self.overload(20, MIB) + 1)

    def assert_stored(self, count):
        self.daemon.settle()
        self.assertGreaterEqual(self.daemon.call("GET", f"/v1/accounts/{self.account}")[1]["balance"],
                                100 * count)

    def test_a_drain_finishes_what_has_begun_and_waits_for_no_slow_client(self):
        never_reads = self.connect(is_narrow=True).send(self.ask_for_large_reply())
        never_reads.socket.recv(1, socket.MSG_PEEK)
        silent, trickler = self.connect(), self.connect().send(UNFINISHED_HEAD)
        lingering = self.connect().send(head("POST /healthz", f"Content-Length: {2 * MIB}"))
        kept_alive, last = self.connect(), webhook(purchase(self.account))
        half_sent = self.connect().send(last[:-1])
        self.assertEqual([lingering.reply().status, kept_alive.send(HEALTH).reply().status], [413, 200])
        with intake_stalled() as wait_until_held:
            committing = self.connect().send(webhook(purchase(self.account)) + HEALTH * 1000)
            wait_until_held()
            self.daemon.process.send_signal(signal.SIGTERM)
            self.assertEqual(kept_alive.rest(), b"")
            half_sent.send(last[-1:])
            self.assertRaises(ConnectionRefusedError, self.daemon.call, "GET", "/healthz")
            self.assert_last_reply(trickler, 503, "stopping")
        for client in (committing, half_sent):
            reply = client.reply()
            self.assertEqual((reply.status, reply.headers["Connection"], client.rest()), (200, "close", b""))
        self.assertEqual(silent.rest(), b"")
        self.assertEqual(self.daemon.process.wait(20), 0, self.daemon.log())  # it gives up after 25 s
        self.daemon.start()
        self.assert_balance(300)


class FewDescriptors(CrowdTest):
    wrapper = ("prlimit", "--nofile=64")

    def test_some_are_kept_for_postgres(self):
        for i in range(300):
            self.connect().send(UNFINISHED_HEAD * (i % 2))
        postgres().sql("SELECT pg_terminate_backend(pid, 60000) FROM pg_stat_activity "
                       "WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()")
        payment = webhook(purchase(self.account))
        wait_for(lambda: self.ask(payment).status == 200, "Postgres to be reached again")
        self.assert_balance(100)
        self.assertNotIn("cannot accept", self.daemon.log())


class Memory(CrowdTest):
    binary = RELEASE

    def tearDown(self):
        print(f"peak {self.peak_mb():.0f} MB ", end="", file=sys.stderr, flush=True)
        self.assertLess(self.peak_mb(), 128)
        super().tearDown()

    def test_2000_slow_connections(self):
        """Idle ones, trickling ones, and uploads that stop just short. Those that are cut off come back."""
        idle = [self.connect() for _ in range(700)]
        tricklers = [self.connect().send(UNFINISHED_HEAD) for _ in range(700)]
        uploads = {self.connect(): 0 for _ in range(600)}
        for _ in range(16):
            for client in tricklers:
                client.offer(b"a")
            for client, sent in uploads.items():
                uploads[client] += client.offer(UNFINISHED_UPLOAD[sent:sent + 64 * KIB]) or 0
            self.pay()
        self.assertGreater(sum(uploads.values()), 300 * MIB)
        self.assertGreaterEqual(self.descriptors(), len(idle) + len(tricklers) + len(uploads))
        self.assert_problem(wait_for(lambda: poll(uploads, select.POLLIN), "a refusal")[0].reply(),
                            503, "again")
        self.assert_balance(1600)

    def test_heads_made_of_tiny_headers(self):
        for _ in range(300):
            self.connect().send(b"GET /readyz HTTP/1.1\r\n" + b"a:\r\n" * 8000)
        for _ in range(10):
            self.pay()

    def test_clients_that_never_read_their_replies(self):
        data = self.ask_for_large_reply()
        for _ in range(150):
            self.connect(is_narrow=True).send(data).socket.recv(1, socket.MSG_PEEK)
        self.pay()
