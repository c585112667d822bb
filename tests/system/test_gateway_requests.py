"""What the gateway holds for a request, what it sends on, and what it refuses."""

import base64
import itertools
import json

from gateway import FRAMING_BYTES, JWT_SECRET, STREAMS, USUAL_COST, GatewayTest, request_for
from harness import API_KEY, user_token, wait_for
from stand_ins.models import KEYS, PRIVATE_HEADERS, Script
from wire import MIB, Client, head

SEARCH = {"responses": {"type": "web_search"}, "gemini": {"googleSearch": {}},
          "messages": {"type": "web_search_20250305", "name": "web_search"}}
SCHEMA = {"type": "object", "properties": {"file_id": {"type": "string"}, "background": {"type": "string"}}}
FILE_STARTS = {"image/png": b"\x89PNG\r\n\x1a\n", "image/jpeg": b"\xff\xd8\xff\xe0", "image/gif": b"GIF89a",
               "image/webp": b"RIFF\x10\x20\x03\0WEBPVP8 ", "audio/wav": b"RIFF\x10\x20\x03\0WAVEfmt ",
               "application/pdf": b"%PDF-1.7"}


def capped(kind, cap):
    if kind == "gemini":
        return {"generationConfig": {"maxOutputTokens": cap}}
    return {{"chat": "max_completion_tokens", "responses": "max_output_tokens"}.get(kind, "max_tokens"): cap}


