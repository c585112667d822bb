"""Writes what a household sent as a scenario, which expects what the model does."""

import json

from household import STATUSES, plain
from model.units import date
from offer import FIRST_DAY

SHOWN = "available", "held", "earned_total", "spent_total", "plan", "next_plan", "vouchers"
REPLIED = "cost", "estimate", "state", "allowed", "amount", "is_repeat", "used_free_repeat", "used_voucher"


def request_lines(names, method, path, body, user, key, reply, refusals, expect):
    for known, name in names.items():
        path = path.replace(f"/{known}/", f"/${name}/")
    if refusals:
        code = reply.get("code") if reply.get("code") in refusals else min(refusals)
        status, expected = STATUSES.get(code, [409])[-(path == "/api/create-job")], {"code": code}
    else:
        is_wrapped = path.startswith("/api/credits")
        status, made = 200, reply.get("data", {}) if is_wrapped else reply
        expected = {name: plain(value) for name, value in (expect or {}).items()
                    if name in REPLIED}
        if path.endswith(("charges", "jobs", "spend", "complete")):
            field = "charge" if path.endswith("complete") else "id"
            if made.get(field):
                expected[field] = ">" + names.setdefault(made[field], f"id{len(names) + 1}")
        expected = {"data": expected} if is_wrapped and expected else expected
    return (([f"as {user[0]} {json.dumps(user[1])}"] if user else [])
            + [f"header Idempotency-Key: {key}"] * bool(key)
            + [f"{method} {path} {json.dumps(body) + ' ' if body is not None else ''}-> {status}"
               + (f" {json.dumps(expected)}" if expected else "")])


def scenario_of(home):
    lines = ["catalog", f"    {json.dumps(home.stage.catalog_on(FIRST_DAY))}", "",
             f"scenario {home.wrong.args[0]}"]
    names, clock = {}, None
    for kind, *facts in home.transcript:
        if kind == "clock":
            lines.append(f"at {date(facts[0]):%FT%TZ}")
            clock = facts[0]
        elif kind == "catalog":
            lines += ["catalog", f"    {json.dumps(facts[0])}", "reload"]
        elif kind == "request":
            lines += request_lines(names, *facts)
        elif kind == "webhook":
            lines.append(f"send {facts[0]} {json.dumps(facts[1])}")
        elif kind == "race":
            count, path, body, admitted = facts
            lines.append(f"# {admitted} of these succeed\ntogether {count} POST {path} {json.dumps(body)}")
        elif clock:
            shown = {name: plain(facts[1][name]) for name in SHOWN if name in facts[1]}
            shown["quotas"] = {name: {"used": used} for name, used in facts[1]["quotas"].items()}
            lines.append(f"GET /v1/accounts/{facts[0]} -> 200 {json.dumps(shown)}")
    return "\n".join(lines) + "\n"
