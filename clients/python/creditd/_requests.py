"""One call of a route, less its input and output: the request, when to retry, and what a reply means."""

import json
import random
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

import httpx

from ._errors import CreditdError, InsufficientCreditsError, RefusedError, UnavailableError

FIRST_PAUSE_S = 0.25
PAUSE_S_MAX = 5.0
JOB_WAIT_S_MAX = 60
HEADER_TEXT = re.compile(r"[!-~]([ -~]*[!-~])?")


class Route(NamedTuple):
    method: str
    path: str
    takes_key: bool


class NoAnswer(Exception):
    """An attempt after which another may help."""

    def __init__(self, reason: str, retry_after_s: float = 0) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s


@dataclass(frozen=True)
class Settings:
    url: str
    api_key: str = field(repr=False)
    retries: int
    timeout_s: float
    operator: str | None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"https?://[^/?#@]+(/[^?#]*)?", self.url):
            raise ValueError("url must be creditd's address, as in http://127.0.0.1:8787")
        if not HEADER_TEXT.fullmatch(self.api_key or ""):
            raise ValueError("api_key must be the daemon's CREDITD_API_KEY")
        if self.retries < 0:
            raise ValueError("retries must be 0 or more")
        if not self.timeout_s > 0:
            raise ValueError("timeout_s must be above 0")
        if self.operator is not None and not re.fullmatch(r"[^\x00-\x1f\x7f]+", self.operator.strip()):
            raise ValueError("operator must be a name, on one line")


def to_json(value: object) -> str:
    def plain(other: object) -> dict[str, object]:
        if not isinstance(other, Mapping):
            raise TypeError(f"a {type(other).__name__} is not JSON: pass a dict, a number or text")
        return dict(other)

    return json.dumps(value, allow_nan=False, default=plain)


def segment(name: str, value: object) -> str:
    # A URL loses a segment of dots, and would then name another route.
    if not isinstance(value, (str, int)) or value in ("", ".", ".."):
        raise ValueError(f"{name} is missing, or cannot be put in a URL")
    return quote(str(value), safe="")


class Call:
    def __init__(self, settings: Settings, route: Route, fields: Mapping[str, object]) -> None:
        rest = {name.removesuffix("_"): value for name, value in fields.items()}  # from_ is from
        given_key = rest.pop("idempotency_key", None)
        self.key = str(uuid.uuid4() if given_key is None else given_key) if route.takes_key else None
        self.retries, self.failures = settings.retries, 0

        path = re.sub(r"\{(\w+)\}", lambda found: segment(found[1], rest.pop(found[1], None)), route.path)
        url, content = settings.url.rstrip("/") + path, None
        headers: dict[str, str | bytes] = {"Authorization": f"Bearer {settings.api_key}"}
        if settings.operator is not None:
            headers["Creditd-Operator"] = settings.operator.strip().encode()
        if self.key is not None:
            if not HEADER_TEXT.fullmatch(self.key):
                raise ValueError("idempotency_key must be printable ASCII")
            headers["Idempotency-Key"] = self.key
        if rest and route.method == "GET":
            given = {name: value for name, value in rest.items() if value is not None}
            url += "?" + urlencode(given, quote_via=quote)
        elif rest:
            headers["Content-Type"], content = "application/json", to_json(rest)
        read_s = settings.timeout_s + (JOB_WAIT_S_MAX if rest.get("wait") else 0)
        self.request: dict[str, Any] = {
            "method": route.method, "url": url, "headers": headers, "content": content,
            "timeout": httpx.Timeout(settings.timeout_s, read=read_s), "follow_redirects": False}

    def pause_after(self, error: NoAnswer | httpx.RequestError) -> float:
        """The seconds until the next attempt. Raises if there is to be none."""
        if self.failures >= self.retries:
            reason = str(error) or type(error).__name__
            raise UnavailableError(f"creditd is unavailable: {reason}", self.key) from error
        backoff_s = FIRST_PAUSE_S * 2.0 ** self.failures * random.uniform(0.5, 1)
        self.failures += 1
        return min(max(backoff_s, error.retry_after_s if isinstance(error, NoAnswer) else 0), PAUSE_S_MAX)


def interpret(response: httpx.Response) -> object:
    status = response.status_code
    body: Any
    try:
        body = response.json()
    except ValueError:
        body = None
    if status == 200 and isinstance(body, dict):
        return body
    is_problem = isinstance(body, dict) and {"status", "code", "detail"} <= body.keys()
    if is_problem and status != 503:
        refusal = InsufficientCreditsError if body["code"] == "insufficient_credits" else RefusedError
        raise refusal(body["detail"], body)
    # A proxy's own page of 5xx says nothing of what creditd did.
    if status < 500:
        raise CreditdError(f"{response.url} answered {status}, and not as creditd does")
    retry_after = response.headers.get("Retry-After", "")
    raise NoAnswer(body["detail"] if is_problem else f"the answer was {status}",
                   int(retry_after) if retry_after.isdecimal() else 0)
