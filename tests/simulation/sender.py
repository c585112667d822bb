"""Sends messages to the daemons over many kept connections, as providers and an application would."""

import asyncio
import json
from collections import Counter
from decimal import Decimal

from harness import API_KEY, sign

RETRY_AFTER_S, ATTEMPTS_MAX = 0.1, 3000
UNANSWERED = None, None


class Connection(asyncio.Protocol):
    transport = reply = None
    received = b""

    def connection_made(self, transport):
        self.transport = transport

    def data_received(self, data):
        self.received += data
        head, found, body = self.received.partition(b"\r\n\r\n")
        if found and len(body) >= int(head.lower().partition(b"content-length:")[2].split()[0]):
            self.received = b""
            self.answer((int(head[9:12]), body))

    def connection_lost(self, _):
        self.transport, self.received = None, b""
        self.answer(UNANSWERED)

    def answer(self, reply):
        if self.reply and not self.reply.done():
            self.reply.set_result(reply)

    async def send(self, port, request):
        """Returns a future of the status and the body."""
        loop = asyncio.get_running_loop()
        self.reply = loop.create_future()
        try:
            if not self.transport:
                await loop.create_connection(lambda: self, "127.0.0.1", port)
            if self.transport:
                self.transport.write(request)
        except OSError:
            self.answer(UNANSWERED)
        return self.reply


def encode(message):
    if message.provider:
        body, headers = sign(message.provider, message.body)
    else:
        body = json.dumps(message.body).encode()
        headers = {"Authorization": f"Bearer {API_KEY}", "Idempotency-Key": message.key}
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    return (f"{message.method} {message.path or '/webhooks/' + message.provider} HTTP/1.1\r\n"
            f"Host: creditd\r\n{lines}Content-Length: {len(body)}\r\n\r\n").encode() + body


class Sender:
    def __init__(self, ports, at_once):
        self.ports, self.counts = ports, Counter()
        self.lanes = [[Connection() for _ in ports] for _ in range(at_once)]
        self.unsent = []
        self.disagreements = []  # twins that got different answers

    async def send_all(self, messages):
        self.unsent = messages[::-1]
        await asyncio.gather(*(self.work(lane, turn) for turn, lane in enumerate(self.lanes)))

    async def work(self, lane, turn):
        while self.unsent:
            message = self.unsent.pop()
            for _ in range(ATTEMPTS_MAX):
                turn += 1
                if await self.attempt(message, lane, turn % len(lane)):
                    break
                await asyncio.sleep(RETRY_AFTER_S)
            else:
                raise AssertionError(f"no daemon would answer {message.path} {message.body}")

    async def attempt(self, message, lane, daemon):
        request = encode(message)
        pending = [await lane[i].send(self.ports[i], request)
                   for i in (range(len(lane)) if message.is_twin else [daemon])]
        replies = [await reply for reply in pending]
        answers = [reply for reply in replies if reply[0] not in (None, 503)]
        self.counts["unanswered"] += sum(status is None for status, _ in replies)
        self.counts["refused with 503"] += sum(status == 503 for status, _ in replies)
        self.counts["deliveries" if message.provider else "API requests"] += len(answers)
        if message.customer.kind != "crowd":
            self.counts["of the whole mix"] += len(answers)
        if not answers:
            return False
        message.status, body = answers[0]
        if not message.provider:
            message.reply = json.loads(body, parse_float=Decimal)
            if message.method == "POST" and 200 in dict(answers) and len(set(answers)) > 1:
                self.disagreements.append((message, answers))
        return True
