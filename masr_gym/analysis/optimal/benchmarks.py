"""Every optimum that can be had for a scenario, each None where the problem is too large."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeVar

from masr_gym.analysis.optimal.means import BestMean, best_mean
from masr_gym.analysis.optimal.minimax import Minimax, minimax
from masr_gym.common.checks import TooLargeError
from masr_gym.common.progress import Progress, silent
from masr_gym.core.distributions import Distribution
from masr_gym.core.game import Game
from masr_gym.core.objectives import OVERALL
from masr_gym.core.policy import BasePolicy
from masr_gym.core.scenarios import Scenario
from masr_gym.guarantee.reserve import equal_days_minimax

_Result = TypeVar("_Result")


def if_it_fits(solve: Callable[[], _Result]) -> _Result | None:
    try:
        return solve()
    except TooLargeError:
        return None


def least_worst_case(
    game: Game, objective: str, quick: bool = True
) -> tuple[Minimax | None, float]:
    """The minimax, and its value or else a lower bound on that."""
    solution = if_it_fits(lambda: minimax(game, objective, quick=quick))
    return solution, solution.value if solution else equal_days_minimax(game)


@dataclass(frozen=True)
class Benchmarks:
    best_mean: BestMean | None
    minimax: Minimax | None
    deterministic: Minimax | None
    minimax_at_least: float

    @classmethod
    def of(
        cls, scenario: Scenario, objective: str, quick: bool = True, progress: Progress = silent
    ) -> Self:
        game = scenario.game
        best = deterministic = None
        if isinstance(scenario.active_days, Distribution):
            best = if_it_fits(
                lambda: best_mean(scenario, objective, quick=quick, progress=progress)
            )
        if objective == OVERALL.name:
            deterministic = if_it_fits(lambda: minimax(game, randomized=False))
        randomized, bound = least_worst_case(game, objective, quick)
        return cls(best, randomized, deterministic, bound)

    @property
    def policies(self) -> list[BasePolicy]:
        solutions = (self.best_mean, self.minimax, self.deterministic)
        return [solution.policy for solution in solutions if solution]
