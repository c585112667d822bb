"""Polar, played on loopback. An order has one product, and its items name only prices."""

import time
from collections import defaultdict

from stand_ins.books import rfc3339, serial

STATUSES = {"open": "pending", "paid": "paid", "void": "void", "uncollectible": "void"}


def page_of(items, query):
    size, number = int(query["limit"][0]), int(query["page"][0])
    items = items[::-1] if query["sorting"][0].startswith("-") else items
    return {"items": items[(number - 1) * size:number * size],
            "pagination": {"total_count": len(items), "max_page": -(-len(items) // size)}}


class Polar:
    name = "polar"

    def __init__(self, names_accounts=True):
        self.names_accounts = names_accounts
        self.undelivered, self.subscriptions = defaultdict(list), {}
        self.lists = {"orders": {}, "refunds": {}, "disputes": {}}

    @staticmethod
    def catalog_keys(prices):
        return {"polar_products": [f"product-{price.name}" for price in prices]}

    def emit(self, s, kinds, thing, at):
        self.undelivered[s.account] += [{"type": kind, "timestamp": rfc3339(at), "data": thing}
                                        for kind in kinds]

    def sale_json(self, s):
        return {"product_id": f"product-{s.terms.price.name}", "currency": "usd",
                "seats": s.terms.quantity if s.terms.price.plan == "team" else None,
                "metadata": {"creditd_account": s.account} if self.names_accounts else {},
                "customer_id": f"customer-{s.id}",
                "customer": {"id": f"customer-{s.id}", "email": s.email, "external_id": None,
                             "metadata": s.customer_metadata}}

    def subscription_json(self, s):
        t = s.terms
        return self.sale_json(s) | {
            "id": f"subscription-{s.id}", "status": t.status, "cancel_at_period_end": t.will_cancel,
            "current_period_start": rfc3339(t.starts_at), "current_period_end": rfc3339(t.ends_at),
            "ends_at": rfc3339(t.ends_at if t.will_cancel else t.ended_at), "ended_at": rfc3339(t.ended_at)}

    @staticmethod
    def items_of(invoice):
        """A change of seats is one item, for the difference. After a change of interval, the new period is
        marked as a proration too."""
        items = []
        for before, line in zip([None] + invoice.lines, invoice.lines):
            is_change = line.kind in ("proration", "credit") or invoice.reason == "update"
            amount = invoice.discounted(line) if is_change else line.cents
            if line.kind == "proration" and before and before.price == line.price:
                amount += items.pop()["amount"]
            items.append({"id": f"item-{line.id}", "amount": amount, "proration": is_change,
                          "product_price_id": f"price-{line.price.name}",
                          "start_timestamp": rfc3339(line.starts_at), "end_timestamp": rfc3339(line.ends_at)})
        return items

    def order_changed(self, s, invoice, kinds, at):
        order = self.sale_json(s) | {
            "id": f"order-{invoice.id}", "status": STATUSES[invoice.state], "net_amount": invoice.total,
            "billing_reason": f"subscription_{invoice.reason}", "refunded_amount": invoice.paid_back,
            "created_at": rfc3339(invoice.created_at), "modified_at": rfc3339(at),
            "items": self.items_of(invoice),
            "subscription_id": f"subscription-{s.id}", "subscription": self.subscription_json(s)}
        if invoice.state == "paid":
            self.lists["orders"][invoice.id] = order
        self.emit(s, kinds, order, at)

    def subscription_changed(self, s, before, at):
        self.subscriptions[f"subscription-{s.id}"] = s
        own = "created" if before.status == "incomplete" else "revoked" if s.terms.ended_at else "cycled"
        self.emit(s, [f"subscription.{own}", "subscription.updated"], self.subscription_json(s), at)

    def invoice_opened(self, s, invoice, at):
        self.order_changed(s, invoice, ["order.created"], at)

    def invoice_paid(self, s, invoice, at):
        self.order_changed(s, invoice, ["order.updated", "order.paid"], at)

    def payment_failed(self, s, invoice, at):
        """Only the subscription's own event tells of it."""

    def invoice_given_up(self, s, invoice, at):
        self.order_changed(s, invoice, ["order.updated"], at)

    def paid_back(self, s, invoice, cents, road, at):
        thing = {"id": f"back-{next(serial)}", "order_id": f"order-{invoice.id}", "amount": cents,
                 "currency": "usd",
                 "created_at": rfc3339(at), "status": "lost" if road == "dispute" else "succeeded"}
        self.lists["disputes" if road == "dispute" else "refunds"][thing["id"]] = thing
        if road != "dispute":
            self.emit(s, ["refund.created", "refund.updated"], thing, at)
            self.order_changed(s, invoice, ["order.updated", "order.refunded"], at)

    def answer(self, request):
        _, _, what, name = request.path.split("/")
        if request.method == "PATCH":
            self.subscriptions[name].update(int(time.time()),
                                            will_cancel=request.body["cancel_at_period_end"])
            return 200, self.subscription_json(self.subscriptions[name])
        if what == "subscriptions":
            page = page_of(list(self.subscriptions.values()), request.query)
            return 200, page | {"items": list(map(self.subscription_json, page["items"]))}
        return 200, page_of(list(self.lists[what].values()), request.query)
