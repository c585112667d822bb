"""Serves a remote provider's stand-in on loopback."""

import json
import threading
from collections import namedtuple
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, parse_qsl, urlsplit

# The target is the path with its query. The body is JSON, or a form's fields.
Request = namedtuple("Request", "method target path query headers body")


class Handler(BaseHTTPRequestHandler):
    def serve(self):
        text = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        is_json = "json" in self.headers.get("Content-Type", "")
        body, url = json.loads(text or "null") if is_json else dict(parse_qsl(text)), urlsplit(self.path)
        with self.server.lock:
            status, reply, *headers = self.server.provider.answer(
                Request(self.command, self.path, url.path, parse_qs(url.query), self.headers, body))
            text = json.dumps(reply).encode()
        if self.command == "POST":
            self.server.may_answer_posts.wait()
        try:
            self.send_response(status)
            for header in ("Content-Length", len(text)), *headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(text)
        except ConnectionError:
            pass  # the daemon was killed

    do_GET = do_POST = do_PUT = do_PATCH = serve

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    """A context manager. The provider's answer(request) gives a status, JSON, and any headers as pairs.
    While may_answer_posts is clear, a POST does its work and then hangs."""

    request_queue_size = 128

    def __init__(self, provider):
        super().__init__(("127.0.0.1", 0), Handler)
        self.provider, self.lock, self.may_answer_posts = provider, threading.Lock(), threading.Event()
        self.may_answer_posts.set()
        self.url = f"http://127.0.0.1:{self.server_port}"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    @property
    def settings(self):
        return self.provider.settings(self.url)

    def close(self, *_):
        self.may_answer_posts.set()
        self.shutdown()
        self.server_close()

    __exit__ = close
