"""OpenAI, Anthropic, Gemini and OpenRouter, each under its own name on one server.

Run as a program, it prints its address and creditd's settings, and serves until its input ends. Tests in
JavaScript then reach `Models.expect` and `Models.release` as POST /expect and /release.
"""

import json
import re
import socket
import sys
import threading
from collections import deque
from dataclasses import dataclass, field

from remote import Exchange, Loopback

KEYS = {name: f"sellers-key-at-{name}" for name in ("openai", "anthropic", "gemini", "openrouter")}
# They describe the seller's account.
PRIVATE_HEADERS = {"openai-organization": "org-seller", "anthropic-organization-id": "org-seller",
                   "x-ratelimit-remaining-tokens": "9000", "Set-Cookie": "session=seller"}
REQUEST_IDS = {"openai": "x-request-id", "anthropic": "request-id", "openrouter": "X-Generation-Id"}


@dataclass
class Script:
    """How one call goes. Its points are "head", before any byte of the reply; "opening", before the first
    text; "text", after the last; and "end". In a reply that is not streamed, "text" is its middle."""

    texts: list = field(default_factory=lambda: ["Once ", "upon ", "a time"])
    kind: str = "text"  # or "reasoning" or "tool", in a stream
    input_tokens: int = 1000
    output_tokens: int = 300
    usage: dict = field(default_factory=dict)  # more members for the usage object
    model: str = None  # the one that serves it, if not the one that was asked for
    tier: str = None
    holds_at: str = None  # until it is released
    ends_at: str = "end"
    ending: str = "closed"  # properly; or with an "error" event; or with the connection "broken"
    status: int = 200
    error: str = "The server had an error"
    error_code: str = None
    headers: dict = field(default_factory=dict)
    body: bytes = None  # in place of the reply
    line_end: str = "\n"
    cut: object = None  # gives the pieces in which some bytes are sent


class Call:
    def __init__(self, exchange, script):
        self.script, self.connection, self.headers = script, exchange.connection, exchange.headers
        self.client_port = exchange.client_address[1]
        self.provider, _, self.target = exchange.path[1:].partition("/")
        self.bytes, self.sent = exchange.read_body(), bytearray()
        self.is_held, self.is_done, self.released = False, False, threading.Event()

    def read(self):
        self.body = json.loads(self.bytes)
        in_path = re.search(r"models/([^:]+):", self.target)
        self.model = self.script.model or (in_path[1] if in_path else self.body.get("model"))
        self.is_streamed = self.body.get("stream") is True or ":streamGenerateContent" in self.target

    def send(self, piece):
        if piece:
            self.sent += piece
            self.connection.sendall(b"%x\r\n%b\r\n" % (len(piece), piece))

    def was_hung_up_on(self):
        try:
            return self.connection.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT) == b""
        except BlockingIOError:
            return False
        except ConnectionError:
            return True


def data(value):
    return f"data: {json.dumps(value, ensure_ascii=False)}\n\n"


def named(kind, **members):
    return f"event: {kind}\n" + data({"type": kind, **members})


class Format:
    """`stream` gives the events that come before the texts, those of the texts, and those after them."""

    def __init__(self, call):
        self.call, self.script, self.text = call, call.script, "".join(call.script.texts)

    def key(self):
        return self.call.headers.get("Authorization", "").removeprefix("Bearer ")

    def wrong_key(self):
        return 401, f"Incorrect API key provided: {self.key()}", "invalid_api_key"

    def fault(self):
        body = self.call.body
        if missing := [name for name in self.required if name not in body]:
            return f"{missing[0]}: Field required"
        if "stream_options" in body and not self.call.is_streamed:
            return "The 'stream_options' parameter is only allowed when 'stream' is enabled."

    def error(self, status, message, code=None):
        kind = "server_error" if status >= 500 else "invalid_request_error"
        return {"error": {"message": message, "type": kind, "param": None, "code": code}}

    def error_event(self):
        return data(self.error(500, self.script.error))


