"""The least worst case that any policy can have."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from masr_gym.analysis.optimal.deterministic import DeterministicMinimaxPolicy
from masr_gym.analysis.optimal.tables import ClosingPolicy
from masr_gym.analysis.optimal.whole_tree import WholeTreeProgram
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import TooLargeError
from masr_gym.core.game import Game, check_game
from masr_gym.core.objectives import OVERALL, STATE_DEPENDENT, Objective, objective_named
from masr_gym.core.optima import opt_overall
from masr_gym.core.policy import BasePolicy
from masr_gym.guarantee import GuardedPolicy, reserve_for
from masr_gym.guarantee.hardest import hardest_instances
from masr_gym.guarantee.reserve import equal_days_minimax
from masr_gym.guarantee.shield_table import least_episode_cap

_ROUNDING = 1e-11


@dataclass(frozen=True)
class Minimax:
    """The least worst case of any policy that has no predictions.

    The deterministic minimax is that of policies in which the active agents act together.

    Attributes:
        value: That worst case.
        policy: A policy that has it.
        hardest: An ``active_days`` argument on which no policy's mean is below the value. It is
            None for the deterministic minimax, for ``individual``, whose mean is over all agents,
            and where it would be too long to list.
    """

    value: float
    policy: BasePolicy
    hardest: dict[str, Any] | None


class _MinimaxPolicy(GuardedPolicy):
    """Buys as late as a guard at the minimax allows."""

    def __init__(self, game: Game, objective: Objective, value: float, worst: Ints | None) -> None:
        super().__init__(ClosingPolicy("closing", game), game, value, objective.name, seed=0)
        self.name = "minimax"
        self._worst = worst

    def proven_worst_instance(self, objective: str) -> Ints | None:
        return self._worst if objective == self.objective else None


def minimax(
    game: Game, objective: str = "overall", *, randomized: bool = True, quick: bool = False
) -> Minimax:
    """Solve the game, or raise TooLargeError.

    Under ``overall`` and ``individual`` it is solved wherever the reserve fits in 2 GB.
    ``state_dependent`` needs a small game, or one on which equal days are the hardest.

    Args:
        game: The game.
        objective: An objective's name.
        randomized: If False, solve over deterministic policies, which needs ``overall``.
        quick: Refuse what takes over a few seconds.

    Returns:
        The exact value, and its policy.
    """
    check_game(game)
    chosen = objective_named(objective)
    if not randomized:
        if chosen is not OVERALL:
            raise ValueError("the deterministic minimax is solved for objective='overall' only")
        policy = DeterministicMinimaxPolicy("minimax-det", game, seed=0)
        return Minimax(least_episode_cap(game), policy, None)
    return _state_dependent(game, quick) if chosen is STATE_DEPENDENT else _by_reserve(game, chosen)


def _by_reserve(game: Game, objective: Objective) -> Minimax:
    reserve = reserve_for(game, objective.name)
    worst = hardest = None
    if (found := hardest_instances(reserve)) is not None:
        instances, chances = found
        worst = instances[chances.argmax()]
        if not objective.by_agent:  # a mean of ratios weighs each instance by its optimum too
            hardest = _as_argument(instances, chances * opt_overall(game, instances))
    value = reserve.minimax
    return Minimax(value, _MinimaxPolicy(game, objective, value, worst), hardest)


def _state_dependent(game: Game, quick: bool) -> Minimax:
    """Its optimum depends on when the group buys, so no reserve gives it."""
    try:
        program = WholeTreeProgram(game, STATE_DEPENDENT, quick)
    except TooLargeError:
        # It lies between the minimax on equal days and the overall one, and the two may meet.
        upper = reserve_for(game).minimax
        if upper > equal_days_minimax(game) + _ROUNDING:
            raise
        return Minimax(upper, _MinimaxPolicy(game, STATE_DEPENDENT, upper, None), None)
    value, policy, instances, weights = program.minimax()
    return Minimax(value, policy, _as_argument(instances, weights))


def _as_argument(instances: Ints, weights: Floats) -> dict[str, Any]:
    used = np.flatnonzero(weights > 1e-12 * weights.sum())
    shares = weights[used] / weights[used].sum()
    return {"kind": "instances", "rows": instances[used].tolist(), "weights": shares.tolist()}
