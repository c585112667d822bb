"""Stands between the clients and the daemon, to lose requests and replies. It also receives the notices.

PUT /lines/NAME    a list of what befalls that line's next requests; later ones pass
GET /lines/NAME    the requests that it has had: method, path, key, and when
/via/NAME/v1/...   the daemon, by that line
POST, GET /notices
"""

import contextlib
import http.client
import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


def problem(status, code):
    return json.dumps({"type": "about:blank", "title": code, "status": status, "detail": code, "code": code})


# Besides these: "drop" loses the request, "cut" loses half the reply, and "hang" never sends the reply.
CANNED = {
    "unavailable": (503, problem(503, "unavailable"), {"Retry-After": "1"}),
    "short": (402, problem(402, "insufficient_credits"), {}),
    "gateway": (502, "<h1>Bad Gateway</h1>", {}),
    "stranger": (200, "<h1>Welcome</h1>", {}),
    "redirect": (307, "", {"Location": "/notices"}),
}


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def send(self, status, text, headers, is_cut=False):
        body = text.encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        with contextlib.suppress(ConnectionError):
            self.end_headers()
            self.wfile.write(body[:len(body) // 2] if is_cut else body)

    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        _, area, name, path = (self.path.split("/", 3) + ["", ""])[:4]
        if area == "via":
            return self.relay(name, f"/{path}", body)
        if self.command == "PUT":
            self.server.fates[name], self.server.requests[name] = json.loads(body), []
        elif self.command == "POST":
            self.server.notices.append({"headers": dict(self.headers), "body": body.decode()})
        self.send(200, json.dumps(self.server.requests[name] if name else self.server.notices), {})

    do_GET = do_PUT = do_POST = do_DELETE = answer

    def relay(self, line, path, body):
        self.server.requests[line].append({"method": self.command, "path": path, "at": time.monotonic(),
                                           "key": self.headers.get("Idempotency-Key")})
        fate = self.server.fates[line].pop(0) if self.server.fates[line] else "pass"
        if fate in CANNED:
            self.send(*CANNED[fate])
        elif fate != "drop":
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.daemon_port)) as link:
                link.request(self.command, path, body or None, dict(self.headers))
                reply = link.getresponse()
                text = reply.read().decode()
            if fate == "hang":
                self.rfile.read()  # until the client gives up
            else:
                self.send(reply.status, text, {"Content-Type": reply.headers["Content-Type"]}, fate == "cut")


class Proxy(ThreadingHTTPServer):
    """A context manager. Set daemon_port before the first request."""

    request_queue_size = 64

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.daemon_port, self.fates, self.requests, self.notices = None, {}, {}, []
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
