"""The blocking client. _async_client.py is its twin: change both."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Self, Unpack

import httpx

from ._errors import CreditdError, RefusedError, UnavailableError, Unsettled, UnsettledError
from ._hold import Hold, new_use, overdraft, refuses_order
from ._requests import Call, NoAnswer, Route, Settings, interpret
from ._routes import Routes
from .types import Order, Report

OnOutage = Callable[[Unsettled], object]


class Creditd(Routes):
    """creditd's server API. Each route is a method, which takes the route's fields as keywords.

    `url` is where creditd is, without /v1. A call that gets no answer is repeated `retries` times, and an
    attempt ends after `timeout_s` of silence. An `http` client of your own stays yours to close.
    """

    def __init__(self, url: str, *, api_key: str, retries: int = 3, timeout_s: float = 15,
                 http: httpx.Client | None = None) -> None:
        self._settings = Settings(url, api_key, retries, timeout_s)
        self._http, self._owns_http = http or httpx.Client(), http is None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._owns_http:
            self._http.close()

    def _call(self, route: Route, fields: Mapping[str, object]) -> object:
        call = Call(self._settings, route, fields)
        while True:
            try:
                return interpret(self._http.request(**call.request))
            except (NoAnswer, httpx.RequestError) as error:
                time.sleep(call.pause_after(error))

    @contextmanager
    def hold(self, *, on_outage: OnOutage | None = None, **order: Unpack[Order]) -> Iterator[Hold]:
        """Holds what the order is estimated to cost, runs the block, and charges for what it reported.

        If the block raises, the credits are released. If the hold is refused, the block does not run.
        With `on_outage`, it also runs while creditd cannot be reached. If creditd is still away when it ends,
        `on_outage` is given the record: store it, and pass it to `settle` later.
        """
        use, hold = new_use(order), Hold()
        try:
            use["job"] = self._start(use)
        except UnavailableError:
            if on_outage is None:
                raise
        try:
            yield hold
        except BaseException:
            # The block's error is the one that matters: a hold that stays is released at its timeout.
            with suppress(Exception):
                self._settle_or_keep(use, on_outage)
            raise
        use["report"] = hold.reported
        try:
            hold.cost = self._settle_or_keep(use, on_outage)
        except CreditdError as error:
            raise UnsettledError(f"the work was done, but not charged: {error}", use) from error

    def settle(self, unsettled: Unsettled) -> float:
        """Records work that `hold` could not, and returns its cost. A repeat charges nothing more."""
        # A key serves one request only, and the start may have arrived unheard. So the start is repeated
        # first, and the overdraft is for when that is refused. Sharing the key, only one can ever succeed.
        report = unsettled["report"]
        try:
            job = unsettled["job"] or self._start(unsettled)
        except RefusedError as error:
            if not refuses_order(error):
                raise
        else:
            return self._end(job, report)
        if report is None or report.get("waive"):
            return 0
        try:
            return self.charge(**overdraft(unsettled["key"], unsettled["order"], report))["cost"]
        except RefusedError as error:
            if error.code != "idempotency_key_reused":
                raise
        return self._end(self._start(unsettled), report)  # a delayed start got in between the two

    def _settle_or_keep(self, use: Unsettled, on_outage: OnOutage | None) -> float | None:
        try:
            return self.settle(use)
        except UnavailableError:
            if on_outage is None:
                raise
        on_outage(use)
        return None

    def _start(self, use: Unsettled) -> str:
        job = self.start_job(**use["order"], idempotency_key=use["key"])
        return job["id"]

    def _end(self, job: str, report: Report | None) -> float:
        ended = self.fail_job(id=job) if report is None else self.complete_job(id=job, **report)
        return ended["cost"] or 0
