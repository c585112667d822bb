"""An account: what it may use, what that costs it, and what it then has."""

from collections import Counter
from dataclasses import dataclass, field

from stand_ins.books import DAY, HOUR, day_of
from model.plans import Plans
from model.prices import Unpriceable, cost_of, settled_params
from model.top_up import TopUp
from model.units import NEVER, calendar_month, in_season, limit, seconds
from model.wallet import Grant, Wallet, soonest_first, split, total
from offer import CATALOG, OPERATIONS, PACKS, credits_on


@dataclass(eq=False)
class Use:
    """A charge or a job. Its state is held, paid or returned."""
    operation: str
    params: dict
    subject: str
    member: object
    at: int
    cost: object = 0
    refusals: set = field(default_factory=set)  # the manual does not say which of several is given
    is_repeat: bool = False
    used_free_repeat: bool = False
    used_voucher: bool = False
    is_free: bool = False
    uses_before: int = 0
    state: str = None
    job_state: str = None
    quota_month: object = None
    waived: object = 0
    draws: list = field(default_factory=list)
    counted: Counter = field(default_factory=Counter)
    id: str = None

    @property
    def terms(self):
        return OPERATIONS[self.operation]

    @property
    def times_out_at(self):
        return self.at + seconds(self.terms.get("timeout", "1d"))

    def price(self, params):
        terms = OPERATIONS[self.terms["repeat"]] if self.is_repeat else self.terms
        cost = cost_of(terms, params, self.at, self.uses_before)
        return 0 if self.is_free else cost


