"""Every optimum that can be had for a scenario, each None where the problem is too large."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

from masr_gym.analysis.optimal.means import BestMean, best_mean
from masr_gym.analysis.optimal.minimax import Minimax, minimax, minimax_lower_bound
from masr_gym.core.checks import TooLargeError
from masr_gym.core.distributions import Distribution
from masr_gym.core.game import Game
from masr_gym.core.policy import BasePolicy
from masr_gym.core.scenarios import Scenario

_Result = TypeVar("_Result")


def if_it_fits(solve: Callable[[], _Result]) -> _Result | None:
    try:
        return solve()
    except TooLargeError:
        return None


def least_worst_case(
    game: Game, objective: str, quick: bool = True
) -> tuple[Minimax | None, float | None]:
    """The minimax, and its value or else a lower bound on that."""
    solution = if_it_fits(lambda: minimax(game, objective, quick=quick))
    return solution, solution.value if solution else if_it_fits(lambda: minimax_lower_bound(game))


@dataclass(frozen=True)
class Benchmarks:
    best_mean: BestMean | None
    minimax: Minimax | None
    deterministic: Minimax | None
    minimax_at_least: float | None

    @classmethod
    def of(cls, scenario: Scenario, objective: str, quick: bool = True) -> Self:
        game, best, deterministic = scenario.game, None, None
        if isinstance(scenario.active_days, Distribution):
            best = if_it_fits(lambda: best_mean(scenario, objective, quick=quick))
        if objective == "overall":
            deterministic = if_it_fits(lambda: minimax(game, randomized=False, quick=quick))
        randomized, bound = least_worst_case(game, objective, quick)
        return cls(best, randomized, deterministic, bound)

    @property
    def policies(self) -> list[BasePolicy]:
        solutions = (self.best_mean, self.minimax, self.deterministic)
        return [solution.policy for solution in solutions if solution]
