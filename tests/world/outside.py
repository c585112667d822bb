"""The providers' stand-ins, the application's end of the notices, and their moods."""

import json
import threading
from dataclasses import dataclass

from remote import Handler, Server
from stand_ins import books, generation
from stand_ins.base import StandIn, route
from stand_ins.generation import Fal, HeyGen, Kie, Replicate
from stand_ins.models import Call, Models
from stand_ins.paddle import Paddle
from stand_ins.polar import Polar
from stand_ins.stripe import Stripe

REFUSED, GARBLED = "a refused kite", "a garbled kite"


class Subscription(books.Subscription):
    """Dates by the world's clock what creditd asks for, which the stand-ins date by the wall's. No two
    updates share a second, as the real Polar and Paddle tell them apart by its fractions."""
    not_before = updated_at = 0

    def update(self, at, **terms):
        self.updated_at = max(at, self.not_before, self.updated_at + 1)
        super().update(self.updated_at, **terms)


@dataclass
class Task(generation.Task):
    """Its file is at its provider's own address."""
    url: str = None
    download: str = "whole"  # or "cut" the first time, or "gone"

    @property
    def content(self):
        return f"a kite from {self.id}\n".encode() * 3000


class Downloads(Handler):
    def do_GET(self):
        if not self.path.startswith("/files/"):
            return self.serve()
        task = self.server.provider.tasks[self.path.removeprefix("/files/")]
        if task.download == "gone":
            return self.send(404, b"")
        is_cut, task.download = task.download == "cut", "whole"
        return self.send(200, task.content, [("Content-Type", "video/mp4")], is_cut)


def host_files(maker, server):
    def add(job, callback):
        name = f"{maker.name}-{next(generation.numbers)}"
        maker.tasks[name] = Task(name, job, callback, url=f"{server.url}/files/{name}")
        return maker.tasks[name]

    maker.add, server.RequestHandlerClass = add, Downloads


class LanguageModels(Models):
    """Calls come side by side, so each one's prompt starts with the name of the talk that it belongs to."""

    def __init__(self):
        super().__init__()
        self.talks = {}

    def begin(self, exchange):
        call = Call(exchange, None)
        talk = self.talks[call.bytes.split(b"#")[1].decode()]
        call.script, call.released = talk.script, talk.may_go_on
        talk.calls.append(call)
        return call


class Receiver(StandIn):
    """The application's end of the notices."""

    key = ""

    def __init__(self):
        super().__init__()
        self.entries = set()

    @route("POST /")
    def hear(self, request):
        if request.body["type"].startswith("credits."):
            self.entries.add(str(request.body["data"].get("id")))
        return {}


class Temper:
    """While it fails, the stand-ins that have it do no work. While it hangs, they work and never say so.
    In any mood they refuse one prompt, and make a task of another but garble their answer."""

    def __init__(self):
        self.mood, self.calls_struck, self.is_calm = None, 0, threading.Event()

    def take_on(self, mood):
        self.is_calm.clear()
        self.mood, self.calls_struck = mood, 0

    def calm_down(self):
        self.mood = None
        self.is_calm.set()
        return self.calls_struck

    def serve(self, stand_in):
        def turns_away(request):
            if self.mood == "fails" and request.path != "/jwks":
                self.calls_struck += 1
                return (503, 500)[self.calls_struck % 2], {}
            if request.path != "/" and REFUSED in json.dumps(request.body):
                return stand_in.refusal(400 if stand_in.name == "heygen" else 422, "Bad input").args

        def garbles(request):
            if self.mood == "hangs" and request.path != "/jwks":
                self.calls_struck += 1
                server.lock.release()  # so that it hangs alone
                self.is_calm.wait()
                server.lock.acquire()
                return 504, {}
            return request.path != "/" and GARBLED in json.dumps(request.body) and (500, {})

        stand_in.turns_away, stand_in.garbles = turns_away, garbles
        server = Server(stand_in)
        return server


class Outside:
    def __init__(self, is_old_shape):
        self.stripe = Stripe(is_old_shape)
        self.payers = {"stripe": self.stripe, "polar": Polar(),
                       "paddle": Paddle(has_credit_lines=is_old_shape)}
        self.makers = {kind.name: kind() for kind in (Kie, HeyGen, Replicate, Fal)}
        self.servers = {name: Server(payer) for name, payer in self.payers.items()}
        self.tempers, self.receiver = {"provider": Temper(), "receiver": Temper()}, Receiver()
        self.servers |= {name: self.tempers["provider"].serve(maker) for name, maker in self.makers.items()}
        for name, maker in self.makers.items():
            host_files(maker, self.servers[name])
        self.models = self.servers["models"] = LanguageModels()
        self.notices = self.tempers["receiver"].serve(self.receiver)

    def settings(self):
        settings = {"NOTIFY_URL": self.notices.url, "NOTIFY_SECRET": "whsec_" + "c2ltdWxhdGVk" * 3}
        for server in self.servers.values():
            settings |= server.settings
        return settings

    def take_news(self, account):
        news = []
        for name, payer in self.payers.items():
            with self.servers[name].lock:
                news += [(name, event) for event in payer.undelivered.pop(account, [])]
        return news

    def tasks_of(self, provider, job):
        return [task for task in list(self.makers[provider].tasks.values()) if task.job == job]

    def close(self):
        for server in self.notices, *self.servers.values():
            server.close()
