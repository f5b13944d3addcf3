"""Prices in money, and the game in whole day tickets that stands for them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from masr_gym.core.game import Action, Game


@dataclass(frozen=True)
class Prices:
    """What a day ticket, an individual pass and the group pass cost, in one currency."""

    day: Fraction
    individual: Fraction
    group: Fraction

    @classmethod
    def of(cls, game: Game) -> Self:
        """The game's own prices, in day tickets."""
        return cls(Fraction(1), Fraction(game.individual_cost), Fraction(game.group_cost))

    def day_tickets(self, price: Fraction) -> int:
        """The nearest whole number of day tickets."""
        return math.floor(price / self.day + Fraction(1, 2))

    @property
    def rounding_factor(self) -> Fraction:
        """How much greater an overall ratio can be in money than in the rounded game.

        Each of the three things costs some multiple of its rounded price. Whatever a group buys
        costs at most the greatest multiple of its cost in the game, and the optimum costs at
        least the least multiple of the game's optimum.
        """
        prices = (self.day, self.individual, self.group)
        multiples = [price / self.day_tickets(price) for price in prices]
        return max(multiples) / min(multiples)

    @property
    def rounding_note(self) -> str:
        counted = "rounded to whole" if self.rounding_factor > 1 else "counted in"
        return (
            f"Prices are {counted} day tickets of {money(self.day)}: a pass at "
            f"{money(self.individual)} is {self.day_tickets(self.individual)} of them, and the "
            f"group pass at {money(self.group)} is {self.day_tickets(self.group)}."
        )

    def pass_price(self, action: Action, active: int) -> Fraction:
        """What ``active`` members pay together for the pass that ``action`` buys."""
        return self.group if action is Action.GROUP else active * self.individual

    def cheaper_pass(self, active: int) -> Action:
        return Action.GROUP if self.group < active * self.individual else Action.INDIVIDUAL

    def optimum(self, active_days: Iterable[int]) -> Fraction:
        """The least that the group could have paid, had it known each member's days."""
        each_alone = [min(days * self.day, self.individual) for days in active_days]
        return min(self.group, sum(each_alone, Fraction(0)))


def money(amount: Fraction) -> str:
    """Like 12.50 and 349."""
    return f"{float(amount):.2f}".removesuffix(".00")
