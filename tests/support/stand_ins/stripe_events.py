"""Stripe's objects and events, in the shapes before and since 2025-03-31."""

import copy

from stand_ins.base import Payer
from stand_ins.books import serial


def a_list(items, has_more=False):
    return {"object": "list", "data": items, "has_more": has_more}


class StripeEvents(Payer):
    name, customer_prefix = "stripe", "cus_"

    def __init__(self, is_old_shape=False, names_accounts=True):
        super().__init__(names_accounts)
        self.is_old_shape, self.line_items = is_old_shape, {}

    @staticmethod
    def catalog_keys(prices):
        return {"stripe_prices": [f"price_{price.name}" for price in prices]}

    def emit(self, s, kind, thing, at, **more):
        event = {"id": f"evt_{next(serial)}", "object": "event", "type": kind, "created": at,
                 "livemode": False, "data": {"object": copy.deepcopy(thing), **more}}
        self.events.append(event)
        self.undelivered[s.account].append(event)

    def sell(self, sale, pack, quantity, at, way="card", currency="usd", tax=0):
        """The way is card, debit (which clears later), bounced debit, or lines (only they name the pack)."""
        named = {"creditd_account": sale.account} | (
            {} if way == "lines" else {"creditd_pack": pack, "creditd_quantity": str(quantity)})
        shared = {"currency": currency, "metadata": named, "customer": f"cus_{sale.id}"}
        session = shared | {"id": f"cs_{sale.id}", "mode": "payment", "payment_status": "paid",
                            "amount_total": sale.cents, "total_details": {"amount_tax": tax},
                            "payment_intent": f"pi_{sale.id}"}
        self.line_items[session["id"]] = [{"price": {"id": f"price_{pack}"}, "quantity": quantity}]
        unpaid = session | {"payment_status": "unpaid"}
        if way.endswith("debit"):
            self.emit(sale, "checkout.session.completed", unpaid, at)
        if way == "bounced debit":
            self.emit(sale, "checkout.session.async_payment_failed", unpaid, at)
            return
        self.emit(sale, "checkout.session." + ("async_payment_succeeded" if way == "debit" else "completed"),
                  session, at)
        self.emit(sale, "payment_intent.succeeded",
                  shared | {"id": f"pi_{sale.id}", "amount_received": sale.cents}, at)

    def subscription_json(self, s, terms):
        period = {"current_period_start": terms.starts_at, "current_period_end": terms.ends_at}
        items = [{"id": f"si_{s.id}_{place}", "quantity": quantity,
                  "price": {"id": f"price_{price.name}", "unit_amount": price.cents}}
                 for place, (price, quantity) in enumerate(terms.items)]
        # Flexible billing, the default since 2025-09-30, gives the date and leaves the flag false.
        return {"id": f"sub_{s.id}", "object": "subscription", "customer": f"cus_{s.id}",
                "status": terms.status, "default_payment_method": f"pm_{s.account}",
                "cancel_at_period_end": terms.will_cancel and self.is_old_shape,
                "cancel_at": terms.ends_at if terms.will_cancel else None, "ended_at": terms.ended_at,
                "collection_method": "charge_automatically", "pause_collection": None,
                "metadata": self.metadata(s),
                "items": a_list([item if self.is_old_shape else item | period for item in items]),
                **(period if self.is_old_shape else {})}

    def line_json(self, s, invoice, line):
        is_proration = line.kind in ("proration", "credit")
        credited = {"invoice": "in_earlier"} if line.kind == "credit" else None
        details = {"proration": is_proration, "proration_details": {"credited_items": credited},
                   "subscription": f"sub_{s.id}"}
        # A proration has its discount taken off already.
        shared = {"id": f"il_{line.id}", "amount": invoice.discounted(line) if is_proration else line.cents,
                  "quantity": line.quantity, "period": {"start": line.starts_at, "end": line.ends_at}}
        if self.is_old_shape:
            return shared | details | {"type": "invoiceitem" if is_proration else "subscription",
                                       "price": {"id": f"price_{line.price.name}",
                                                 "unit_amount": line.price.cents}}
        return shared | {"pricing": {"price_details": {"price": f"price_{line.price.name}"}},
                         "parent": {"type": "subscription_item_details",
                                    "subscription_item_details": details}}

    def invoice_json(self, s, invoice):
        details = {"metadata": self.metadata(s)}
        shared = {"id": f"in_{invoice.id}", "object": "invoice", "status": invoice.state, "currency": "usd",
                  "billing_reason": f"subscription_{invoice.reason}", "created": invoice.created_at,
                  "customer": f"cus_{s.id}", "customer_email": s.customer.email, "total": invoice.total,
                  "amount_paid": invoice.by_card, "status_transitions": {"paid_at": invoice.paid_at},
                  "lines": a_list([self.line_json(s, invoice, line) for line in invoice.lines])}
        if self.is_old_shape:
            return shared | {"subscription": f"sub_{s.id}", "subscription_details": details,
                             "payment_intent": f"pi_{invoice.id}" if invoice.by_card else None}
        return shared | {"parent": {"type": "subscription_details",
                                    "subscription_details": details | {"subscription": f"sub_{s.id}"}}}

    def subscription_changed(self, s, before, at):
        self.subscriptions[f"sub_{s.id}"] = s
        was, now = self.subscription_json(s, before), self.subscription_json(s, s.terms)
        if before.status == "incomplete" or s.terms.status == "canceled":
            self.emit(s, "customer.subscription." + ("deleted" if s.terms.ended_at else "created"), now, at)
        else:
            self.emit(s, "customer.subscription.updated", now, at,
                      previous_attributes={key: value for key, value in was.items() if value != now[key]})

    def invoice_opened(self, s, invoice, at):
        self.emit(s, "invoice.finalized", self.invoice_json(s, invoice), at)

    def invoice_paid(self, s, invoice, at):
        for kind in "paid", "payment_succeeded":
            self.emit(s, f"invoice.{kind}", self.invoice_json(s, invoice), at)
        if invoice.by_card:
            self.emit(s, "payment_intent.succeeded", {
                "id": f"pi_{invoice.id}", "amount_received": invoice.by_card, "currency": "usd",
                "metadata": {}}, at)
        if invoice.by_card and not self.is_old_shape:
            self.emit(s, "invoice_payment.paid", {
                "id": f"inpay_{invoice.id}", "invoice": f"in_{invoice.id}",
                "payment": {"type": "payment_intent", "payment_intent": f"pi_{invoice.id}"}}, at)

    def payment_failed(self, s, invoice, at):
        self.emit(s, "invoice.payment_failed", self.invoice_json(s, invoice), at)

    def invoice_given_up(self, s, invoice, at):
        kind = "voided" if invoice.state == "void" else "marked_uncollectible"
        self.emit(s, f"invoice.{kind}", self.invoice_json(s, invoice), at)

    def paid_back(self, s, invoice, cents, road, at):
        number = next(serial)
        money = {"payment_intent": f"pi_{invoice.id}", "currency": "usd"}
        on_charge = money | {"charge": f"ch_{invoice.id}", "amount": cents, "created": at}
        if road == "dispute":
            for kind in "created", "funds_withdrawn":
                self.emit(s, f"charge.dispute.{kind}", on_charge
                          | {"id": f"du_{number}", "status": "needs_response"}, at)
        if road in ("refund", "refunded_note"):
            self.emit(s, "refund.created", on_charge | {"id": f"re_{number}", "status": "succeeded"}, at)
            self.emit(s, "charge.refunded", money | {"id": f"ch_{invoice.id}", "amount_refunded": cents}, at)
        if road in ("credit_note", "refunded_note"):
            refunds = [{"refund": f"re_{number}", "amount_refunded": cents}] * (road == "refunded_note")
            self.emit(s, "credit_note.created", {
                "id": f"cn_{number}", "status": "issued", "invoice": f"in_{invoice.id}", "currency": "usd",
                "amount": cents, "lines": a_list([{"type": "custom_line_item", "amount": cents}]),
                **({"refund": refunds and f"re_{number}" or None} if self.is_old_shape
                   else {"refunds": refunds})}, at)
