"""Stands in for the APIs of Stripe, Kie.ai and HeyGen, and for the application's receiver of notices."""

import asyncio
import json
from collections import Counter, defaultdict

from jobs import kie_task


class StandIn:
    def __init__(self):
        self.line_items = {}  # a Checkout Session's id -> (pack, quantity)s
        self.verdicts = {}  # a task -> whether it succeeded, and its seconds
        self.submissions = defaultdict(set)  # a task -> each time that it was made, and so paid for
        self.entries_announced = set()
        self.moods = {}  # "provider" or "receiver" -> "hangs" or "fails"
        self.struck = Counter()
        self.hung = []

    async def start(self):
        """Returns the daemons' settings for it."""
        server = await asyncio.start_server(self.serve, "127.0.0.1", 0)
        url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        settings = {"NOTIFY_URL": f"{url}/notices", "NOTIFY_SECRET": "whsec_" + "c2ltdWxhdGVk" * 3}
        for provider in "STRIPE", "KIE", "HEYGEN":
            settings |= {f"{provider}_API_URL": url, f"{provider}_API_KEY": "key-of-the-simulation"}
        return settings | {"PUBLIC_URL": url}

    def hang_up(self):
        while self.hung:
            self.hung.pop().close()

    async def serve(self, reader, writer):
        try:
            while await self.serve_one(reader, writer):
                pass
        except (OSError, asyncio.IncompleteReadError, asyncio.CancelledError):
            writer.close()

    async def serve_one(self, reader, writer):
        first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode().strip().split("\r\n")
        headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        body = json.loads(await reader.readexactly(int(headers.get("content-length", 0))) or "{}")
        path = first.split()[1]
        role = "receiver" if path == "/notices" else "provider"
        mood = self.moods.get(role)
        self.struck[role] += bool(mood)
        if mood == "fails":
            status, reply = (500, 503)[self.struck[role] % 2], {}
        else:
            status, reply = 200, self.answer(path, headers, body)
        if mood == "hangs":  # having done the work, which is the harder case
            self.hung.append(writer)
            return False
        text = json.dumps(reply)
        writer.write(f"HTTP/1.1 {status} Status\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode())
        return True

    def submit(self, task, idempotency_key):
        self.submissions[task].add(idempotency_key or object())
        return task

    def answer(self, path, headers, body):
        if path == "/notices":
            if body["type"].startswith("credits."):
                self.entries_announced.add(body["data"]["id"])
            return {}
        if path == "/api/v1/jobs/createTask":
            return {"code": 200, "data": {"taskId": self.submit(body["input"]["title"], None)}}
        if path == "/v3/videos":
            return {"data": {"video_id": self.submit(body["title"], headers.get("idempotency-key"))}}
        if path.startswith("/api/v1/jobs/recordInfo"):
            task = path.partition("=")[2]
            return {"code": 200, "data": kie_task(task, self.verdicts.get(task, (None, None))[0])}
        if path.startswith("/v3/videos/"):
            succeeded, seconds = self.verdicts.get(path.split("/")[3], (None, None))
            return {"data": {"status": {None: "processing", True: "completed", False: "failed"}[succeeded],
                             "duration": seconds and float(seconds),
                             "video_url": f"https://example.com{path}.mp4" if succeeded else None}}
        if path.startswith("/v1/checkout/sessions/"):
            return {"data": [{"id": f"li_{pack}", "price": {"id": f"price_{pack}"}, "quantity": quantity}
                             for pack, quantity in self.line_items[path.split("/")[4]]]}
        return {"data": []}  # Stripe's lists of events, subscriptions and invoices' payments