class Account:
    def __init__(self, name, now, part_months, stock_sold, is_guest):
        self.name, self.now, self.stock_sold = name, now, stock_sold
        self.wallet, self.top_up = Wallet(), TopUp()
        self.wallet.give_free(0 if is_guest else CATALOG["welcome_credits"])
        self.plans = Plans(self.wallet, now, part_months, is_guest)
        self.uses, self.vouchers, self.benefits = [], Counter(), {}
        self.bonuses, self.awards, self.members, self.organisation = {}, set(), set(), None
        self.codes, self.wrong_codes, self.daily = set(), [], Counter()
        self.entries = Counter()  # how many the ledger has for each reason that needs no payment and no job
        self.is_frozen, self.cap, self.quotas_reset_at = False, None, 0

    @property
    def is_guest(self):
        return self.plans.is_guest

    def sign_up(self):
        self.plans.is_guest = False
        self.plans.top_up_own_month()
        self.wallet.give_free(CATALOG["welcome_credits"])

    def be_asked_about(self):
        """The first request of a day brings its credits."""
        day = self.now // DAY
        if not self.is_guest and (more := self.plans.terms.get("credits_per_day", 0) - self.daily[day]) > 0:
            self.daily[day] += more
            self.wallet.give_free(more, (day + 1) * DAY)

    def redeem(self, code):
        terms = CATALOG["promo_codes"][code]
        self.codes.add(code)
        self.wallet.give_free(terms["credits"], self.now + seconds(terms.get("expires_after", "forever")))

    def wrong_codes_of_late(self):
        return sum(at > self.now - HOUR for at in self.wrong_codes)

    def absorb(self, guest):
        all_was_free = guest.wallet.had_only_free
        self.wallet.absorb(guest.wallet, [grant for occasion, grant in guest.bonuses.items()
                                          if all_was_free or occasion in self.bonuses])
        self.bonuses = guest.bonuses | self.bonuses
        month = self.plans.quota_month
        for use in guest.uses:
            if use.at >= month.began or month.is_first and use.quota_month is guest.plans.quota_month:
                use.quota_month = month
        self.uses += guest.uses
        self.entries += guest.entries
        self.reset_quotas(max(self.quotas_reset_at, guest.quotas_reset_at))
        self.vouchers += Counter() if all_was_free else guest.vouchers
        self.codes |= guest.codes
        for key, ends_at in guest.benefits.items():
            if ends_at == NEVER or ends_at > self.now and not all_was_free:
                self.benefits[key] = max(self.benefits.get(key, 0), self.now) + ends_at - self.now

    def pass_time(self, until):
        while True:
            timeouts = [(use.times_out_at, lambda _, use=use: self.give_up(use, "expired"))
                        for use in self.uses if use.job_state == "open"]
            at, happen = min(self.plans.deadlines() + self.wallet.deadlines() + timeouts,
                             key=lambda deadline: deadline[0])
            if at > until:
                break
            self.now = self.wallet.now = max(at, self.now)
            happen(self.now)
        self.now = self.wallet.now = self.plans.now = until

    def buy(self, pack, quantity=1):
        terms = PACKS[pack]
        if terms.get("resets_quotas"):
            self.reset_quotas(self.now)
        return self.wallet.give(credits_on(pack, self.now) * quantity,
                                self.now + seconds(terms.get("expires_after", "forever"))).grant

    def award(self, name, subject):
        terms = CATALOG["awards"][name]
        occasion = name, subject if terms["once_per"] == "subject" else None
        if occasion not in self.awards:
            self.awards.add(occasion)
            self.wallet.give(terms["credits"])

    def reset_quotas(self, at):
        self.quotas_reset_at = at
        for use in self.uses:
            if use.at <= at:
                use.counted.clear()

    def standing(self):
        return [use for use in self.uses if use.state != "returned"]

    def is_this_month(self, moment):
        return calendar_month(moment) == calendar_month(self.now)

    def counted_this_month(self, quota):
        return sum(use.counted[quota] for use in self.standing() if use.quota_month is self.plans.quota_month)

    def quota_used(self, quota):
        if self.plans.terms["quotas"][quota]["per"] == "month":
            return self.counted_this_month(quota)
        return sum(use.counted[quota] for use in self.standing())

    def delivered(self):
        return [use for use in self.uses if use.state == "paid" and use.job_state != "open"]

    def weigh(self, operation, params, subject=None, member=None, may_estimate=False, is_done=False):
        """Prices a use and finds what stands in its way. Changes nothing."""
        use, plan = Use(operation, params, subject, member, self.now), self.plans.terms
        if "repeat" in use.terms and subject:
            use.is_repeat = any(old.subject == subject and operation in (
                old.operation, old.terms.get("counts_as")) for old in self.delivered())
            free_so_far = sum(old.used_free_repeat for old in self.standing() if old.subject == subject)
            use.used_free_repeat = use.is_repeat and free_so_far < limit(plan.get("free_repeats", 0))
        is_unlimited = plan["credits_per_month"] == "unlimited"
        use.used_voucher = self.vouchers[operation] > 0 and not is_unlimited
        use.is_free = use.used_free_repeat or use.used_voucher or is_unlimited
        use.uses_before = sum(old.operation == operation and self.is_this_month(old.at)
                              for old in self.delivered())
        try:
            use.params = settled_params(use.terms, params, may_estimate, is_done)
            use.cost = use.price(use.params)
        except Unpriceable:
            use.refusals = {"invalid_request"}
            return use
        for quota in use.terms.get("counts", []):
            use.counted[quota] = use.params.get(use.terms.get("counts_per"), 1)
        use.refusals = {code for code, applies in self.obstacles(use).items() if applies}
        if "quota_exceeded" in use.refusals:
            use.refusals.discard("insufficient_credits")
        return use

    def uses_just_now(self):
        return sum(use.at > self.now - 60 for use in self.uses)

    def obstacles(self, use):
        terms, plan = use.terms, self.plans.terms
        return {
            "insufficient_credits": use.cost > max(self.wallet.available, 0),
            "quota_exceeded": any(self.quota_used(name) + use.counted[name] > quota["limit"]
                                  for name, quota in plan.get("quotas", {}).items() if use.counted[name]),
            "rate_limited": self.uses_just_now() >= plan.get("requests_per_minute", NEVER),
            "not_offered": "offered" in terms and not in_season(terms["offered"], self.now),
            "out_of_stock": "stock" in terms
            and self.stock_sold[calendar_month(self.now)] >= terms["stock"]["limit"],
            "account_frozen": self.is_frozen or use.member and use.member.is_frozen,
            "member_limit_reached": use.member and use.member.cap is not None and use.cost and use.cost + sum(
                old.cost for old in self.standing() if old.member is use.member and self.is_this_month(old.at)
            ) > use.member.cap,
            "already_owned": (terms.get("lasts") == "forever" or "once_per" in terms) and any(
                (old.operation, old.subject) == (use.operation, use.subject) for old in self.standing())}

    def admit(self, use, state):
        self.uses.append(use)
        use.state, use.draws, use.quota_month = state, self.wallet.take(use.cost), self.plans.quota_month
        self.vouchers[use.operation] -= use.used_voucher
        if "stock" in use.terms:
            self.stock_sold[calendar_month(self.now)] += 1

    def charge(self, use):
        self.admit(use, "paid")
        self.entries["charge"] += 1
        self.deliver(use)
        if use.cost:
            self.consider_top_up()

    def start_job(self, use):
        self.admit(use, "paid" if use.terms.get("charge") == "on_start" else "held")
        use.job_state = "open"
        if use.cost:
            self.consider_top_up()

    def refuse_for_credits(self):
        if self.wallet.available >= 0:
            self.consider_top_up()

    def consider_top_up(self):
        if self.top_up.attempt(self.wallet.available, self.now):
            self.buy(self.top_up.pack)

    def succeed(self, use, measured, waives_all=False):
        cost = 0 if waives_all else use.price(use.params | measured)
        if use.job_state == "expired":
            self.vouchers[use.operation] -= use.used_voucher
        use.draws, surplus = split(soonest_first(use.draws), cost)
        self.wallet.put_back(surplus)
        more = cost - total(use.draws)
        if use.terms.get("overrun") == "waive":
            use.waived = max(more - max(self.wallet.available, 0), 0)
        use.draws += self.wallet.take(more - use.waived)
        use.cost, use.state, use.job_state = total(use.draws), "paid", "succeeded"
        self.deliver(use)
        if more > 0:
            self.consider_top_up()

    def give_up(self, use, job_state):
        use.job_state = job_state
        self.refund(use)

    def refund_part(self, use, credits):
        self.entries["refund"] += not use.job_state
        use.cost -= credits
        use.draws, returned = split(soonest_first(use.draws), use.cost)
        self.wallet.put_back(returned)

    def refund(self, use):
        self.entries["refund"] += not use.job_state
        self.wallet.put_back(use.draws)
        self.vouchers[use.operation] += use.used_voucher
        use.state, use.draws = "returned", []

    def spent_in(self, month):
        return sum(use.cost for use in self.delivered() if calendar_month(use.at) == month)

    def bonus_is_within(self, credits):
        spent = self.spent_in(calendar_month(self.now))
        return any("credits" in bonus and 0 < bonus["spent"] - spent <= credits
                   for bonus in CATALOG["spend_bonuses"])

    def deliver(self, use):
        if "lasts" in use.terms:
            key = use.operation, use.subject
            self.benefits[key] = max(self.benefits.get(key, 0), self.now) + seconds(use.terms["lasts"])
        self.vouchers.update(use.terms.get("bundle", {}))
        spent = self.spent_in(calendar_month(use.at))
        for bonus in CATALOG["spend_bonuses"]:
            occasion = calendar_month(use.at), bonus["spent"]
            if use.cost and spent >= bonus["spent"] and occasion not in self.bonuses:
                self.bonuses[occasion] = Grant(is_bonus=True)
                self.wallet.give(bonus.get("credits", 0), grant=self.bonuses[occasion])
                self.vouchers.update([bonus["voucher"]] if "voucher" in bonus else [])

    def shown(self):
        """As GET /v1/accounts/{id} should have it."""
        held, plans = sum(use.cost for use in self.uses if use.state == "held"), self.plans
        return {"available": self.wallet.available, "held": held, "balance": self.wallet.available + held,
                **({"earned_total": self.wallet.earned} if self.wallet.knows_earned else {}),
                "frozen": self.is_frozen, "guest": self.is_guest,
                "spent_total": sum(use.cost for use in self.uses if use.state == "paid"),
                **plans.shown(), "organization": self.organisation,
                "quotas": {name: self.quota_used(name) for name in plans.terms.get("quotas", {})},
                "vouchers": dict(+self.vouchers),
                "benefits": {key: "forever" if ends_at == NEVER else day_of(ends_at)
                             for key, ends_at in self.benefits.items() if ends_at > self.now}}