class Chat(Format):
    required = "model", "messages"

    def fault(self):
        if None not in (self.call.body.get("max_tokens"), self.call.body.get("max_completion_tokens")):
            return "Setting 'max_tokens' and 'max_completion_tokens' at the same time is not supported."
        return super().fault()

    def usage(self):
        s = self.script
        return {"prompt_tokens": s.input_tokens, "completion_tokens": s.output_tokens,
                "total_tokens": s.input_tokens + s.output_tokens} | s.usage

    def completion(self, kind, choices, **more):
        return {"id": "chatcmpl-1", "object": kind, "created": 1, "model": self.call.model,
                "service_tier": self.script.tier or "default", "choices": choices, **more}

    def whole(self):
        message = {"role": "assistant", "content": self.text, "refusal": None}
        return self.completion("chat.completion", [{"index": 0, "message": message, "finish_reason": "stop"}],
                               usage=self.usage())

    def stream(self):
        is_asked = (self.call.body.get("stream_options") or {}).get("include_usage") is True

        def chunk(delta, reason=None):
            choices = [{"index": 0, "delta": delta, "finish_reason": reason}]
            more = {"usage": None} if is_asked else {}
            return data(self.completion("chat.completion.chunk", choices, **more))

        def piece(text):
            return {"text": {"content": text}, "reasoning": {"reasoning": text},
                    "tool": {"tool_calls": [{"index": 0, "function": {"arguments": text}}]}}[self.script.kind]

        keep_alive = [": OPENROUTER PROCESSING\n\n"] * (self.call.provider == "openrouter")
        usage = [data(self.completion("chat.completion.chunk", [], usage=self.usage()))] * is_asked
        return ([*keep_alive, chunk({"role": "assistant", "content": "", "refusal": None})],
                [chunk(piece(text)) for text in self.script.texts],
                [chunk({}, "stop"), *usage, "data: [DONE]\n\n"])


class Responses(Format):
    required = ("model",)

    def message(self, content, status="completed"):
        return {"id": "msg_1", "type": "message", "role": "assistant", "status": status, "content": content}

    def response(self, status, **more):
        return {"id": "resp_1", "object": "response", "created_at": 1, "status": status, "error": None,
                "model": self.call.model, "service_tier": "auto", "output": [], "usage": None} | more

    def part(self, text):
        return {"type": "output_text", "text": text, "annotations": []}

    def whole(self):
        s = self.script
        usage = {"input_tokens": s.input_tokens, "input_tokens_details": {"cached_tokens": 0},
                 "output_tokens": s.output_tokens, "output_tokens_details": {"reasoning_tokens": 0},
                 "total_tokens": s.input_tokens + s.output_tokens} | s.usage
        searches = [{"id": f"ws_{n}", "type": "web_search_call", "status": "completed",
                     "action": {"type": "search", "query": "kites"}} for n in range(usage.pop("searches", 0))]
        return self.response("completed", output=[*searches, self.message([self.part(self.text)])],
                             usage=usage, service_tier=s.tier or "default")

    def stream(self):
        where = {"item_id": "msg_1", "output_index": 0, "content_index": 0}
        delta = {"text": "output_text", "reasoning": "reasoning_summary_text",
                 "tool": "function_call_arguments"}[self.script.kind]
        return ([named("response.created", response=self.response("in_progress")),
                 named("response.output_item.added", output_index=0, item=self.message([], "in_progress")),
                 named("response.content_part.added", **where, part=self.part(""))],
                [named(f"response.{delta}.delta", **where, delta=text) for text in self.script.texts],
                [named("response.output_text.done", **where, text=self.text),
                 named("response.output_item.done", output_index=0, item=self.whole()["output"][-1]),
                 named("response.completed", response=self.whole())])

    def error_event(self):
        error = {"code": "server_error", "message": self.script.error}
        return named("response.failed", sequence_number=9, response=self.response("failed", error=error))


class Embeddings(Format):
    required = "model", "input"

    def fault(self):
        unknown = self.call.body.keys() - {"model", "input", "dimensions", "encoding_format", "user"}
        return f"Unrecognized request argument supplied: {min(unknown)}" if unknown else super().fault()

    def whole(self):
        vector = "AAAAPwAAgD4=" if self.call.body.get("encoding_format") == "base64" else [0.5, 0.25]
        return {"object": "list", "data": [{"object": "embedding", "index": 0, "embedding": vector}],
                "model": self.call.model,
                "usage": dict.fromkeys(("prompt_tokens", "total_tokens"), self.script.input_tokens)}


