"""Where a request ends, and what evhttp does by default."""

import socket
import struct

from wire import (AUTHORIZED, HEALTH, KIB, MIB, EdgeTest, head, intake_stalled, purchase, request, signature,
                  webhook)

POST, CHUNKED, NO_CHUNKS = "POST /healthz", "Transfer-Encoding: chunked", b"0\r\n\r\n"

AMBIGUOUS = [
    ("Content-Length", head(POST, "Content-Length: 0", f"Content-Length: {len(HEALTH)}")),
    ("Content-Length", head(POST, "Content-Length: 1", "content-length: 1") + b"a"),
    ("Content-Length", head(POST, "Content-Length: 1, 1") + b"a"),
    ("Content-Length", head(POST, "Content-Length: +1") + b"a"),
    ("Content-Length", head(POST, "Content-Length: -0")),
    ("Content-Length", head(POST, "Content-Length: -1")),
    ("Content-Length", head(POST, "Content-Length: 0x1") + b"a"),
    ("Content-Length", head(POST, "Content-Length:")),
    ("Transfer-Encoding", head(POST, "Content-Length: 5", CHUNKED) + NO_CHUNKS),
    ("Transfer-Encoding", head(POST, CHUNKED, "Content-Length: 0") + NO_CHUNKS),
    ("Transfer-Encoding", head(POST, CHUNKED, CHUNKED) + NO_CHUNKS),
    ("Transfer-Encoding", head(POST, "Transfer-Encoding: gzip, chunked") + NO_CHUNKS),
    ("Transfer-Encoding", head(POST, "Transfer-Encoding: chunked, identity") + NO_CHUNKS),
    ("Transfer-Encoding", head(POST, "Transfer-Encoding: identity")),
    ("Transfer-Encoding", head(POST, "Transfer-Encoding:")),
    ("malformed", head(POST, f"Content-Length : {len(HEALTH)}")),
    ("malformed", head(POST, "Transfer-Encoding\t: chunked")),
    ("malformed", head(POST, "Caf\xe9: 1")),
    ("malformed", head(POST, ": no name")),
    ("malformed", head(POST, "No colon")),
    ("malformed", b"GET /healthz\r\n\r\n"),
    ("one line", head(POST, "Note: a", f" Content-Length: {len(HEALTH)}")),
    ("one line", head(POST, "Transfer-Encoding:", "\tchunked") + NO_CHUNKS),
    ("CR LF", head(POST, "Note: a\nContent-Length: 0")),
    ("CR LF", head(POST, "Note: a\rContent-Length: 0")),
    ("CR LF", b"GET /healthz HTTP/1.1\n\n"),
    ("control character", head(POST, "\0", f"Content-Length: {len(HEALTH)}")),
    ("control character", head(POST, "Content-Length: 0\0 25")),
    ("control character", head("GET /healthz\x1b")),
    ("HEAD takes no body", head("HEAD /healthz", f"Content-Length: {len(HEALTH)}")),
    ("HEAD takes no body", head("HEAD /healthz", CHUNKED)),
    ("Content-Length", b"POST /healthz HTTP/1.0\r\nConnection: keep-alive\r\nContent-Length: +0\r\n\r\n"),
    ("Content-Length", head("POST http://127.0.0.1/healthz", "Proxy-Connection: keep-alive",
                            "Content-Length: +0")),
]


def chunks(body, size):
    pieces = [body[at:at + size] for at in range(0, len(body), size)]
    return b"".join(b"%x\r\n%s\r\n" % (len(piece), piece) for piece in pieces)