def encoded(media_type, size):
    return base64.b64encode(FILE_STARTS[media_type].ljust(size * 3 // 4, b"\xff")).decode()


def attachment(kind, media_type, size):
    """The parts of a prompt that is one file, whose text in base64 is that long."""
    text, is_image = encoded(media_type, size), media_type.startswith("image")
    url = f"data:{media_type};base64,{text}"
    return [{
        "chat": {"type": "image_url", "image_url": {"url": url}} if is_image
        else {"type": "file", "file": {"file_data": url}},
        "responses": {"role": "user", "content": [
            {"type": "input_image", "image_url": url} if is_image
            else {"type": "input_file", "file_data": url}]},
        "messages": {"type": "image" if is_image else "document",
                     "source": {"type": "base64", "media_type": media_type, "data": text}},
        "gemini": {"inlineData": {"data": text, "mimeType": media_type}}}[kind]]


class Holds(GatewayTest):
    def assert_holds(self, caller, tokens, rest, input_rate=2, slack=FRAMING_BYTES // 3):
        self.assertEqual(caller.status, 200, caller.body)
        held = (self.job(caller)["estimate"] - rest) / input_rate
        self.assertTrue(tokens <= held <= tokens + slack, f"held for {held} tokens, not {tokens}")

    def test_the_hold_is_a_third_of_the_prompts_bytes_and_the_cap_at_the_dearest_rates(self):
        for kind in STREAMS:
            with self.subTest(kind=kind):
                self.assert_holds(self.call(kind), 1000, 1000 * 10)
                self.assert_holds(self.call(kind, **capped(kind, 400)), 1000, 400 * 10)
                self.assert_holds(self.call(kind, model="large"), 1000, 500 * 200, input_rate=40)
                self.assert_holds(self.call(kind, prompt="漢" * 1000), 1000, 1000 * 10)  # sent as \u6f22
        self.assert_holds(self.call("embeddings", "search"), 1000, 0)

    def test_it_is_held_while_the_call_runs(self):
        caller, _ = self.held_call("text")
        self.assertEqual(self.balances()[1], self.job(caller)["estimate"])

    def test_tokens_given_as_numbers_are_held_for(self):
        held = self.job(self.call("embeddings", "search", prompt=[7] * 3000))["estimate"]
        self.assertGreaterEqual(held, 3000 * 2)

    def test_the_cap_counts_for_each_choice(self):
        self.assert_holds(self.call(n=3), 1000, 3 * 1000 * 10)
        self.assert_holds(self.call("gemini", generationConfig={"candidateCount": 3}), 1000, 3 * 1000 * 10)
        self.assert_holds(self.call("gemini", generation_config={"candidate_count": 3}), 1000, 3 * 1000 * 10)

    def test_images_links_and_files(self):
        for kind, media_type in itertools.product(STREAMS, FILE_STARTS):
            with self.subTest(kind=kind, media_type=media_type):
                self.assert_holds(self.call(kind, prompt=attachment(kind, media_type, 100_000)),
                                  5000 if "image" in media_type else 5000 + 2000, 10000, slack=100)
        link = {"type": "image_url", "image_url": {"url": "https://example.com/kite.png"}}
        self.assert_holds(self.call(prompt=[link, link]), 10000, 10000, slack=100)

    def test_text_that_looks_like_an_image_is_held_for_as_text(self):
        text = "data:image/png;base64," + encoded("image/png", 600_000)
        for kind in STREAMS:
            with self.subTest(kind=kind):
                self.assert_holds(self.call(kind, prompt=text), 200_000, 10000, slack=100)

    def test_a_document_of_plain_text_is_held_for_as_text_even_with_no_spaces(self):
        links = "https://a.example/b\n" * 15_000
        for text in "12,3.5,47\n" * 30_000, "漢" * 100_000, "Some words" * 30_000, links:
            document = {"type": "document",
                        "source": {"type": "text", "media_type": "text/plain", "data": text}}
            with self.subTest(text=text[:10]):
                self.assert_holds(self.call("messages", prompt=[document]), 100_000, 10000, slack=100)

    def test_text_in_base64_is_held_for_as_text(self):
        data = base64.b64encode(b"Some words\n" * 20_454).decode()
        contents = [{"parts": [{"inlineData": {"mimeType": "text/plain", "data": data}}]}]
        self.assert_holds(self.call("gemini", contents=contents), 100_000, 10000, slack=100)

    def test_a_search_counts_as_often_as_it_is_allowed_or_ten_times(self):
        for kind, times, fields in (
                *[(kind, 10, {"tools": [tool]}) for kind, tool in SEARCH.items()],
                ("messages", 3, {"tools": [SEARCH["messages"] | {"max_uses": 3}]}),
                ("responses", 20, {"tools": [SEARCH["responses"]], "max_tool_calls": 20})):
            with self.subTest(kind=kind, times=times):
                self.assert_holds(self.call(kind, model="large", **fields), 1000, 500 * 200 + times * 1000,
                                  input_rate=40, slack=70)


class SentOn(GatewayTest):
    def sent(self, caller):
        self.assertEqual(caller.status, 200, caller.body)
        return self.models.calls[-1]

    def test_the_cap_is_supplied_or_lowered(self):
        for kind, (model, most) in itertools.product(STREAMS, [("small", 1000), ("large", 500)]):
            path, body = request_for(kind, stream=False, model=model)
            body.pop("max_tokens", None)
            for asked, cap in (({}, most), (capped(kind, None), most), (capped(kind, 128000), most),
                               (capped(kind, 40), 40)):
                with self.subTest(kind=kind, model=model, asked=asked):
                    call = self.sent(self.post(f"chat/{path}", body | asked).finish())
                    self.assertEqual(call.body, body | capped(kind, cap))
                    self.assertEqual(call.bytes.lower().count(b"tokens"), 1)

    def test_a_cap_keeps_the_name_under_which_it_came(self):
        body = self.sent(self.call(max_tokens=5000)).body
        self.assertEqual((body["max_tokens"], "max_completion_tokens" in body), (1000, False))
        body = self.sent(self.call("gemini", generation_config={"max_output_tokens": 5000, "top_k": 3})).body
        self.assertEqual((body["generation_config"], "generationConfig" in body),
                         ({"max_output_tokens": 1000, "top_k": 3}, False))
        for config in {}, None, {"topK": 3}:
            self.assertEqual(self.sent(self.call("gemini", generationConfig=config)).body["generationConfig"],
                             (config or {}) | {"maxOutputTokens": 1000})

    def test_a_cap_that_is_written_oddly_is_lowered_or_refused(self):
        for field in ('"max_tokens": 1e5', '"max_tokens": 100000.0', '"max_tokens": "100000"',
                      '"max_tokens": -1', f'"max_tokens": {10**30}', '"max\\u005ftokens": 100000',
                      '"max_tokens": [100000]'):
            with self.subTest(field=field):
                self.models.reset()
                caller = self.post("chat/openai/v1/chat/completions",
                                   f'{{"model": "small", "messages": [], {field}}}').finish()
                self.assertIn((caller.status, [call.body["max_tokens"] for call in self.models.calls]),
                              [(200, [1000]), (400, [])])

    def test_a_streamed_chats_usage_is_asked_for(self):
        for options in None, {}, {"include_usage": False}, {"include_obfuscation": False}:
            caller = self.call(stream_options=options)
            self.assert_billed(caller)
            self.assertEqual(self.sent(caller).body["stream_options"],
                             (options or {}) | {"include_usage": True})

    def test_every_other_byte_is_sent_as_it_came(self):
        text = ('\r\n {"temperature" : 1.10e0,\t"seed":12345678901234567890, "model":"small",\n"messages":'
                '[{"role":"user","content":"\\u00e9 é \\ud83e\\ude81 \\/ \\u0000 \\"max_tokens\\": 9999"}],'
                '"max_tokens":  %d }\n')
        for asked, cap in (40, 40), (99999, 1000):
            call = self.sent(self.post("chat/openai/v1/chat/completions", (text % asked).encode()).finish())
            self.assertEqual(call.bytes.decode(), text % cap)
        self.assertEqual(self.sent(self.call("embeddings", "search")).body, request_for("embeddings")[1])

    def test_only_listed_headers_pass_either_way(self):
        more = dict.fromkeys(["OpenAI-Organization", "OpenAI-Project", "anthropic-workspace-id", "Cookie",
                              "X-Forwarded-For", "x-stainless-os", "User-Agent"], "callers-own")
        more |= {"Accept-Encoding": "gzip, callers-own", "Creditd-Metadata": '{"a": "callers-own"}'}
        advice = {"Retry-After": "3", "retry-after-ms": "2500", "x-should-retry": "false"}
        for kind in STREAMS:
            with self.subTest(kind=kind):
                self.models.expect(headers=advice)
                caller = self.call(kind, headers=more)
                self.assertNotRegex(str(self.sent(caller).headers),
                                    f"callers-own|{API_KEY}|{self.account}|gzip")
                self.assertEqual([name for name in PRIVATE_HEADERS if name in caller.headers], [])
                back = advice | {"Content-Type": "text/event-stream"} | {
                    "messages": {"request-id": "req_1"}, "gemini": {}}.get(kind, {"x-request-id": "req_1"})
                self.assertEqual({name: caller.headers[name] for name in back}, back)
        passed = {"anthropic-version": "2026-10-21",
                  "anthropic-beta": "interleaved-thinking-2025-05-14,pdfs-2024-09-25"}
        headers = self.sent(self.call("messages", key=self.token, headers=passed)).headers
        self.assertEqual({name: headers[name] for name in passed}, passed)
        self.assertNotIn(self.token, str(headers))

    def test_a_query_takes_no_key_to_the_provider(self):
        path, body = request_for("gemini")
        self.assertNotIn(API_KEY, self.sent(self.post(f"chat/{path}&key={API_KEY}", body).finish()).target)
        path, body = request_for("messages")
        self.assert_billed(self.post(f"chat/{path}?beta=true", body).finish())

    def test_one_connection_carries_call_after_call_in_any_framing(self):
        path, body = request_for("chat")
        caller, body = self.begin(), json.dumps(body).encode()
        replies = [caller.head().reply.read()]
        for sent in body, iter([body[:100], body[100:]]):  # the second goes in chunks
            caller.connection.request("POST", f"/gateway/chat/{path}", sent, {"x-api-key": self.token})
            self.assertIs(caller.connection.sock, caller.socket)
            replies.append(caller.connection.getresponse().read())
        self.assertEqual(replies, [call.sent for call in self.models.calls])
        self.assertEqual(self.balances(), (self.credits - 3 * USUAL_COST, 0))

    def test_a_request_may_have_16_mib(self):
        path, body = request_for("chat", prompt="")
        body = json.dumps(body).replace('""', '"' + "x" * (16 * MIB - len(json.dumps(body))) + '"').encode()
        self.models.usual = Script(holds_at="head")
        # More than the memory for large bodies, which a call must give back once it has been sent.
        callers = [self.post(f"chat/{path}", body) for _ in range(3)]
        wait_for(lambda: len(self.models.calls) == 3, "the calls")
        self.models.release()
        for caller in callers:
            self.assert_billed(caller.finish())
        self.assertEqual([call.bytes.count(b"x" * MIB) for call in self.models.calls], [15] * 3)
        client = Client(self.daemon.port, False)
        self.addCleanup(client.close)
        client.send(head(f"POST /gateway/chat/{path}", f"Content-Length: {16 * MIB + 1}"))
        self.assertEqual(client.reply().status, 413)


class Refusals(GatewayTest):
    def assert_invalid(self, field, *arguments, **fields):
        with self.subTest(field=field, arguments=arguments):
            self.assert_refused(400, "invalid_request", field, lambda: self.begin(*arguments, **fields))

    def assert_sent(self, *arguments, **fields):
        with self.subTest(arguments=arguments, fields=list(fields)):
            self.assert_billed(self.call(*arguments, **fields))

    def test_too_few_credits_get_402_in_the_users_language(self):
        self.open_account(11000, locale="es")
        for kind in STREAMS:
            error = self.assert_refused(402, "insufficient_credits", "No tienes créditos suficientes",
                                        lambda: self.begin(kind, key=self.token)).error
            self.assertEqual(error["creditd"]["credits_available"], 11000)
            self.assertEqual((error["code"], error["status"]) if kind == "gemini" else error["code"],
                             (402, "insufficient_credits") if kind == "gemini" else "insufficient_credits")
        self.assert_sent(max_tokens=300)

    def test_a_model_must_have_a_price_and_a_users_must_be_named(self):
        for kind in STREAMS:
            self.assert_invalid("model", kind, model="unknown")
        for model in None, 7, ["small"], "", "small:online", "small\0", "x" * 5000:
            self.assert_invalid("model", model=model)
        self.assert_invalid("model", "chat", "any_model", self.token, model="large")
        self.assert_sent("chat", "any_model", self.token, model="tiny")
        self.assert_sent("chat", "private", model="anything")
        self.assert_sent("chat", key=self.token, model="small-2026-05-01")

    def test_a_tier_must_be_named(self):
        for key in None, self.token:
            self.assert_invalid("service_tier", key=key, service_tier="priority")
            self.assert_invalid("service_tier", "gemini", key=key, serviceTier="priority")
            self.assert_invalid("speed", "messages", key=key, speed="fast")
            self.assert_invalid("inference_geo", "messages", key=key, inference_geo="us")
            self.assert_invalid("mode", "responses", key=key, reasoning={"mode": "pro"})
            for tier in "flex", "default", "auto", None:
                self.assert_sent(key=key, service_tier=tier)
            self.assert_sent("messages", key=key, service_tier="standard_only", speed="standard")

    def test_users_may_send_what_costs_only_tokens(self):
        function = {"name": "f", "parameters": SCHEMA}
        self.assert_sent(
            "chat", key=self.token, temperature=1, top_p=1, stop=["x"], seed=1, frequency_penalty=0, user="u",
            presence_penalty=0, logprobs=True, reasoning_effort="low", parallel_tool_calls=True,
            tool_choice="auto", tools=[{"type": "function", "function": function}],
            response_format={"type": "json_schema", "json_schema": {"name": "s", "schema": SCHEMA}})
        self.assert_sent(
            "responses", key=self.token, instructions="Be brief", temperature=1, store=False,
            reasoning={"effort": "low", "summary": "auto"}, include=["reasoning.encrypted_content"],
            tools=[{"type": "function", **function}, {"type": "custom", "name": "g"}],
            text={"format": {"type": "json_schema", "name": "s", "schema": SCHEMA}})
        self.assert_sent(
            "messages", key=self.token, top_k=1, stop_sequences=["x"], metadata={"user_id": "u"},
            system=[{"type": "text", "text": "Be brief", "cache_control": {"type": "ephemeral"}}],
            thinking={"type": "adaptive"}, tool_choice={"type": "auto"},
            tools=[{"name": "f", "input_schema": SCHEMA}, {"type": "bash_20250124", "name": "bash"}],
            output_config={"format": {"type": "json_schema", "schema": SCHEMA}},
            prompt=[{"type": "tool_use", "id": "1", "name": "f", "input": {"file_id": "the caller's own"}}])
        self.assert_sent(
            "gemini", key=self.token, systemInstruction={"parts": [{"text": "Be brief"}]}, safetySettings=[],
            tools=[{"functionDeclarations": [function]}],
            toolConfig={"functionCallingConfig": {"mode": "AUTO"}},
            generationConfig={"temperature": 1, "thinkingConfig": {"thinkingBudget": -1},
                              "responseSchema": SCHEMA},
            prompt=[{"functionResponse": {"name": "f", "response": {"file_id": "the caller's own"}}}])

    def test_a_search_needs_a_rate_and_a_users_needs_inputs_too(self):
        for kind, fields in [(kind, {"tools": [tool]}) for kind, tool in SEARCH.items()] + [
                ("gemini", {"tools": [{"google_search": {}}]}),
                ("gemini", {"tools": {"googleSearch": {}}})]:
            self.assert_invalid("search", kind, "equipped", **fields)
            self.assert_invalid("search", kind, "chat", self.token, model="large", **fields)
            self.assertEqual(self.call(kind, "equipped", self.token, model="large", **fields).status, 200)

    def test_what_the_provider_runs_must_be_in_inputs(self):
        beta = {"anthropic-beta": "interleaved-thinking-2025-05-14, context-1m-2025-08-07"}
        listed = [("code_interpreter", "responses", {"tools": [{"type": "code_interpreter"}]}),
                  ("models", "chat", {"models": ["large"]}),
                  ("plugins", "chat", {"plugins": [{"id": "web"}]}),
                  ("context-1m", "messages", {"headers": beta})]
        for key in None, self.token:
            for field, kind, fields in listed:
                self.assert_invalid(field, kind, key=key, **fields)
                self.assert_sent(kind, "equipped", key, **fields)
            for field, kind, fields in (
                    ("web_search_options", "chat", {"web_search_options": {}}),
                    ("image_generation", "responses", {"tools": [{"type": "image_generation"}]}),
                    ("not_invented_yet", "responses", {"tools": [{"type": "not_invented_yet"}]}),
                    ("web_fetch", "messages", {"tools": [{"type": "web_fetch_20250910"}]}),
                    ("fallbacks", "messages", {"fallbacks": [{"model": "large"}]}),
                    ("mcp_servers", "messages", {"mcp_servers": [{"type": "url", "name": "m"}]}),
                    ("codeExecution", "gemini", {"tools": [{"codeExecution": {}}]})):
                self.assert_invalid(field, kind, "equipped", key, **fields)

    def test_only_the_server_may_send_what_the_provider_has_stored_or_an_unknown_field(self):
        for field, kind, fields in (
                ("previous_response_id", "responses", {"previous_response_id": "resp_1"}),
                ("conversation", "responses", {"conversation": "conv_1"}),
                ("item_reference", "responses", {"prompt": [{"type": "item_reference", "id": "msg_1"}]}),
                ("item_reference", "responses", {"prompt": [{"id": "msg_1"}]}),  # its type is optional
                ("file_id", "responses", {"prompt": [{"role": "user", "content": [
                    {"type": "input_file", "file_id": "file-1"}]}]}),
                ("file_id", "chat", {"prompt": [{"type": "file", "file": {"file_id": "file-1"}}]}),
                ("file_id", "messages", {"prompt": [{"type": "tool_result", "tool_use_id": "1", "content": [
                    {"type": "image", "source": {"type": "file", "file_id": "file_1"}}]}]}),
                ("container", "messages", {"container": "container_1"}),
                ("cachedContent", "gemini", {"cachedContent": "cachedContents/1"}),
                ("fileUri", "gemini", {"prompt": [{"fileData": {"fileUri": "files/1"}}]}),
                ("fileUri", "gemini", {"prompt": [{"file_data": {"file_uri": "files/1"}}]}),
                ("novelty", "chat", {"novelty": 1}),
                ("novelty", "messages", {"headers": {"anthropic-beta": "novelty-2027-01-01"}})):
            self.assert_invalid(field, kind, key=self.token, **fields)
            self.assert_sent(kind, **fields)
        self.assert_sent("responses", "equipped", self.token, previous_response_id="resp_1")

    def test_background_and_a_field_given_twice_are_never_sent(self):
        self.assert_invalid("background", "responses", background=True)
        self.assert_invalid("generationConfig", "gemini", generationConfig={}, generation_config={})
        self.assert_invalid("maxOutputTokens", "gemini",
                            generationConfig={"maxOutputTokens": 1, "max_output_tokens": 9999})
        for field, members in (
                ("model", '"model": "large"'), ("model", '"m\\u006fdel": "large"'), ("n", '"n": 1, "n": 9'),
                ("messages", '"messages": []'), ("stream", '"stream": false, "stream": true'),
                ("mcp", '"tools": [{"type": "function", "type": "mcp", "type": "function"}]'),
                ("include_usage", '"stream_options": {"include_usage": true, "include_usage": false}')):
            with self.subTest(members=members):
                self.assert_refused(400, "invalid_request", field, lambda: self.post(
                    "chat/openai/v1/chat/completions", f'{{"model": "small", "messages": [], {members}}}'))

    def test_a_body_must_be_one_object_at_most_64_deep(self):
        def nested(depth):
            return b'{"model": "small", "messages": %b}' % (b"[" * (depth - 1) + b"]" * (depth - 1))

        path = "chat/openai/v1/chat/completions"
        for body in b"", b"[]", b"model=small", nested(2)[:-1], nested(2) * 2, nested(65), nested(100_000):
            with self.subTest(body=body[:50]):
                self.assert_refused(400, "invalid_request", "", lambda: self.post(path, body))
        self.assert_billed(self.post(path, nested(64)).finish())

    def test_a_body_may_have_half_a_million_values(self):
        path, body = request_for("embeddings", prompt=[[7] * 150] * 2000)
        self.assertEqual(self.post(f"search/{path}", body).finish().status, 200)
        self.assert_invalid("500,000 values", "chat", key=self.token, prompt=[[]] * 500_000)

    def test_any_other_path_gets_404(self):
        body = request_for("chat")[1]
        for path in ("chat/openai/v1/images/generations", "chat/openai/chat/completions",
                     "chat/openai/v1/messages", "chat/anthropic/v1/messages/count_tokens",
                     "chat/anthropic/v1/chat/completions", "chat/openai/v1/chat/completions/../../files",
                     "chat/acme/v1/chat/completions", "chat/gemini/v1beta/models/small:countTokens"):
            with self.subTest(path=path):
                self.assert_refused(404, "not_found", "", lambda: self.post(path, body))

    def test_the_operation_must_list_the_provider(self):
        self.assert_invalid("operation", "chat", "unknown")
        self.assert_invalid("provider", "messages", "private")

    def test_a_model_in_a_path_cannot_lead_elsewhere(self):
        for model in "small%2F..%2Flarge", "small%3Fx=", "small%0D%0AX:%20y", "large:generateContent%23":
            self.assertIn(self.call("gemini", model=model).status, (400, 404))
        self.assertEqual(self.models.calls, [])

    def test_an_operation_with_no_cap_takes_only_embeddings(self):
        self.assertEqual((self.call("chat", "search").status, self.models.calls), (400, []))

    def test_a_provider_with_no_key_is_named(self):
        daemon = self.another_daemon(GEMINI_API_KEY="")
        self.assert_refused(503, "provider_unavailable", "GEMINI_API_KEY",
                            lambda: self.begin("gemini", daemon=daemon))

    def test_any_of_the_three_headers_carries_any_key(self):
        secret = self.api("POST", f"accounts/{self.account}/keys", {"name": "mine"})["secret"]
        for name, key in itertools.product(("x-api-key", "x-goog-api-key"), (None, self.token, secret)):
            self.assert_sent(key=key, headers={"Authorization": None, name: key or API_KEY})
            self.assertNotIn(key or API_KEY, str(self.models.calls[-1].headers))

    def test_who_may_call(self):
        for key in ("wrong", "ck_wrong", KEYS["openai"], user_token("another secret", self.account),
                    user_token(JWT_SECRET, self.account, exp=1)):
            self.assert_refused(401, "unauthorized", "", lambda: self.begin(key=key))
        self.assert_refused(401, "unauthorized", "", lambda: self.begin(headers={"Authorization": None}))
        self.assert_invalid("Creditd-Account", headers={"Creditd-Account": None})
        self.assert_invalid("Creditd-Metadata", headers={"Creditd-Metadata": "[1]"})
        self.assert_invalid("Creditd-Metadata", headers={"Creditd-Metadata": "{"})
        self.assert_refused(404, "not_found", "", lambda: self.begin(headers={"Creditd-Account": "nobody"}))
        secret = self.api("POST", f"accounts/{self.account}/keys", {"name": "mine"})["secret"]
        before = len(self.models.calls)
        for key in self.token, secret:
            for name in "Creditd-Account", "Creditd-Member", "Creditd-Metadata":
                self.assertEqual(self.call(key=key, headers={name: "{}"}).status, 403)
            self.assert_invalid("operation", "chat", "private", key)
        self.assertEqual(len(self.models.calls), before)

    def test_a_repeated_idempotency_key_gets_409(self):
        headers = {"Idempotency-Key": self.account}
        self.assert_sent(headers=headers)
        self.assert_refused(409, "idempotency_key_reused", "", lambda: self.begin(headers=headers))
        self.assert_refused(409, "idempotency_key_reused", "", lambda: self.begin("gemini", headers=headers))
        for _ in range(2):  # one user's key is no other's
            self.open_account()
            self.assert_sent(key=self.token, headers=headers)

    def test_models_lists_those_that_the_catalog_names(self):
        for operation, models in ("chat", ["large", "reserved", "small"]), ("any_model", ["small", "tiny"]):
            listed = json.loads(self.post(f"{operation}/openai/v1/models", None, method="GET").finish().body)
            self.assertEqual(sorted(model["id"] for model in listed["data"]), models)
        statuses = [self.post(f"{operation}/openai/v1/models", None, key, method="GET").head().status
                    for operation, key in [("chat", self.token), ("chat", "wrong"), ("private", self.token)]]
        self.assertEqual(statuses, [200, 401, 400])
        self.assertEqual(self.models.calls, [])
