"""The group Bahncard game, ``MABahncard-v0``: discount cards that expire."""

from masr_gym.bahncard.fares import CardScenario, make_card_scenario
from masr_gym.bahncard.game import CardGame
from masr_gym.bahncard.optimum import offline_optimum
from masr_gym.bahncard.player import Player

__all__ = ["CardGame", "CardScenario", "Player", "make_card_scenario", "offline_optimum"]
