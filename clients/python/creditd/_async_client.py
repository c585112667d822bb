"""The client for asyncio. _client.py is its twin: change both."""

import asyncio
import inspect
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from contextlib import asynccontextmanager
from typing import Self, Unpack

import httpx

from ._errors import CreditdError, RefusedError, UnavailableError, Unsettled, UnsettledError
from ._hold import (Hold, end_use, key_after, log_if_unbilled, new_use, raise_if_unbilled, refuses_order,
                    without_estimated_output)
from ._requests import Call, NoAnswer, Route, Settings, interpret
from ._routes import AsyncRoutes
from .types import Job, Order, Report

OnOutage = Callable[[Unsettled], object]


class AsyncCreditd(AsyncRoutes):
    """As Creditd, with every method awaited."""

    def __init__(self, url: str, *, api_key: str, retries: int = 3, timeout_s: float = 15,
                 operator: str | None = None, http: httpx.AsyncClient | None = None) -> None:
        self._settings = Settings(url, api_key, retries, timeout_s, operator)
        self._http, self._owns_http = http or httpx.AsyncClient(), http is None
        self._settling: set[asyncio.Task[float | None]] = set()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        if self._settling:
            await asyncio.wait(self._settling)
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
    async def hold(self, *, idempotency_key: str | None = None, on_outage: OnOutage | None = None,
                   **order: Unpack[Order]) -> AsyncIterator[Hold]:
        """As Creditd.hold, for `async with`. `on_outage` may be a coroutine function."""
        use, hold, job = new_use(order, idempotency_key), Hold(), None
        try:
            if idempotency_key is None:
                job = await self._start(use["order"], use["key"])
            else:
                job = await self._chargeable_job(use, self._start)
        except UnavailableError:
            if on_outage is None:
                raise
        try:
            yield hold
        except BaseException as failure:
            end_use(use, job, hold, has_failed=True)
            try:
                hold.cost = await self._settle_shielded(use, on_outage)
            except Exception as error:
                raise_if_unbilled(use, failure, error)
            raise
        end_use(use, job, hold, has_failed=False)
        hold.cost = await self._settle_shielded(use, on_outage)

    async def settle(self, unsettled: Unsettled) -> float:
        """As Creditd.settle."""
        report = unsettled["report"]
        if unsettled["job"] is not None:
            return await self._end(unsettled["job"], report)
        if report is not None:
            job = await self._chargeable_job(unsettled, self._start_or_overdraw)
            return await self._end(job["id"], without_estimated_output(report, job))
        unheard = await self._start_if_allowed(unsettled["order"], unsettled["key"])
        return await self._end(unheard["id"], None) if unheard else 0

    async def _settle_shielded(self, use: Unsettled, on_outage: OnOutage | None) -> float | None:
        """When a visitor leaves, some web frameworks cancel every further await of their request."""
        task = asyncio.create_task(self._settle_or_keep(use, on_outage))
        self._settling.add(task)
        task.add_done_callback(self._settling.discard)
        try:
            return await asyncio.shield(task)
        except asyncio.CancelledError:
            task.add_done_callback(
                lambda _: None if task.cancelled() else log_if_unbilled(use, task.exception()))
            raise

    async def _settle_or_keep(self, use: Unsettled, on_outage: OnOutage | None) -> float | None:
        try:
            return await self.settle(use)
        except CreditdError as error:
            if on_outage is None or not isinstance(error, UnavailableError):
                raise UnsettledError(f"the work was done, but not charged: {error}", use) from error
        kept = on_outage(use)
        if inspect.isawaitable(kept):
            await kept
        return None

    async def _chargeable_job(self, use: Unsettled, start: Callable[[Order, str], Awaitable[Job]]) -> Job:
        job = await start(use["order"], use["key"])
        while (await self.get_job(id=job["id"]))["state"] == "failed":
            job = await start(use["order"], key_after(job))
        return job

    async def _start(self, order: Order, key: str) -> Job:
        return await self.start_job(**order, idempotency_key=key)

    async def _start_if_allowed(self, order: Order, key: str) -> Job | None:
        try:
            return await self._start(order, key)
        except RefusedError as error:
            if not refuses_order(error):
                raise
        return None

    async def _start_or_overdraw(self, order: Order, key: str) -> Job:
        """Creditd explains the order of these steps."""
        if job := await self._start_if_allowed(order, key):
            return job
        try:
            return await self.start_job(**order, overdraw=True, idempotency_key=key)
        except RefusedError as error:
            if error.code != "idempotency_key_reused":
                raise
        return await self._start(order, key)

    async def _end(self, job: str, report: Report | None) -> float:
        ended = await (self.fail_job(id=job) if report is None else self.complete_job(id=job, **report))
        return ended["cost"] or 0
