"""Buyers who never spend, so that their payments may come many at a time and in any order."""

from offer import CARD_PROVIDERS
from steps import step
from steps.buying import buy_as, get_money_back


@step(1, providers=[["stripe"] * 3, ["stripe", "stripe", "kofi"], CARD_PROVIDERS],
      percent_back=[0] * 6 + [13, 100])
def rush(home, providers, percent_back):
    home.echoes = home.world.history.echoes
    for provider in providers:
        buy_as(home, "ann", home.account("ann").name, provider, "small", 1)
    if percent_back:
        get_money_back(home, 2, "refund", percent_back)
