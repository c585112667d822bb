"""A history of every kind of row, made through the daemon, nearly all of it in one organisation."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

from harness import stripe_purchase

MONTH_S = 30 * 86400
serial = itertools.count(1)


def keyed():
    return {"Idempotency-Key": f"key-{next(serial)}"}


def charge(daemon, operation, **fields):
    return daemon.api("POST", "accounts/team/charges", {"operation": operation, **fields}, keyed())


def job(daemon, member, **fields):
    return daemon.api("POST", "jobs", {"account": "team", "member": member, "operation": "video", **fields},
                      keyed())


def invoice(number, account, starts_at):
    line = {"id": f"il_{number}", "amount": 2900, "quantity": 1, "price": {"id": "price_pro"},
            "period": {"start": starts_at, "end": starts_at + MONTH_S}}
    return {"id": f"evt_in_{number}", "type": "invoice.paid", "created": starts_at, "data": {"object": {
        "id": f"in_{number}", "status": "paid", "billing_reason": "subscription_cycle", "currency": "usd",
        "amount_paid": 2900, "customer": f"cus_{account}", "subscription": f"sub_{account}",
        "subscription_details": {"metadata": {"creditd_account": account}}, "lines": {"data": [line]}}}}


def state(number, account, starts_at):
    return {"id": f"evt_sub_{number}", "type": "customer.subscription.updated", "created": starts_at,
            "data": {"object": {"id": f"sub_{account}", "status": "active", "current_period_start": starts_at,
                                "current_period_end": starts_at + MONTH_S,
                                "items": {"data": [{"price": {"id": "price_pro"}}]}}}}


def ignored_event(number):
    return {"id": f"evt_{number}", "type": "product.updated", "created": int(time.time()),
            "data": {"object": {}}}


def begin(daemon):
    """What stays rare however long the history grows, so that a request has to look past the rest for it.
    Returns the id of a charge that has been refunded."""
    daemon.api("PUT", "accounts/team", {"plan": "pro", "email": "team@example.com"})
    for member in ("ann", "bob"):
        daemon.api("PUT", f"accounts/team/members/{member}", {})
    failed = job(daemon, "ann")
    daemon.api("POST", f"jobs/{failed['id']}/fail", {})
    assert daemon.deliver("kofi", {"message_id": "first", "kofi_transaction_id": "first", "type": "Donation",
                                   "amount": "3.00", "currency": "USD", "email": "nobody@example.com"}) == 200
    refunded = charge(daemon, "image")["id"]
    daemon.api("POST", f"charges/{refunded}/refund", {})
    return refunded


def add_one_of_each(daemon, number, key):
    charge(daemon, "image", subject=f"story-{number}", member="bob")
    charge(daemon, "image", subject="favourite")
    charge(daemon, "sticker_pack", key=key)
    charge(daemon, "sticker")
    daemon.api("POST", f"charges/{charge(daemon, 'video', params={'seconds': 1})['id']}/refund", {})
    daemon.api("POST", f"jobs/{job(daemon, 'bob')['id']}/complete", {})
    daemon.api("POST", "accounts/team/grants", {"award": "prize", "subject": f"story-{number}"}, keyed())
    for event in (stripe_purchase(number, "team"), ignored_event(f"other_{number}")):
        assert daemon.deliver("stripe", event) == 200


def grow(daemon, count, key):
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(lambda _: add_one_of_each(daemon, next(serial), key), range(count)))


def pay_invoices(daemon, count, until):
    """As many months in a row, the last of which runs at that time."""
    for month in range(count, 0, -1):
        assert daemon.deliver("stripe",
                              invoice(next(serial), "subscriber", until - month * MONTH_S + 86400)) == 200
