"""Stripe's API, played on loopback: Checkouts, saved cards, idempotency keys, and lists."""

import copy

from stand_ins.base import Refusal, route
from stand_ins.books import Customer, Sale, serial
from stand_ins.stripe_events import StripeEvents, a_list

TYPES_MAX, ITEM_CENTS, TAX_PERCENT, CHARGE_MIN_CENTS = 20, 1000, 21, 50
DECLINES = {"short_of_funds": {"code": "card_declined", "decline_code": "insufficient_funds"},
            "stolen": {"code": "card_declined", "decline_code": "stolen_card"},
            "wants_approval": {"code": "authentication_required", "decline_code": "authentication_required"}}
NOT_WITH_MANAGED_PAYMENTS = "automatic_tax", "payment_method_types", "invoice_creation"


def page_of(items, query):
    """Newest first, as all of Stripe's lists are."""
    items, limit = items[::-1], int(query.get("limit", ["10"])[0])
    after = query.get("starting_after")
    first = [item["id"] for item in items].index(after[0]) + 1 if after else 0
    return a_list(items[first:first + limit], len(items) > first + limit)


def metadata_in(form, prefix="metadata["):
    return {name[len(prefix):-1]: value for name, value in form.items() if name.startswith(prefix)}


class Stripe(StripeEvents):
    """An account's entry in `cards` is how its saved card fares: one of DECLINES, or "breaks" or
    "pays_and_breaks" for an error of Stripe's own. `payments` has every one that was taken from a card.
    As in a new account, Managed Payments is on unless a session says otherwise."""

    key = "sk_test_of-the-tests"

    def __init__(self, *options, **named_options):
        super().__init__(*options, **named_options)
        self.first_answers, self.intents, self.invoices, self.cards = {}, {}, {}, {}
        self.payments, self.declines, self.forms = [], [], {}

    def refusal(self, status, words, **more):
        error = {"type": "invalid_request_error", "message": words} | (
            {"code": "resource_missing"} if status == 404 else {})
        return Refusal(status, {"error": error | more})

    def act(self, request):
        """A key's first answer is given again, even an error."""
        key = request.headers.get("Idempotency-Key")
        if key is None:
            return super().act(request)
        if key not in self.first_answers:
            try:
                self.first_answers[key] = request.body, copy.deepcopy(super().act(request))
            except Refusal as refusal:
                self.first_answers[key] = request.body, refusal.args
        form, answer = self.first_answers[key]
        if form != request.body:
            raise self.refusal(400, "The key was used with other parameters", type="idempotency_error")
        return answer

    def sale_of(self, thing):
        subscription = self.subscriptions.get(str(thing["customer"]).replace("cus_", "sub_"))
        return Sale(thing["metadata"].get("creditd_account", subscription and subscription.account))

    def add(self, things, prefix, form, **fields):
        name = f"{prefix}_{next(serial)}"
        return things.setdefault(name, {"id": name, "created": self.now(), "customer": form.get("customer"),
                                        "currency": "usd", "metadata": metadata_in(form), **fields})

    @route("POST /v1/checkout/sessions")
    def open_checkout(self, request):
        form = request.body
        is_managed = form.get("managed_payments[enabled]", "true") == "true"
        if is_managed and any(name.startswith(NOT_WITH_MANAGED_PAYMENTS) for name in form):
            raise self.refusal(400, "Unsupported parameter: Managed Payments is enabled on this session")
        if "@" not in form.get("customer_email", "@"):
            raise self.refusal(400, "Invalid email address", param="customer_email")
        if "line_items[0][price]" in form and not self.product(form["line_items[0][price]"]).is_active:
            raise self.refusal(400, "The price specified is inactive")
        session = self.add(self.checkouts, "cs", form, mode=form["mode"], status="open",
                           managed_payments={"enabled": is_managed})
        self.forms[session["id"]] = form
        return session | {"url": f"https://checkout.example.com/{session['id']}"}

    @route("POST /v1/checkout/sessions/{}/expire")
    def expire_checkout(self, _, name):
        if self.find(self.checkouts, name)["status"] != "open":
            raise self.refusal(400, "Only a session that is open can be expired")
        self.checkouts[name]["status"] = "expired"
        return self.checkouts[name]

    def save_card(self, url):
        """The buyer completes a Checkout in setup mode."""
        session = self.checkouts[url.split("/")[-1]]
        sale = self.sale_of(session)
        session |= {"status": "complete", "setup_intent": f"seti_{sale.account}",
                    "customer": session["customer"] or f"cus_{self.add_customer(Customer(None)).id}"}
        self.emit(sale, "checkout.session.completed", session, self.now())

    def pay_amount(self, sale, at):
        """The buyer pays the Checkout that has the sale's id, and a price made for it."""
        session, form = self.checkouts[f"cs_{sale.id}"], self.forms[f"cs_{sale.id}"]
        cents = int(form["line_items[0][price_data][unit_amount]"])
        self.line_items[session["id"]] = [{"price": {"id": "price_made_up"}, "quantity": 1,
                                           "amount_subtotal": cents}]
        session |= {"status": "complete", "payment_status": "paid", "payment_intent": f"pi_{sale.id}",
                    "amount_subtotal": cents, "amount_total": cents}
        self.emit(sale, "checkout.session.completed", session, at)
        self.emit(sale, "payment_intent.succeeded", {
            "id": f"pi_{sale.id}", "amount_received": cents, "currency": "usd",
            "metadata": metadata_in(form, "payment_intent_data[metadata][")}, at)

    @route("GET /v1/setup_intents/seti_{}")
    def get_setup(self, _, account):
        return {"payment_method": f"pm_{account}"}

    @route("POST /v1/billing_portal/sessions")
    def open_portal(self, request):
        return {"url": f"https://billing.example.com/{request.body['customer']}"}

    def charge(self, thing, card, cents, kind, **paid):
        fate = self.cards.get(self.sale_of(thing).account)
        if fate in DECLINES:
            self.declines.append(thing["metadata"])
            thing["last_payment_error"] = {"type": "card_error", "message": "Declined", **DECLINES[fate]}
            raise Refusal(402, {"error": thing["last_payment_error"]})
        if fate != "breaks":
            thing |= paid
            self.payments.append({"card": card, "cents": cents, **thing["metadata"]})
            self.emit(self.sale_of(thing), kind, thing, self.now())
        if fate in ("breaks", "pays_and_breaks"):
            raise Refusal(500, {"error": {"type": "api_error", "message": "An unknown error occurred"}},
                          ("Stripe-Should-Retry", "false"))
        return thing

    def attempts(self, account):
        """The cents of each payment taken from its card, and how many were declined, overage apart."""
        def is_meant(metadata):
            return metadata.get("creditd_account") == account and "creditd_overage" not in metadata
        return [paid["cents"] for paid in self.payments if is_meant(paid)], sum(map(is_meant, self.declines))

    def overage_invoices(self, account):
        return [invoice for invoice in list(self.invoices.values()) if invoice["status"] != "draft"
                and "creditd_overage" in invoice["metadata"] and self.sale_of(invoice).account == account]

    def overage_billed(self, account):
        """The cents of each invoice for overage that has left its draft, paid or not."""
        return [invoice["subtotal"] for invoice in self.overage_invoices(account)]

    def settle_overage(self, account, status):
        """Each of its open invoices for overage becomes paid, or void."""
        for invoice in self.overage_invoices(account):
            if invoice["status"] == "open":
                invoice |= {"status": status, "amount_paid": invoice["total"] * (status == "paid")}
                self.emit(Sale(account), "invoice.paid" if status == "paid" else "invoice.voided", invoice,
                          self.now())

    @route("POST /v1/payment_intents")
    def pay_by_intent(self, request):
        form, cents = request.body, int(request.body["amount"])
        intent = self.add(self.intents, "pi", form, status="requires_payment_method", amount=cents)
        return self.charge(intent, form["payment_method"], cents, "payment_intent.succeeded",
                           status="succeeded", amount_received=cents)

    @route("POST /v1/invoices")
    def open_invoice(self, request):
        return self.add(self.invoices, "in", request.body, status="draft", lines=a_list([]),
                        default_payment_method=request.body.get("default_payment_method"),
                        billing_reason="manual",
                        automatic_tax={"enabled": "automatic_tax[enabled]" in request.body})

    @route("GET /v1/invoices/{}")
    def get_invoice(self, _, name):
        return self.find(self.invoices, name)

    def invoice_in(self, status, name):
        if self.find(self.invoices, name)["status"] != status:
            raise self.refusal(400, f"The invoice is not {status}")
        return self.invoices[name]

    @route("POST /v1/invoiceitems")
    def add_invoice_item(self, request):
        self.invoice_in("draft", request.body["invoice"])["lines"]["data"].append({
            "id": f"il_{next(serial)}", "amount": int(request.body.get("amount", ITEM_CENTS)),
            "pricing": {"price_details": {"price": request.body.get("pricing[price]", "price_made_up")}}})
        return {"id": f"ii_{next(serial)}"}

    @route("POST /v1/invoices/{}/finalize")
    def finalize_invoice(self, _, name):
        invoice = self.invoice_in("draft", name)
        subtotal = sum(line["amount"] for line in invoice["lines"]["data"])
        total = subtotal * (100 + TAX_PERCENT * invoice["automatic_tax"]["enabled"]) // 100
        invoice |= {"status": "open", "subtotal": subtotal, "total": total}
        if total < CHARGE_MIN_CENTS:  # the sum goes to the customer's balance
            invoice |= {"status": "paid", "amount_paid": 0}
            self.emit(self.sale_of(invoice), "invoice.paid", invoice, self.now())
        return invoice

    @route("POST /v1/invoices/{}/pay")
    def pay_invoice(self, request, name):
        invoice = self.invoice_in("open", name)
        card = request.body.get("payment_method", invoice["default_payment_method"])
        if card is None:
            raise self.refusal(400, "There is no default_payment_method set on this Customer or Invoice")
        return self.charge(invoice, card, invoice["total"], "invoice.paid", status="paid",
                           amount_paid=invoice["total"])

    @route("POST /v1/invoices/{}/void")
    def void_invoice(self, _, name):
        self.invoice_in("open", name)["status"] = "void"
        return self.invoices[name]

    @route("GET /v1/(payment_intents|invoices)")
    def list_payments(self, request, kind):
        things = self.invoices if kind == "invoices" else self.intents
        since = int(request.query.get("created[gte]", [0])[0])
        return page_of([thing for thing in things.values() if thing["created"] >= since
                        and [thing["customer"]] == request.query["customer"]], request.query)

    @route("GET /v1/checkout/sessions/{}/line_items")
    def list_line_items(self, _, name):
        return a_list(self.find(self.line_items, name))

    @route("GET /v1/(?:invoice_payments|checkout/sessions)")
    def list_what_events_told(self, _):
        return a_list([])

    @route("GET /v1/events")
    def list_events(self, request):
        since, types = int(request.query.get("created[gte]", [0])[0]), request.query.get("types[]", [])
        if len(types) > TYPES_MAX:
            raise self.refusal(400, f"You can pass at most {TYPES_MAX} types")
        events = [event for event in self.events if event["created"] >= since and event["type"] in types]
        return page_of(events, request.query)

    def listed(self, s, expanded):
        listed = self.subscription_json(s, s.terms)
        if "data.latest_invoice" in expanded and s.invoices:
            listed["latest_invoice"] = self.invoice_json(s, s.invoices[-1])
        if "data.customer" in expanded:
            listed["customer"] = {"id": listed["customer"], "email": s.customer.email,
                                  "metadata": s.customer.metadata}
        return listed

    @route("GET /v1/subscriptions")
    def list_subscriptions(self, request):
        query = request.query
        page = page_of([{"id": name} for name, s in self.subscriptions.items()
                        if s.terms.status != "canceled" or query.get("status") == ["all"]], query)
        return page | {"data": [self.listed(self.subscriptions[item["id"]], query.get("expand[]", []))
                                for item in page["data"]]}

    @route("(?:GET|POST) /v1/subscriptions/{}")
    def get_or_change_subscription(self, request, name):
        s = self.find(self.subscriptions, name)
        if request.method == "POST":
            if s.terms.status == "canceled":
                raise self.refusal(400, "A canceled subscription can only update its metadata")
            s.update(self.now(), will_cancel=request.body.get("cancel_at_period_end") == "true")
        return self.subscription_json(s, s.terms)

    @route("GET /v1/(?:prices|payment_links)/{}")
    def get_price(self, _, name):
        product = self.product(name)
        return {"active": product.is_active, "recurring": product.interval and {"interval": product.interval}}

    @route("GET /v1/webhook_endpoints")
    def list_endpoints(self, _):
        return a_list(self.endpoints)
