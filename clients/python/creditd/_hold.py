"""What both clients know of a hold, less its input and output."""

import json
import re
import uuid
from typing import Any, Unpack, cast

from ._errors import RefusedError, Unsettled
from ._requests import to_json
from .types import ChargeRequest, Order, Report

# The counts that a usage object may leave out, and then has none of. It overrides the others itself.
OPTIONAL_COUNT = re.compile(r"audio_\w+_tokens|web_searches|provider_cost")
TOKEN_COUNTS = ("input_tokens", "output_tokens")


class Hold:
    def __init__(self) -> None:
        self.reported: Report = {}
        self.cost: float | None = None
        """Set when the block ends, unless the work went to `on_outage`."""

    def report(self, **fields: Unpack[Report]) -> None:
        """Says what the work really used. Without this, the estimate is charged."""
        self.reported.update(snapshot(fields))


def snapshot(value: object) -> Any:
    """A copy: a repeat under a key must have the first request's fields, whatever the caller changes."""
    return json.loads(to_json(value))


def new_use(order: Order) -> Unsettled:
    return {"key": str(uuid.uuid4()), "order": snapshot(order), "job": None, "report": None}


def refuses_order(error: RefusedError) -> bool:
    """Whether it was the order that was refused, so that no job has its key."""
    return error.status != 401 and error.status < 500


def overdraft(key: str, order: Order, report: Report) -> ChargeRequest:
    """The charge for what a completed job would have been billed."""
    kept = {name: value for name, value in (order.get("params") or {}).items()
            if not (report.get("usage") and OPTIONAL_COUNT.fullmatch(name))}
    charge = {**order, "params": {**kept, **(report.get("params") or {})}, "overdraw": True,
              "idempotency_key": key}
    if usage := report.get("usage"):
        charge["usage"] = usage
    elif all((report.get("params") or {}).get(name) is not None for name in TOKEN_COUNTS):
        # In a charge, a usage object wins over params, so the estimate's would hide the real counts.
        charge.pop("usage", None)
    if metadata := report.get("metadata"):
        charge["metadata"] = {**(order.get("metadata") or {}), **metadata}
    return cast(ChargeRequest, charge)
