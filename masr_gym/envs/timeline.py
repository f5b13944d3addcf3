"""What may be shown of an episode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from masr_gym.core.arrays import Ints, Numbers
from masr_gym.core.game import Game


@dataclass(frozen=True)
class Timeline:
    """Each agent's past. Active days that are still hidden never enter this object."""

    game: Game
    days_played: int
    done: bool
    cost: float
    days_rented: Ints
    pass_action: Ints  # 0 for an agent without a pass
    last_day: Ints  # 0 while hidden

    @classmethod
    def of(
        cls, game: Game, days: Numbers, day: int, done: bool, bought_on: Ints, pass_action: Ints
    ) -> Self:
        """``day`` is the observation's; ``bought_on`` is 0 for an agent without a pass."""
        days = days.astype(np.int64)
        played = day if done else day - 1
        has_pass = pass_action > 0
        rented = np.where(has_pass, bought_on - 1, np.minimum(days, played))
        purchases, buyers = np.unique(
            np.stack([bought_on, pass_action])[:, has_pass], axis=1, return_counts=True
        )
        cost = rented.sum() + game.pass_price(purchases[1], buyers).sum()
        known = done | (~has_pass & (days <= played))
        return cls(game, played, done, float(cost), rented, pass_action.copy(), days * known)

    @classmethod
    def of_group(cls, game: Game, days: Numbers, day: int, last_action: int | None) -> Self:
        """Under group control; ``last_action`` is None until the episode ends."""
        pass_action = (days >= day) * (last_action or 0)
        return cls.of(
            game, days, day, last_action is not None, day * (pass_action > 0), pass_action
        )

    @property
    def covered_until(self) -> Ints:
        """How far to draw each agent's pass: to today while its last day is hidden."""
        return np.where(self.last_day > 0, self.last_day, self.days_played)

    @property
    def caption(self) -> str:
        if self.done:
            return f"Ended on day {self.days_played}: total cost {self.cost:,.0f}"
        return f"Day {self.days_played + 1} of {self.game.max_days}: cost so far {self.cost:,.0f}"
