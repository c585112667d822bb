import asyncio
import json

from creditd import AsyncCreditd, InsufficientCreditsError, UnavailableError, Unsettled, UnsettledError
from creditd.types import Order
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
        with self.client().hold(**chat(account)) as unreported:
            pass
        self.assertEqual((hold.cost, unreported.cost), (2.5, 14))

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
                                     ("the overdraft arrived unheard", 1, ["drop", "pass", "cut"])]:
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

    def test_an_overdraft_bills_the_reported_counts_not_the_usage_that_was_the_estimate(self) -> None:
        account, client = open_account(1), self.client(new_line("drop"), retries=0)
        most = {"prompt_tokens": 100, "completion_tokens": 200}
        with client.hold(account=account, operation="chat", usage=most, on_outage=self.fail) as hold:
            hold.report(params={"input_tokens": 50, "output_tokens": 40})
        self.assert_credits(account, -1.5)

    def test_an_overdraft_keeps_the_estimated_input_if_the_usage_counts_only_the_output(self) -> None:
        account, client = open_account(1), self.client(new_line("drop"), retries=0)
        most = {"input_tokens": 100, "output_tokens": 200, "web_searches": 3}
        with client.hold(account=account, operation="chat", params=most, on_outage=self.fail) as hold:
            hold.report(usage={"output_tokens": 40})
        self.assert_credits(account, -2)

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

    def test_on_outage_is_awaited(self) -> None:
        async def work_in_an_outage() -> int:
            kept: asyncio.Queue[Unsettled] = asyncio.Queue()
            async with AsyncCreditd(new_line("drop", "drop"), api_key=API_KEY, retries=0) as client:
                async with client.hold(**chat("ann"), on_outage=kept.put):
                    pass
            return kept.qsize()

        self.assertEqual(asyncio.run(work_in_an_outage()), 1)
