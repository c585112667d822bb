"""A server on loopback that answers as a scenario tells it to, for a provider, a JWKS URL or a receiver."""

import json
import os
import threading
from dataclasses import dataclass
from urllib.parse import parse_qsl

from remote import Exchange, Loopback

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


class Handler(Exchange):
    protocol_version, disable_nagle_algorithm, wbufsize = "HTTP/1.1", True, -1

    def serve(self):
        text = self.read_body().decode()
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
        self.send(int(rule.status), reply, [rule.header.split(": ", 1)] if rule.header else [])

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = serve


class StandIn(Loopback):
    def __init__(self):
        super().__init__(Handler)
        self.rules, self.requests = [], []
        self.lock, self.is_closed = threading.Lock(), threading.Event()

    def close(self):
        self.is_closed.set()
        super().close()

    def answer(self, request):
        """Rules for one use go first, oldest first; then the others, newest first. With none, it is a 500."""
        with self.lock:
            self.requests.append(request)
            rules = [r for r in self.rules if r.method == request["method"] and r.url_part in request["url"]]
            rule, *_ = (*(r for r in rules if r.is_once and not r.uses),
                        *(r for r in reversed(rules) if not r.is_once), Rule("", "", "500"))
            rule.uses += 1
            return rule, fill_template(rule.body, {"count": str(rule.uses)}).encode(errors="surrogateescape")
