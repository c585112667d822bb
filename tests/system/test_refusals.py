"""Where a provider refuses, or does what one would not guess, against the stand-ins that keep its books."""

from shop import MONTHLY, Market
from stand_ins.books import DAY, Product, Subscription


class Customers(Market):
    def checkout(self, account, provider, email=None, **wanted):
        self.api("PUT", f"accounts/{account}", {"email": email or f"{account}@example.com"})
        return self.api("POST", f"accounts/{account}/checkouts",
                        {"provider": provider.name, **(wanted or {"pack": "pack"})})["url"]

    def portal(self, account):
        reply = self.daemon.call("POST", f"/v1/accounts/{account}/billing-portals", {})[1]
        return reply.get("url") or reply["code"]

    def test_typing_another_customers_email_brings_the_credits_and_not_their_portal(self):
        for provider in self.polar, self.paddle:
            ann, eve = f"ann-{provider.name}", f"eve-{provider.name}"
            anns = provider.pay(self.checkout(ann, provider), f"{ann}@example.com")
            self.assertIs(provider.pay(self.checkout(eve, provider), anns.email), anns)
            self.hear()
            self.assertEqual([self.accounts()[name]["balance"] for name in (ann, eve)], [100, 100])
            self.assertEqual(self.portal(ann), f"https://portal.example.com/owner-{anns.id}")
            self.assertNotEqual(self.portal(eve), self.portal(ann))
            self.checkout(eve, provider)
            self.assertNotEqual([*provider.checkouts.values()][-1].get("customer_id"),
                                f"{provider.customer_prefix}{anns.id}")

    def test_stripe_does_not_become_the_seller_where_that_is_its_default(self):
        self.checkout("ann", self.stripe)
        self.checkout("ann", self.stripe, plan="starter")
        self.run_low("bob")
        self.assertEqual([session["managed_payments"] for session in self.stripe.checkouts.values()],
                         [{"enabled": False}] * 3)

    def test_a_checkout_opens_whatever_the_provider_thinks_of_the_email(self):
        for provider in self.providers.values():
            self.checkout(provider.name, provider, "ann@takes-no-mail.invalid")
            self.assertEqual(len(provider.checkouts), 1)

    def test_a_team_at_polar_gets_its_owners_portal(self):
        s = Subscription(self.polar, "ann", MONTHLY[2], quantity=3)
        s.customer.external_id = "ann"
        s.start(self.now)
        self.hear()
        self.assertEqual(self.portal("ann"), f"https://portal.example.com/owner-{s.customer.id}")

    def test_a_polar_products_own_trial_is_had_once(self):
        self.polar.products = {"product-starter_1": Product("month", trial_days=7)}
        s = Subscription(self.polar, "ann", MONTHLY[0])
        s.start(self.now - 3 * DAY, trial_days=7)
        s.end(self.now - DAY)
        self.hear()
        for account in "ann", "bob":
            self.checkout(account, self.polar, plan="starter")
        trials = [checkout["active_trial_interval_count"] for checkout in self.polar.checkouts.values()]
        self.assertEqual(trials, [None, 7])

    def test_polar_drops_the_pinned_version(self):
        self.polar.versions = {"2027-01", "2027-04"}
        self.polar.pay(self.checkout("ann", self.polar), "ann@example.com")
        self.move_clock_to(self.now + 600)  # with the webhooks lost
        self.assertEqual(self.accounts()["ann"]["balance"], 100)
        self.assertRegex(self.daemon.command("doctor").stdout, r"warning +polar .*version")

    def test_subscriptions_with_prices_for_many_countries_are_adopted(self):
        self.paddle.countries, self.polar.countries = 85, 170
        for provider in self.polar, self.paddle:
            for number in range(120):
                Subscription(provider, f"{provider.name}-{number}", MONTHLY[0]).start(self.now - DAY)
            self.assertEqual(self.command("adopt", provider.name, "--json")["adopted"], 120)

    def test_a_rehearsal_leaves_no_checkout_open_and_names_what_is_refused(self):
        self.daemon.command("doctor", "--rehearse")
        self.assertEqual([{checkout["status"] for checkout in provider.checkouts.values()}
                          for provider in (self.stripe, self.paddle)], [{"expired"}, {"canceled"}])
        self.stripe.products = {"price_pack": Product(is_active=False)}
        self.assertRegex(self.daemon.command("doctor", "--rehearse").stdout, r"fault +stripe .*is inactive")


class TopUpsInDoubt(Market):
    def pass_hours(self, count):
        for _ in range(count * 2):
            self.move_clock_to(self.now + 1800)

    def test_an_error_of_stripes_own_is_never_paid_twice(self):
        self.stripe.cards = {"ann": "pays_and_breaks", "bob": "breaks"}
        for account in self.stripe.cards:
            self.run_low(account)
        self.stripe.events.clear()
        self.pass_hours(4)
        self.assertEqual([self.stripe.attempts(account)[0] for account in self.stripe.cards], [[1000], []])
        self.assertEqual([self.accounts()[account]["balance"] for account in self.stripe.cards], [140, 40])

    def test_one_that_was_throttled_and_then_switched_off_is_never_charged(self):
        self.stripe.turns_away = lambda request: request.path == "/v1/payment_intents" and (429, {})
        self.run_low("ann")
        self.assertIn("/v1/payment_intents", [request.path for request in self.stripe.requests])
        self.api("DELETE", "accounts/ann/auto-top-up")
        self.stripe.turns_away = lambda _: None
        self.pass_hours(4)
        self.assertEqual(self.stripe.payments, [])
