"""Comparing the daemons' outcome with the model's. Each check yields (customer or None, what is wrong)."""

import hashlib
import json
import re
from collections import Counter

CAUSES = """SELECT account, kind, coalesce(payment, subject, note, reason) AS cause, count(*) FROM entry
            WHERE kind IN ('grant', 'charge', 'refund') GROUP BY 1, 2, 3"""
EVENT_IDS = """SELECT CASE WHEN provider IN ('stripe', 'kofi') THEN external_id ELSE md5(body) END AS id
               FROM event"""


def replies(wave, sender):
    for message in wave.messages:
        if message.provider and message.status != 200:
            yield message.customer, f"{message.body} got {message.status}"
    for requests, statuses in wave.expected:
        if sorted(request.status for request in requests) != sorted(statuses):
            got = [(request.status, request.reply) for request in requests]
            yield requests[0].customer, f"{requests[0].path} should get {statuses}, and got {got}"
    for message, answers in sender.disagreements:
        yield message.customer, f"one Idempotency-Key got two answers: {answers}"


def accounts(rig, history):
    found = {row["account"]: row for row in rig.rows("SELECT * FROM balances")}
    for c in history.signed_up():
        shown = found.get(c.name, {})
        expected = {"available": c.account.available, "held": c.account.held}
        if c.kind != "crowd" and shown:
            shown = rig.call("GET", f"/v1/accounts/{c.name}")
            shown["quotas"] = {name: quota["used"] for name, quota in shown["quotas"].items()}
            expected |= {"plan": c.account.plan, "quotas": c.account.quotas_used()}
        for name, value in expected.items():
            if shown.get(name) != value:
                yield c, f"{name} is {shown.get(name)}, and should be {value}"


def queue(rig):
    for event in rig.rows("SELECT * FROM parked WHERE state <> 'ignored' LIMIT 10"):
        yield None, f"an event is left {event['state']}: {event['reason']} {event['fact']}"
    for task, made in rig.stand_in.submissions.items():
        if len(made) > 1:
            yield None, f"the provider made the task {task} {len(made)} times"


def intake(rig, wave):
    """The sender goes to the other daemon after a 503, which would hide one that a fault has left deaf."""
    for message in [message for message in wave.messages if message.provider][:1]:
        for daemon in rig.daemons:
            if not any(daemon.deliver(message.provider, message.body) == 200 for _ in range(5)):
                yield None, f"the daemon on port {daemon.port} takes no more webhooks"


def notices(rig):
    """Those whose day of retries passed in a jump of the clock are replayed, as an operator would."""
    unsent = "SELECT key, extract(epoch FROM due_at - clock_now()) AS wait_s FROM timer WHERE kind = 'notice'"
    rig.finish(unsent)
    for notice in rig.rows("SELECT id FROM outbox WHERE state = 'failed'"):
        rig.call("POST", f"/v1/notices/{notice['id']}/replay", {})
    rig.finish(unsent)
    for entry in rig.rows("SELECT id, account FROM entries WHERE amount <> 0"):
        if entry["id"] not in rig.stand_in.entries_announced:
            yield None, f"no notice came of the entry {entry}"


def event_id(message):
    """The provider's own, or where it gives none a digest of the body."""
    body = message.body
    return body.get("id") or body.get("message_id") or hashlib.md5(json.dumps(body).encode()).hexdigest()


def lost_and_doubled(rig, history, acknowledged):
    """Two Counters: of the events and entries that are missing, and of the entries too many."""
    found = Counter({(row["account"], row["kind"], row["cause"]): row["count"] for row in rig.rows(CAUSES)})
    expected = Counter({(c.name, *key): count
                        for c in history.signed_up() for key, count in c.account.entries.items()})
    stored = {row["id"] for row in rig.rows(EVENT_IDS)}
    return expected - found + Counter(acknowledged - stored), found - expected


def logs(rig):
    for daemon in rig.daemons:
        if report := re.search(r"^.*(Sanitizer|runtime error:)(.*\n){1,40}", daemon.log(), re.MULTILINE):
            yield None, report[0]


def audit(rig):
    outcome = rig.daemons[0].command("audit")
    if outcome.returncode != 0:
        yield None, f"the audit failed:\n{outcome.stdout[:2000]}{outcome.stderr}"
