"""The choice of a method for the worst case, made from the problem's size before any work."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from masr_gym.analysis.evaluation import evaluate
from masr_gym.analysis.worst.search import search
from masr_gym.analysis.worst.summary_pass import SummaryPass
from masr_gym.analysis.worst.tree_walk import walk_size, walk_tree
from masr_gym.core.arrays import Ints
from masr_gym.core.checks import one_of, require_size, whole_number
from masr_gym.core.game import OBJECTIVES, Action, Game, check_instances
from masr_gym.core.observation import observe
from masr_gym.core.policy import (
    BasePolicy,
    Policy,
    SummaryPolicy,
    check_policy,
    checked_probabilities,
    is_unmodified,
)
from masr_gym.core.progress import Progress, silent

# Each pair is the limit by default, and with exact=True.
_WALK_LIMITS = (6e6, 2.5e9)
_SUMMARY_LIMITS = (1e9, 1e11)
_SUMMARY_BYTES = 2e9
_ROUNDING = 1e-9


@dataclass(frozen=True)
class WorstCase:
    """The greatest expected ratio that was found, and the instance that has it.

    Attributes:
        exact: Whether no instance is worse. If not, ``ratio`` is a lower bound.
        method: "tree", "dynamic program", "proof" or "search".
        upper_bound: A proven bound, where ``ratio`` is not exact and one is known.
    """

    ratio: float
    instance: tuple[int, ...]
    exact: bool
    method: str
    upper_bound: float | None = None


def worst_case(
    policy: Policy,
    game: Game,
    objective: str = "overall",
    *,
    exact: bool = False,
    seed: int = 0,
    hint: Any = None,
    progress: Progress = silent,
) -> WorstCase:
    """The worst case: exact where that takes seconds, and else a searched lower bound.

    With ``exact=True`` it takes the time that an exact value needs, or raises TooLargeError.
    ``hint`` is an instance, or several, for the search to start from besides its own.
    """
    _check(policy, game, objective, seed)
    hints = None if hint is None else np.atleast_2d(check_instances(game, hint, "hint"))
    if walk_size(game) <= _WALK_LIMITS[0] or _buys_at_once(policy, game):
        return _scored(
            policy, game, objective, walk_tree(policy, game, objective, progress), "tree"
        )

    bound = None
    if isinstance(policy, BasePolicy) and is_unmodified(policy):
        if (instance := policy.proven_worst_instance(objective)) is not None:
            return _scored(policy, game, objective, instance, "proof")
        if isinstance(policy, SummaryPolicy):
            summary = SummaryPass(policy, objective)
            cells, memory = summary.size()
            if cells <= _SUMMARY_LIMITS[exact] and memory <= _SUMMARY_BYTES and summary.applies():
                instance = summary.worst_instance(progress)
                return _scored(policy, game, objective, instance, "dynamic program")
        bound = policy.proven_ratio(objective)

    if bound is not None or not exact:
        found = _searched(policy, game, objective, seed, hints, bound, progress)
        if found.exact or not exact:
            return found
    require_size(
        f"the work of an exact worst case on {game} (histories times agents)",
        walk_size(game),
        _WALK_LIMITS[1],
        "Do without exact values to get a searched lower bound.",
    )
    return _scored(policy, game, objective, walk_tree(policy, game, objective, progress), "tree")


def search_worst_case(
    policy: Policy, game: Game, objective: str = "overall", *, seed: int = 0
) -> WorstCase:
    """A lower bound on the worst case, from the seeded search alone."""
    _check(policy, game, objective, seed)
    return _searched(policy, game, objective, seed, None, None, silent)


def _check(policy: Policy, game: Game, objective: str, seed: int) -> None:
    check_policy(policy, game)
    one_of("objective", objective, OBJECTIVES)
    whole_number("seed", seed, low=0)


def _buys_at_once(policy: Policy, game: Game) -> bool:
    """Such a policy's tree is one history, whatever the game."""
    first_morning = observe(game, np.ones(1, np.int64), np.ones((1, game.n_agents), np.int64))
    return bool(checked_probabilities(policy, first_morning)[0, Action.RENT] == 0)


def _searched(
    policy: Policy,
    game: Game,
    objective: str,
    seed: int,
    hints: Ints | None,
    bound: float | None,
    progress: Progress,
) -> WorstCase:
    ceiling = math.inf if bound is None else bound * (1 - _ROUNDING)
    rng = np.random.default_rng(int(seed))
    instance = search(policy, game, objective, rng, hints, ceiling, progress)
    found = _scored(policy, game, objective, instance, "proof")
    if found.ratio >= ceiling:
        return found
    return WorstCase(found.ratio, found.instance, False, "search", bound)


def _scored(policy: Policy, game: Game, objective: str, instance: Ints, method: str) -> WorstCase:
    ratio = evaluate(policy, game, instance).greatest_ratio(objective)[0]
    return WorstCase(float(ratio), tuple(instance.tolist()), True, method)
