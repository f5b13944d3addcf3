"""The three objectives. Each says which offline optimum an episode's cost is held to.

Under group control an episode ends with a purchase in some state l < M, or in state M when nobody
ever buys. Every ratio is then linear in the buyers' *own cost*: what each has paid, rent included.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from masr_gym.common.arrays import Floats, Ints, Numbers
from masr_gym.common.checks import one_of
from masr_gym.core.game import Game
from masr_gym.core.optima import Optima


class Payoff(NamedTuple):
    """The ratio of instance i, ending in state l, is ``fixed[i, l] + slope[i, l] * own cost``."""

    fixed: Floats
    slope: Floats

    @property
    def never_buying(self) -> Floats:
        return self.fixed[:, -1]

    def buying(self, game: Game, rows: Ints, day: Numbers, inactive: Ints) -> Floats:
        """The ratios of the instances ``rows``, if the cheaper pass is bought on ``day``."""
        own_cost = day - 1 + game.cheaper_share(game.n_agents - inactive)
        ratios: Floats = self.fixed[rows, inactive] + self.slope[rows, inactive] * own_cost
        return ratios


class Objective(ABC):
    """An offline optimum to divide by.

    Attributes:
        name: What users call it.
        by_agent: Whether each agent is held to an optimum of its own, and not the group to one.
    """

    name: ClassVar[str]
    by_agent: ClassVar[bool] = False

    def __reduce__(self) -> tuple[Any, ...]:
        return objective_named, (self.name,)  # a copy is the same object, so ``is`` compares

    def shares_reserve_with(self, other: str) -> bool:
        """Whether a guard for this objective caps the one named ``other`` too.

        Both group objectives are guarded by the overall optimum, which is never the higher one.
        """
        return self.by_agent == objective_named(other).by_agent

    @abstractmethod
    def mean_payoff(self, optima: Optima) -> Payoff:
        """An episode's ratio."""

    def worst_payoff(self, optima: Optima) -> Payoff:
        """The ratio whose maximum over all instances is the worst case."""
        return self.mean_payoff(optima)

    @abstractmethod
    def reward_per_cost(self, optima: Optima) -> Floats:
        """The dense reward for a unit of shared cost: a column for each state, or one for all."""

    @abstractmethod
    def describe_optimum(self, optima: Optima) -> str:
        """The first instance's optimum, in words."""


class _Overall(Objective):
    name = "overall"

    def mean_payoff(self, optima: Optima) -> Payoff:
        return _group_payoff(optima, optima.overall[:, None])

    def reward_per_cost(self, optima: Optima) -> Floats:
        return -1 / optima.overall[:, None]

    def describe_optimum(self, optima: Optima) -> str:
        return f"offline optimum {optima.overall[0]:,}"


class _StateDependent(Objective):
    name = "state_dependent"

    def mean_payoff(self, optima: Optima) -> Payoff:
        return _group_payoff(optima, optima.by_purchase_state)

    def reward_per_cost(self, optima: Optima) -> Floats:
        return -1 / optima.by_purchase_state[:, -1:]

    def describe_optimum(self, optima: Optima) -> str:
        return (
            f"optimum in state l* {optima.by_purchase_state[0, -1]:,} "
            "(an earlier purchase is held to its own state's)"
        )


class _Individual(Objective):
    name = "individual"
    by_agent = True

    def mean_payoff(self, optima: Optima) -> Payoff:
        shares = 1 / (optima.game.n_agents * optima.individual(optima.days))
        fixed = np.pad(np.cumsum(optima.days * shares, axis=1), ((0, 0), (1, 0)))
        slope = np.pad(np.cumsum(shares[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 1)))
        return Payoff(fixed, slope)

    def worst_payoff(self, optima: Optima) -> Payoff:
        """The last agent's: any agent's ratio stays if all who outstay it leave with it instead."""
        inverse = 1 / optima.individual(optima.days[:, -1:])
        never = np.arange(optima.game.n_agents + 1) == optima.game.n_agents
        return Payoff(
            np.where(never, optima.days[:, -1:] * inverse, 0), np.where(never, 0, inverse)
        )

    def reward_per_cost(self, optima: Optima) -> Floats:
        m = optima.game.n_agents
        inverse_sums = np.cumsum(1 / optima.individual(optima.days)[:, ::-1], axis=1)
        means = inverse_sums / np.arange(1, m + 1)
        return np.pad(-means[:, ::-1] / m, ((0, 0), (0, 1)))

    def describe_optimum(self, optima: Optima) -> str:
        return f"the last agent's own optimum {optima.individual(optima.days)[0, -1]:,.6g}"


def _group_payoff(optima: Optima, optimum: Ints) -> Payoff:
    return Payoff(optima.paid / optimum, np.arange(optima.game.n_agents, -1, -1) / optimum)


OVERALL, STATE_DEPENDENT, INDIVIDUAL = _Overall(), _StateDependent(), _Individual()
OBJECTIVES: dict[str, Objective] = {
    each.name: each for each in (OVERALL, STATE_DEPENDENT, INDIVIDUAL)
}


def objective_named(name: object) -> Objective:
    return OBJECTIVES[one_of("objective", name, OBJECTIVES)]
