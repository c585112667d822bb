"""Credits are fractions, rounded as docs/money-rules.md says. Times are Unix times."""

import math
from datetime import datetime, timezone
from fractions import Fraction

from stand_ins.books import DAY
from offer import CATALOG

NEVER = math.inf
GRAIN = Fraction(1, 10 ** CATALOG["decimals"])


def exact(number):
    return Fraction(str(number))


def round_up(credits):
    return math.ceil(credits / GRAIN) * GRAIN


def round_down(credits):
    return math.floor(credits / GRAIN) * GRAIN


def limit(value):
    return math.inf if value == "unlimited" else value


def seconds(duration):
    return NEVER if duration == "forever" else int(duration.removesuffix("d")) * DAY


def date(moment):
    return datetime.fromtimestamp(moment, timezone.utc)


def calendar_month(moment):
    return f"{date(moment):%Y-%m}"


def in_season(season, moment):
    return season["from"] <= f"{date(moment):%m-%d}" <= season["until"]
