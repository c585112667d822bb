"""A server on loopback that answers as a scenario tells it to, for a provider, a JWKS URL or a receiver."""

import contextlib
import json
import os
import socket
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl

from .script import fill_template, parse


@dataclass
class Rule:
    method: str
    url_part: str
    status: str  # a number, "hang" or "hang-up"
    body: str = ""  # {{count}} in it is the number of the rule's use
    header: str = None
    delay_s: float = 0
    is_once: bool = False
    uses: int = 0


class Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm, wbufsize = "HTTP/1.1", True, -1

    def serve(self):
        text = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        body = parse(text)
        if path := os.environ.get("RECORD_CALLS"):
            call = {"method": self.command, "url": self.path, "headers": dict(self.headers), "text": text}
            with open(path, "ab", buffering=0) as calls:
                calls.write(f"{json.dumps(call)}\n".encode())
        rule, reply = self.server.answer({
            "method": self.command, "url": self.path, "query": dict(parse_qsl(self.path.partition("?")[2])),
            "headers": dict(self.headers),
            "body": dict(parse_qsl(text, keep_blank_values=True)) if body is None else body})
        self.server.is_closed.wait(None if rule.status == "hang" else rule.delay_s)
        if not rule.status.isdigit():
            self.close_connection = True
            return
        self.send_response_only(int(rule.status), "As told")
        if rule.header:
            self.send_header(*rule.header.split(": ", 1))
        self.send_header("Content-Length", len(reply))
        self.end_headers()
        self.wfile.write(reply)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = serve


class StandIn(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.rules, self.requests = [], []
        self.lock, self.is_closed = threading.Lock(), threading.Event()
        self.thread = threading.Thread(target=self.serve_until_closed)
        self.thread.start()

    def serve_until_closed(self):
        with contextlib.suppress(OSError):
            while True:
                self.process_request(*self.get_request())

    def finish_request(self, *request):
        with contextlib.suppress(ConnectionError):  # the daemon was killed, or has read enough
            super().finish_request(*request)

    def close(self):
        self.is_closed.set()
        self.socket.shutdown(socket.SHUT_RDWR)
        self.thread.join()
        self.server_close()

    def answer(self, request):
        """Rules for one use go first, oldest first; then the others, newest first. With none, it is a 500."""
        with self.lock:
            self.requests.append(request)
            rules = [r for r in self.rules if r.method == request["method"] and r.url_part in request["url"]]
            rule, *_ = (*(r for r in rules if r.is_once and not r.uses),
                        *(r for r in reversed(rules) if not r.is_once), Rule("", "", "500"))
            rule.uses += 1
            return rule, fill_template(rule.body, {"count": str(rule.uses)}).encode(errors="surrogateescape")