class Messages(Format):
    required = "model", "messages", "max_tokens"

    def key(self):
        return self.call.headers.get("x-api-key") or super().key()

    def fault(self):
        if self.call.provider == "anthropic" and "anthropic-version" not in self.call.headers:
            return "anthropic-version: header is required"
        if "stream_options" in self.call.body:
            return "stream_options: Extra inputs are not permitted"
        return super().fault()

    def error(self, status, message, code=None):
        kinds = {400: "invalid_request_error", 401: "authentication_error", 402: "billing_error",
                 403: "permission_error", 429: "rate_limit_error", 529: "overloaded_error"}
        return {"type": "error", "error": {"type": kinds.get(status, "api_error"), "message": message}}

    def error_event(self):
        return named("error", error=self.error(529, self.script.error)["error"])

    def whole(self):
        s = self.script
        usage = {"input_tokens": s.input_tokens, "output_tokens": s.output_tokens,
                 "cache_creation_input_tokens": 0, "cache_read_input_tokens": 0,
                 "service_tier": s.tier or "standard"} | s.usage
        return {"id": "msg_1", "type": "message", "role": "assistant", "model": self.call.model,
                "content": [{"type": "text", "text": self.text}], "stop_reason": "end_turn",
                "stop_sequence": None, "usage": usage}

    def stream(self):
        whole = self.whole()
        first = {name: value for name, value in whole["usage"].items() if name != "server_tool_use"}
        last = {"input_tokens": None} | {name: value for name, value in whole["usage"].items()
                                         if name in ("output_tokens", "server_tool_use")}
        start = whole | {"content": [], "stop_reason": None, "usage": first | {"output_tokens": 1}}
        block, delta, member = {
            "text": ({"type": "text", "text": ""}, "text_delta", "text"),
            "reasoning": ({"type": "thinking", "thinking": ""}, "thinking_delta", "thinking"),
            "tool": ({"type": "tool_use", "id": "toolu_1", "name": "f", "input": {}}, "input_json_delta",
                     "partial_json")}[self.script.kind]
        return ([named("message_start", message=start),
                 named("content_block_start", index=0, content_block=block), named("ping")],
                [named("content_block_delta", index=0, delta={"type": delta, member: text})
                 for text in self.script.texts],
                [named("content_block_stop", index=0),
                 named("message_delta", delta={"stop_reason": "end_turn", "stop_sequence": None}, usage=last),
                 named("message_stop")])


class Gemini(Format):
    required = ("contents",)

    def key(self):
        return self.call.headers.get("x-goog-api-key")

    def wrong_key(self):
        return 400, "API key not valid. Please pass a valid API key.", "API_KEY_INVALID"

    def fault(self):
        if unknown := self.call.body.keys() & {"stream", "stream_options", "max_tokens", "maxOutputTokens"}:
            return f'Invalid JSON payload received. Unknown name "{min(unknown)}": Cannot find field.'
        return super().fault()

    def error(self, status, message, code=None):
        names = {400: "INVALID_ARGUMENT", 403: "PERMISSION_DENIED", 429: "RESOURCE_EXHAUSTED"}
        details = [{"@type": "type.googleapis.com/google.rpc.ErrorInfo", "reason": code}]
        return {"error": {"code": status, "message": message, "status": names.get(status, "INTERNAL")}
                | ({"details": details} if code else {})}

    def chunk(self, part, usage, **more):
        return {"candidates": [{"content": {"parts": [part], "role": "model"}, "index": 0, **more}],
                "usageMetadata": usage, "modelVersion": self.call.model, "responseId": "1"}

    def last(self, text):
        s = self.script
        usage = {"promptTokenCount": s.input_tokens, "candidatesTokenCount": s.output_tokens,
                 "totalTokenCount": s.input_tokens + s.output_tokens}
        usage |= s.usage | ({"serviceTier": s.tier} if s.tier else {})
        queries = [f"kites {n}" for n in range(usage.pop("searches", 0))]
        grounding = {"groundingMetadata": {"webSearchQueries": queries}} if queries else {}
        return self.chunk({"text": text}, usage, finishReason="STOP", **grounding)

    def whole(self):
        return self.last(self.text)

    def stream(self):
        def part(text):
            return {"text": {"text": text}, "reasoning": {"text": text, "thought": True},
                    "tool": {"functionCall": {"name": "f", "args": {"q": text}}}}[self.script.kind]

        so_far = dict.fromkeys(("promptTokenCount", "totalTokenCount"), self.script.input_tokens)
        chunks = [self.chunk(part(text), so_far) for text in self.script.texts]
        if "alt=sse" not in self.call.target:  # it is then one JSON array
            return ["["], [f"{json.dumps(chunk)},\n" for chunk in chunks], [f"{json.dumps(self.last(''))}]"]
        return [], [data(chunk) for chunk in chunks], [data(self.last(""))]