class Framing(EdgeTest):
    def test_an_ambiguous_request_is_refused_and_nothing_after_it_is_served(self):
        for cause, data in AMBIGUOUS:
            for before in (b"", HEALTH):
                with self.subTest(data=data, before=before):
                    client = self.connect().send(before + data + HEALTH)
                    if before:
                        self.assertEqual(client.reply().status, 200)
                    if data.startswith(b"HEAD"):
                        self.assertEqual(client.reply(has_body=False).status, 400)
                        self.assertEqual(client.rest(), b"")
                    else:
                        self.assert_last_reply(client, 400, cause)

    def test_a_refusal_reaches_a_client_that_goes_on_sending(self):
        client = self.connect().send(head(POST, f"Content-Length : {8 * MIB}"))
        client.socket.recv(1, socket.MSG_PEEK)
        self.assert_last_reply(client.send(bytes(8 * MIB)), 400, "malformed")

    def test_methods(self):
        self.assertEqual(self.ask(head("OPTIONS /webhooks/heygen")).status, 200)
        self.assert_problem(self.ask(head("PATCH /v1/queue")), 405, "method")
        for line in ("TRACE /healthz", "BREW /healthz", "CONNECT 127.0.0.1:1"):
            with self.subTest(line):
                self.assert_last_reply(self.connect().send(request(line, HEALTH) + HEALTH), 501, "method")

    def test_a_chunked_body_is_taken_and_ends_its_connection(self):
        for size, chunk_size in ((0, 1), (MIB, 4 * KIB), (MIB, MIB)):
            body = purchase(self.account, size=size)
            client = self.connect().send(head("POST /webhooks/stripe", CHUNKED, signature(body))
                                         + chunks(body, chunk_size) + NO_CHUNKS + HEALTH)
            self.assertEqual((client.reply().status, client.rest()), (200, b""))
        self.assert_balance(300)

    def test_a_trailer_is_no_header(self):
        reply = self.ask(head("GET /v1/queue", CHUNKED) + f"0\r\n{AUTHORIZED}\r\n\r\n".encode())
        self.assertIn(reply.status, (400, 401))  # as libevent mixes it in, or drops it

    def test_broken_chunks(self):
        for data in (b"z\r\n", b"-1\r\n", b"1\r\nazz\r\n", b"f" * 20 + b"\r\n", b"100001\r\n"):
            with self.subTest(data):
                self.assert_last_reply(self.connect().send(head(POST, CHUNKED) + data), 413, "chunks")

    def test_expect(self):
        whole = webhook(purchase(self.account), "Expect: 100-continue")
        end = whole.index(b"\r\n\r\n") + 4
        client = self.connect()
        self.assertEqual(client.send(whole[:end]).reply().status, 100)
        self.assertEqual(client.send(whole[end:]).reply().status, 200)
        self.assertEqual(client.send(whole).reply().status, 200)
        self.assert_balance(100)
        client.send(head(POST, "Expect: 100-continue", f"Content-Length: {MIB + 1}"))
        self.assert_last_reply(client, 413, "1 MiB")
        self.assert_last_reply(self.connect().send(request(POST, HEALTH, "Expect: more")), 417, "Expect")

    def test_pipelined_requests_are_answered_in_order_though_the_client_has_done_sending(self):
        client = self.connect()
        for _ in range(20):
            client.send(webhook(purchase(self.account)) + head("HEAD /healthz") + head("OPTIONS /api/")
                        + request("GET /metrics", HEALTH))
        client.socket.shutdown(socket.SHUT_WR)
        for _ in range(20):
            self.assertEqual([client.reply(has_body).status for has_body in (True, False, False, True)],
                             [200, 200, 204, 401])
        self.assertEqual(client.rest(), b"")
        self.assert_balance(2000)

    def test_a_request_may_be_cut_anywhere(self):
        client = self.connect()
        client.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        data = request(POST, b"\0\n", "Note:\ta")
        for cut in range(1, len(data)):
            self.assertEqual(client.send(HEALTH + data[:cut]).reply().status, 200)
            self.assertEqual(client.send(data[cut:]).reply().status, 200)

    def test_a_client_that_leaves_before_its_reply_loses_nothing(self):
        with intake_stalled() as wait_until_held:
            for resets in (0, 1) * 5:
                client = self.connect().send(webhook(purchase(self.account)))
                client.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", resets, 0))
            wait_until_held()
            self.assertEqual(self.ask(HEALTH).status, 200)
            self.close_clients()
        self.assertEqual(self.ask(webhook(purchase(self.account))).status, 200)
        self.assert_balance(1100)

    def test_a_client_that_leaves_in_the_middle_has_sent_nothing(self):
        data = webhook(purchase(self.account, size=KIB), "Expect: 100-continue")
        for cut in range(0, len(data), 37):
            self.connect().send(data[:cut]).close()
        self.assertEqual(self.ask(webhook(purchase(self.account))).status, 200)
        self.assert_balance(100)

    def test_a_query_is_read_by_its_length(self):
        self.assertEqual(self.ask(head("GET /v1/events?&state&%6cimit=1", AUTHORIZED)).status, 200)
        self.assert_problem(self.ask(head("GET /v1/events?state=held%00x", AUTHORIZED)), 400, "NUL")
