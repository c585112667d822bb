"""Paddle, played on loopback. Unused time is credited by a line of negative quantity."""

from dataclasses import replace

from stand_ins.base import Payer, Refusal, route
from stand_ins.books import Customer, Sale, rfc3339, serial

ORIGINS = {"create": "api", "cycle": "subscription_recurring", "update": "subscription_update"}


def page_of(items, key, query):
    items = items[::-1] if "DESC" in query.get("order_by", ["id[DESC]"])[0] else items
    size = int(query.get("per_page", [50])[0])
    first = [item[key] for item in items].index(query["after"][0]) + 1 if "after" in query else 0
    return {"data": items[first:first + size],
            "meta": {"pagination": {"has_more": len(items) > first + size}}}


def period(thing):
    return {"starts_at": rfc3339(thing.starts_at), "ends_at": rfc3339(thing.ends_at)}


def price_json(price, has_trial=False):
    return {"id": f"pri_{price.name}", "billing_cycle": {"interval": "month", "frequency": price.months},
            "trial_period": {"interval": "day", "frequency": 7} if has_trial else None}


def as_differences(lines):
    """A change of seats is one line, for the seats that come or go."""
    merged = []
    for line in lines:
        was = merged[-1] if merged else None
        if (was and (was.kind, line.kind) == ("credit", "proration") and was.quantity != line.quantity
                and (was.price, was.starts_at) == (line.price, line.starts_at)):
            larger = max(merged.pop(), line, key=lambda each: each.quantity)
            line = replace(larger, quantity=abs(line.quantity - was.quantity), id=line.id)
        merged.append(line)
    return merged


