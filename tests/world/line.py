"""A kept HTTP connection to a daemon. The standard client would take most of a run's time."""

import json
import socket
from contextlib import suppress
from decimal import Decimal


class Line:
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
