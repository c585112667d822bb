"""Each status that a provider can send has the outcome that fixtures/statuses.json gives it.

`make test-sdks` holds that file to the statuses in the providers' SDKs.
"""

import json

from harness import ROOT
from shop import CREDITS, MONTHLY, Market
from stand_ins.books import DAY, HOUR, Sale, Subscription

TABLE = json.loads((ROOT / "fixtures/statuses.json").read_text())


def object_in(event):
    return event["data"].get("object") if event.get("object") == "event" else event["data"]


class Statuses(Market):
    def check(self, words, act, outcome_of):
        """For each status of the types with such a word in their name, act() leaves events to send."""
        expected = {}
        for name, outcomes in TABLE.items():
            provider = self.providers[name.split(".")[0].lower()]
            for outcome, statuses in outcomes.items() if any(word in name for word in words) else ():
                for status in statuses:
                    expected[account := f"{provider.name}-{status}-{len(expected)}"] = outcome
                    act(provider, account, status, name)
                    provider.events.clear()
        self.assertTrue(expected)
        self.hear()
        self.move_clock_to(self.now + 600)  # for what Polar only lists
        accounts = self.accounts()
        self.assertEqual({name: outcome_of(name, accounts.get(name, {})) for name in expected}, expected)

    def test_of_subscriptions(self):
        def change(provider, account, status, _):
            s = Subscription(provider, account, MONTHLY[0])
            s.start(self.now - DAY)
            s.update(self.now - HOUR, status="trialing" if status == "active" else "active")
            s.update(self.now, status=status, ended_at=self.now if status == "canceled" else None)
        self.check(["Subscription"], change, lambda _, account: account["subscription_status"])

    def test_of_payments(self):
        def pay(provider, account, status, name):
            if "Invoice" in name:
                Subscription(provider, account, MONTHLY[0]).start(self.now)
            else:
                provider.sell(Sale(account), "pack", 1, self.now)
            events = provider.undelivered[account]
            events[:] = [events["Invoice" in name]]
            object_in(events[0])["payment_status" if "Session" in name else "status"] = status
            if provider.name == "paddle":
                events[0]["event_type"] = f"transaction.{status.replace('draft', 'created')}"
        self.check(["Invoice", "Session", "Order", "Transaction"], pay,
                   lambda _, account: "granted" if account.get("earned_total") else "not granted")

    def test_of_money_that_goes_back(self):
        def pay_back(provider, account, status, name):
            s = Subscription(provider, account, MONTHLY[0])
            s.start(self.now)
            events = provider.undelivered[account]
            paid = len(events)
            road = "dispute" if "Dispute" in name else "credit_note" if "Note" in name else "refund"
            s.pay_back(self.now, MONTHLY[0].cents, road)
            del events[paid + 1:]
            thing = object_in(events[paid]) if events[paid:] else [*provider.lists["disputes"].values()][-1]
            thing |= {"action": status, "status": "approved"} if "Action" in name else {"status": status}
        self.check(["Refund", "Dispute", "CreditNote", "Adjustment"], pay_back,
                   lambda _, account: {0: "taken", CREDITS["starter"]: "kept"}.get(account["balance"]))

    def test_of_top_ups(self):
        def answer(request):
            status = request.body.get("metadata[creditd_account]", "-").split("-")[1]
            return request.path == "/v1/payment_intents" and (200, {
                "id": f"pi_{status}", "status": status, "amount_received": 1000, "currency": "usd"})

        def outcome_of(name, account):
            is_awaited = self.api("GET", f"accounts/{name}/auto-top-up")["reason"] == "outcome_unknown"
            return "granted" if account["earned_total"] > 60 else "awaited" if is_awaited else "declined"
        self.stripe.turns_away = lambda request: request.method == "POST" and answer(request)
        self.check(["PaymentIntent"], lambda _, account, *__: self.run_low(account), outcome_of)
