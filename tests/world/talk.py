"""One call to a language model through the gateway: what is sent, and how its provider answers."""

import json
import signal
import threading
from collections import namedtuple
from decimal import Decimal

from harness import wait_for
from line import Caller
from model.calls import estimated
from stand_ins.models import Script
from steps.spending import usage_of

Format = namedtuple("Format", "path shape cap_field")
FORMATS = {"chat": Format("openai/v1/chat/completions", "openai", "max_completion_tokens"),
           "routed": Format("openrouter/v1/chat/completions", "openai", "max_tokens"),
           "responses": Format("openai/v1/responses", "responses", "max_output_tokens"),
           "messages": Format("anthropic/v1/messages", "anthropic", "max_tokens"),
           "gemini": Format("gemini/v1beta/models/", "gemini", None)}

# The provider's part in each. Only a stream can end in the last four ways.
ENDINGS = {"usage": {}, "error": {"status": 500, "holds_at": "head"},
           "silence": {"ends_at": "head", "holds_at": "head"},
           "caller leaves": {},
           "early error": {"ends_at": "opening", "holds_at": "opening", "ending": "error"},
           "late error": {"ends_at": "text", "ending": "error"},
           "broken": {"ends_at": "text", "ending": "broken"}}
STREAMS_ONLY = list(ENDINGS)[-4:]
STATUSES = {"error": 500, "silence": 502}
TEXTS = ["Once upon a time, " * 40, "a kite. " * 50]


def request_for(wire, model, prompt, is_streamed, cap):
    """Returns the path after the operation, and the body."""
    if wire.shape == "gemini":
        method = "streamGenerateContent?alt=sse" if is_streamed else "generateContent"
        return f"{wire.path}{model}:{method}", {"contents": [{"parts": [{"text": prompt}]}]} | (
            {"generationConfig": {"maxOutputTokens": cap}} if cap else {})
    field = "input" if wire.shape == "responses" else "messages"
    body = {"model": model, field: [{"role": "user", "content": prompt}], "stream": is_streamed}
    return wire.path, body | ({wire.cap_field: cap} if cap else {})


class Talk:
    """Its provider stops half way until it may go on."""

    def __init__(self, name, wire, model, is_streamed, cap, tokens, ending):
        self.name, self.wire, self.ending = name, FORMATS[wire], ending
        self.path, self.request = request_for(self.wire, model, f"#{name}# " + "Tell me. " * 99,
                                              is_streamed or ending in STREAMS_ONLY, cap)
        usage, self.counts = usage_of(self.wire.shape, *tokens)
        self.script = Script(TEXTS, input_tokens=self.counts["context_tokens"], usage=usage,
                             **{"holds_at": "text"} | ENDINGS[ending])
        self.calls, self.may_go_on = [], threading.Event()  # the stand-in's
        self.caller = self.process = self.job = None

    def send(self, stage, operation, headers):
        """Returns creditd's refusal, or None once the provider has the call. The key makes a repeat safe."""
        def try_once():
            daemon = stage.next_daemon()
            self.process, self.caller = daemon.process, Caller(
                daemon.port, "POST", f"/gateway/{operation}/{self.path}", json.dumps(self.request),
                headers | {"Idempotency-Key": self.name, "Content-Type": "application/json",
                           "anthropic-version": "2023-06-01"})
            wait_for(lambda: self.calls or self.caller.has_news(), "the call to be sent or refused")
            if not self.calls:
                self.caller.read_to_end()
                stage.count("refused with 503", self.caller.status == 503)
            return self.calls or self.caller.is_whole and self.caller.status != 503

        stage.outside.models.talks[self.name] = self
        wait_for(try_once, "an answer to a call", 90)
        stage.count("requests")
        if self.calls:
            return None
        error = json.loads(self.caller.body, parse_float=Decimal)["error"]
        return error.get("creditd", {}) | {"code": error["status" if self.wire.shape == "gemini" else "code"]}

    def has_lost_its_daemon(self):
        return self.process.poll() == -signal.SIGKILL

    def is_hung_up_on(self):
        return self.ending == "caller leaves" and self.job.use.terms.get("on_leave") == "stop"

    def is_estimated(self):
        return self.ending in ("late error", "broken") or self.is_hung_up_on()

    def billed_counts(self):
        """None if the call costs nothing. Two of the formats count the input before the first word."""
        if not self.is_estimated():
            return self.counts if self.ending in ("usage", "caller leaves") else None
        tokens = self.counts["context_tokens"]
        seen = {"anthropic": self.counts | {"output_tokens": 1},
                "gemini": {"input_tokens": tokens, "context_tokens": tokens}}
        return estimated(self.request, "".join(TEXTS), seen.get(self.wire.shape, {}))
