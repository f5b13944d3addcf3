"""The best possible scores under the caps that a leaderboard was asked for."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

from masr_gym.analysis import BestMean, best_consistency, best_mean_under_cap
from masr_gym.analysis.optimal.benchmarks import if_it_fits
from masr_gym.analysis.optimal.consistency import consistency_at_least
from masr_gym.baselines.leaderboard.board import Leaderboard
from masr_gym.common.progress import Progress
from masr_gym.core.objectives import OVERALL
from masr_gym.core.policy import BasePolicy
from masr_gym.core.scenarios import Scenario


@dataclass(frozen=True)
class CappedMeans:
    """The best mean under each cap. None where there is no cap, or it cannot be solved."""

    capped: BestMean | None = None
    shielded: BestMean | None = None

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        objective: str,
        max_ratio: float | None,
        max_episode_ratio: float | None,
        quick: bool,
        progress: Progress,
    ) -> Self:
        solve = partial(best_mean_under_cap, scenario, objective=objective, quick=quick)
        capped = shielded = None
        if max_episode_ratio is not None and objective == OVERALL.name:
            shielded = if_it_fits(partial(solve, max_episode_ratio, each_episode=True))
        if max_ratio is not None:
            capped = if_it_fits(partial(solve, max_ratio, progress=progress))
        return cls(capped, shielded)

    @property
    def policies(self) -> list[BasePolicy]:
        return [best.policy for best in (self.capped, self.shielded) if best is not None]


def with_capped_means(board: Leaderboard, means: CappedMeans) -> Leaderboard:
    if means.capped is not None:
        board = replace(
            board,
            best_mean_under_cap=means.capped.value,
            best_mean_under_cap_lower_bound=means.capped.lower_bound,
            best_mean_under_cap_exact=means.capped.exact,
            best_mean_under_cap_ci_low=means.capped.ci_low,
            best_mean_under_cap_ci_high=means.capped.ci_high,
        )
    if means.shielded is not None:
        board = replace(board, best_mean_under_shield=means.shielded.value)
    return board


def with_best_consistency(board: Leaderboard, quick: bool) -> Leaderboard:
    cap = board.max_ratio
    if cap is None or board.predictions is None or board.objective != OVERALL.name:
        return board
    exact = if_it_fits(lambda: best_consistency(board.game, cap, quick=quick))
    bound = exact or consistency_at_least(board.game, cap, board.seed)
    return replace(board, best_consistency=exact, best_consistency_lower_bound=bound)
