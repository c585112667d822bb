"""What a call through the gateway costs, however it ends and wherever its bytes are cut."""

import itertools
import json
import os
import random

from gateway import STREAMS, TEXTS, USUAL_COST, GatewayTest, request_for
from harness import wait_for
from stand_ins.models import KEYS

# What a reader that went by the look of the bytes would take for something else.
TRICKY = ['"usage": {"prompt_tokens": 1, "output_tokens": 1}', "\n\ndata: [DONE]\n\n", "\\", '\\"', "é漢🪁",
          '{"error": {"code": 500}}', "\r\nevent: error\r\n", "\u2028", "\0", " plain words "]


class Endings(GatewayTest):
    def test_a_whole_reply_costs_its_usage_and_comes_as_it_was_sent(self):
        for kind, stream in itertools.product(STREAMS, (True, False)):
            with self.subTest(kind=kind, stream=stream):
                caller = self.call(kind, stream=stream)
                self.assert_billed(caller)
                self.assertEqual(caller.body, self.models.calls[-1].sent)
        self.assert_billed(self.call("embeddings", "search"), 1000 * 2)
        self.assertEqual(self.balances(), (self.credits - 8 * USUAL_COST - 2000, 0))

    def test_openrouter_speaks_as_openai_and_as_anthropic(self):
        for kind in "chat", "responses", "messages":
            path, body = request_for(kind)
            self.assert_billed(self.post(f"chat/openrouter/{path.partition('/')[2]}", body).finish())

    def test_the_cost_that_openrouter_reports_is_billed_and_its_default_is_held(self):
        self.models.expect(usage={"cost": 0.0123})
        caller = self.post("routed/openrouter/v1/chat/completions", request_for("chat")[1]).finish()
        self.assert_billed(caller, 1230)
        self.assertEqual(self.job(caller)["estimate"], 50000)

    def test_the_price_is_that_of_the_model_and_the_tier_that_the_reply_names(self):
        for kind, stream in itertools.product(STREAMS, (True, False)):
            for served, cost in (
                    ({"model": "large"}, 1000 * 20 + 300 * 100), ({"tier": "flex"}, 1000 + 300 * 5),
                    ({"model": "small-2026-05-01"}, USUAL_COST), ({"model": "new"}, USUAL_COST)):
                with self.subTest(kind=kind, stream=stream, served=served):
                    self.models.expect(**served)
                    self.assertEqual(self.job(self.call(kind, stream=stream))["cost"], cost)
        self.assert_billed(self.call(service_tier="flex"))  # asked for, but not given

    def test_anthropics_first_usage_keeps_what_its_last_leaves_out(self):
        self.models.expect(usage={
            "cache_read_input_tokens": 500, "cache_creation_input_tokens": 70,
            "cache_creation": {"ephemeral_5m_input_tokens": 30, "ephemeral_1h_input_tokens": 40}})
        self.assert_billed(self.call("messages", model="large"),
                           1000 * 20 + 500 * 2 + 30 * 25 + 40 * 40 + 300 * 100)

    def test_searches_are_billed_wherever_the_reply_tells_of_them(self):
        for (kind, tool, usage), stream in itertools.product([
                ("responses", {"type": "web_search"}, {"searches": 3}),
                ("gemini", {"googleSearch": {}}, {"searches": 3}),
                ("messages", {"type": "web_search_20250305", "name": "web_search"},
                 {"server_tool_use": {"web_search_requests": 3}})], (True, False)):
            with self.subTest(kind=kind, stream=stream):
                self.models.expect(usage=usage)
                self.assert_billed(self.call(kind, model="large", stream=stream, tools=[tool]), 53000)

    def test_a_gemini_stream_that_is_one_array_is_billed(self):
        path, body = request_for("gemini")
        caller = self.post(f"chat/{path.removesuffix('?alt=sse')}", body).finish()
        self.assert_billed(caller)
        self.assertEqual(caller.body, self.models.calls[-1].sent)

    def test_an_end_before_any_output_costs_nothing(self):
        for kind, ending in itertools.product(STREAMS, ("closed", "error", "broken")):
            with self.subTest(kind=kind, ending=ending):
                self.models.expect(ends_at="opening", ending=ending)
                caller = self.call(kind)
                self.assert_free(self.job())
                if caller.status != 502:  # which is how a reply that broke before its first byte ends
                    self.assertEqual((caller.body, caller.is_broken),
                                     (self.models.calls[-1].sent, ending == "broken"))
        self.assertEqual(self.balances(), (self.credits, 0))

    def test_an_error_inside_a_200_that_is_not_streamed_costs_nothing(self):
        self.models.expect(body=b'{"error": {"code": 502, "message": "Provider returned error"}}')
        caller = self.post("chat/openrouter/v1/chat/completions", request_for("chat", False)[1]).finish()
        self.assertEqual(caller.body, self.models.calls[-1].sent)
        self.assert_free(self.job(caller))

    def test_an_end_after_output_began_costs_an_estimate(self):
        for kind, ending in itertools.product(STREAMS, ("closed", "error", "broken")):
            with self.subTest(kind=kind, ending=ending):
                self.models.expect(texts=TEXTS, ends_at="text", ending=ending)
                caller = self.call(kind)
                self.assertEqual((caller.body, caller.is_broken),
                                 (self.models.calls[-1].sent, ending == "broken"))
                self.assert_estimated(self.job(caller), kind, 400)

    def test_reasoning_and_tool_calls_are_output(self):
        for kind, output in itertools.product(STREAMS, ("reasoning", "tool")):
            with self.subTest(kind=kind, output=output):
                self.models.expect(texts=TEXTS, kind=output, ends_at="text", ending="broken")
                self.assert_estimated(self.job(self.call(kind)), kind, 400, slack=400)  # a call's name counts

    def test_a_break_after_the_usage_costs_the_usage(self):
        for kind in STREAMS:
            with self.subTest(kind=kind):
                self.models.expect(ending="broken")
                job = self.job(self.call(kind))
                self.assertEqual((job["cost"], job["estimated"]), (USUAL_COST, False))

    def test_a_caller_that_leaves_pays_the_real_usage(self):
        moments = ("head", True), ("text", True), ("head", False)
        for kind, (at, stream) in itertools.product(STREAMS, moments):
            with self.subTest(kind=kind, at=at, stream=stream):
                caller, call = self.held_call(at, kind, stream=stream)
                (caller.read_until(b"a time") if at == "text" else caller).leave()
                self.assertEqual((self.job()["state"], call.was_hung_up_on()), ("open", False))
                call.released.set()
                job = self.ended_job()
                self.assertEqual((job["cost"], job["estimated"]), (USUAL_COST, False))

    def test_with_on_leave_stop_creditd_hangs_up_and_bills_an_estimate(self):
        for kind in STREAMS:
            with self.subTest(kind=kind):
                caller, call = self.speaking_call(kind, "stopping")
                caller.leave()
                wait_for(call.was_hung_up_on, "creditd to hang up", 20)
                self.assert_estimated(self.ended_job(), kind, 400)

    def test_with_on_leave_stop_a_caller_that_leaves_before_the_reply_pays_for_the_prompt(self):
        for stream in True, False:
            with self.subTest(stream=stream):
                caller, call = self.held_call("head", "chat", "stopping", stream=stream)
                caller.leave()
                wait_for(call.was_hung_up_on, "creditd to hang up", 20)
                self.assert_estimated(self.ended_job(), "chat", 0)

    def test_a_reply_that_cannot_be_read_is_passed_on_and_estimated(self):
        before = len(self.noticed("usage.unpriced"))
        chunk = {"choices": [{"delta": {"content": "".join(TEXTS)}}]}
        for stream, script in (
                (False, {"body": b"<html>" + b"Not JSON. " * 40}),
                (True, {"body": f"data: {json.dumps(chunk)}\n\ndata: [DONE]\n\n".encode()}),
                (True, {"body": b"data: " + b"Not JSON. " * 40 + b"\n\n"}),
                (True, {"texts": TEXTS, "usage": {"prompt_tokens": "many", "completion_tokens": -1}}),
                (False, {"texts": TEXTS, "usage": {"prompt_tokens": 1e30}}),
                (True, {"texts": TEXTS, "usage": {"padding": "x" * 65536}})):
            with self.subTest(script=str(script)[-80:]):
                self.models.expect(**script)
                caller = self.call(stream=stream, operation="lenient")
                self.assertEqual((caller.status, caller.body, caller.is_broken),
                                 (200, self.models.calls[-1].sent, False))
                job = self.job(caller)
                self.assertEqual((job["state"], job["estimated"]), ("succeeded", True), job)
                self.assertTrue(1500 <= job["cost"] <= 2700, job)
        told = [notice["operation"] for notice in self.noticed("usage.unpriced")[before:]]
        self.assertEqual(told, ["lenient"])

    def test_an_event_of_any_size_is_passed_on_and_its_usage_read(self):
        for kind, stream in itertools.product(STREAMS, (True, False)):
            with self.subTest(kind=kind, stream=stream):
                self.models.expect(texts=["long " * 400_000])
                caller = self.call(kind, stream=stream)
                self.assert_billed(caller)
                self.assertTrue(caller.body == self.models.calls[-1].sent)

    def test_a_cost_above_the_hold_follows_overrun(self):
        for operation, balance in ("chat", 13000 - 23000), ("lenient", 0):
            self.open_account(13000)
            self.models.expect(input_tokens=10000)
            self.call(operation=operation)
            self.assertEqual(self.balances(), (balance, 0))

    def test_a_providers_error_comes_as_it_was_sent_and_costs_nothing(self):
        for kind, status in itertools.product(STREAMS, (400, 404, 429, 500, 529)):
            with self.subTest(kind=kind, status=status):
                self.models.expect(status=status, headers={"Retry-After": "7"})
                caller = self.call(kind)
                self.assertEqual((caller.status, caller.body, caller.headers["Retry-After"]),
                                 (status, self.models.calls[-1].sent, "7"))
                self.assert_free(self.job(caller))
        self.assertEqual((len(self.models.calls), self.balances()), (20, (self.credits, 0)))

    def assert_unavailable(self, caller):
        self.assertEqual(caller.status, 503, caller.body)
        self.assertIn("provider_unavailable", (caller.error["code"], caller.error.get("status")))
        self.assertNotRegex(caller.body, b"(?i)revoked|quota|too low|not valid|incorrect")
        self.assert_free(self.job())

    def test_the_sellers_key_or_balance_is_not_shown_as_the_users(self):
        before = len(self.noticed("provider.unavailable"))
        wrong = self.another_daemon(**{f"{name.upper()}_API_KEY": "revoked" for name in KEYS})
        for kind in STREAMS:
            self.assert_billed(self.call(kind))  # which ends any fault that another test has left
        for kind in STREAMS * 2:
            with self.subTest(kind=kind):
                self.assert_unavailable(self.call(kind, daemon=wrong))
        told = [notice["provider"] for notice in self.noticed("provider.unavailable")[before:]]
        self.assertEqual(sorted(told), ["anthropic", "gemini", "openai"])
        for kind, status, code, words in (
                ("chat", 429, "insufficient_quota", "You exceeded your current quota."),
                ("chat", 402, None, "Your balance is too low"),
                ("messages", 402, None, "Your balance is too low"),
                ("messages", 400, None, "Your credit balance is too low to access the Anthropic API.")):
            with self.subTest(kind=kind, status=status):
                self.models.expect(status=status, error_code=code, error=words)
                self.assert_unavailable(self.call(kind))

    def test_a_call_is_never_sent_twice_even_on_a_kept_connection(self):
        for kind in STREAMS:
            with self.subTest(kind=kind):
                self.models.reset()
                self.assert_billed(self.call(kind))
                self.models.expect(ends_at="head")
                caller = self.call(kind)
                self.assertEqual((caller.status, len(self.models.calls)), (502, 2))
                self.assertEqual(*(call.client_port for call in self.models.calls))
                self.assertIn("provider_failed", (caller.error["code"], caller.error.get("status")))
                self.assert_free(self.job())

    def test_a_redirect_is_not_followed(self):
        self.models.expect(status=307, headers={"Location": f"{self.models.url}/openai/v1/chat/completions"})
        self.assertNotIn("Location", self.call().headers)
        self.assertEqual(len(self.models.calls), 1)
        self.assert_free(self.job())

    def test_the_cost_and_the_bytes_do_not_depend_on_where_they_are_cut(self):
        seed = int(os.environ.get("SEED", 1))
        chance = random.Random(seed)

        def cutter(longest):
            def cut(whole):
                while whole:
                    size = chance.randint(1, longest)
                    yield whole[:size]
                    whole = whole[size:]
            return cut

        replies = (True, "end"), (True, "text"), (False, "end")
        for kind, (stream, ends_at) in itertools.product(STREAMS, replies):
            script = {"texts": chance.sample(TRICKY, len(TRICKY)), "ends_at": ends_at,
                      "input_tokens": chance.randint(1, 2000), "output_tokens": chance.randint(1, 1000)}
            self.models.expect(**script)
            uncut = self.job(self.call(kind, stream=stream))
            if ends_at == "end":
                self.assertEqual(uncut["cost"], script["input_tokens"] * 2 + script["output_tokens"] * 10)
            line_ends = ["\n", "\r\n", "\r"] if stream else ["\n"]
            for line_end, longest in itertools.product(line_ends, (1, 7, 300)):
                with self.subTest(seed=seed, kind=kind, ends_at=ends_at, line_end=line_end, longest=longest):
                    self.models.expect(**script, line_end=line_end, cut=cutter(longest))
                    caller = self.call(kind, stream=stream)
                    job = self.job(caller)
                    self.assertEqual((caller.body, job["cost"], job["estimated"]),
                                     (self.models.calls[-1].sent, uncut["cost"], ends_at == "text"))

    def test_no_prompt_reply_or_error_is_stored_or_logged(self):
        mark = "zq-marked-words"
        for kind, stream in itertools.product(STREAMS, (True, False)):
            for script in ({}, {"status": 400}, {"status": 401}, {"ends_at": "text", "ending": "error"},
                           {"ends_at": "opening", "ending": "error"}, {"body": mark.encode()},
                           {"usage": {"note": mark}}):
                self.models.expect(texts=[mark], error=mark, error_code=mark, **script)
                self.call(kind, stream=stream, prompt=mark, headers={"Idempotency-Key": os.urandom(8).hex()})
        self.assertEqual(self.post("chat/openai/v1/responses", f'{{"input": "{mark}').finish().status, 400)
        self.assertEqual(len(self.models.calls), 56)
        self.daemon.settle()
        tables = [name for name, in self.sql("SELECT tablename FROM pg_tables WHERE schemaname = 'creditd'")]
        rows = " UNION ALL ".join(f"SELECT '{name} ' || whole::text FROM {name} AS whole" for name in tables)
        kept = [row for row, in self.sql(rows)] + self.daemon.log().splitlines()
        self.assertTrue(any(self.account in row for row in kept))
        for secret in mark, *KEYS.values():
            self.assertEqual([row for row in kept if secret in row or secret.encode().hex() in row], [])
