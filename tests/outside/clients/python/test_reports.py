import contextlib
from collections.abc import Generator, Iterator

from creditd import Hold
from support import Case, direct, open_account

# By catalog.yaml, a token of input costs 2.5 and one of output 10, so the hold is for 42,500.
CREDITS = 100_000
MOST = {"model": "large", "input_tokens": 1000, "output_tokens": 4000}


class VisitorLeft(Exception):
    pass


class Reports(Case):
    @contextlib.contextmanager
    def costing(self, cost: float) -> Iterator[Hold]:
        account = open_account(CREDITS)
        with contextlib.suppress(VisitorLeft):
            with self.client().hold(account=account, operation="model", params=MOST) as hold:
                yield hold
        self.assert_credits(account, CREDITS - cost)

    def test_what_was_reported_is_billed_though_the_work_then_raises(self) -> None:
        with self.costing(5500) as hold:
            hold.report(usage={"output_tokens": 300})
            raise VisitorLeft
        with self.costing(5500) as hold:
            hold.report(params={"output_tokens": 300})
            raise VisitorLeft
        with self.costing(0) as hold:
            hold.report(params={"model": "small"}, metadata={"thread": 1})
            raise VisitorLeft

    def test_output_that_was_not_reported_is_not_billed(self) -> None:
        with self.costing(2500):
            pass
        with self.costing(2000) as hold:
            hold.report(params={"input_tokens": 800})
            raise VisitorLeft

    def test_work_that_is_not_priced_by_tokens_costs_its_estimate_if_it_reports_nothing(self) -> None:
        with self.client().hold(account=open_account(), operation="video", params={"duration": 8}) as hold:
            pass
        self.assertEqual(hold.cost, 40)

    def test_a_report_after_the_end_is_an_error(self) -> None:
        def reply(hold: Hold) -> Iterator[str]:
            hold.report(usage={"output_tokens": 300})
            yield "Hello"

        with self.costing(2500) as hold:
            stream = reply(hold)
        with self.assertRaisesRegex(ValueError, "came after its hold had ended"):
            next(stream)

    def test_reports_about_one_call_merge(self) -> None:
        with self.costing(100 * 2.5 + 200 * 5 + 30 * 10) as hold:
            lifetimes = {"ephemeral_5m_input_tokens": 0, "ephemeral_1h_input_tokens": 200}
            hold.report(usage={"input_tokens": 100, "cache_creation_input_tokens": 200,
                               "cache_creation": lifetimes, "output_tokens": 1})
            hold.report(usage={"input_tokens": None, "cache_creation_input_tokens": 200, "output_tokens": 30})

    def test_every_call_of_an_agent_is_billed_each_at_its_own_model(self) -> None:
        with self.costing(12 * 350) as hold:
            for _ in range(12):
                hold.add(usage={"prompt_tokens": 100, "completion_tokens": 10})
        with self.costing(35 + 350) as hold:
            hold.report(params={"model": "small", "input_tokens": 100, "output_tokens": 10})
            hold.add()
            hold.report(usage={"input_tokens": 100, "output_tokens": 1})
            hold.report(usage={"output_tokens": 10})
            hold.add(params={"model": "small"})
            raise VisitorLeft

    def test_a_quantity_that_cannot_be_added_up_is_refused_and_the_earlier_calls_are_billed(self) -> None:
        with self.costing(350) as hold:
            hold.add(usage={"input_tokens": 100, "output_tokens": 10})
            with self.assertRaisesRegex(ValueError, r"params\.duration cannot be added up"):
                hold.add(params={"duration": 5})


class Generators(Case):
    def test_a_generator_that_is_closed_early_bills_what_it_had_reported(self) -> None:
        def reply() -> Generator[str, None, None]:
            with direct.hold(account=account, operation="model", params=MOST) as hold:
                hold.report(usage={"output_tokens": 300})
                yield "Hello"

        account, stream = open_account(CREDITS), reply()
        next(stream)
        stream.close()
        self.assert_credits(account, CREDITS - 5500)


class AsyncReports(Reports):
    is_async = True
