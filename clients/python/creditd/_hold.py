"""What both clients know of a hold, less its input and output."""

import json
import logging
import re
import uuid
from collections.abc import Mapping
from functools import reduce
from typing import Any, Unpack, cast

from ._errors import RefusedError, Unsettled
from ._requests import to_json
from .types import Job, Order, Report

Fields = dict[str, Any]

# The params that can differ between calls, as a usage object can hold them too.
NAMES, COUNTS = ("model", "service_tier"), ("input_tokens", "output_tokens")
INPUT_COUNT = re.compile(r"(\w*input|cache_\w+|context)_tokens")


class Hold:
    """Gathers what the work says that it used into the one report that completes its job."""

    def __init__(self) -> None:
        self.cost: float | None = None
        """Set when the block ends, unless the work went to `on_outage`."""
        self._calls: list[Fields] = [{"params": {}, "usage": {}}]
        self._rest: Fields = {}
        self._has_ended = False

    def report(self, **fields: Unpack[Report]) -> None:
        """Says what the work has used so far. It merges with the earlier reports about the same call."""
        self._take(self._calls[:-1], self._calls[-1], snapshot(fields))

    def add(self, **fields: Unpack[Report]) -> None:
        """Begins another call to a language model, which is priced by itself. Later reports are about it."""
        self._take(self._calls, {"params": {}, "usage": {}}, snapshot(fields))

    def _take(self, earlier: list[Fields], call: Fields, fields: Fields) -> None:
        if self._has_ended:
            raise ValueError("this report came after its hold had ended, so it is not billed: "
                             "read a stream to its end inside the with block")
        if isinstance(fields.get("usage"), list):
            raise TypeError("usage is that of one call: use add for each")
        calls = [*earlier, merged(call, {name: fields.pop(name, None) for name in ("params", "usage")})]
        if earlier:
            for last in calls[-2:]:
                refuse_unaddable(last["params"])
        self._calls, self._rest = calls, merged(self._rest, fields)

    def _end(self, has_failed: bool) -> Report | None:
        """None if the work failed before it had used anything."""
        self._has_ended = True
        params, usage = self._calls[0]["params"], self._calls[0]["usage"]
        if len(self._calls) > 1:
            usage = [counts for call in self._calls if (counts := usage_of(**call))]
            params = reduce(merged, (call["params"] for call in self._calls))
            params = {name: value for name, value in params.items() if name not in NAMES + COUNTS}
        if has_failed and not usage and not params.keys() - NAMES:
            return None
        return cast(Report, merged(self._rest, {"params": params or None, "usage": usage or None}))


def snapshot(value: object) -> Any:
    """A copy: a repeat under a key must have the first request's fields, whatever the caller changes."""
    return json.loads(to_json(value))


def merged(earlier: Fields, later: Fields) -> Fields:
    """A stream's later events have None for the counts that they do not repeat."""
    both = dict(earlier)
    for name, value in later.items():
        if isinstance(value, dict) and isinstance(both.get(name), dict):
            both[name] = merged(both[name], value)
        elif value is not None:
            both[name] = value
    return both


def only(fields: Fields, names: tuple[str, ...]) -> Fields:
    return {name: fields[name] for name in names if name in fields}


def usage_of(params: Fields, usage: Fields) -> Fields:
    """Empty if nothing was counted."""
    counts = usage or only(params, COUNTS)
    return counts and counts | only(params, NAMES)


def is_number(value: object) -> bool:
    return type(value) in (int, float)


def refuse_unaddable(params: Mapping[str, object]) -> None:
    for name, value in params.items():
        if is_number(value) and name not in COUNTS:
            raise ValueError(f"params.{name} cannot be added up over several calls: report each call's usage")


def without_estimated_output(report: Report, job: Job) -> Report:
    """An estimate of a model's output is only its cap, so no output is billed that was not reported."""
    estimate = job.get("params") or {}
    has_cap = any(name.endswith("output_tokens") for name in estimate) and "provider_cost" not in estimate
    has_other_counts = any((is_number(value) or name.endswith("_tokens")) and not INPUT_COUNT.fullmatch(name)
                           for name, value in report.get("params", {}).items())
    if not has_cap or has_other_counts or report.get("usage"):
        return report
    return cast(Report, {**report, "usage": {"output_tokens": 0}})


def new_use(order: Order, key: str | None) -> Unsettled:
    return {"key": str(uuid.uuid4()) if key is None else key, "order": snapshot(order), "job": None,
            "report": None}


def end_use(use: Unsettled, job: Job | None, hold: Hold, has_failed: bool) -> None:
    use["report"] = report = hold._end(has_failed)
    if job is not None:
        use["job"] = job["id"]
        use["report"] = None if report is None else without_estimated_output(report, job)


def log_if_unbilled(use: Unsettled, error: BaseException | None) -> None:
    if error is not None and use["report"] is not None:
        logging.getLogger("creditd").error("%s. Pass this to settle: %s", error, to_json(use))


def raise_if_unbilled(use: Unsettled, failure: BaseException, error: Exception) -> None:
    """For a block that raised `failure`, and whose settling then raised `error`.

    With nothing to charge, the failure is what matters: a hold is released at its timeout. A cancellation or
    an exit must go on in any case.
    """
    if use["report"] is not None and isinstance(failure, Exception):
        raise error
    log_if_unbilled(use, error)


def key_after(failed: Job) -> str:
    """A job that failed can no longer be charged, so the next attempt under its key takes this one."""
    return f"after-{failed['id']}"


def refuses_order(error: RefusedError) -> bool:
    """Whether it was the order that was refused, so that no job has its key."""
    return error.status != 401 and error.status < 500
