import asyncio
import itertools
import json

import anyio
from creditd import AsyncCreditd, InsufficientCreditsError, UnavailableError, Unsettled, UnsettledError
from creditd.types import Order, Report
from support import API_KEY, Case, direct, new_line, open_account

# By catalog.yaml, the estimate is 1 + 10 + 3 credits, and the usage 0.5 + 2.
ESTIMATE = {"input_tokens": 100, "output_tokens": 200, "web_searches": 3}
USAGE = {"prompt_tokens": 50, "completion_tokens": 40}


def chat(account: str) -> Order:
    return {"account": account, "operation": "chat", "params": ESTIMATE}


class Holds(Case):
    def test_the_estimate_is_held_while_the_work_runs_and_the_usage_is_charged(self) -> None:
        account = open_account()
        with self.client().hold(**chat(account)) as hold:
            self.assert_credits(account, 100, held=14)
            hold.report(usage=USAGE)
        self.assert_credits(account, 97.5)
        self.assertEqual(hold.cost, 2.5)

    def test_work_that_raises_costs_nothing_and_its_error_wins_over_an_outage(self) -> None:
        account = open_account()
        with self.assertRaises(KeyError), self.client().hold(**chat(account)):
            raise KeyError
        self.assert_credits(account, 100)
        failing = self.client(new_line("pass", "drop"), retries=0)
        with self.assertRaises(KeyError), failing.hold(**chat(account)):
            raise KeyError

    def test_the_work_does_not_run_after_a_refusal_nor_by_default_in_an_outage(self) -> None:
        order = chat(open_account(1))
        with self.assertRaises(InsufficientCreditsError), self.client().hold(**order, on_outage=self.fail):
            self.fail("it ran")
        with self.assertRaises(UnavailableError), self.client(new_line("drop"), retries=0).hold(**order):
            self.fail("it ran")

    def test_by_default_an_outage_after_the_work_does_not_lose_its_charge(self) -> None:
        account, client = open_account(), self.client(new_line("pass", "drop"), retries=0)
        with self.assertRaises(UnsettledError) as caught, client.hold(**chat(account)) as hold:
            hold.report(usage=USAGE)
        self.assertEqual(client.settle(caught.exception.unsettled), 2.5)
        self.assert_credits(account, 97.5)

    def test_work_in_an_outage_is_charged_once(self) -> None:
        for when, credits, fates in [("nothing arrived", 100, ["drop", "drop"]),
                                     ("the start arrived unheard", 100, ["cut", "drop"]),
                                     ("the completion arrived unheard", 100, ["pass", "cut"]),
                                     ("the credits are short", 1, ["drop", "drop"]),
                                     ("the overdraft arrived unheard", 1, ["drop", "pass", "cut"]),
                                     ("so did its completion", 1, ["drop", "pass", "pass", "pass", "cut"])]:
            with self.subTest(when):
                account, client = open_account(credits), self.client(new_line(*fates), retries=0)
                kept: list[Unsettled] = []
                with client.hold(**chat(account), on_outage=kept.append) as hold:
                    hold.report(usage=USAGE)
                self.assertIsNone(hold.cost)
                [use] = json.loads(json.dumps(kept))
                self.assertEqual(client.settle(use), 2.5)
                self.assert_credits(account, credits - 2.5)
                direct.grant(account=account, credits=50)  # so that a second hold would be allowed
                self.assertEqual(client.settle(use), 2.5)
                self.assert_credits(account, credits + 47.5)

    def test_an_overdraft_costs_what_the_job_would_have_whatever_was_estimated_and_reported(self) -> None:
        reports: list[tuple[Report, float]] = [
            ({"params": {"input_tokens": 50, "output_tokens": 40, "web_searches": 0}}, 2.5),
            ({"params": {"output_tokens": 40, "web_searches": 0}}, 3),
            ({"usage": {"output_tokens": 40}}, 3),
            ({}, 1)]
        for (fields, cost), is_by_usage in itertools.product(reports, (False, True)):
            order, client = chat(open_account(0.5)), self.client(new_line("drop"), retries=0)
            if is_by_usage:
                order["params"], order["usage"] = {}, {"prompt_tokens": 100, "completion_tokens": 200}
            with client.hold(**order, on_outage=self.fail) as hold:
                hold.report(**fields)
            self.assert_credits(order["account"], 0.5 - cost)

    def test_an_outage_does_not_lose_what_was_reported_by_work_that_then_raised(self) -> None:
        account, client = open_account(), self.client(new_line("pass", "drop"), retries=0)
        with self.assertRaises(UnsettledError) as caught, client.hold(**chat(account)) as hold:
            hold.report(usage=USAGE)
            raise KeyError
        self.assertEqual(client.settle(caught.exception.unsettled), 2.5)

    def test_under_a_key_work_is_charged_once_also_if_its_first_attempts_failed(self) -> None:
        for fates in ["pass"], ["drop"]:
            account = open_account()
            for _ in range(2):
                client = self.client()
                with self.assertRaises(KeyError), client.hold(**chat(account), idempotency_key=account):
                    raise KeyError
            for _ in range(2):
                client = self.client(new_line(*fates), retries=0)
                with client.hold(**chat(account), idempotency_key=account, on_outage=self.fail) as hold:
                    hold.report(usage=USAGE)
                self.assert_credits(account, 97.5)

    def test_a_start_that_takes_the_key_just_before_the_overdraft_is_completed_instead(self) -> None:
        account, client = open_account(), self.client(new_line("cut", "short"), retries=0)
        with client.hold(**chat(account), on_outage=self.fail) as hold:
            hold.report(usage=USAGE)
        self.assert_credits(account, 97.5)

    def test_work_that_fails_in_an_outage_costs_nothing_and_its_hold_is_released(self) -> None:
        for credits, fate in (100, "cut"), (1, "drop"):
            account, client = open_account(credits), self.client(new_line(fate, "drop"), retries=0)
            kept: list[Unsettled] = []
            with self.assertRaises(KeyError), client.hold(**chat(account), on_outage=kept.append):
                raise KeyError
            self.assertEqual([client.settle(use) for use in kept], [0])
            self.assert_credits(account, credits)


