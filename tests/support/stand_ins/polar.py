"""Polar, played on loopback. An order has one product, and its items name only prices."""

from stand_ins.base import Payer, Refusal, route
from stand_ins.books import Customer, Sale, rfc3339, serial

STATUSES = {"open": "pending", "paid": "paid", "void": "void", "uncollectible": "void"}


def page_of(items, query):
    size, number = min(int(query.get("limit", [10])[0]), 100), int(query.get("page", [1])[0])
    items = items[::-1] if query.get("sorting", ["-"])[0].startswith("-") else items
    return {"items": items[(number - 1) * size:number * size],
            "pagination": {"total_count": len(items), "max_page": -(-len(items) // size)}}


def invalid(field, words):
    return Refusal(422, {"detail": [{"loc": ["body", field], "msg": words, "type": "value_error"}]})


def check_email(body, field):
    """Polar asks the DNS whether the domain takes mail."""
    if (body.get(field) or "").endswith(".invalid"):
        raise invalid(field, f"{body[field]} is not a valid email address: The domain does not accept email.")


class Polar(Payer):
    name, customer_prefix, key = "polar", "customer-", "polar_oat_of-the-tests"

    def __init__(self, names_accounts=True):
        super().__init__(names_accounts)
        self.lists, self.versions = {"orders": {}, "refunds": {}, "disputes": {}}, {"2026-10", "2027-01"}

    @staticmethod
    def catalog_keys(prices):
        return {"polar_products": [f"product-{price.name}" for price in prices]}

    def emit(self, s, kinds, thing, at):
        self.undelivered[s.account] += [{"type": kind, "timestamp": rfc3339(at), "data": thing}
                                        for kind in kinds]

    @staticmethod
    def customer_json(customer):
        return {"id": f"customer-{customer.id}", "email": customer.email, "external_id": customer.external_id,
                "metadata": customer.metadata, "type": "team" if customer.is_team else "individual"}

    def sale_json(self, s):
        local = {"id": "price", "amount_type": "fixed", "price_amount": 900, "price_currency": "eur",
                 "is_archived": False}
        return {"product_id": f"product-{s.terms.price.name}", "currency": "usd",
                "seats": s.terms.quantity if s.terms.price.plan == "team" else None,
                "product": {"recurring_interval": "year" if s.terms.price.months == 12 else "month",
                            "recurring_interval_count": s.terms.price.months % 12 or 1,
                            "prices": [local] * self.countries},
                "metadata": self.metadata(s), "customer_id": f"customer-{s.customer.id}",
                "customer": self.customer_json(s.customer)}

    def sell(self, sale, pack, quantity, at, customer=None, **more):
        """Returns the order."""
        customer = self.add_customer(customer or Customer(f"{sale.account}@example.com", id=sale.id))
        order = self.lists["orders"][sale.id] = {
            "id": f"order-{sale.id}", "status": "paid", "billing_reason": "purchase", "currency": "usd",
            "product_id": f"product-{pack}", "units": quantity, "net_amount": sale.cents,
            "refunded_amount": 0, "created_at": rfc3339(at), "modified_at": rfc3339(at),
            "customer_id": f"customer-{customer.id}", "customer": self.customer_json(customer),
            "items": [{"id": f"item-{sale.id}", "amount": sale.cents, "proration": False}],
            "subscription_id": None, "metadata": self.metadata(sale), **more}
        self.emit(sale, ["order.updated", "order.paid"], order, at)
        return order

    def pay(self, url, email):
        """The buyer pays a Checkout for a pack. The email is theirs to type, unless it has a customer."""
        checkout = self.checkouts[url.split("/")[-1]]
        customer = self.customers.get(checkout["customer_id"]) or self.buyer(
            email, external_id=checkout.get("external_customer_id"))
        self.sell(Sale(checkout["metadata"]["creditd_account"]), checkout["products"][0][len("product-"):],
                  checkout.get("units", 1), self.now(), customer, metadata=checkout["metadata"],
                  checkout_id=checkout["id"])
        return customer

    def pay_amount(self, sale, at):
        """The buyer pays the Checkout that has the sale's id, and a price made for it. Returns the order."""
        checkout = self.checkouts[f"checkout-{sale.id}"]
        [product] = checkout["products"]
        cents = checkout["prices"][product][0]["price_amount"] if "prices" in checkout else checkout["amount"]
        return self.sell(Sale(sale.account, cents, sale.id), product.removeprefix("product-"), 1, at,
                         metadata=checkout["metadata"], checkout_id=checkout["id"], subtotal_amount=cents)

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
        s.customer.is_team |= s.terms.price.plan == "team"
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

    def admit(self, request):
        if request.headers.get("Polar-Version", max(self.versions)) not in self.versions:
            raise self.refusal(404, "Not Found")
        super().admit(request)

    def customer_named_in(self, body):
        if "customer_id" in body and body["customer_id"] not in self.customers:
            raise invalid("customer_id", "Customer does not exist.")
        return (self.customers.get(body.get("customer_id"))
                or self.customer_with(external_id=body.get("external_customer_id")))

    @route("POST /v1/checkouts/")
    def open_checkout(self, request):
        body, name = request.body, f"checkout-{next(serial)}"
        check_email(body, "customer_email")
        customer, product = self.customer_named_in(body), self.product(body["products"][0])
        if not product.is_active:
            raise invalid("products", "Product is archived.")
        trial = body.get("allow_trial", True) and body.get("trial_interval_count", product.trial_days) or None
        return 201, self.checkouts.setdefault(name, body | {
            "id": name, "url": f"https://checkout.example.com/{name}", "active_trial_interval_count": trial,
            "customer_id": customer and f"customer-{customer.id}"})

    @route("POST /v1/customer-sessions/")
    def open_portal(self, request):
        customer, member = self.customer_named_in(request.body), request.body.get("member_id")
        if customer is None:
            raise invalid("external_customer_id", "Customer does not exist.")
        if customer.is_team and member is None:
            raise invalid("member_id", "member_id is required for team customers.")
        return 201, {"customer_portal_url": f"https://portal.example.com/{member or f'owner-{customer.id}'}",
                     "customer_id": f"customer-{customer.id}", "customer": self.customer_json(customer)}

    @route("GET /v1/customers/{}")
    def get_customer(self, _, name):
        return self.customer_json(self.find(self.customers, name))

    @route("GET /v1/customers/{}/members")
    def list_members(self, request, name):
        customer = self.find(self.customers, name)
        return page_of([{"id": f"{role}-{customer.id}", "role": role} for role in ("owner", "member")
                        if request.query.get("role", [role]) == [role]], request.query)

    @route("GET /v1/subscriptions/")
    def list_subscriptions(self, request):
        page = page_of(list(self.subscriptions.values()), request.query)
        return page | {"items": list(map(self.subscription_json, page["items"]))}

    @route("(?:GET|PATCH) /v1/subscriptions/{}")
    def get_or_change_subscription(self, request, name):
        s = self.find(self.subscriptions, name)
        if request.method == "PATCH":
            will_cancel = request.body["cancel_at_period_end"]
            if s.terms.status == "canceled" or (will_cancel and s.terms.will_cancel):
                raise self.refusal(403, "This subscription is already canceled, or will be")
            if not will_cancel and not s.terms.will_cancel:
                raise self.refusal(400, "This subscription is not set to be canceled")
            s.update(self.now(), will_cancel=will_cancel)
        return self.subscription_json(s)

    @route("GET /v1/(orders|refunds|disputes)/")
    def list_money(self, request, kind):
        filters = {"customer_id", "status"} & request.query.keys()
        return page_of([thing for thing in self.lists[kind].values()
                        if all(thing[name] in request.query[name] for name in filters)], request.query)

    @route("GET /v1/products/{}")
    def get_product(self, _, name):
        product = self.product(name)
        return {"is_archived": not product.is_active, "recurring_interval": product.interval}

    @route("GET /v1/webhooks/endpoints")
    def list_endpoints(self, request):
        return page_of(self.endpoints, request.query)
