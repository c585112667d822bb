"""Paddle, played on loopback. Unused time is credited by an adjustment, or by a line of negative quantity."""

import time
from collections import defaultdict

from stand_ins.books import rfc3339, serial

ORIGINS = {"create": "api", "cycle": "subscription_recurring", "update": "subscription_update"}


def page_of(items, key, query):
    items, size = items[::-1] if "DESC" in query["order_by"][0] else items, int(query["per_page"][0])
    first = [item[key] for item in items].index(query["after"][0]) + 1 if "after" in query else 0
    return {"data": items[first:first + size],
            "meta": {"pagination": {"has_more": len(items) > first + size}}}


def period(thing):
    return {"starts_at": rfc3339(thing.starts_at), "ends_at": rfc3339(thing.ends_at)}


def price_json(price, has_trial=False):
    return {"id": f"pri_{price.name}", "billing_cycle": {"interval": "month", "frequency": price.months},
            "trial_period": {"interval": "day", "frequency": 7} if has_trial else None}


class Paddle:
    name = "paddle"

    def __init__(self, has_credit_lines=False, names_accounts=True):
        self.has_credit_lines, self.names_accounts = has_credit_lines, names_accounts
        self.events, self.undelivered, self.subscriptions = [], defaultdict(list), {}

    @staticmethod
    def catalog_keys(prices):
        return {"paddle_prices": [f"pri_{price.name}" for price in prices]}

    def emit(self, s, kinds, thing, at):
        for kind in kinds:
            self.events.append({"event_id": f"evt_{next(serial)}", "event_type": kind,
                                "occurred_at": rfc3339(at),
                                "data": thing})
            self.undelivered[s.account].append(self.events[-1])

    def sale_json(self, s):
        return {"customer_id": f"ctm_{s.id}", "currency_code": "USD", "collection_mode": "automatic",
                "custom_data": {"creditd_account": s.account} if self.names_accounts else None}

    def subscription_json(self, s):
        t = s.terms
        cancelling = {"action": "cancel", "effective_at": rfc3339(t.ends_at)}
        return self.sale_json(s) | {
            "id": f"sub_{s.id}", "status": t.status, "canceled_at": rfc3339(t.ended_at),
            "current_billing_period": None if t.ended_at else period(t),
            "scheduled_change": cancelling if t.will_cancel and not t.ended_at else None,
            "items": [{"price": price_json(t.price), "quantity": t.quantity}]}

    def transaction_json(self, s, invoice):
        lines = [line for line in invoice.lines if self.has_credit_lines or line.kind != "credit"]
        total = sum(map(invoice.discounted, lines))
        items = [{"price": price_json(line.price, line.kind == "trial"),
                  "quantity": -line.quantity if line.kind == "credit" else line.quantity,
                  "proration": None if invoice.reason == "create" else
                  {"rate": f"{float(abs(line.share)):.5f}", "billing_period": period(line)}}
                 for line in lines]
        line_items = [{"id": f"txnitm_{line.id}", "price_id": item["price"]["id"],
                       "quantity": item["quantity"],
                       "totals": {"subtotal": str(line.cents), "total": str(invoice.discounted(line))}}
                      for line, item in zip(lines, items)]
        return self.sale_json(s) | {
            "id": f"txn_{invoice.id}", "origin": ORIGINS[invoice.reason], "subscription_id": f"sub_{s.id}",
            "created_at": rfc3339(invoice.created_at), "billing_period": period(lines[-1]), "items": items,
            "details": {"totals": {"total": str(total), "credit": str(max(total - invoice.by_card, 0))},
                        "line_items": line_items}}

    def adjust(self, s, invoice, action, kind, cents, at):
        adjustment = {"id": f"adj_{next(serial)}", "action": action, "transaction_id": f"txn_{invoice.id}",
                      "currency_code": "USD", "totals": {"total": str(cents)},
                      "items": [{"item_id": f"txnitm_{invoice.lines[-1].id}", "type": kind,
                                 "totals": {"total": str(cents)}}]}
        first = "pending_approval" if action == "refund" else "approved"
        self.emit(s, ["adjustment.created"], adjustment | {"status": first}, at)
        self.emit(s, ["adjustment.updated"] * (action == "refund"), adjustment | {"status": "approved"}, at)

    def subscription_changed(self, s, before, at):
        self.subscriptions[f"sub_{s.id}"] = s
        own = "created" if before.status == "incomplete" else "canceled" if s.terms.ended_at else "updated"
        self.emit(s, [f"subscription.{own}"], self.subscription_json(s), at)

    def invoice_opened(self, s, invoice, at):
        self.emit(s, ["transaction.created"], self.transaction_json(s, invoice), at)
        for line in invoice.lines:
            if line.kind == "credit" and not self.has_credit_lines:
                self.adjust(s, s.invoices[-2], "credit", "proration", -invoice.discounted(line), at)

    def invoice_paid(self, s, invoice, at):
        self.emit(s, ["transaction.paid", "transaction.completed"], self.transaction_json(s, invoice), at)

    def payment_failed(self, s, invoice, at):
        self.emit(s, ["transaction.payment_failed", "transaction.past_due"],
                  self.transaction_json(s, invoice), at)

    def invoice_given_up(self, s, invoice, at):
        self.emit(s, ["transaction.canceled"], self.transaction_json(s, invoice), at)

    def paid_back(self, s, invoice, cents, road, at):
        self.adjust(s, invoice, "chargeback" if road == "dispute" else "refund", "partial", cents, at)

    def customer_json(self, name):
        s = self.subscriptions[name.replace("ctm_", "sub_")]
        return {"id": name, "email": s.email, "custom_data": s.customer_metadata}

    def answer(self, request):
        query, (_, what, *rest) = request.query, request.path.split("/")
        if what == "events":
            types = query["event_type"][0].split(",")
            return 200, page_of([event for event in self.events if event["event_type"] in types], "event_id",
                                query)
        if what == "customers":
            return 200, {"data": self.customer_json(rest[0]) if rest
                         else list(map(self.customer_json, query["id"][0].split(",")))}
        if rest:
            self.subscriptions[rest[0]].update(int(time.time()), will_cancel=True)
            return 200, {"data": self.subscription_json(self.subscriptions[rest[0]])}
        statuses = query.get("status", ["active,trialing,past_due,canceled"])[0].split(",")
        page = page_of([{"id": name} for name, s in self.subscriptions.items()
                        if s.terms.status in statuses], "id", query)
        return 200, page | {"data": [self.subscription_json(self.subscriptions[item["id"]])
                                     for item in page["data"]]}