FORMATS = {r"(openai|openrouter)/v1/chat/completions": Chat, r"(openai|openrouter)/v1/responses": Responses,
           r"(openai|openrouter)/v1/embeddings": Embeddings, r"(anthropic|openrouter)/v1/messages": Messages,
           r"gemini/v1beta/models/[^/:]+:(generateContent|streamGenerateContent)": Gemini}


class Handler(Exchange):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def do_POST(self):
        if self.path in ("/expect", "/release"):
            getattr(self.server, self.path[1:])(**json.loads(self.read_body()))
            return self.send(200, b"")
        self.call = call = self.server.begin(self)
        path = self.path[1:].partition("?")[0]
        kind = next((kind for pattern, kind in FORMATS.items() if re.fullmatch(pattern, path)), None)
        if not kind:
            return self.send(404, b"")
        if self.passes("head"):
            self.answer(kind(call))
        call.is_done = True

    def refusal(self, wire):
        script = self.call.script
        if wire.key() != KEYS[self.call.provider]:
            return wire.wrong_key()
        if "application/json" not in self.headers.get("Content-Type", ""):
            return 400, "The body must be sent as application/json"
        try:
            self.call.read()
        except ValueError:
            return 400, "We could not parse the JSON body of your request."
        if fault := wire.fault():
            return 400, fault
        return (script.status, script.error, script.error_code) if script.status != 200 else None

    def answer(self, wire):
        call, script, status, kind = self.call, self.call.script, 200, "application/json"
        if refusal := self.refusal(wire):
            status, parts = refusal[0], [[], [], [script.body or json.dumps(wire.error(*refusal)).encode()]]
        elif call.is_streamed:
            kind = kind if call.target.endswith("streamGenerateContent") else "text/event-stream"
            parts = [[], [script.body], []] if script.body else [
                [event.replace("\n", script.line_end).encode() for event in part] for part in wire.stream()]
        else:
            whole = script.body or json.dumps(wire.whole(), ensure_ascii=False, indent=1).encode()
            parts = [], [whole[:len(whole) // 2]], [whole[len(whole) // 2:]]
        self.send_response_only(status)
        request_id = {REQUEST_IDS[call.provider]: "req_1"} if call.provider in REQUEST_IDS else {}
        for header in ({"Content-Type": kind, "Transfer-Encoding": "chunked"} | PRIVATE_HEADERS | request_id
                       | script.headers).items():
            self.send_header(*header)
        self.end_headers()
        for point, events in zip(("opening", "text", "end"), parts):
            for piece in script.cut(b"".join(events)) if script.cut else events:
                call.send(piece)
            if not self.passes(point):
                break
        if script.ending == "error":
            call.send(wire.error_event().replace("\n", script.line_end).encode())
        if script.ending != "broken":
            self.wfile.write(b"0\r\n\r\n")

    def passes(self, point):
        """Waits here if the script says so, and says whether the reply goes on."""
        script = self.call.script
        if script.holds_at == point:
            self.call.is_held = True
            self.call.released.wait()
        if script.ends_at == point and (script.ending == "broken" or point == "head"):
            self.close_connection = True
        return script.ends_at != point


class Models(Loopback):
    """Each call follows the next script that is expected, or else `usual`, and is kept in `calls`."""

    request_queue_size = 4096

    def __init__(self):
        super().__init__(Handler)
        self.calls, self.scripts, self.usual, self.lock = [], deque(), Script(), threading.Lock()
        self.settings = {}
        for name, key in KEYS.items():
            self.settings |= {f"{name.upper()}_API_KEY": key, f"{name.upper()}_API_URL": f"{self.url}/{name}"}

    def expect(self, **script):
        self.scripts.append(Script(**script))

    def begin(self, exchange):
        call = Call(exchange, None)
        with self.lock:
            call.script = self.scripts.popleft() if self.scripts else self.usual
            self.calls.append(call)
        return call

    def release(self):
        for call in self.calls:
            call.released.set()

    def reset(self):
        self.release()
        self.calls, self.scripts, self.usual = [], deque(), Script()


if __name__ == "__main__":
    with Models() as models:
        print(json.dumps({"url": models.url, "settings": models.settings}), flush=True)
        sys.stdin.read()
