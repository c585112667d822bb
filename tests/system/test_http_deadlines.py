"""Slow clients, and stopping while they are there."""

import select
import signal
import socket
import time

from wire import HEALTH, MIB, UNFINISHED_HEAD, EdgeTest, head, intake_stalled, poll, purchase, webhook
from harness import wait_for


class Deadlines(EdgeTest):
    def test_slow_clients_are_cut_off_and_a_kept_alive_one_is_not(self):
        """One test, so that the 15 s are waited out once."""
        kept_alive = self.connect()
        self.assertEqual(kept_alive.send(HEALTH).reply().status, 200)
        never_reads = self.connect(is_narrow=True).send(self.heavy_request())
        never_reads.socket.recv(1, socket.MSG_PEEK)
        silent = self.connect()
        tricklers = [self.connect().send(start) for start in (
            b"G", UNFINISHED_HEAD, head("POST /healthz", f"Content-Length: {MIB}"),
            head("POST /healthz", "Transfer-Encoding: chunked"))]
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

    def test_a_drain_finishes_what_has_begun_and_waits_for_no_slow_client(self):
        never_reads = self.connect(is_narrow=True).send(self.heavy_request())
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
