"""The final scores of episodes. One loop serves all environments: compiled for a batch."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from masr_gym.core.arrays import Floats, Ints
from masr_gym.core.game import OBJECTIVES

# The keys of the final info, besides active_days.
SCORES = (
    "total_cost",
    "opt",
    "ratio",
    *(f"ratio_{objective}" for objective in OBJECTIVES),
    "ratio_individual_min",
    "ratio_individual_max",
)
TOTAL_COST, RATIO = SCORES.index("total_cost"), SCORES.index("ratio")


class Outcomes(NamedTuple):
    """One column of SCORES and one row of days for each episode that ended."""

    scores: Floats
    active_days: NDArray[np.int32]  # narrow, as a vector environment clears such an array each step

    def info(self, index: int = 0) -> dict[str, Any]:
        scores = dict(zip(SCORES, self.scores[:, index].tolist(), strict=True))
        return {**scores, "active_days": self.active_days[index].copy()}


def score_episodes(
    records: Floats, slots: Ints, agent_totals: Floats, opt_state: Floats, layout: tuple[int, ...]
) -> Outcomes:
    # A single environment does without Numba, which is slow to import.
    loop = _score if len(records) == 1 else _compiled_score()
    return Outcomes(*loop(records, slots, agent_totals, opt_state, layout))


@cache
def _compiled_score() -> Callable[..., Any]:
    from masr_gym.core.compiled import compiled

    return compiled(_score)


def _score(
    records: Floats, slots: Ints, agent_totals: Floats, opt_state: Floats, layout: tuple[int, ...]
) -> tuple[Floats, NDArray[np.int32]]:
    days_at, agent_optima_at, opt_overall_at, objective = layout
    n, m = agent_totals.shape
    scores, days = np.empty((len(SCORES), n)), np.empty((n, m), np.int32)
    for row in range(n):
        record = records[slots[row]]
        total = opt_sum = ratio_sum = greatest = 0.0
        least = np.inf
        for agent in range(m):
            cost, optimum = agent_totals[row, agent], record[agent_optima_at + agent]
            ratio = cost / optimum
            total, opt_sum, ratio_sum = total + cost, opt_sum + optimum, ratio_sum + ratio
            least, greatest = min(least, ratio), max(greatest, ratio)
            days[row, agent] = record[days_at + agent]
        total = np.rint(total)  # the shares of a pass add up to its price
        optima = (record[opt_overall_at], opt_state[row], opt_sum)
        ratios = (total / optima[0], total / optima[1], ratio_sum / m)
        values = (total, optima[objective], ratios[objective], *ratios, least, greatest)
        for key, value in enumerate(values):
            scores[key, row] = value
    return scores, days
