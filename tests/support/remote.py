"""Servers on loopback, and one that serves a remote provider's stand-in."""

import contextlib
import json
import socket
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace
from urllib.parse import parse_qs, parse_qsl, urlsplit

# The target is the path with its query. The body is JSON, or a form's fields.
Request = namedtuple("Request", "method target path query headers body")


class Loopback(ThreadingHTTPServer):
    """Serves on a free port until it is closed. A context manager."""

    request_queue_size = 128

    def __init__(self, handler):
        super().__init__(("127.0.0.1", 0), handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.thread = threading.Thread(target=self.serve_until_closed, daemon=True)
        self.thread.start()

    def serve_until_closed(self):
        with contextlib.suppress(OSError):
            while True:
                self.process_request(*self.get_request())

    def finish_request(self, *request):
        with contextlib.suppress(ConnectionError):  # the client was killed, or has read enough
            super().finish_request(*request)

    def close(self):
        self.socket.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.server_close()

    def __exit__(self, *_):
        self.close()


class Exchange(BaseHTTPRequestHandler):
    def read_body(self):
        return self.rfile.read(int(self.headers.get("Content-Length", 0)))

    def send(self, status, body, headers=(), is_cut=False):
        """The headers are pairs. A reply that is cut lacks the second half of its body."""
        self.send_response_only(status, "As told")
        for header in *headers, ("Content-Length", len(body)):
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body[:len(body) // 2] if is_cut else body)


class Handler(Exchange):
    def serve(self):
        text = self.read_body().decode()
        is_json = "json" in self.headers.get("Content-Type", "")
        body, url = json.loads(text or "null") if is_json else dict(parse_qsl(text)), urlsplit(self.path)
        with self.server.lock:
            status, reply, *headers = self.server.provider.answer(
                Request(self.command, self.path, url.path, parse_qs(url.query), self.headers, body))
            sent = b"" if status == 204 else json.dumps(reply).encode()
        if self.command == "POST":
            self.server.may_answer_posts.wait()
        self.send(status, sent, headers)

    do_GET = do_POST = do_PUT = do_PATCH = do_OPTIONS = serve


class Server(Loopback):
    """The provider's answer(request) gives a status, JSON, and any headers as pairs.
    While may_answer_posts is clear, a POST does its work and then hangs."""

    def __init__(self, provider):
        super().__init__(Handler)
        self.provider, self.lock, self.may_answer_posts = provider, threading.Lock(), threading.Event()
        self.may_answer_posts.set()

    @property
    def settings(self):
        return self.provider.settings(self.url)

    def close(self):
        self.may_answer_posts.set()
        super().close()


def answering(answer):
    """A server whose provider is that one function."""
    return Server(SimpleNamespace(answer=answer))
