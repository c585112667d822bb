"""The client for asyncio. _client.py is its twin: change both."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from typing import Self, Unpack

import httpx

from ._errors import CreditdError, RefusedError, UnavailableError, Unsettled, UnsettledError
from ._hold import Hold, new_use, overdraft, refuses_order
from ._requests import Call, NoAnswer, Route, Settings, interpret
from ._routes import AsyncRoutes
from .types import Order, Report

OnOutage = Callable[[Unsettled], object]


class AsyncCreditd(AsyncRoutes):
    """As Creditd, with every method awaited."""

    def __init__(self, url: str, *, api_key: str, retries: int = 3, timeout_s: float = 15,
                 http: httpx.AsyncClient | None = None) -> None:
        self._settings = Settings(url, api_key, retries, timeout_s)
        self._http, self._owns_http = http or httpx.AsyncClient(), http is None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        if self._owns_http:
            await self._http.aclose()

    async def _call(self, route: Route, fields: Mapping[str, object]) -> object:
        call = Call(self._settings, route, fields)
        while True:
            try:
                return interpret(await self._http.request(**call.request))
            except (NoAnswer, httpx.RequestError) as error:
                await asyncio.sleep(call.pause_after(error))

    @asynccontextmanager
    async def hold(self, *, on_outage: OnOutage | None = None,
                   **order: Unpack[Order]) -> AsyncIterator[Hold]:
        """As Creditd.hold, for `async with`. `on_outage` may be a coroutine function."""
        use, hold = new_use(order), Hold()
        try:
            use["job"] = await self._start(use)
        except UnavailableError:
            if on_outage is None:
                raise
        try:
            yield hold
        except BaseException:
            # The block's error is the one that matters: a hold that stays is released at its timeout.
            with suppress(Exception):
                await self._settle_or_keep(use, on_outage)
            raise
        use["report"] = hold.reported
        try:
            hold.cost = await self._settle_or_keep(use, on_outage)
        except CreditdError as error:
            raise UnsettledError(f"the work was done, but not charged: {error}", use) from error

    async def settle(self, unsettled: Unsettled) -> float:
        """As Creditd.settle, which explains the order of these steps."""
        report = unsettled["report"]
        try:
            job = unsettled["job"] or await self._start(unsettled)
        except RefusedError as error:
            if not refuses_order(error):
                raise
        else:
            return await self._end(job, report)
        if report is None or report.get("waive"):
            return 0
        try:
            return (await self.charge(**overdraft(unsettled["key"], unsettled["order"], report)))["cost"]
        except RefusedError as error:
            if error.code != "idempotency_key_reused":
                raise
        return await self._end(await self._start(unsettled), report)  # a delayed start got in between the two

    async def _settle_or_keep(self, use: Unsettled, on_outage: OnOutage | None) -> float | None:
        try:
            return await self.settle(use)
        except UnavailableError:
            if on_outage is None:
                raise
        kept = on_outage(use)
        if inspect.isawaitable(kept):
            await kept
        return None

    async def _start(self, use: Unsettled) -> str:
        job = await self.start_job(**use["order"], idempotency_key=use["key"])
        return job["id"]

    async def _end(self, job: str, report: Report | None) -> float:
        ended = await (self.fail_job(id=job) if report is None else self.complete_job(id=job, **report))
        return ended["cost"] or 0
