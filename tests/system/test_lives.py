"""Random subscription lives, each lived by several accounts that pay through different providers, and hear
of it in different orders.

SEED and LIVES in the environment choose others, or more.
"""

import os
import random
from fractions import Fraction

from stand_ins.books import DAY, day_of
from lives import Life
from stand_ins.paddle import Paddle
from stand_ins.polar import Polar
from shop import CREDITS, Shop, catalog
from stand_ins.stripe import Stripe

SEED, LIVES = os.environ.get("SEED", "1"), int(os.environ.get("LIVES", 12))
FIRST_MOMENT = 2242987200  # 28 January 2041, so that some months start on a 29th, 30th or 31st
ACTIVE_DAYS, LAST_DAY = 130, 130 + 366 + 62
RANKS = ["free", "starter", "team", "pro"]


class Twin:
    """One account's copy of a life. A spender uses up its credits at once, so that none of them expire."""

    def __init__(self, seed, provider, hears, spends=False, is_portable=False):
        self.name = "-".join(["spender" if spends else "saver", provider.name, hears, seed])
        self.provider, self.hears, self.spends = provider, hears, spends
        self.life, self.dice, self.delayed = Life(seed, provider, self.name,
                                                  is_portable), random.Random(self.name), []

    def news(self, may_delay):
        fresh = self.provider.undelivered.pop(self.name, [])
        if self.hears == "in_order":
            return self.provider, fresh
        events, self.delayed = self.delayed, []
        for event in fresh:
            (self.delayed if may_delay and self.hears == "late" and self.dice.random() < 0.4
             else events).append(event)
        events += [event for event in events if self.dice.random() < 0.2]
        self.dice.shuffle(events)
        return self.provider, events


def twins_at_stripe(seed):
    return [Twin(seed, Stripe(), "in_order"), Twin(seed, Stripe(is_old_shape=True), "late"),
            Twin(seed, Stripe(is_old_shape=True), "in_order", spends=True),
            Twin(seed, Stripe(), "shuffled", spends=True)]


def twins_everywhere(seed):
    return [Twin(seed, provider, hears, spends, is_portable=True) for provider, hears, spends in [
        (Stripe(), "in_order", False), (Polar(), "late", False),
        (Paddle(has_credit_lines=True), "late", False),
        (Stripe(), "in_order", True), (Polar(), "shuffled", True), (Paddle(), "shuffled", True)]]


def moments(dice):
    """Each has a time of day to itself, so that no period or grace ends while the accounts are compared."""
    day = count = 0
    while day < LAST_DAY:
        yield day, FIRST_MOMENT + day * DAY + count * 7 * 60
        day, count = day + (dice.randint(1, 3) if day <= ACTIVE_DAYS + 3 else 24), count + 1


def credits_bought(subscription):
    """What the money that the seller kept would buy, and how far rounding may take the ledger from that."""
    credits = sum(Fraction(cents, price.cents) * price.months * CREDITS[price.plan]
                  for price, cents in subscription.money_kept().items())
    lines = [line for invoice in subscription.invoices for line in invoice.lines]
    # A year's price is shared out by the second, and its credits by calendar months, which differ by 3 days.
    return credits, sum(line.price.months + (CREDITS[line.price.plan] * line.quantity / 10
                                             if line.price.months > 1 and line.kind != "period" else 0)
                        for line in lines) + 1


class Lives(Shop):
    def live(self, part_months):
        """Returns each life's twins, and what their accounts have at the end."""
        self.open_shop(catalog([Stripe, Polar, Paddle], part_months=part_months))
        families = [(twins_at_stripe, twins_everywhere)[number % 2](f"{SEED}.{part_months}.{number}")
                    for number in range(LIVES)]
        everyone = [twin for twins in families for twin in twins]
        for twin in everyone:
            self.api("PUT", f"accounts/{twin.name}", {})
        for day, moment in moments(random.Random(SEED)):
            self.move_clock_to(moment)
            for twin in everyone:
                if twin.life.subscription.invoices:
                    twin.life.subscription.pass_time(moment)
            self.hear(families, may_delay=day <= ACTIVE_DAYS)
            for twin in everyone:
                (twin.life.act if day < ACTIVE_DAYS else twin.life.wind_up)(moment)
            self.hear(families, may_delay=day <= ACTIVE_DAYS)
        return families, self.accounts()

    def hear(self, families, may_delay):
        self.deliver([twin.news(may_delay) for twins in families for twin in twins])
        accounts = self.accounts()
        for twins in families:
            self.compare(twins, accounts)
        self.postgres.sql("SELECT creditd.charge(account, 'use', jsonb_build_object('n', available)) "
                          "FROM creditd.balances WHERE account LIKE 'spender%' AND available > 0")

    def compare(self, twins, accounts):
        for spends in False, True:
            heard_all = [twin for twin in twins if twin.spends == spends and not twin.delayed]
            shown = {twin.name: (accounts[twin.name]["plan"], accounts[twin.name]["balance"],
                                 accounts[twin.name]["subscription_status"]) for twin in heard_all}
            self.check(len(set(shown.values())) == 1, heard_all, shown)
        s, plan = twins[0].life.subscription, accounts[twins[0].name]["plan"]
        if s.terms.status in ("active", "trialing") and not s.invoices[-1].paid_back:
            self.check(RANKS.index(plan) >= RANKS.index(s.terms.price.plan), twins[:1], f"the plan is {plan}")

    def check(self, holds, twins, finding):
        if holds:
            return
        entries = [self.postgres.sql(f"""SELECT '{twin.name}', created_at::date, amount, reason, payment
                                         FROM creditd.entry WHERE account = '{twin.name}' AND kind <> 'charge'
                                         ORDER BY id""") for twin in twins]
        self.fail("\n".join([f"on {day_of(self.now)}: {finding}", *twins[0].life.story,
                             *map(str, twins[0].life.subscription.invoices), *entries]))

    def check_money(self, part_months, is_exact):
        families, accounts = self.live(part_months)
        for twin in (twin for twins in families for twin in twins):
            account = accounts[twin.name]
            self.check(account["plan"] == "free" and (twin.spends or account["balance"] == 0), [twin],
                       account)
            bought, rounding = credits_bought(twin.life.subscription)
            excess = account["earned_total"] - bought
            self.check(not twin.spends or (excess >= -rounding and (excess <= rounding or not is_exact)),
                       [twin], f"{account} for money that buys {float(bought):.0f}")

    def test_prorated_credits_are_what_the_money_kept_buys_in_any_order(self):
        self.check_money("prorated", is_exact=True)

    def test_whole_credits_are_at_least_what_the_money_kept_buys_in_any_order(self):
        self.check_money("whole", is_exact=False)