class AsyncHolds(Holds):
    is_async = True

    def test_a_cancelled_task_releases_its_hold(self) -> None:
        async def work_until_cancelled() -> None:
            async with AsyncCreditd(new_line(), api_key=API_KEY) as client, client.hold(**chat(account)):
                task = asyncio.current_task()
                assert task is not None
                task.cancel()
                await asyncio.Future()

        account = open_account()
        self.assertRaises(asyncio.CancelledError, asyncio.run, work_until_cancelled())
        self.assertEqual([job["state"] for job in direct.list_jobs(account=account)["data"]], ["failed"])

    def leave_after_a_report(self, account: str, line: str) -> None:
        """As Starlette does it: in a cancelled scope, every await raises."""
        async def serve() -> None:
            async with AsyncCreditd(line, api_key=API_KEY, retries=0) as client:
                with anyio.CancelScope() as request:
                    async with client.hold(**chat(account)) as hold:
                        hold.report(usage=USAGE)
                        request.cancel()
                        await asyncio.Future()

        asyncio.run(serve())

    def test_what_was_reported_is_billed_though_every_further_await_is_cancelled(self) -> None:
        account = open_account()
        self.leave_after_a_report(account, new_line())
        self.assert_credits(account, 97.5)

    def test_a_cancellation_in_an_outage_logs_the_record(self) -> None:
        with self.assertLogs("creditd", "ERROR") as logged:
            self.leave_after_a_report(open_account(), new_line("pass", "drop"))
        self.assertEqual(direct.settle(json.loads(logged.output[0].partition("to settle: ")[2])), 2.5)

    def test_on_outage_is_awaited(self) -> None:
        async def work_in_an_outage() -> int:
            kept: asyncio.Queue[Unsettled] = asyncio.Queue()
            async with AsyncCreditd(new_line("drop", "drop"), api_key=API_KEY, retries=0) as client:
                async with client.hold(**chat("ann"), on_outage=kept.put):
                    pass
            return kept.qsize()

        self.assertEqual(asyncio.run(work_in_an_outage()), 1)
