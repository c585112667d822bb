"""HTTP connections to a daemon."""

import json
import select
import socket
from contextlib import suppress
from decimal import Decimal
from http.client import HTTPConnection, HTTPException


class Line:
    """It is kept, and reads JSON. The standard client would take most of a run's time."""

    def __init__(self, port):
        self.port, self.socket = port, None

    def send(self, method, path, body, headers):
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        head = f"{method} {path} HTTP/1.1\r\nHost: creditd\r\n{lines}Content-Length: {len(body)}\r\n\r\n"
        try:
            self.socket = self.socket or socket.create_connection(("127.0.0.1", self.port), timeout=30)
            self.socket.sendall(head.encode() + body)
        except OSError:
            self.socket = None

    def receive(self):
        """Returns the status and the JSON, or None if no whole reply came."""
        received = b""
        with suppress(OSError):
            while self.socket and (more := self.socket.recv(65536)):
                received += more
                head, is_whole, body = received.partition(b"\r\n\r\n")
                head = head.lower()
                if is_whole and len(body) >= int(head.partition(b"content-length:")[2].split()[0]):
                    return int(head[9:12]), json.loads(body, parse_float=Decimal) if b"json" in head else {}
        self.socket = None
        return None


class Caller:
    """One request on a connection of its own, whose reply may be a stream, and may break off."""

    def __init__(self, port, method, path, body=None, headers=()):
        self.connection = HTTPConnection("127.0.0.1", port, timeout=90)
        self.reply, self.status, self.body, self.is_whole = None, None, b"", False
        with suppress(OSError):
            self.connection.request(method, path, body, dict(headers))

    def has_news(self):
        return not self.connection.sock or bool(select.select([self.connection.sock], [], [], 0)[0])

    def read_head(self):
        with suppress(OSError, HTTPException):
            if not self.reply and self.connection.sock:
                self.reply = self.connection.getresponse()
                self.status = self.reply.status

    def read_until(self, text):
        self.read_head()
        with suppress(OSError, HTTPException):
            while self.reply and text not in self.body and (more := self.reply.read1()):
                self.body += more

    def read_to_end(self):
        self.read_head()
        with suppress(OSError, HTTPException):
            if self.reply:
                self.body, self.is_whole = self.reply.read(), True
        self.leave()

    def leave(self):
        self.connection.close()
        if self.reply:
            self.reply.close()
