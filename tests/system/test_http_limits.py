"""Each stated limit, at it and past it."""

import itertools
import json
import string
import subprocess
import urllib.parse

from wire import AUTHORIZED, KIB, MIB, EdgeTest, head, purchase, request, webhook
from harness import RELEASE, scratch_file


def nested(depth):
    """A member that makes the object around it this deep."""
    return b', "deep": ' + b"[" * (depth - 1) + b"]" * (depth - 1)


class Limits(EdgeTest):
    def grant(self, members, account=None):
        account = account or self.account
        self.daemon.call("PUT", f"/v1/accounts/{account}", {})
        return self.ask(request(f"POST /v1/accounts/{account}/grants", b"{%s}" % members, AUTHORIZED))

    def last_event(self):
        self.daemon.settle()
        return "{state}: {reason}".format(**self.daemon.call("GET", "/v1/events?limit=1")[1]["data"][0])

    def test_body(self):
        self.assertEqual(self.ask(webhook(purchase(self.account, size=MIB))).status, 200)
        for size in (MIB + 1, 40 * MIB):  # sent whole before the reply is read, as most clients do
            client = self.connect().send(webhook(purchase(self.account, size=size)))
            self.assert_last_reply(client, 413, "1 MiB")
        for length in (MIB + 1, 2 ** 63, 10 ** 40):  # not sent at all
            client = self.connect().send(head("POST /healthz", f"Content-Length: {length}"))
            self.assert_last_reply(client, 413, "1 MiB")
        self.assert_balance(100)

    def test_endless_chunks_and_chunk_lines(self):
        for data in (b"0" * 40 * MIB, (b"1000\r\n" + bytes(4096) + b"\r\n") * 10000,
                     b"0\r\n" + b"Trailer: a\r\n" * MIB):
            client = self.connect().send(head("POST /healthz", "Transfer-Encoding: chunked") + data)
            self.assert_last_reply(client, 413, "chunks")

    def test_headers(self):
        room = 16 * KIB - len(head("GET /healthz", "Note: "))
        self.assertEqual(self.ask(head("GET /healthz", "Note: " + "a" * room)).status, 200)
        self.assertEqual(self.ask(head("GET /healthz", *["a:"] * 100)).status, 200)
        for cause, data in (("16 KiB", head("GET /healthz", "Note: " + "a" * (room + 1))),
                            ("16 KiB", b"GET /healthz HTTP/1.1\r\nNote: " + b"a" * 40 * MIB),
                            ("16 KiB", b"GET /" + b"a" * 40 * MIB),
                            ("100 headers", head("GET /healthz", *["a:"] * 101)),
                            ("100 headers", head("GET /healthz", *["a:"] * MIB))):
            self.assert_last_reply(self.connect().send(data), 431, cause)

    def test_depth(self):
        self.assertEqual(self.ask(webhook(purchase(self.account, nested(64)))).status, 200)
        for depth in (65, 500000):
            self.assertEqual(self.ask(webhook(purchase(self.account, nested(depth)))).status, 200)
            self.assertRegex(self.last_event(), "^held.*more than 64 deep")
            self.assert_problem(self.grant(b'"credits": 1' + nested(depth)), 400, "more than 64 deep")
        self.assert_balance(100)

    def test_id_length(self):
        self.assertEqual(self.grant(b'"credits": 1', "a" * 255).status, 200)
        for length in (256, 15000):
            self.assert_problem(self.ask(request("PUT /v1/accounts/" + "a" * length, b"", AUTHORIZED)),
                                400, "255")
        for length, outcome in ((200, "^applied"), (201, "^held.*too long"), (900000, "^held.*too long")):
            event = json.loads(purchase(self.account))
            event["data"]["object"]["id"] = self.account.ljust(length, "a")
            self.assertEqual(self.ask(webhook(json.dumps(event).encode())).status, 200)
            self.assertRegex(self.last_event(), outcome)

    def test_amount(self):
        self.assertEqual(self.grant(b'"credits": 1e12').status, 200)
        for amount in (b"1000000000001", b"1e13", b"9" * 900000, b"1e999999999", b"1e-999999999",
                       b'"%s"' % (b"9" * 900000), b'"NaN"'):
            with self.subTest(amount[:20]):
                self.assert_problem(self.grant(b'"credits": ' + amount), 400, "credits")
        self.assert_balance(10 ** 12)

    def test_odd_text_and_numbers_that_are_not_read_do_not_cost_the_payment(self):
        odd = b', "name": "\\u0000 \\ud800 \xff \x00", "huge": [1e999999, ' + b"9" * 100000 + b"]"
        self.assertEqual(self.ask(webhook(purchase(self.account, odd))).status, 200)
        self.assert_balance(100)

    def test_a_body_of_tiny_values(self):
        for value in (b"0", b"{}"):
            many = b"[%s]" % b",".join([value] * ((MIB - KIB) // (len(value) + 1)))
            with self.subTest(value):
                # One that is passed over costs nothing. With any other, the payment is held.
                for name in b"custom_fields", b"a":
                    paid = purchase(self.account, b', "%s": %s' % (name, many))
                    self.assertEqual(self.ask(webhook(paid)).status, 200)
                self.assert_problem(self.grant(b'"credits": ' + many), 400, "50,000 values")
                # Kie.ai's signature is on a part of the body, so a stranger's is parsed.
                forged = request("POST /webhooks/kie", b'{"data": %s}' % many, "X-Webhook-Timestamp: 1",
                                 "X-Webhook-Signature: a")
                self.assert_problem(self.ask(forged), 401, "signature")
        form = urllib.parse.urlencode([("a", "")] * (MIB // 3)).encode()
        self.assert_problem(self.ask(request("POST /webhooks/kofi", form)), 401, "token")
        self.assert_balance(200)
        held = self.daemon.call("GET", "/v1/events?state=held&limit=2")[1]["data"]
        self.assertEqual(["50,000 values" in event["reason"] for event in held], [True, True])


class LimitsUnderCaps(Limits):
    """The kernel ends the daemon if it takes more. A busy machine does not stretch CPU time."""

    binary = RELEASE
    wrapper = ("prlimit", "--data=128000000", "--cpu=3")

    def test_catalog(self):
        names = ["".join(letters) for letters in itertools.product(string.ascii_letters, repeat=3)]
        for cause, text in (("unknown key", "".join(f"{name}: 1\n" for name in names[:99000])),
                            ("anchors", "".join(f"- &{name}\n" for name in names)),
                            ("deep", "[" * MIB),
                            ("deep", "- " * (MIB // 2)),
                            ("aliases", f"- &a {'a' * 500000}\n" + "- *a\n" * 100000),
                            ("aliases", "&a [*a, *a]"),
                            (":2: this line has a no-break space", "a:\n  b:\xa01\n  c: 2\n")):
            with self.subTest(text[:20]):
                check = subprocess.run([*self.wrapper, RELEASE, "check", scratch_file("catalog.yaml", text)],
                                       text=True, capture_output=True, check=False)
                self.assertEqual(check.returncode, 1)
                self.assertIn(cause, check.stderr)
