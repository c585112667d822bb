"""What people do. A step acts on creditd or at a provider, and tells the model the truth of it."""

from collections import namedtuple

Kind = namedtuple("Kind", "act theme weight choices")
KINDS = {}
MOSTLY_ANN = ["ann"] * 8 + ["bob", "dee", "gus", "gus"]  # Gus is a guest, and Dee is Ann's second account
RECENT = [0, 0, 0, 1, 1, 2, 5]


def step(weight, **choices):
    """Each argument of the step is drawn from its list of choices."""
    def register(act):
        KINDS[act.__name__] = Kind(act, act.__module__.removeprefix("steps."), weight, choices)
        return act
    return register


def rarely(times):
    return [False] * (times - 1) + [True]
