"""Stripe's side of a top-up: saved cards, idempotency keys, and a record of every payment that it took."""

import time

from stand_ins.books import serial
from stand_ins.stripe import a_list

PRICE_CENTS = 1000


class Cards:
    name = "stripe"

    def __init__(self):
        self.first_answers, self.sessions, self.invoices = {}, {}, {}
        self.payments, self.events = [], []
        self.loses_answer = lambda: False

    def emit(self, kind, thing):
        self.events.append({"id": f"evt_{next(serial)}", "type": kind, "created": int(time.time()),
                            "data": {"object": dict(thing)}})

    def agree(self, url):
        self.emit("checkout.session.completed", self.sessions[url])

    def take(self, kind, thing, card):
        self.payments.append({"card": card, **thing["metadata"]})
        self.emit(kind, thing)
        return thing

    def act(self, path, form):
        number, parts = next(serial), path.split("/")[2:]
        metadata = {name[9:-1]: value for name, value in form.items() if name.startswith("metadata[")}
        shared = {"customer": form.get("customer", f"cus_{number}"), "currency": "usd", "metadata": metadata}
        if parts == ["checkout", "sessions"]:
            url = f"https://checkout.example.com/{number}"
            self.sessions[url] = shared | {"id": f"cs_{number}", "mode": "setup",
                                           "setup_intent": f"seti_{metadata['creditd_account']}"}
            return {"url": url}
        if parts == ["payment_intents"]:
            return self.take("payment_intent.succeeded", shared | {
                "id": f"pi_{number}", "status": "succeeded", "amount_received": int(form["amount"])},
                             form["payment_method"])
        if parts == ["invoices"]:
            return self.invoices.setdefault(f"in_{number}", shared
                                            | {"id": f"in_{number}", "lines": a_list([])})
        if parts == ["invoiceitems"]:
            self.invoices[form["invoice"]]["lines"]["data"].append({
                "id": f"il_{number}", "amount": PRICE_CENTS,
                "pricing": {"price_details": {"price": form["pricing[price]"]}}})
            return {"id": f"ii_{number}"}
        invoice = self.invoices[parts[1]]
        subtotal = sum(line["amount"] for line in invoice["lines"]["data"])
        invoice |= {"status": "open", "subtotal": subtotal, "total": subtotal * 121 // 100}
        if parts[2] == "finalize":
            return invoice
        return self.take("invoice.paid", invoice | {"status": "paid", "amount_paid": invoice["total"]},
                         form["payment_method"])

    def answer(self, request):
        if request.path.startswith("/v1/setup_intents/"):
            return 200, {"payment_method": request.path.split("/")[-1].replace("seti_", "pm_")}
        if request.method == "GET":
            return 200, a_list([])
        key = request.headers.get("Idempotency-Key", next(serial))
        if key not in self.first_answers:
            self.first_answers[key] = request.body, dict(self.act(request.path, request.body or {}))
        form, reply = self.first_answers[key]
        if form != request.body:
            return 400, {"error": {"type": "idempotency_error",
                                   "message": "The key was used with other parameters"}}
        return (504, {}) if self.loses_answer() else (200, reply)
