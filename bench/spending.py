"""The requests that an application makes on every use, beside a hand-written credits table.

Accounts are on a plan with monthly credits and a quota, and each charge has an Idempotency-Key, as the
manual advises. Lengths vary, and no two charges for tokens need be alike.
"""

import json
import random
import uuid
from collections.abc import Callable, Iterator

import rig
from against_peers import compare

MONTHLY_CREDITS = 1_000_000
Use = tuple[bytes, int]  # a body, and what it costs by spend-catalog.yaml


def clip() -> Use:
    duration = random.randint(1, 30)
    return json.dumps({"operation": "clip", "params": {"duration": duration}}).encode(), 2 * duration


def chat() -> Use:
    read, made = random.randint(100, 9000), random.randint(10, 900)
    usage = {"prompt_tokens": read, "completion_tokens": made, "total_tokens": read + made}
    body = {"operation": "chat", "params": {"model": "large"}, "usage": usage}
    return json.dumps(body).encode(), -(-(3 * read + 15 * made) // 1000)


def account(among: int) -> str:
    return f"/v1/accounts/user{random.randrange(among)}"


def charges(uses: list[Use], among: int) -> Iterator[bytes]:
    return (rig.request("POST", account(among) + "/charges", body,
                        {**rig.AUTHORIZATION, "Idempotency-Key": uuid.uuid4()}) for body, _ in uses)


def reads(count: int, among: int) -> Iterator[bytes]:
    return (rig.request("GET", account(among)) for _ in range(count))


def quotes(count: int, among: int) -> Iterator[bytes]:
    return (rig.request("POST", account(among) + "/quotes", clip()[0]) for _ in range(count))


def start(name: str, postgres: rig.harness.Postgres):
    return rig.running(name, postgres, peer=["spend-peer.mjs"], catalog="spend-catalog.yaml")


def open_accounts(contender: rig.Contender, count: int) -> None:
    contender.settle((rig.request("PUT", f"/v1/accounts/user{i}", b'{"plan": "pro"}') for i in range(count)),
                     count * MONTHLY_CREDITS)


def charge_rate(contender: rig.Contender, count: int, among: int, use: Callable[[], Use] = clip,
                connections: int = rig.CONNECTIONS) -> float:
    uses = [use() for _ in range(count)]
    spent = sum(cost for _, cost in uses)
    return count / contender.settle(charges(uses, among), -spent, connections)["seconds"]


def measure(name: str, postgres: rig.harness.Postgres, args) -> dict[str, float]:
    def size() -> int:
        return int(postgres.sql("vacuum full; checkpoint; select pg_database_size('bench')", "bench"))

    count, among = args.requests, args.accounts
    with start(name, postgres) as contender:
        open_accounts(contender, among)
        before = size()
        charge_rate(contender, count // 4, among)
        figures = {
            "charges/s": charge_rate(contender, count, among),
            "one acct/s": charge_rate(contender, count // 4, 1),
            "lone/s": charge_rate(contender, count // 10, among, connections=1),
            "reads/s": contender.rate(reads(count, among)),
            "quotes/s": contender.rate(quotes(count, among))}
        made = count + 2 * (count // 4) + count // 10
        return figures | {"bytes": (size() - before) / made,
                          "tokens/s": charge_rate(contender, count, among, chat),
                          "RSS MB": contender.peak_mb()}


def spending(postgres: rig.harness.Postgres, args) -> None:
    """Charges (for many accounts, for one, on one connection, for tokens), reads, quotes, and bytes."""
    compare(measure, ["inline"], postgres, args)


def keyed_charges(uses: list[Use], keys: list[str]) -> Iterator[bytes]:
    for body, _ in uses:
        number = random.randrange(len(keys))
        yield rig.request("POST", f"/v1/accounts/user{number}/charges",
                          json.dumps(json.loads(body) | {"key": keys[number]}).encode(),
                          {**rig.AUTHORIZATION, "Idempotency-Key": uuid.uuid4()})


def measure_limits(name: str, postgres: rig.harness.Postgres, args) -> dict[str, float]:
    count, among = args.requests, args.accounts
    catalog = "spend-catalog.yaml" if name == "plain" else "window-catalog.yaml"
    with rig.running("creditd", postgres, catalog=catalog) as contender:
        open_accounts(contender, among)
        keys = [contender.daemon.api("POST", f"accounts/user{number}/keys",
                                     {"limit": {"credits": MONTHLY_CREDITS, "per": "day"}})["id"]
                for number in range(among) if name != "plain"]
        for _ in "warm-up", "measured":
            uses = [clip() for _ in range(count)]
            requests = keyed_charges(uses, keys) if keys else charges(uses, among)
            seconds = contender.settle(requests, -sum(cost for _, cost in uses))["seconds"]
        return {"charges/s": count / seconds}


def limits(postgres: rig.harness.Postgres, args) -> None:
    """Charges under a window and a customer's key, beside plain ones."""
    compare(measure_limits, ["plain"], postgres, args)


def request_costs(postgres: rig.harness.Postgres, args) -> None:
    """The CPU time that each kind of request takes in the daemon and in Postgres."""
    count, among = args.requests, args.accounts
    clips, chats = [clip() for _ in range(count)], [chat() for _ in range(count)]
    print(f"{'microseconds':22}{'daemon':>9}{'Postgres':>9}{'wall':>9}")
    loads = {"first charge": (charges(clips[:among // 4], among), rig.CONNECTIONS),
             "warm-up": (charges(clips[:5 * among], among), rig.CONNECTIONS),
             "charge": (charges(clips, among), rig.CONNECTIONS),
             "charge for tokens": (charges(chats, among), rig.CONNECTIONS),
             "charge, one account": (charges(clips, 1), rig.CONNECTIONS),
             "lone charge": (charges(clips[:count // 5], among), 1),
             "read": (reads(count, among), rig.CONNECTIONS),
             "quote": (quotes(count, among), rig.CONNECTIONS)}
    with start("creditd", postgres) as contender:
        open_accounts(contender, among)
        for label, (requests, connections) in loads.items():
            processes = [[contender.daemon.process.pid], contender.backends()]
            before = [rig.cpu_seconds(*pids) for pids in processes]
            result = contender.send(requests, connections)
            used = [rig.cpu_seconds(*pids) - earlier for pids, earlier in zip(processes, before)]
            print(f"{label:22}"
                  + "".join(f"{1e6 * time / result['count']:9.0f}" for time in [*used, result["seconds"]]))
