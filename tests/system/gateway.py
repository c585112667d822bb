"""A test case with a daemon whose gateway leads to the models' stand-in. Each test has its own account."""

import contextlib
import http.client
import itertools
import json
import resource
import socket
import unittest

from harness import API_KEY, ROOT, SANITIZED, Daemon, postgres, user_token, wait_for
from remote import answering
from session import connect, query
from stand_ins.models import Models

JWT_SECRET = "a-secret-of-the-gateway-tests-0123456789"
STREAMS = "chat", "responses", "messages", "gemini"
PROMPT = "Tell a story. " * 214 + "Now."  # 3,000 bytes
TEXTS = ["0123456789" * 10] * 3 + ["0123456789" * 9 + "The end..."]  # 400 bytes
USUAL_COST = 1000 * 2 + 300 * 10
# The manual counts a prompt's bytes, and does not say how much of the JSON around it is among them.
FRAMING_BYTES = 120
PATHS = {"chat": "openai/v1/chat/completions", "responses": "openai/v1/responses",
         "embeddings": "openai/v1/embeddings", "messages": "anthropic/v1/messages"}
numbers = itertools.count(1)


def request_for(kind, stream=True, model="small", prompt=PROMPT, **fields):
    """The path after the operation, and the body."""
    if kind == "gemini":
        method = "streamGenerateContent?alt=sse" if stream else "generateContent"
        parts = [{"text": prompt}] if isinstance(prompt, str) else prompt
        body = {"contents": [{"role": "user", "parts": parts}]}
        return f"gemini/v1beta/models/{model}:{method}", body | fields
    body = {"model": model} | ({"stream": True} if stream and kind != "embeddings" else {})
    if kind in ("responses", "embeddings"):
        return PATHS[kind], body | {"input": prompt} | fields
    body |= {"max_tokens": 1000} if kind == "messages" else {}
    return PATHS[kind], body | {"messages": [{"role": "user", "content": prompt}]} | fields


class Caller:
    """One request, which has been sent."""

    def __init__(self, port, method, path, body, headers):
        self.connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
        self.connection.request(method, path, body, headers)
        self.socket, self.reply, self.body, self.is_broken = self.connection.sock, None, b"", False

    def head(self):
        if not self.reply:
            self.reply = self.connection.getresponse()
            self.status, self.headers = self.reply.status, self.reply.headers
        return self

    def read_until(self, text):
        while text not in self.body:
            piece = self.head().reply.read1()
            assert piece, f"the reply ended without {text}: {self.body}"
            self.body += piece
        return self

    def finish(self):
        pieces = [self.head().body]
        try:
            pieces.extend(iter(self.reply.read1, b""))
        except (http.client.IncompleteRead, ConnectionError):
            self.is_broken = True
        self.body = b"".join(pieces)
        self.connection.close()
        return self

    def leave(self):
        self.socket.shutdown(socket.SHUT_RDWR)
        self.connection.close()

    @property
    def error(self):
        return json.loads(self.body)["error"]


