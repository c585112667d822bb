"""The requests that an application makes on every use, beside a hand-written credits table.

Accounts are on a plan with monthly credits and a quota, and each charge has an Idempotency-Key, as the
manual advises.
"""

import json
import random
import statistics
import uuid
from collections.abc import Iterator

import rig
from against_peers import compare

MONTHLY_CREDITS = 1_000_000
COST = 10  # of either use, by spend-catalog.yaml
CLIP = b'{"operation": "clip", "params": {"duration": 5}}'
CHAT = json.dumps({"operation": "chat", "params": {"model": "large"}, "usage": {
    "prompt_tokens": 2048, "completion_tokens": 500, "total_tokens": 2548,
    "prompt_tokens_details": {"cached_tokens": 1024, "audio_tokens": 0},
    "completion_tokens_details": {"reasoning_tokens": 200, "audio_tokens": 0}}}).encode()


def account(among: int) -> str:
    return f"/v1/accounts/user{random.randrange(among)}"


def charges(count: int, among: int, use: bytes = CLIP) -> Iterator[bytes]:
    return (rig.request("POST", account(among) + "/charges", use,
                        {**rig.AUTHORIZATION, "Idempotency-Key": uuid.uuid4()}) for _ in range(count))


def reads(count: int, among: int) -> Iterator[bytes]:
    return (rig.request("GET", account(among)) for _ in range(count))


def quotes(count: int, among: int) -> Iterator[bytes]:
    return (rig.request("POST", account(among) + "/quotes", CLIP) for _ in range(count))


def start(name: str, postgres: rig.harness.Postgres):
    return rig.running(name, postgres, peer=["spend-peer.mjs"], catalog="spend-catalog.yaml")


def open_accounts(contender: rig.Contender, count: int) -> None:
    contender.settle((rig.request("PUT", f"/v1/accounts/user{i}", b'{"plan": "pro"}') for i in range(count)),
                     count * MONTHLY_CREDITS)


def charge_rate(contender: rig.Contender, count: int, among: int, use: bytes = CLIP,
                connections: int = rig.CONNECTIONS) -> float:
    return count / contender.settle(charges(count, among, use), -count * COST, connections)["seconds"]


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
        return figures | {"bytes": (size() - before) / made, "RSS MB": contender.peak_mb()}


def spending(postgres: rig.harness.Postgres, args) -> None:
    """Charges (for many accounts, for one, on one connection), reads, quotes, and a charge's bytes."""
    compare(measure, ["inline"], postgres, args)


def tokens(postgres: rig.harness.Postgres, args) -> None:
    """A charge that is priced from a language model's usage object, beside a plain one."""
    with start("creditd", postgres) as creditd:
        open_accounts(creditd, args.accounts)
        for use in (CLIP, CHAT):
            charge_rate(creditd, rig.WARM_UP, args.accounts, use)
        runs = [[charge_rate(creditd, args.requests, args.accounts, use) for use in (CLIP, CHAT)]
                for _ in range(args.runs)]
    plain, priced = map(statistics.median, zip(*runs))
    print(f"plain {plain:.0f}/s, with usage {priced:.0f}/s, "
          f"ratio {statistics.median(chat / clip for clip, chat in runs):.2f}")


def request_costs(postgres: rig.harness.Postgres, args) -> None:
    """The CPU time that each kind of request takes in the daemon and in Postgres."""
    count, among = args.requests, args.accounts
    loads = {"charge": (charges(count, among), rig.CONNECTIONS),
             "charge, with usage": (charges(count, among, CHAT), rig.CONNECTIONS),
             "charge, one account": (charges(count, 1), rig.CONNECTIONS),
             "lone charge": (charges(count // 5, among), 1),
             "read": (reads(count, among), rig.CONNECTIONS),
             "quote": (quotes(count, among), rig.CONNECTIONS)}
    with start("creditd", postgres) as creditd:
        open_accounts(creditd, among)
        charge_rate(creditd, rig.WARM_UP, among)
        print(f"{'microseconds':22}{'daemon':>9}{'Postgres':>9}{'wall':>9}")
        for label, (requests, connections) in loads.items():
            processes = [[creditd.daemon.process.pid], creditd.backends()]
            before = [rig.cpu_seconds(*pids) for pids in processes]
            result = creditd.send(requests, connections)
            used = [rig.cpu_seconds(*pids) - earlier for pids, earlier in zip(processes, before)]
            print(f"{label:22}"
                  + "".join(f"{1e6 * time / result['count']:9.0f}" for time in [*used, result["seconds"]]))
