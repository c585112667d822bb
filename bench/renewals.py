"""Renewal day: every subscription's invoice is paid at once."""

import contextlib
import json
import statistics
import time

import rig

MONTH_S = 30 * 86400
MONTHLY_CREDITS = 1000


def invoice(subscriber: int, starts_at: int, reason: str) -> bytes:
    name = f"{subscriber}_{starts_at}"
    line = {"id": f"il_{name}", "amount": 2900, "quantity": 1,
            "pricing": {"price_details": {"price": "price_pro"}},
            "period": {"start": starts_at, "end": starts_at + MONTH_S},
            "parent": {"subscription_item_details": {"proration": False}}}
    subscription = {"subscription": f"sub_{subscriber}", "metadata": {"creditd_account": f"user{subscriber}"}}
    event = {"id": f"evt_{name}", "type": "invoice.paid", "created": starts_at, "data": {"object": {
        "id": f"in_{name}", "status": "paid", "billing_reason": reason, "customer": f"cus_{subscriber}",
        "currency": "usd", "amount_paid": 2900, "total": 2900, "lines": {"has_more": False, "data": [line]},
        "parent": {"type": "subscription_details", "subscription_details": subscription}}}}
    return rig.request("POST", "/webhooks/stripe", *rig.harness.sign("stripe", json.dumps(event).encode()))


def drain(intake: rig.Contender, workers: int) -> float:
    """Seconds from when the first of that many workers is started until the inbox is empty."""
    with contextlib.ExitStack() as running:
        daemons = [rig.Contender("creditd", intake.postgres, ["--role", "worker"]).daemon
                   for _ in range(workers)]
        start = time.monotonic()
        for daemon in daemons:
            running.enter_context(daemon)
        while intake.daemon.call("GET", "/v1/queue")[1]["due"] > 0:
            time.sleep(0.05)
        return time.monotonic() - start


def renewal_rate(postgres: rig.harness.Postgres, subscribers: int, workers: int) -> float:
    with rig.running("creditd", postgres, ["--role", "http"]) as intake:
        renews_at = int(time.time())
        intake.send(invoice(i, renews_at - MONTH_S, "subscription_create") for i in range(subscribers))
        drain(intake, 2)
        intake.send(invoice(i, renews_at, "subscription_cycle") for i in range(subscribers))
        seconds = drain(intake, workers)
        renewed = postgres.sql(f"""select count(*) from creditd.account where balance = {MONTHLY_CREDITS}
                                   and month_ends_at = to_timestamp({renews_at + MONTH_S})""", "bench")
        assert int(renewed) == subscribers, f"{renewed} of {subscribers} subscriptions were renewed"
        return subscribers / seconds


def renewals(postgres: rig.harness.Postgres, args) -> None:
    """Paid renewal invoices that wait in the inbox, applied by one worker and by two."""
    runs = [[renewal_rate(postgres, args.subscribers, workers) for workers in (1, 2)]
            for _ in range(args.runs)]
    one, two = map(statistics.median, zip(*runs))
    print(f"one worker {one:.0f}/s, two {two:.0f}/s, ratio {statistics.median(b / a for a, b in runs):.2f}")
