"""Who pays for a call through the gateway, and the limits that it counts against."""

import json
from collections import Counter
from decimal import Decimal

from gateway import STREAMS, USUAL_COST, GatewayTest, request_for
from harness import ROOT
from stand_ins.models import Script


class Accounts(GatewayTest):
    def test_the_server_names_a_member_and_metadata(self):
        member = f"{self.account}-member"
        self.api("PUT", f"accounts/{self.account}/members/{member}", {"credits_per_month": 16000})
        headers = {"Creditd-Member": member, "Creditd-Metadata": json.dumps({"thread": "é'1"})}
        job = self.job(self.call(headers=headers))
        self.assertEqual((job["account"], job["member"], job["provider"]), (self.account, member, "openai"))
        entry = self.api("GET", f"accounts/{self.account}/entries")["data"][0]
        self.assertEqual((entry["amount"], entry["metadata"]), (-USUAL_COST, {"thread": "é'1"}))
        self.assert_refused(429, "member_limit_reached", "", lambda: self.begin(headers=headers))

    def test_a_customers_key_has_its_budget_and_its_operations(self):
        key = self.api("POST", f"accounts/{self.account}/keys",
                       {"name": "mine", "limit": {"credits": 16000}, "operations": ["chat"]})
        self.assert_refused(403, "key_not_allowed", "", lambda: self.begin("chat", "lenient", key["secret"]))
        job = self.job(self.call(key=key["secret"]))
        self.assertEqual((job["account"], job["key"], job["cost"]), (self.account, key["id"], USUAL_COST))
        self.assert_refused(429, "key_limit_reached", "", lambda: self.begin(key=key["secret"]))
        self.api("DELETE", f"accounts/{self.account}/keys/{key['id']}")
        self.assert_refused(401, "unauthorized", "", lambda: self.begin(key=key["secret"]))

    def test_a_model_may_need_a_plan_and_a_frozen_account_calls_none(self):
        self.assert_refused(403, "plan_required", "", lambda: self.begin(model="reserved"))
        self.api("PUT", f"accounts/{self.account}", {"plan": "single"})
        self.assert_billed(self.call(model="reserved"))
        self.api("PUT", f"accounts/{self.account}", {"frozen": True})
        self.assert_refused(409, "account_frozen", "", self.begin)

    def test_a_window_counts_the_real_cost_and_says_when_it_ends(self):
        self.open_account(0, plan="windowed")
        self.assert_billed(self.call(), 0)
        self.assertEqual(self.api("GET", f"accounts/{self.account}")["limits"][0]["used"], USUAL_COST)
        caller = self.assert_refused(429, "spend_limit_reached", "", self.begin)
        self.assertAlmostEqual(caller.error["creditd"]["retry_after"], 5 * 3600, delta=300)
        self.api("POST", "test-clock", {"advance": "5h"})
        self.assert_billed(self.call(), 0)

    def test_a_call_that_fails_gives_its_quota_back(self):
        self.open_account(plan="counted")
        self.models.expect(status=500)
        self.assertEqual([self.call().status for _ in range(4)], [500, 200, 200, 429])

    def test_the_next_call_finds_the_hold_released(self):
        self.open_account(plan="single")
        for kind in STREAMS * 3:
            self.assertEqual([self.call(kind, stream=stream).status for stream in (True, False)], [200, 200])
        for script in {"status": 400}, {"ends_at": "head"}, {"ends_at": "text", "ending": "broken"}:
            self.models.expect(**script)
            self.call()
            self.assertEqual(self.call().status, 200)
        self.held_call("text")
        self.assert_refused(429, "too_many_open_jobs", "", self.begin)

    def test_a_user_cannot_end_a_call_to_get_it_free(self):
        caller, call = self.held_call("text", key=self.token)
        job = self.job(caller)["id"]
        status, _ = self.daemon.call("POST", f"/api/jobs/{job}/cancel", {},
                                     {"Authorization": f"Bearer {self.token}"})
        self.assertEqual(status, 409)
        call.released.set()
        self.assert_billed(caller.finish())

    def test_a_call_is_charged_although_its_account_is_frozen_erased_or_merged_meanwhile(self):
        heir = self.account
        for method, path, body in ("PUT", "", {"frozen": True}), ("POST", "/erasure", {}), (None,) * 3:
            with self.subTest(path=path, body=body):
                self.open_account(guest=True)
                caller, call = self.speaking_call()
                if method:
                    self.api(method, f"accounts/{self.account}{path}", body)
                else:
                    self.api("POST", f"accounts/{heir}/merge", {"from": self.account})
                call.released.set()
                self.assert_billed(caller.finish())

    def test_with_charge_on_start_the_debit_is_put_right_at_the_end(self):
        caller, call = self.speaking_call(operation="prepaid")
        self.assertEqual(self.balances(), (self.credits - self.job(caller)["estimate"], 0))
        call.released.set()
        self.assert_billed(caller.finish())
        self.models.expect(status=500)
        self.call(operation="prepaid")
        self.assertEqual(self.balances(), (self.credits - USUAL_COST, 0))

    def test_calls_on_two_daemons_never_start_on_more_credits_than_there_are(self):
        daemons = self.daemon, self.another_daemon()
        hold = self.job(self.call())["estimate"]
        self.open_account(7 * hold - 1)
        self.models.reset()
        self.models.usual = Script(holds_at="text")
        callers = [self.begin(daemon=daemons[n % 2]) for n in range(30)]
        self.assertEqual(Counter(caller.head().status for caller in callers), {200: 6, 402: 24})
        self.assertEqual((len(self.models.calls), self.balances()[1]), (6, 6 * hold))
        self.models.release()
        for caller in callers:
            caller.finish()
        self.assertEqual(self.balances(), (self.credits - 6 * USUAL_COST, 0))

    def test_a_user_may_have_32_calls_open_and_the_server_more(self):
        self.models.usual = Script(holds_at="text")
        callers = [self.begin(key=self.token) for _ in range(36)]
        self.assertEqual(Counter(caller.head().status for caller in callers), {200: 32, 429: 4})
        self.assertEqual(self.begin().head().status, 200)
        self.assertEqual(self.begin("chat", "lenient", self.token).head().status, 200)

    def test_a_page_on_a_listed_origin_may_call_and_read_the_job(self):
        path, body = request_for("chat")
        for origin, allowed in ("https://app.example.com",) * 2, ("https://other.example.com", None):
            headers = self.post(f"chat/{path}", body, self.token, {"Origin": origin}).finish().headers
            self.assertEqual(headers["Access-Control-Allow-Origin"], allowed)


class UsageWindows(GatewayTest):
    catalog = ROOT / "examples/usage-windows.yaml"

    def test_the_free_plan_has_the_small_model_and_its_daily_credits(self):
        self.open_account(0)
        self.models.usual = Script(input_tokens=4000, output_tokens=8000)  # $0.001 + $0.016
        self.assert_refused(403, "plan_required", "", lambda: self.begin(key=self.token, model="large"))
        for kind in "chat", "messages":
            self.assert_billed(self.call(kind, key=self.token, max_tokens=64000), Decimal("1.7"))
            self.assertEqual(self.models.calls[-1].body["max_tokens"], 8192)
        self.assert_refused(402, "insufficient_credits", "you have 1.6", lambda: self.begin(key=self.token))

    def test_the_paid_plan_is_limited_by_its_window(self):
        self.open_account(0, plan="pro")
        self.models.usual = Script(input_tokens=450_000, output_tokens=8000)  # $1.35 + $0.12
        for _ in range(2):
            self.assert_billed(self.call(key=self.token, model="large"), 0)
        self.assert_refused(429, "spend_limit_reached", "", lambda: self.begin(key=self.token, model="large"))
        self.assert_billed(self.call(key=self.token), 0)
