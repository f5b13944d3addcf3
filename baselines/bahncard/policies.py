"""The six baselines. A member wants a card if it has a trip today and no cover."""

import math
from collections.abc import Callable
from functools import partial

from masr_gym.bahncard.credits import follow_credits, no_credits
from masr_gym.bahncard.game import CardGame
from masr_gym.bahncard.observation import Morning
from masr_gym.bahncard.policy import CardPolicy, Memory
from masr_gym.common.arrays import Bools
from masr_gym.common.checks import one_of


class Never(CardPolicy):
    """Buys nothing."""

    def decide(self, morning: Morning, memory: Memory) -> Bools:
        return morning.no_purchases()

    def proven_ratio(self) -> float | None:
        return 1 / self.game.beta if self.game.beta > 0 else None


class AlwaysOwn(CardPolicy):
    """Buys a card for each member who wants one."""

    def decide(self, morning: Morning, memory: Memory) -> Bools:
        buy = morning.no_purchases()
        buy[:, :-1] = morning.wants_card
        return buy


class AlwaysGroup(CardPolicy):
    """Buys the group card if anyone wants a card."""

    def decide(self, morning: Morning, memory: Memory) -> Bools:
        buy = morning.no_purchases()
        buy[:, -1] = morning.wants_card.any(axis=1)
        return buy


class Sum(CardPolicy):
    """Buys a card once the savings missed in the last T days would have paid for it."""

    def __init__(self, name: str, game: CardGame, own: bool = True, group: bool = True) -> None:
        super().__init__(name, game)
        self._tariff = game.tariff
        if not own:
            self._tariff = self._tariff._replace(individual_cost=math.inf)
        if not group:
            self._tariff = self._tariff._replace(group_cost=math.inf)

    def decide(self, morning: Morning, memory: Memory) -> Bools:
        (earned,) = memory
        buy, _ = follow_credits(self._tariff, morning.day, morning.fares, morning.days_left, earned)
        return buy

    def blank_memory(self, n: int) -> Memory:
        return (no_credits(self.game, n),)

    def proven_ratio(self) -> float | None:
        game, tariff = self.game, self._tariff
        cheapest_in_use = min(tariff.individual_cost, tariff.group_cost)
        if game.n_agents == 1 and cheapest_in_use == min(game.individual_cost, game.group_cost):
            return 2 - game.beta  # it is Fleischer's SUM
        return 3 - 2 * game.beta if tariff == game.tariff else None


BASELINES: dict[str, Callable[[str, CardGame], CardPolicy]] = {
    "never": Never,
    "always-own": AlwaysOwn,
    "always-group": AlwaysGroup,
    "sum-own": partial(Sum, group=False),
    "sum-group": partial(Sum, own=False),
    "sum-both": Sum,
}


def make_card_policy(name: str, game: CardGame) -> CardPolicy:
    """Build a baseline of the Bahncard game.

    Args:
        name: "never", "always-own", "always-group", "sum-own", "sum-group" or "sum-both".
        game: Such as ``env.unwrapped.game`` of ``MABahncard-v0``.

    Returns:
        A policy to call as ``action, state = policy.predict(observation, state)``.
    """
    return BASELINES[one_of("card policy", name, BASELINES)](name, game)
