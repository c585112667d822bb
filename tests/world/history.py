"""A history is plain data: the seller's choices, when each round is, and each household's steps."""

import importlib
import pkgutil
import random
from dataclasses import dataclass
from itertools import cycle, islice

import steps
from faults import FAULTS
from offer import FIRST_DAY
from stand_ins.books import DAY
from steps import KINDS
from subscribers import DELAY_DAYS_MAX

for module in pkgutil.iter_modules(steps.__path__):
    importlib.import_module(f"steps.{module.name}")

# Each round is later in its day than the one before, by more than a round takes. So whatever lasts whole
# days or months never runs out during a round, where the model could not know which came first.
SLOT = 35 * 60
ROUNDS_MAX, WAVES = 38, 5
CANDIDATES = 6  # for each wave, as many steps apply only now and then
DAYS_BETWEEN = [0, 0, 0, 1, 1, 1, 2, 3, 5, 8, 11, 14, 19]
# Every household may do anything, but leans to some themes, and so gets deeper into them.
ANYTHING = dict.fromkeys(["buying", "cheating", "correcting", "limiting", "running_over", "sharing",
                          "spending", "subscribing", "talking", "topping_up", "visiting", "working"], 1)
LEANINGS = [ANYTHING | {"limiting": 0.4, "running_over": 0.5} | leaning for leaning in (
    {"subscribing": 8}, {"topping_up": 4, "spending": 2, "subscribing": 0.1},
    {"working": 3, "running_over": 4}, {"running_over": 12, "talking": 2}, {"limiting": 6, "talking": 3},
    {"subscribing": 8, "spending": 0.5, "working": 0.5}, {"spending": 3, "sharing": 5, "cheating": 2},
    {"buying": 3, "visiting": 2, "limiting": 1}, {"spending": 4, "correcting": 4, "subscribing": 0.1})]


@dataclass
class History:
    part_months: str
    is_old_shape: bool  # of Stripe's events and of Paddle's credits
    lives: list  # for each household, its steps: the round's time, the wave, the kind and the arguments
    ends_at: int
    faults: list  # each one's moment and kind
    is_of_subscribers: bool = False
    echoes: int = 0  # how many more copies of each of the crowd's webhooks come at once


def make_life(dice, waves, leaning):
    names = sorted(KINDS)
    weights = [KINDS[name].weight * leaning.get(KINDS[name].theme, 0) for name in names]
    return [[at, wave, name, {key: dice.choice(values) for key, values in KINDS[name].choices.items()}]
            for at, wave in waves for name in dice.choices(names, weights, k=CANDIDATES)]


def make_history(seed, step_count, households, crowd=0, fault_count=0, echoes=0):
    dice = random.Random(seed)
    at, waves = FIRST_DAY + dice.randrange(31) * DAY, []
    while len(waves) < step_count:
        at += dice.choice(DAYS_BETWEEN) * DAY + SLOT
        waves += [(at, wave) for wave in range(min(WAVES, step_count - len(waves)))]
    leanings = [*islice(cycle(LEANINGS), households), *[{"crowding": 1}] * crowd]
    # The last waves are kept for faults that found nothing to strike at first.
    moments = sorted(map(sum, dice.sample(waves[:step_count * 2 // 3], fault_count)))
    return History(["prorated", "whole"][seed % 2], seed % 4 in (1, 2),
                   [make_life(dice, waves, leaning) for leaning in leanings], at + 33 * DAY + SLOT,
                   list(zip(moments, cycle(FAULTS))), echoes=echoes)


def make_subscribers(seed, step_count, families):
    """Each round has one step, and a last one winds up. The history goes on until a year has run out."""
    dice, rounds = random.Random(seed), [FIRST_DAY + 27 * DAY + SLOT]  # some months start on a 29th to 31st
    while len(rounds) < min(step_count, ROUNDS_MAX):
        rounds.append(rounds[-1] + dice.randint(1, DELAY_DAYS_MAX) * DAY + SLOT)
    waves, last = [(at, 0) for at in rounds[:-1]], [rounds[-1], 0, "wind_up", {}]
    lives = [make_life(dice, waves, {"living": 1}) + [last] for _ in range(families)]
    return History(["whole", "prorated"][seed % 2], False, lives, rounds[-1] + 430 * DAY + SLOT, [], True)
