"""The release binary's peak memory, whatever its clients do."""

import select
import socket

from wire import KIB, MIB, UNFINISHED_HEAD, UNFINISHED_UPLOAD, EdgeTest, poll, request
from harness import RELEASE, wait_for

# Kie.ai's signature is on a part of the body, so a stranger's body is parsed.
FORGED_TINY_VALUES = request("POST /webhooks/kie", b'{"data": [%s{}]}' % (b"{}," * 349000),
                             "X-Webhook-Timestamp: 1", "X-Webhook-Signature: a")


class Memory(EdgeTest):
    binary = RELEASE

    def tearDown(self):
        self.assert_within_memory()
        super().tearDown()

    def test_2000_slow_connections(self):
        """Idle ones, trickling ones, and uploads that stop just short."""
        idle = [self.connect() for _ in range(700)]
        tricklers = [self.connect().send(UNFINISHED_HEAD) for _ in range(700)]
        uploads = {self.connect(): 0 for _ in range(600)}
        self.pay()
        self.assertGreater(self.descriptors(), len(idle) + len(tricklers) + len(uploads))
        for _ in range(16):
            for client in tricklers:
                client.offer(b"a")
            for client, sent in uploads.items():
                uploads[client] += client.offer(UNFINISHED_UPLOAD[sent:sent + 64 * KIB]) or 0
            self.pay()
        self.assertEqual(self.ask(FORGED_TINY_VALUES).status, 401)
        self.assertGreater(sum(uploads.values()), 128 * MIB)
        self.assert_problem(wait_for(lambda: poll(uploads, select.POLLIN), "a refusal")[0].reply(),
                            503, "again")
        self.assert_balance(1700)

    def test_heads_made_of_tiny_headers(self):
        for _ in range(300):
            self.connect().send(b"GET /readyz HTTP/1.1\r\n" + b"a:\r\n" * 8000)
        for _ in range(10):
            self.pay()

    def test_clients_that_never_read_their_replies(self):
        data = self.heavy_request()
        for _ in range(70):
            self.connect(is_narrow=True).send(data).socket.recv(1, socket.MSG_PEEK)
        self.pay()
