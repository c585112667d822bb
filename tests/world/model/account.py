"""An account: what it may use, what that costs it, and what it then has."""

from collections import Counter
from dataclasses import dataclass, field

from stand_ins.books import DAY, HOUR, day_of
from model.limits import Limit, join_windows, quota_limit, spend_limit
from model.overage import Overage
from model.plans import Plans
from model.prices import PlanRequired, Unpriceable, cost_of, settled_params
from model.top_up import TopUp
from model.units import NEVER, calendar_month, in_season, limit, round_down, seconds
from model.wallet import Grant, Wallet, soonest_first, split, total
from offer import CATALOG, PACKS, PLANS, credits_on, terms_on


@dataclass(eq=False)
class Use:
    """A charge or a job. Its state is held, paid or returned."""
    operation: str
    params: dict
    subject: str
    member: object
    at: int
    plan: str
    key: object
    is_job: bool
    cost: object = 0
    priced: object = 0  # what it counts towards limits on spending
    had_price: bool = False  # at its start, so it may open a window
    details: dict = field(default_factory=dict)  # for a refusal's code, each set of fields that it may have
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
    windows: dict = field(default_factory=dict)  # when each of a duration opened that it counts in
    id: str = None

    @property
    def terms(self):
        """An open job keeps those with which it began."""
        return terms_on(self.operation, self.at)

    @property
    def times_out_at(self):
        return self.at + seconds(self.terms.get("timeout", "1d"))

    @property
    def billed_as(self):
        return terms_on(self.terms["repeat"], self.at) if self.is_repeat else self.terms

    def price(self, params):
        cost = cost_of(self.billed_as, params, self.at, self.uses_before, self.plan)
        return 0 if self.is_free else cost

    def set_price(self, priced):
        self.priced, self.cost = priced, 0 if PLANS[self.plan]["credits_per_month"] == "unlimited" else priced


