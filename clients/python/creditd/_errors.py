"""What the client raises. Each passes all its arguments on, so that a task queue can pickle it."""

from typing import TypedDict

from .types import Order, Problem, Report


class CreditdError(Exception):
    """The base of this package's errors. A mistake in how it is called is a ValueError or a TypeError."""

    def __str__(self) -> str:
        return str(self.args[0])


class RefusedError(CreditdError):
    """creditd said no, and nothing has changed. `code` is stable, unlike the message."""

    def __init__(self, message: str, problem: Problem) -> None:
        super().__init__(message, problem)
        self.problem, self.status, self.code = problem, problem["status"], problem["code"]


class InsufficientCreditsError(RefusedError):
    @property
    def required(self) -> float:
        return self.problem["credits_required"]

    @property
    def available(self) -> float:
        return self.problem["credits_available"]


class UnavailableError(CreditdError):
    """No attempt got an answer. A write may have been made: repeat it with `idempotency_key`."""

    def __init__(self, message: str, idempotency_key: str | None) -> None:
        super().__init__(message, idempotency_key)
        self.idempotency_key = idempotency_key


class Unsettled(TypedDict):
    """Work that has ended, and that creditd has yet to hear of. It is plain JSON, so it can be stored."""

    key: str
    order: Order
    job: str | None  # None if creditd was not heard to start one
    report: Report | None  # None if the work failed before it had used anything


class UnsettledError(CreditdError):
    """The work under a hold was done, but is not charged yet. `__cause__` says why."""

    def __init__(self, message: str, unsettled: Unsettled) -> None:
        super().__init__(message, unsettled)
        self.unsettled = unsettled


class SignatureError(CreditdError):
    """A request is not a fresh notice from creditd."""