class GatewayTest(unittest.TestCase):
    binary = SANITIZED
    catalog = ROOT / "tests/system/gateway.yaml"

    @classmethod
    def setUpClass(cls):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
        cls.models, cls.notices = cls.enterClassContext(Models()), []
        receiver = cls.enterClassContext(answering(lambda notice: (200, cls.notices.append(notice.body))))
        cls.database_url = postgres().url(postgres().create_database())
        cls.settings = cls.models.settings | {
            "CATALOG": cls.catalog, "TEST_CLOCK": 1, "JWT_SECRET": JWT_SECRET, "NOTIFY_URL": receiver.url,
            "NOTIFY_SECRET": "whsec_" + "c2VjcmV0" * 6, "CORS_ORIGINS": "https://app.example.com"}
        cls.daemon = cls.enterClassContext(Daemon(cls.binary, cls.database_url, **cls.settings))

    @classmethod
    def tearDownClass(cls):
        assert cls.daemon.stop() == 0, cls.daemon.log()[-4000:]

    def setUp(self):
        self.models.reset()
        self.open_account()

    def tearDown(self):
        self.models.release()
        wait_for(lambda: not self.sql("SELECT FROM job WHERE state = 'open'"), "every call to end")
        self.daemon.audit()

    def another_daemon(self, **settings):
        return self.enterContext(Daemon(self.binary, self.database_url, **self.settings | settings))

    def api(self, method, path, body=None):
        return self.daemon.api(method, path, body)

    def sql(self, text, *values):
        with contextlib.closing(connect(self.database_url)) as connection:
            return query(connection, text, *values)

    def open_account(self, credits=10**9, **fields):
        self.account, self.credits = f"account-{next(numbers)}", credits
        self.api("PUT", f"accounts/{self.account}", fields)
        if credits:
            self.api("POST", f"accounts/{self.account}/grants", {"credits": credits})
        self.token = user_token(JWT_SECRET, self.account)

    def post(self, path, body, key=None, headers=(), daemon=None, method="POST"):
        """With no key the server calls, for this test's account. A header that is None is left out."""
        payer = {} if key else {"Creditd-Account": self.account}
        headers = {"Authorization": f"Bearer {key or API_KEY}", "Content-Type": "application/json",
                   "anthropic-version": "2023-06-01" if "messages" in path else None} | payer | dict(headers)
        caller = Caller((daemon or self.daemon).port, method, f"/gateway/{path}",
                        json.dumps(body).encode() if isinstance(body, dict) else body,
                        {name: value for name, value in headers.items() if value is not None})
        self.addCleanup(caller.connection.close)
        return caller

    def begin(self, kind="chat", operation="chat", key=None, headers=(), daemon=None, **fields):
        path, body = request_for(kind, **fields)
        return self.post(f"{operation}/{path}", body, key, headers, daemon)

    def call(self, *arguments, **fields):
        return self.begin(*arguments, **fields).finish()

    def held_call(self, at, *arguments, script=(), **fields):
        """Gives the caller and the provider's side, once the provider has come to that point."""
        self.models.expect(holds_at=at, **dict(script))
        before = len(self.models.calls)
        caller = self.begin(*arguments, **fields)
        wait_for(lambda: any(call.is_held for call in self.models.calls[before:]), "the provider's call", 20)
        return caller, self.models.calls[before]

    def speaking_call(self, *arguments, **fields):
        """The caller has read all of TEXTS, and the usage is still to come."""
        caller, call = self.held_call("text", *arguments, script={"texts": TEXTS}, **fields)
        return caller.read_until(b"The end..."), call

    def job(self, caller=None):
        """The caller's, or else the account's newest."""
        if caller:
            return self.api("GET", f"jobs/{caller.head().headers['Creditd-Job']}")
        return self.api("GET", f"jobs?account={self.account}&limit=1")["data"][0]

    def ended_job(self):
        return self.api("GET", f"jobs/{self.job()['id']}?wait=25s")

    def balances(self):
        account = self.api("GET", f"accounts/{self.account}")
        return account["balance"], account["held"]

    def noticed(self, kind):
        self.daemon.settle()
        return [notice["data"] for notice in self.notices if notice["type"] == kind]

    def assert_billed(self, caller, cost=USUAL_COST):
        self.assertEqual((caller.status, caller.is_broken), (200, False), caller.body[:500])
        job = self.job(caller)
        self.assertEqual((job["state"], job["cost"], job["estimated"]), ("succeeded", cost, False), job)

    def assert_free(self, job):
        self.assertEqual((job["state"] in ("failed", "expired"), job["cost"] or 0), (True, 0), job)

    def assert_estimated(self, job, kind, output_bytes, slack=20):
        """Anthropic and Gemini count the input before any text comes, and Anthropic one token of output."""
        self.assertEqual((job["state"], job["estimated"]), ("succeeded", True), job)
        is_counted = kind in ("messages", "gemini")
        least = (1000 if is_counted else len(PROMPT) // 4) * 2 + output_bytes // 4 * 10
        slack += 0 if is_counted else FRAMING_BYTES // 4 * 2
        self.assertTrue(least <= job["cost"] <= least + slack, f"about {least} was due: {job}")

    def assert_refused(self, status, code, words, send):
        """Nothing is sent on, and no credits move."""
        before = len(self.models.calls), self.balances()
        caller = send().finish()
        self.assertEqual(caller.status, status, caller.body[:500])
        self.assertIn(code, (caller.error["code"], caller.error.get("status")))
        self.assertIn(words, caller.error["message"])
        self.assertEqual((len(self.models.calls), self.balances()), before)
        return caller
