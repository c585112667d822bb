"""Shortens a household's failing history. The candidates of one pass live side by side in one world."""

import random
import time
from dataclasses import replace

from history import SLOT
from play import World

SHORT = 12
SHARES_KEPT = [0.15, 0.25, 0.35, 0.5] * 4 + [0.65, 0.65, 0.8]


def shorter_lives(life, dice):
    """A long life keeps a random share of its steps, or of their kinds. A short one loses each in turn."""
    lives = [life[:place] + life[place + 1:] for place in range(len(life))] if len(life) <= SHORT else []
    for number, share in enumerate(SHARES_KEPT):
        kinds = {kind for kind in sorted({step[2] for step in life}) if dice.random() < share}
        lives.append([step for step in life[:-1]
                      if (step[2] in kinds if number % 3 == 0 else dice.random() < share)] + life[-1:])
    return [shorter for shorter in lives if 0 < len(shorter) < len(life)]


def shrink(binary, history, home, seconds):
    """Returns the shortest history found and its household, or None if it fails only among the others."""
    kind, deadline, dice, best = home.wrong.args[0], time.monotonic() + seconds, random.Random(0), None
    if home.now > home.steps_taken[-1][0] + SLOT:  # it may be a lot that expires too soon, and later agrees
        history = replace(history, ends_at=home.now)
    while time.monotonic() < deadline:
        life = (best or home).steps_taken
        lives = shorter_lives(life, dice) + [life] * (not best)
        homes = World(binary, replace(history, lives=lives, faults=[])).play().homes if lives else []
        failing = [other for other in homes if other.wrong and other.wrong.args[0] == kind]
        if failing:
            best = min(failing, key=lambda other: len(other.steps_taken))
        elif not best or len(life) <= SHORT:
            break
    return best and (replace(history, lives=[best.steps_taken], faults=[]), best)
