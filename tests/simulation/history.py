"""A random history, made a wave at a time. No order of a wave's messages may change its outcome.

Where credits never expire, an account's stories commute, so it gets several in a wave. Elsewhere the
order decides which lot is spent or pays a debt, so it gets one, whose own messages are still shuffled.
"""

import random
from datetime import datetime, timedelta, timezone

import jobs
import payments
import plans
import spending
from customer import Customer, Wave
from model_plans import Account

FIRST_DAY = datetime(2041, 1, 28, tzinfo=timezone.utc)  # some months then start on a 29th, 30th or 31st
JUMPS_IN_DAYS = [1, 1, 2, 3, 8, 13, 27, 28, 31, 31, 45]
SMALL_COST_MAX = 60

# Stories and their weights.
SMALL_USES = {spending.charge: 2, jobs.start_uncounted_job: 3}
USES = SMALL_USES | {spending.race_for_credits: 1, spending.race_for_quota: 1.5, jobs.start_counted_job: 1,
                     spending.overdraw: 0.4, spending.quotas_are_reset: 0.2}
NEWS = {payments.purchase: 3, payments.purchase_reversed_at_once: 1.5, payments.purchase_never_paid: 0.2,
        payments.purchase_reported_again: 0.5, payments.news_of_an_earlier_payment: 3, payments.tip: 1,
        payments.shop_order: 0.7, spending.grant: 1, spending.charge_is_refunded: 1.5, spending.overdraw: 0.5}
STORIES = {
    "regular": NEWS,
    "packs": NEWS,
    "subscriber": NEWS | {plans.subscription_goes_on: 20},
    "member": NEWS | {plans.membership_is_paid: 12},
    "assigned": NEWS | {plans.plan_is_assigned: 8},
}
CROWD_STORIES = {payments.purchase: 90, payments.tip: 9.5, payments.purchase_reversed_at_once: 0.5}


def tell(c, stories, count=1):
    for story in c.dice.choices(list(stories), list(stories.values()), k=count):
        story(c)


def sign_up(c):
    """The first payment races the account's creation."""
    c.account = Account(c.wave.now)
    c.note("signs up")
    c.sign_up = c.request(f"/v1/accounts/{c.name}", {"email": c.email}, "PUT")
    tell(c, {payments.purchase: 2, payments.tip: 1, payments.shop_order: 1})


def spend(c):
    affordable = min(c.account.available // SMALL_COST_MAX, 3)
    if c.credits_last and affordable > 1 and c.chance(0.5):
        tell(c, SMALL_USES, int(affordable))
    else:
        tell(c, USES)


def hear_news(c, pace):
    has_ended_jobs = jobs.end_some(c)
    if c.credits_last:
        tell(c, STORIES[c.kind], pace * c.dice.randint(2, 7))
    elif not has_ended_jobs:
        tell(c, STORIES[c.kind])


class History:
    """A round is a jump of the clock, a wave of spending, and a wave of news from the providers."""

    def __init__(self, seed, rounds, customers, crowd, providers):
        kinds = list(STORIES)
        self.dice = random.Random(seed)
        self.customers = [Customer(seed, i, kinds[i % len(kinds)], providers) for i in range(customers)]
        self.crowd = [Customer(seed, i, "crowd", providers) for i in range(crowd)]
        # Each wave has a time of day to itself. What it sets off ends whole days later, so never
        # during another wave, however slowly real time lets that one run.
        self.slot = timedelta(minutes=24 * 60 // (2 * rounds + 2))
        self.waves, self.day = 0, FIRST_DAY

    def signed_up(self):
        return [c for c in self.customers + self.crowd if c.account]

    def next_moment(self):
        if self.waves > 0 and self.waves % 2 == 0:
            self.day += timedelta(days=self.dice.choice(JUMPS_IN_DAYS))
        self.waves += 1
        return self.day + self.waves * self.slot

    def next_wave(self, now, pace, crowd_stories):
        wave = Wave(self.waves, now, self.waves % 2 == 1, {"kie": 2, "heygen": 4})
        for c in self.dice.sample(self.customers, len(self.customers)):
            c.wave = wave
            if c.account:
                c.account.pass_time(wave.now)
                if wave.is_spending:
                    spend(c)
                else:
                    hear_news(c, pace)
            elif c.chance(0.6):
                sign_up(c)
        for c in self.crowd if crowd_stories else ():
            c.wave = wave
            if c.account:
                c.account.now = wave.now
                tell(c, CROWD_STORIES, crowd_stories)
            else:
                sign_up(c)
        self.shuffle(wave.messages)
        return wave

    def shuffle(self, messages):
        """Half of the customers keep their messages close together, so that those race each other."""
        places = {c: self.dice.random() for c in self.customers if self.dice.random() < 0.5}
        dice = random.Random(self.dice.random())
        messages.sort(key=lambda message: (places.get(message.customer) or dice.random(), dice.random()))
