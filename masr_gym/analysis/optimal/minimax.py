"""The least worst case that any symmetric policy can have."""

from dataclasses import dataclass
from typing import Any

from masr_gym.analysis.optimal.deterministic import solve_deterministic
from masr_gym.analysis.optimal.open_tree import OpenTreeProgram
from masr_gym.analysis.optimal.whole_tree import WholeTreeProgram
from masr_gym.core.checks import one_of
from masr_gym.core.game import OBJECTIVES, Game, check_game
from masr_gym.core.policy import BasePolicy


@dataclass(frozen=True)
class Minimax:
    """The minimax value and a policy that has it.

    ``hardest`` is an ``active_days`` argument on which no policy's mean is below the value. It is
    None for the deterministic minimax, and for ``individual``, whose mean is over all agents.
    """

    value: float
    policy: BasePolicy
    hardest: dict[str, Any] | None


def minimax(
    game: Game, objective: str = "overall", *, randomized: bool = True, quick: bool = False
) -> Minimax:
    """Solve the game, or raise TooLargeError. ``quick`` refuses what takes over a few seconds."""
    check_game(game)
    one_of("objective", objective, OBJECTIVES)
    if not randomized:
        if objective != "overall":
            raise ValueError("the deterministic minimax is solved for objective='overall' only")
        return Minimax(*solve_deterministic(game, quick), None)
    if objective == "overall":
        value, policy, instances, weights = OpenTreeProgram(game, quick).solve()
    else:
        value, policy, instances, weights = WholeTreeProgram(game, objective, quick).minimax()
    used = weights > 1e-12
    hardest = {
        "kind": "instances",
        "rows": instances[used].tolist(),
        "weights": (weights[used] / weights[used].sum()).tolist(),
    }
    return Minimax(value, policy, None if objective == "individual" else hardest)


def minimax_lower_bound(game: Game) -> float:
    """The minimax on equal days alone, where the three objectives agree."""
    return OpenTreeProgram(game, quick=True, departures=False).solve()[0]
