"""More clients than there is room for."""

import resource
import select
import socket

from wire import (HEALTH, KIB, MIB, UNFINISHED_HEAD, UNFINISHED_UPLOAD, EdgeTest, intake_stalled, poll,
                  purchase, webhook)
from harness import postgres, wait_for


class Crowds(EdgeTest):
    def test_input_is_not_taken_while_a_reply_waits_to_be_written(self):
        client = self.connect(is_narrow=True).send(self.heavy_request())
        client.socket.recv(1, socket.MSG_PEEK)
        client.send(HEALTH * 100)
        wait_for(lambda: client.unread_by_daemon() == len(HEALTH * 100), "the input to lie unread")
        other = self.connect().send(HEALTH * 200)  # so many turns of the loop, each a chance to read
        self.assertEqual({other.reply().status for _ in range(200)}, {200})
        self.assertEqual(client.unread_by_daemon(), len(HEALTH * 100))
        self.assertEqual([client.reply().status for _ in range(101)], [200] * 101)

    def test_past_32_mib_the_oldest_large_ones_make_room(self):
        never_reads = self.connect(is_narrow=True).send(self.heavy_request())
        never_reads.socket.recv(1, socket.MSG_PEEK)
        small = self.connect().send(HEALTH[:-1])
        uploads = [self.connect().send(UNFINISHED_UPLOAD) for _ in range(36)]
        self.assert_last_reply(uploads[0], 503, "again")
        self.assertEqual(small.send(HEALTH[-1:]).reply().status, 200)
        self.assertEqual(uploads[-1].send(bytes(KIB)).reply().status, 200)
        self.assertLess(len(never_reads.rest()), MIB)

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
        """Sends so many payments while none can be committed."""
        payments = [webhook(purchase(self.account, size=size)) for _ in range(count)]
        with intake_stalled():
            crowd = [self.connect().send(payment[:-1]) for payment in payments]
            for client, payment in zip(crowd, payments):  # at once, before the first has waited too long
                client.send(payment[-1:])
            wait_for(lambda: poll(crowd, select.POLLIN), "a refusal")
        replies = [client.reply() for client in crowd]
        refusals = [reply for reply in replies if reply.status != 200]
        for reply in refusals:
            self.assert_problem(reply, 503, "again")
        self.assertIn("overloaded", [reply.body["code"] for reply in refusals])
        self.pay()
        self.daemon.settle()
        balance = self.daemon.call("GET", f"/v1/accounts/{self.account}")[1]["balance"]
        self.assertGreaterEqual(balance, 100 * (count - len(refusals) + 1))

    def test_overload_by_number(self):
        self.overload(2100, 0)

    def test_overload_by_size(self):
        self.overload(20, MIB)


class FewDescriptors(EdgeTest):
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
