"""The tests are written once, for Creditd. Their twins run AsyncCreditd behind the same face."""

import asyncio
import contextlib
import os
import unittest
import uuid
from collections.abc import Iterator
from typing import Any, cast

import httpx
from creditd import AsyncCreditd, Creditd, Hold

PROXY_URL, API_KEY = os.environ["PROXY_URL"], os.environ["API_KEY"]
HTTP = httpx.Client()


class Awaited:
    def __init__(self, client: AsyncCreditd, runner: asyncio.Runner) -> None:
        self.client, self.runner = client, runner

    def __getattr__(self, name: str) -> Any:
        return lambda *given, **fields: self.runner.run(getattr(self.client, name)(*given, **fields))

    @contextlib.contextmanager
    def hold(self, **order: Any) -> Iterator[Hold]:
        manager = self.client.hold(**order)
        hold = self.runner.run(manager.__aenter__())
        try:
            yield hold
        except Exception as error:
            if not self.runner.run(manager.__aexit__(type(error), error, error.__traceback__)):
                raise
        else:
            self.runner.run(manager.__aexit__(None, None, None))


def new_line(*fates: str) -> str:
    """The address of a line whose first requests meet these fates, which proxy.py explains."""
    name = uuid.uuid4()
    HTTP.put(f"{PROXY_URL}/lines/{name}", json=fates)
    return f"{PROXY_URL}/via/{name}/"


def requests_on(line: str) -> Any:
    return HTTP.get(line.replace("/via/", "/lines/").rstrip("/")).json()


direct = Creditd(new_line(), api_key=API_KEY, http=HTTP)


def open_account(credits: float = 100, prefix: str = "") -> str:
    account = f"{prefix}{uuid.uuid4()}"
    direct.put_account(account=account)
    direct.grant(account=account, credits=credits)
    return account


class Case(unittest.TestCase):
    is_async = False

    def client(self, line: str | None = None, **options: Any) -> Creditd:
        if not self.is_async:
            return Creditd(line or new_line(), api_key=API_KEY, http=HTTP, **options)
        runner = self.enterContext(asyncio.Runner())
        http = httpx.AsyncClient(verify=False)  # there is no TLS here, and loading the authorities is slow
        self.addCleanup(lambda: runner.run(http.aclose()))
        client = AsyncCreditd(line or new_line(), api_key=API_KEY, http=http, **options)
        return cast(Creditd, Awaited(client, runner))

    def assert_credits(self, account: str, balance: float, held: float = 0) -> None:
        found = direct.get_account(account=account)
        self.assertEqual((found["balance"], found["held"]), (balance, held))
