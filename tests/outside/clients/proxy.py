"""Stands between the clients and the daemon, to lose requests and replies. It also receives the notices.

PUT /lines/NAME    a list of what befalls that line's next requests; later ones pass
GET /lines/NAME    the requests that it has had: method, path, key, and when
/via/NAME/v1/...   the daemon, by that line
POST, GET /notices
"""

import contextlib
import http.client
import json
import time

from remote import Exchange, Loopback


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


class Handler(Exchange):
    def answer(self):
        body = self.read_body()
        _, area, name, path = (self.path.split("/", 3) + ["", ""])[:4]
        if area == "via":
            return self.relay(name, f"/{path}", body)
        if self.command == "PUT":
            self.server.fates[name], self.server.requests[name] = json.loads(body), []
        elif self.command == "POST":
            self.server.notices.append({"headers": dict(self.headers), "body": body.decode()})
        self.send(200, json.dumps(self.server.requests[name] if name else self.server.notices).encode())

    do_GET = do_PUT = do_POST = do_DELETE = answer

    def relay(self, line, path, body):
        self.server.requests[line].append({"method": self.command, "path": path, "at": time.monotonic(),
                                           "key": self.headers.get("Idempotency-Key")})
        fate = self.server.fates[line].pop(0) if self.server.fates[line] else "pass"
        if fate in CANNED:
            status, text, headers = CANNED[fate]
            self.send(status, text.encode(), headers.items())
        elif fate != "drop":
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.server.daemon_port)) as link:
                link.request(self.command, path, body or None, dict(self.headers))
                reply = link.getresponse()
                answer = reply.read()
            if fate == "hang":
                self.rfile.read()  # until the client gives up
            else:
                headers = [("Content-Type", reply.headers["Content-Type"])]
                self.send(reply.status, answer, headers, is_cut=fate == "cut")


class Proxy(Loopback):
    """Set daemon_port before the first request."""

    def __init__(self):
        super().__init__(Handler)
        self.daemon_port, self.fates, self.requests, self.notices = None, {}, {}, []
