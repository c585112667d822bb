"""A kept HTTP connection to a daemon. The standard client would take most of a run's time."""

import json
import socket
from decimal import Decimal


class Line:
    def __init__(self, port):
        self.port, self.socket = port, None

    def exchange(self, method, path, body, headers):
        """Returns the status and the JSON, or None if no whole reply came."""
        body = body or b""
        lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        head = f"{method} {path} HTTP/1.1\r\nHost: creditd\r\n{lines}Content-Length: {len(body)}\r\n\r\n"
        try:
            self.socket = self.socket or socket.create_connection(("127.0.0.1", self.port), timeout=30)
            self.socket.sendall(head.encode() + body)
            return self.read_reply()
        except OSError:
            if self.socket:
                self.socket.close()
            self.socket = None
            return None

    def read_reply(self):
        received = b""
        while more := self.socket.recv(65536):
            received += more
            head, is_whole, body = received.partition(b"\r\n\r\n")
            head = head.lower()
            if is_whole and len(body) >= int(head.partition(b"content-length:")[2].split()[0]):
                return int(head[9:12]), json.loads(body, parse_float=Decimal) if b"json" in head else {}
        raise ConnectionResetError
