"""The best consistency under a cap: the greatest planned ratio over all instances."""

import math

import numpy as np

from masr_gym.analysis.histories import all_instances, count_histories
from masr_gym.analysis.limits import SizeLimit
from masr_gym.analysis.worst.search import search
from masr_gym.analysis.worst.space import Space
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size
from masr_gym.common.progress import silent
from masr_gym.core.game import Game, check_game
from masr_gym.guarantee import reserve_for
from masr_gym.guarantee.plans import planned_ratios

_WORK_LIMIT = SizeLimit(quick=1e8, full=2e9)
_DAYS_PER_CALL = 2**22  # Ctrl-C is heard between two calls


def best_consistency(game: Game, max_ratio: float, *, quick: bool = False) -> float:
    """Find the best overall consistency of any symmetric policy, or raise TooLargeError.

    Args:
        game: A game whose instances can be listed.
        max_ratio: The cap on the worst case over all predictions, at least the minimax.
        quick: Refuse what takes over a few seconds.

    Returns:
        The least worst case on exact predictions. ``pred-plan`` has it.
    """
    m, horizon = check_game(game).n_agents, game.max_days
    require_size(
        f"the work of planning every instance of {game} (instances times days and agents)",
        count_histories(m, horizon) * (horizon + m),
        _WORK_LIMIT.choose(quick),
    )
    reserve = reserve_for(game)
    cap, best = reserve.check_cap(max_ratio), 0.0
    for last_day in range(1, horizon + 1):  # by the last agent's days, which bounds the memory
        others = all_instances(m - 1, last_day) if m > 1 else np.empty((1, 0), np.int64)
        days = np.column_stack([others, np.full(len(others), last_day)])
        for part in np.array_split(days, len(days) * last_day // _DAYS_PER_CALL + 1):
            best = max(best, planned_ratios(reserve.table, cap, part).max())
    return float(best)


def consistency_at_least(game: Game, max_ratio: float, seed: int) -> float:
    """A lower bound on the best consistency, from a search for the instance hardest to plan."""
    reserve = reserve_for(game)
    cap = reserve.check_cap(max_ratio)

    def score(days: Ints, predictions: Ints | None) -> tuple[Floats, Floats]:
        ratios = planned_ratios(reserve.table, cap, np.ascontiguousarray(days))
        return ratios, days[:, -1].astype(np.float64)

    hardest = search(score, Space(game), np.random.default_rng(seed), None, math.inf, silent)
    return float(score(*hardest)[0][0])
