"""The blocking client. _async_client.py is its twin: change both."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Self, Unpack

import httpx

from ._errors import CreditdError, RefusedError, UnavailableError, Unsettled, UnsettledError
from ._hold import (Hold, end_use, key_after, new_use, raise_if_unbilled, refuses_order,
                    without_estimated_output)
from ._requests import Call, NoAnswer, Route, Settings, interpret
from ._routes import Routes
from .types import Job, Order, Report

OnOutage = Callable[[Unsettled], object]


class Creditd(Routes):
    """creditd's server API. Each route is a method, which takes the route's fields as keywords.

    `url` is where creditd is, without /v1. A call that gets no answer is repeated `retries` times, and an
    attempt ends after `timeout_s` of silence. An `http` client of your own stays yours to close.
    `operator` is which of your staff is behind this client's changes, for the console's record.
    """

    def __init__(self, url: str, *, api_key: str, retries: int = 3, timeout_s: float = 15,
                 operator: str | None = None, http: httpx.Client | None = None) -> None:
        self._settings = Settings(url, api_key, retries, timeout_s, operator)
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
    def hold(self, *, idempotency_key: str | None = None, on_outage: OnOutage | None = None,
             **order: Unpack[Order]) -> Iterator[Hold]:
        """Holds what the order is estimated to cost, runs the block, and charges for what it reported.

        That is charged even if the block then raises. If the hold is refused, the block does not run.
        `idempotency_key` names the work, so that it is charged once even if your own code runs twice.
        With `on_outage`, the block also runs while creditd cannot be reached. If creditd is still away when
        it ends, `on_outage` is given the record: store it, and pass it to `settle` later.
        """
        use, hold, job = new_use(order, idempotency_key), Hold(), None
        try:
            if idempotency_key is None:
                job = self._start(use["order"], use["key"])
            else:
                job = self._chargeable_job(use, self._start)
        except UnavailableError:
            if on_outage is None:
                raise
        try:
            yield hold
        except BaseException as failure:
            end_use(use, job, hold, has_failed=True)
            try:
                hold.cost = self._settle_or_keep(use, on_outage)
            except Exception as error:
                raise_if_unbilled(use, failure, error)
            raise
        end_use(use, job, hold, has_failed=False)
        hold.cost = self._settle_or_keep(use, on_outage)

    def settle(self, unsettled: Unsettled) -> float:
        """Records work that `hold` could not, and returns its cost. A repeat charges nothing more."""
        report = unsettled["report"]
        if unsettled["job"] is not None:
            return self._end(unsettled["job"], report)
        if report is not None:
            job = self._chargeable_job(unsettled, self._start_or_overdraw)
            return self._end(job["id"], without_estimated_output(report, job))
        unheard = self._start_if_allowed(unsettled["order"], unsettled["key"])
        return self._end(unheard["id"], None) if unheard else 0

    def _settle_or_keep(self, use: Unsettled, on_outage: OnOutage | None) -> float | None:
        try:
            return self.settle(use)
        except CreditdError as error:
            if on_outage is None or not isinstance(error, UnavailableError):
                raise UnsettledError(f"the work was done, but not charged: {error}", use) from error
        on_outage(use)
        return None

    def _chargeable_job(self, use: Unsettled, start: Callable[[Order, str], Job]) -> Job:
        job = start(use["order"], use["key"])
        while self.get_job(id=job["id"])["state"] == "failed":
            job = start(use["order"], key_after(job))
        return job

    def _start(self, order: Order, key: str) -> Job:
        return self.start_job(**order, idempotency_key=key)

    def _start_if_allowed(self, order: Order, key: str) -> Job | None:
        try:
            return self._start(order, key)
        except RefusedError as error:
            if not refuses_order(error):
                raise
        return None

    def _start_or_overdraw(self, order: Order, key: str) -> Job:
        # A key serves one request only, and the start may have arrived unheard. So the start is repeated
        # first, and the overdraft is for when that is refused. Only one of the two can ever succeed.
        if job := self._start_if_allowed(order, key):
            return job
        try:
            return self.start_job(**order, overdraw=True, idempotency_key=key)
        except RefusedError as error:
            if error.code != "idempotency_key_reused":
                raise
        return self._start(order, key)  # a delayed start got in between the two

    def _end(self, job: str, report: Report | None) -> float:
        ended = self.fail_job(id=job) if report is None else self.complete_job(id=job, **report)
        return ended["cost"] or 0