class Paddle(Payer):
    name, customer_prefix, key = "paddle", "ctm_", "pdl_sdbx_apikey_of-the-tests"

    def __init__(self, has_credit_lines=False, names_accounts=True):
        """With has_credit_lines, a change of seats credits all the old ones and bills all the new."""
        super().__init__(names_accounts)
        self.has_credit_lines = has_credit_lines

    @staticmethod
    def catalog_keys(prices):
        return {"paddle_prices": [f"pri_{price.name}" for price in prices]}

    def emit(self, s, kinds, thing, at):
        for kind in kinds:
            self.events.append({"event_id": f"evt_{next(serial)}", "event_type": kind,
                                "occurred_at": rfc3339(at), "data": thing})
            self.undelivered[s.account].append(self.events[-1])

    def sale_json(self, s):
        return {"customer_id": f"ctm_{s.id}", "currency_code": "USD", "collection_mode": "automatic",
                "custom_data": self.metadata(s) or None}

    def sell(self, sale, pack, quantity, at, customer=None, **more):
        customer = self.add_customer(customer or Customer(f"{sale.account}@example.com", id=sale.id))
        totals = {"subtotal": str(sale.cents), "total": str(sale.cents)}
        line = {"id": f"txnitm_{sale.id}", "price_id": f"pri_{pack}", "quantity": quantity, "totals": totals}
        self.emit(sale, ["transaction.paid", "transaction.completed"], self.sale_json(sale) | {
            "id": f"txn_{sale.id}", "origin": "web", "customer_id": f"ctm_{customer.id}",
            "items": [{"price": {"id": f"pri_{pack}", "billing_cycle": None}, "quantity": quantity}],
            "created_at": rfc3339(at), "subscription_id": None,
            "details": {"totals": totals, "line_items": [line]}, **more}, at)

    def pay(self, url, email):
        """The buyer pays a Checkout for a pack. Even one that has a customer lets them change the email."""
        checkout, customer = self.checkouts[url.split("=")[-1]], self.buyer(email)
        [item] = checkout["items"]
        self.sell(Sale(checkout["custom_data"]["creditd_account"]), item["price_id"][len("pri_"):],
                  item["quantity"], self.now(), customer, id=checkout["id"], origin="api",
                  custom_data=checkout["custom_data"])
        return customer

    def pay_amount(self, sale, at):
        """The buyer pays the Checkout that has the sale's id, and a price made for it."""
        checkout = self.checkouts[f"txn_{sale.id}"]
        [item] = checkout["items"]
        price = item["price"] | {"id": f"pri_{sale.id}", "type": "custom", "billing_cycle": None}
        self.sell(Sale(sale.account, int(price["unit_price"]["amount"]), sale.id), sale.id, 1, at,
                  origin="api", custom_data=checkout["custom_data"], items=[item | {"price": price}])

    def subscription_json(self, s):
        t = s.terms
        cancelling = {"action": "cancel", "effective_at": rfc3339(t.ends_at)}
        local = [{"country_codes": ["DE"], "unit_price": {"amount": "900", "currency_code": "EUR"}}]
        abroad = {"unit_price_overrides": local * self.countries}
        return self.sale_json(s) | {
            "id": f"sub_{s.id}", "status": t.status, "canceled_at": rfc3339(t.ended_at),
            "current_billing_period": None if t.ended_at else period(t),
            "scheduled_change": cancelling if t.will_cancel and not t.ended_at else None,
            "items": [{"price": price_json(price) | abroad, "quantity": count} for price, count in t.items]}

    def transaction_json(self, s, invoice):
        lines = invoice.lines if self.has_credit_lines else as_differences(invoice.lines)
        total = sum(map(invoice.discounted, invoice.lines))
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

    def invoice_paid(self, s, invoice, at):
        self.emit(s, ["transaction.paid", "transaction.completed"], self.transaction_json(s, invoice), at)

    def payment_failed(self, s, invoice, at):
        self.emit(s, ["transaction.payment_failed", "transaction.past_due"],
                  self.transaction_json(s, invoice), at)

    def invoice_given_up(self, s, invoice, at):
        self.emit(s, ["transaction.canceled"], self.transaction_json(s, invoice), at)

    def paid_back(self, s, invoice, cents, road, at):
        self.adjust(s, invoice, "chargeback" if road == "dispute" else "refund", "partial", cents, at)

    def refusal(self, status, words, code=None):
        code = code or {401: "invalid_token", 404: "not_found"}.get(status, "bad_request")
        return Refusal(status, {"error": {"type": "request_error", "code": code, "detail": words}})

    @route("POST /transactions")
    def open_checkout(self, request):
        body, name = request.body, f"txn_{next(serial)}"
        if "customer_id" in body:
            self.find(self.customers, body["customer_id"])
        if "price" not in body["items"][0] and not self.product(body["items"][0]["price_id"]).is_active:
            raise self.refusal(400, "The price is archived")
        page = body.get("checkout", {"url": "https://shop.example.com/pay"})["url"]
        return 201, {"data": self.checkouts.setdefault(name, body | {
            "id": name, "status": "draft", "checkout": {"url": f"{page}?_ptxn={name}"}})}

    @route("PATCH /transactions/{}")
    def change_checkout(self, request, name):
        self.find(self.checkouts, name).update(request.body)
        return {"data": self.checkouts[name]}

    @route("POST /customers")
    def make_customer(self, request):
        if other := self.customer_with(email=request.body["email"]):
            raise self.refusal(409, f"customer email conflicts with customer of id ctm_{other.id}",
                               "customer_already_exists")
        customer = self.buyer(request.body["email"], metadata=request.body.get("custom_data"))
        return 201, self.get_customer(request, f"ctm_{customer.id}")

    @route("GET /customers/{}")
    def get_customer(self, _, name):
        customer = self.find(self.customers, name)
        return {"data": {"id": name, "email": customer.email, "custom_data": customer.metadata or None}}

    @route("GET /customers")
    def list_customers(self, request):
        names = request.query["id"][0].split(",")
        return {"data": [self.get_customer(request, name)["data"] for name in names]}

    @route("POST /customers/{}/portal-sessions")
    def open_portal(self, _, name):
        url = f"https://portal.example.com/owner-{self.find(self.customers, name).id}"
        return 201, {"data": {"urls": {"general": {"overview": url}}}}

    @route("GET /events")
    def list_events(self, request):
        types = request.query.get("event_type", [""])[0].split(",")
        return page_of([e for e in self.events if e["event_type"] in types], "event_id", request.query)

    @route("GET /subscriptions")
    def list_subscriptions(self, request):
        statuses = request.query.get("status", ["active,trialing,past_due,paused,canceled"])[0].split(",")
        page = page_of([{"id": name} for name, s in self.subscriptions.items() if s.terms.status in statuses],
                       "id", request.query)
        return page | {"data": [self.get_subscription(request, item["id"])["data"] for item in page["data"]]}

    @route("GET /subscriptions/{}")
    def get_subscription(self, _, name):
        return {"data": self.subscription_json(self.find(self.subscriptions, name))}

    @route("(?:POST|PATCH) /subscriptions/{}(/cancel)?")
    def cancel_or_resume(self, request, name, cancel):
        s = self.find(self.subscriptions, name)
        if s.terms.status == "canceled" or (cancel and s.terms.will_cancel):
            raise self.refusal(400, "The subscription is canceled, or has a change scheduled")
        s.update(self.now(), will_cancel=bool(cancel))
        return self.get_subscription(request, name)

    @route("GET /prices/{}")
    def get_price(self, _, name):
        product = self.product(name)
        return {"data": {"status": "active" if product.is_active else "archived",
                         "billing_cycle": product.interval and {"interval": product.interval}}}

    @route("GET /notification-settings")
    def list_endpoints(self, _):
        return {"data": self.endpoints}
