"""What may be shown of an episode."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from masr_gym.common.arrays import Ints, Numbers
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
    predictions: Ints | None

    @classmethod
    def of(
        cls,
        game: Game,
        days: Numbers,
        predictions: Numbers | None,
        day: int,
        done: bool,
        bought_on: Numbers,
        pass_action: Numbers,
    ) -> Self:
        """``day`` is the observation's; ``bought_on`` counts only for agents with a pass."""
        days, bought_on, pass_action = np.array([days, bought_on, pass_action], dtype=np.int64)
        played = day if done else day - 1
        has_pass = pass_action > 0
        rented = np.where(has_pass, bought_on - 1, np.minimum(days, played))
        purchases, buyers = np.unique(
            np.stack([bought_on, pass_action])[:, has_pass], axis=1, return_counts=True
        )
        cost = rented.sum() + game.pass_price(purchases[1], buyers).sum()
        known = done | (~has_pass & (days <= played))
        predicted = None if predictions is None else np.array(predictions, dtype=np.int64)
        return cls(game, played, done, float(cost), rented, pass_action, days * known, predicted)

    @classmethod
    def of_group(
        cls,
        game: Game,
        days: Numbers,
        predictions: Numbers | None,
        day: int,
        last_action: int | None,
    ) -> Self:
        """Under group control; ``last_action`` is None until the episode ends."""
        pass_action = (np.asarray(days) >= day) * (last_action or 0)
        bought_on = np.full(game.n_agents, day)
        return cls.of(game, days, predictions, day, last_action is not None, bought_on, pass_action)

    @property
    def covered_until(self) -> Ints:
        """How far to draw each agent's pass: to today while its last day is hidden."""
        return np.where(self.last_day > 0, self.last_day, self.days_played)

    @property
    def caption(self) -> str:
        if self.done:
            return f"Ended on day {self.days_played}: total cost {self.cost:,.0f}"
        return f"Day {self.days_played + 1} of {self.game.max_days}: cost so far {self.cost:,.0f}"
