"""A subscriber's life, with no care for what the model can follow. Each of a family's twins does the same."""

from household import require
from offer import SOLD_PLANS, price_on
from steps import rarely, step
from steps.subscribing import seats_of

SEATS = [1, 2, 3, 4, 5]


def living(home, status="active"):
    """The first twin's subscription, which is in the state of them all."""
    s = require(home.subscriptions)[0]
    require(s.terms.status == status and not s.charges_at)
    return s


def may_change(home):
    """Time that was paid back is not credited again: a seller who allows that pays it back twice."""
    s = living(home)
    require(home.now >= home.paid_back_until and (home.is_at_stripe or not s.pending_lines))
    return s


@step(8, plan=SOLD_PLANS, months=[1, 1, 1, 12], seats=SEATS, is_at_stripe=[False, True],
      percent_off=[0, 0, 0, 25, 100], beginning=["now", "now", "now", "trial", "anchor", "far anchor"])
def be_born(home, plan, months, seats, is_at_stripe, percent_off, beginning):
    """Away from Stripe, a life has only what all three providers report: no anchor, second item, credit note
    or coupon for all of it, no dispute, which Polar tells only when asked, and one change on each bill."""
    require(not home.subscriptions)
    home.open(is_at_stripe, price_on(plan, months, home.now), seats_of(plan, seats),
              percent_off if is_at_stripe else min(percent_off, 50))
    anchor_days = {"anchor": 17, "far anchor": 33 if months == 12 else 0}.get(beginning, 0) * is_at_stripe
    home.each("start", 7 * (beginning == "trial"), anchor_days)


@step(4)
def live_on(home):
    require(home.subscriptions)


@step(4, plan=SOLD_PLANS, seats=SEATS, is_other_interval=rarely(7),
      billed=["now"] * 4 + ["later"] * 3 + ["declined"])
def move(home, plan, seats, is_other_interval, billed):
    t = may_change(home).terms
    months = 13 - t.price.months if is_other_interval and not t.extras else t.price.months
    price = t.price if (plan, months) == (t.price.plan, t.price.months) else price_on(plan, months, home.now)
    require((price, seats_of(plan, seats)) != (t.price, t.quantity))
    home.each("change", price, seats_of(plan, seats), billed != "later", billed == "declined")


@step(1, quantity=[1, 10])
def add_or_drop_refill(home, quantity):
    t = may_change(home).terms
    require(home.is_at_stripe and t.price.months == 1)
    home.each(*["drop_item"] if t.extras else ["add_item", price_on("refill", 1, home.now), quantity])


@step(1, road=["refund", "credit_note", "refunded_note", "dispute"], percent=[20, 50, 100])
def get_paid_back(home, road, percent):
    s, road = may_change(home), road if home.is_at_stripe else "refund"
    invoice = s.invoices[-1]
    require(not s.pending_lines and (home.is_at_stripe or len(invoice.lines) == 1))
    home.each("pay_back", require(invoice.by_card * (100 if road == "dispute" else percent) // 100), road)
    home.paid_back_until = s.terms.ends_at


@step(0.6)
def break_card(home):
    living(home)
    for s in home.subscriptions:
        s.card_works = False


@step(8, outcome=["paid"] * 6 + ["void", "uncollectible"])
def end_dunning(home, outcome):
    living(home, "past_due")
    for s in home.subscriptions:
        s.card_works = True
    home.each(*["pay"] if outcome == "paid" else ["give_up", outcome])


@step(0.3, at_once=rarely(3))
def leave_or_stay(home, at_once):
    if at_once:
        living(home)
        home.each("end")
    else:
        home.each("update", will_cancel=not living(home).terms.will_cancel)


@step(0)
def wind_up(home):
    t = require(home.subscriptions)[0].terms
    if t.status == "past_due":
        home.each("give_up", "void")
    elif t.status != "canceled" and not t.will_cancel:
        home.each("update", will_cancel=True)