class Account:
    def __init__(self, name, now, part_months, stock_sold, is_guest):
        self.name, self.now, self.stock_sold = name, now, stock_sold
        self.wallet, self.top_up = Wallet(), TopUp()
        self.wallet.give_free(0 if is_guest else CATALOG["welcome_credits"])
        self.plans = Plans(self.wallet, now, part_months, is_guest)
        self.overage, self.keys = Overage(self.wallet, self.plans), []
        self.daily_month, self.daily_lots = None, {}  # with the credits that each brought into that month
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
        """A request brings the day's credits up to the plan's, as far as the month's cap allows."""
        day, plan = self.now // DAY, self.plans.terms
        if self.daily_month is not self.plans.quota_month:
            self.daily_month = self.plans.quota_month
            self.daily_lots = {lot: lot.left for lot in self.daily_lots if not lot.has_expired}
        room = plan.get("daily_credits_per_month", NEVER) - self.daily_credits_kept()
        if not self.is_guest and (more := min(plan.get("credits_per_day", 0) - self.daily[day], room)) > 0:
            self.daily[day] += more
            self.daily_lots[self.wallet.give_free(more, (day + 1) * DAY)] = more

    def daily_credits_kept(self):
        return sum(credits - lot.grant.expired for lot, credits in self.daily_lots.items())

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
        join_windows(self.uses, guest.uses, self.now)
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
            self.bill_overage()
        self.now = self.wallet.now = self.plans.now = until

    def bill_overage(self):
        self.overage.bill_what_is_due(self.top_up.card == "good",
                                      [use for use in self.uses if use.job_state == "open"])

    def buy(self, pack, quantity=1):
        """Of a pack of any amount, the quantity is the share."""
        terms = PACKS[pack]
        if terms.get("resets_quotas"):
            self.reset_quotas(self.now)
        return self.wallet.give(round_down(credits_on(pack, self.now) * quantity),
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

    def quotas(self):
        return [quota_limit(name, terms, self.uses, self.now, self.plans.quota_month)
                for name, terms in self.plans.terms.get("quotas", {}).items()]

    def spend_limits(self):
        return [spend_limit(terms, self.uses, self.now, self.plans.quota_month)
                for terms in self.plans.terms.get("spend_limits", [])]

    def job_limits(self):
        most = self.plans.terms.get("max_open_jobs")
        return [Limit("open_jobs", None, most, None,
                      sum(use.job_state == "open" for use in self.uses))] if most else []

    def daily_limits(self):
        most = not self.is_guest and self.plans.terms.get("daily_credits_per_month")
        spent = max(self.daily_credits_kept() - sum(lot.left for lot in self.daily_lots), 0)
        return [Limit("credits", "daily_credits", most, "month", spent,
                      self.plans.quota_month.ends_at)] if most else []

    def delivered(self):
        return [use for use in self.uses if use.state == "paid" and use.job_state != "open"]

    def weigh(self, operation, params, subject=None, member=None, key=None, is_job=False, is_done=False):
        """Prices a use and finds what stands in its way. Changes nothing."""
        use = Use(operation, params, subject, member, self.now, self.plans.plan, key, is_job)
        plan = self.plans.terms
        if "repeat" in use.terms and subject:
            use.is_repeat = any(old.subject == subject and operation in (
                old.operation, old.terms.get("counts_as")) for old in self.delivered())
            free_so_far = sum(old.used_free_repeat for old in self.standing() if old.subject == subject)
            use.used_free_repeat = use.is_repeat and free_so_far < limit(plan.get("free_repeats", 0))
        is_unlimited = plan["credits_per_month"] == "unlimited"
        use.used_voucher = self.vouchers[operation] > 0 and not is_unlimited
        use.is_free = use.used_free_repeat or use.used_voucher
        use.uses_before = sum(old.operation == operation and self.is_this_month(old.at)
                              for old in self.delivered())
        try:
            for terms in use.terms, use.billed_as:
                if not is_done and use.plan not in terms.get("plans", [use.plan]):
                    raise PlanRequired(*terms["plans"])
            use.params = settled_params(use.terms, params, is_job, is_done)
            use.set_price(use.price(use.params))
        except PlanRequired as required:
            use.refusals = {"plan_required"} | {code for code, applies in self.bans(use).items() if applies}
            use.details = {"plan_required": [{"plans": sorted(required.args)}]}
            return use
        except Unpriceable:
            use.refusals = {"invalid_request"}
            return use
        for quota in use.terms.get("counts", []):
            use.counted[quota] = use.params.get(use.terms.get("counts_per"), 1)
        use.had_price = use.priced > 0
        use.details = {code: [each.refusal() for each in limits]
                       for code, limits in self.limits_in_way(use).items()}
        use.refusals = {code for code, applies in (self.obstacles(use) | use.details).items() if applies}
        if "quota_exceeded" in use.refusals:
            use.refusals.discard("insufficient_credits")
        return use

    def uses_just_now(self):
        return sum(use.at > self.now - 60 for use in self.uses)

    def bans(self, use):
        """What no other plan would help with."""
        return {"account_frozen": self.is_frozen or use.member and use.member.is_frozen,
                "key_not_allowed": use.key and not use.key.allows(use.operation, self.now)}

    def limits_in_way(self, use):
        spending = [each for each in self.spend_limits() if each.refuses(use.priced)]
        budgets = [use.key.limit(self.uses, self.now)] if use.key else []
        return {"quota_exceeded": [each for each in self.quotas() if each.refuses(use.counted[each.name])],
                "spend_limit_reached": [each for each in spending if use.priced > each.most or all(
                    other.resets_at <= each.resets_at for other in spending if use.priced <= other.most)],
                "too_many_open_jobs": [each for each in self.job_limits() if each.refuses(use.is_job)],
                "key_limit_reached": [each for each in budgets if each.refuses(use.priced)]}

    def obstacles(self, use):
        terms, plan = use.terms, self.plans.terms
        return self.bans(use) | {
            "insufficient_credits": use.cost > max(self.wallet.available + self.overage.room, 0),
            "rate_limited": self.uses_just_now() >= plan.get("requests_per_minute", NEVER),
            "not_offered": "offered" in terms and not in_season(terms["offered"], self.now),
            "out_of_stock": "stock" in terms
            and self.stock_sold[calendar_month(self.now)] >= terms["stock"]["limit"],
            "member_limit_reached": use.member and use.member.cap is not None and use.cost and use.cost + sum(
                old.cost for old in self.standing() if old.member is use.member and self.is_this_month(old.at)
            ) > use.member.cap,
            "already_owned": (terms.get("lasts") == "forever" or "once_per" in terms) and any(
                (old.operation, old.subject) == (use.operation, use.subject) for old in self.standing())}

    def admit(self, use, state):
        self.uses.append(use)
        self.overage.cover(use.cost)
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
        use.set_price(0 if waives_all else use.price(use.params | measured))
        if use.job_state == "expired":
            self.vouchers[use.operation] -= use.used_voucher
        use.draws, surplus = split(soonest_first(use.draws), use.cost)
        self.wallet.put_back(surplus)
        more = use.cost - total(use.draws)
        if use.terms.get("overrun") == "waive":
            use.waived = max(more - max(self.wallet.available, 0), 0)
            use.priced -= use.waived
        self.overage.cover(more - use.waived)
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
        use.cost, use.priced = use.cost - credits, use.priced - credits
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
        limits = self.quotas() + self.spend_limits() + self.job_limits() + self.daily_limits()
        return {"available": self.wallet.available, "held": held, "balance": self.wallet.available + held,
                **({"earned_total": self.wallet.earned} if self.wallet.knows_earned else {}),
                "frozen": self.is_frozen, "guest": self.is_guest,
                "spent_total": sum(use.cost for use in self.uses if use.state == "paid"),
                **plans.shown(), "organization": self.organisation,
                "quotas": {quota.name: quota.used for quota in self.quotas()},
                **{f"limit on {each.name or each.kind} per {each.per}": (
                    each.kind, each.most, each.used, each.resets_at and day_of(each.resets_at))
                   for each in limits}, "limits": len(limits),
                "entitlements": plans.terms.get("entitlements", {}),
                "vouchers": dict(+self.vouchers),
                "benefits": {key: "forever" if ends_at == NEVER else day_of(ends_at)
                             for key, ends_at in self.benefits.items() if ends_at > self.now}}
