"""The choice of a method for the worst case, made from the problem's size before any work."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from masr_gym.analysis.evaluation import evaluate
from masr_gym.analysis.limits import SizeLimit
from masr_gym.analysis.worst.search import hardest, search
from masr_gym.analysis.worst.space import Cases, Space
from masr_gym.analysis.worst.summary_pass import SummaryPass
from masr_gym.analysis.worst.summary_walk import sees_only_summaries, walk_summaries
from masr_gym.analysis.worst.tree_walk import walk_size, walk_tree
from masr_gym.common.arrays import Floats, Ints
from masr_gym.common.checks import require_size, whole_number
from masr_gym.common.policy_errors import PolicyError, as_policy_errors, policy_name
from masr_gym.common.progress import Progress, silent
from masr_gym.core.game import Action, Game, check_game, check_instances
from masr_gym.core.objectives import Objective, objective_named
from masr_gym.core.observation import state_on
from masr_gym.core.policy import Policy, SummaryPolicy, is_unmodified, proof_applies
from masr_gym.core.query import ask, check_policy
from masr_gym.core.repeatable import require_repeatable
from masr_gym.core.visibility import is_shown_predictions, uses_predictions
from masr_gym.guarantee import ShieldedPolicy

_WALK_LIMIT = SizeLimit(quick=6e6, full=2.5e9)
_LIST_LIMIT = SizeLimit(quick=3e7, full=5e8)
_SUMMARY_LIMIT = SizeLimit(quick=1e9, full=1e11)
_SUMMARY_BYTES = 2e9
_SUMMARY_WALK_LIMIT = SizeLimit(quick=2e7, full=3e8)
_CASES_PER_CALL = 2**14
_ROUNDING = 1e-9


@dataclass(frozen=True)
class WorstCase:
    """The greatest expected ratio that was found.

    Attributes:
        ratio: That ratio. It is attained, so it is a lower bound where it is not exact.
        instance: The active days that have it.
        exact: Whether no instance is worse.
        method: "tree", "enumeration", "dynamic program", "proof" or "search".
        upper_bound: A proven bound, where ``ratio`` is not exact and one is known.
        predictions: Those that go with ``instance``, if the policy saw any.
    """

    ratio: float
    instance: tuple[int, ...]
    exact: bool
    method: str
    upper_bound: float | None = None
    predictions: tuple[int, ...] | None = None


def worst_case(
    policy: Policy,
    game: Game,
    objective: str = "overall",
    *,
    exact: bool = False,
    seed: int = 0,
    hint: ArrayLike | None = None,
    progress: Progress = silent,
    predictions: bool = False,
) -> WorstCase:
    """Find the worst case: exactly where that takes seconds, and else as a searched lower bound.

    Args:
        policy: Any group policy. One that gives two answers to one observation is refused.
        game: The game.
        objective: An objective's name.
        exact: Take the time that an exact value needs, or raise TooLargeError.
        seed: Fixes the search.
        hint: An instance, or several, for the search to start from besides its own.
        progress: Called with the fraction of the work that is done.
        predictions: Show the policy predictions, and take the worst over all of those too. That is
            done in any case for a policy that says that it needs them.

    Returns:
        The ratio, its instance, and what kind of number it is.
    """
    space = _space_of(policy, game, predictions)
    hints = None if hint is None else Cases(np.atleast_2d(check_instances(game, hint, "hint")))
    return Attack(policy, space, objective, seed, hints, progress).worst(exact)


def search_worst_case(
    policy: Policy,
    game: Game,
    objective: str = "overall",
    *,
    seed: int = 0,
    predictions: bool = False,
) -> WorstCase:
    """Bound the worst case from below, by the seeded search alone.

    Args:
        policy: Any group policy.
        game: The game.
        objective: An objective's name.
        seed: Fixes the search.
        predictions: As for ``worst_case``.

    Returns:
        The hardest instance found, and its ratio.
    """
    return Attack(policy, _space_of(policy, game, predictions), objective, seed).searched(None)


def consistency(
    policy: Policy,
    game: Game,
    objective: str = "overall",
    *,
    exact: bool = False,
    seed: int = 0,
    progress: Progress = silent,
) -> WorstCase:
    """Find the worst case over the instances whose predictions are exact.

    Args:
        policy: Any group policy. For one that ignores predictions, this is its worst case.
        game: The game.
        objective: An objective's name.
        exact: Take the time that an exact value needs, or raise TooLargeError.
        seed: Fixes the search.
        progress: Called with the fraction of the work that is done.

    Returns:
        The ratio, its instance, and what kind of number it is.
    """
    is_shown = is_shown_predictions(policy, True)
    space = Space(check_game(game), predictions="exact" if is_shown else "none")
    return Attack(policy, space, objective, seed, None, progress).worst(exact)


def proven_bound(policy: object, objective: str) -> float | None:
    if not proof_applies(policy, "proven_ratio"):
        return None
    with as_policy_errors(policy):
        return policy.proven_ratio(objective)


def _ceiling(bound: float | None) -> float:
    """The ratio from which an instance counts as attaining a proven bound."""
    return math.inf if bound is None else bound * (1 - _ROUNDING)


def _space_of(policy: Policy, game: Game, predictions: bool) -> Space:
    is_shown = is_shown_predictions(policy, bool(predictions or uses_predictions(policy)))
    return Space(check_game(game), predictions="free" if is_shown else "none")


class Attack:
    """One policy against all the cases of a space."""

    def __init__(
        self,
        policy: Policy,
        space: Space,
        objective: str,
        seed: int,
        hints: Cases | None = None,
        progress: Progress = silent,
    ) -> None:
        self._policy, self._space, self._game = policy, space, space.game
        self._objective: Objective = objective_named(objective)
        self._seed = whole_number("seed", seed, low=0)
        self._hints, self._progress = hints, progress
        self._has_predictions = space.predictions != "none"
        check_policy(policy, space.game)
        require_repeatable(policy, space.game, self._has_predictions)

    def worst(self, exact: bool) -> WorstCase:
        game = self._game
        if self._has_predictions:
            size, limit = self._space.count() * game.max_days * game.n_agents, _LIST_LIMIT
            unit = "cases times days times agents"
        else:
            size, limit, unit = walk_size(game), _WALK_LIMIT, "histories times agents"
        if size <= limit.quick or (not self._has_predictions and self._buys_at_once()):
            return self._exhaustive()
        if not self._has_predictions and (found := self._by_structure(exact)):
            return found
        bound = proven_bound(self._policy, self._objective.name)
        if bound is not None or not exact:
            found = self.searched(bound)
            if found.exact or not exact:
                return found
        advice = "Do without exact values to get a searched lower bound."
        require_size(
            f"the work of an exact worst case on {game} ({unit})", size, limit.full, advice
        )
        return self._exhaustive()

    def searched(self, bound: float | None) -> WorstCase:
        ceiling = _ceiling(bound)
        rng = np.random.default_rng(self._seed)
        case = search(self._score, self._space, rng, self._hints, ceiling, self._progress)
        found = self._scored(case, "proof")
        if bound is not None and found.ratio > bound * (1 + _ROUNDING):
            problem = f"claims a proven ratio of {bound}, but has {found.ratio} on {found.instance}"
            raise PolicyError(policy_name(self._policy), problem)
        if found.ratio >= ceiling:
            return found
        return replace(found, exact=False, method="search", upper_bound=bound)

    def _exhaustive(self) -> WorstCase:
        if not self._has_predictions:
            instance = walk_tree(self._policy, self._game, self._objective, self._progress)
            return self._scored(Cases(instance[None]), "tree")
        rows = self._space.everything()
        ratios = np.empty(len(rows))
        for start in range(0, len(rows), _CASES_PER_CALL):
            part = slice(start, start + _CASES_PER_CALL)
            ratios[part] = self._score(*self._space.unpack(rows[part]))[0]
            self._progress(min(1, part.stop / len(rows)))
        return self._scored(self._space.unpack(rows[hardest(rows, ratios, 1)]), "enumeration")

    def _by_structure(self, exact: bool) -> WorstCase | None:
        """An exact value from what the policy's class says of it."""
        policy = self._policy
        if proof_applies(policy, "proven_worst_instance"):
            with as_policy_errors(policy):
                instance = policy.proven_worst_instance(self._objective.name)
            if instance is not None:
                return self._scored(Cases(np.atleast_2d(instance)), "proof")
        instance = self._by_summary_pass(quick=not exact)
        if instance is None:
            instance = self._by_summary_walk(quick=not exact)
        return None if instance is None else self._scored(Cases(instance[None]), "dynamic program")

    def _by_summary_pass(self, quick: bool) -> Ints | None:
        policy = self._policy
        if not (isinstance(policy, SummaryPolicy) and is_unmodified(policy, SummaryPolicy)):
            return None
        summary = SummaryPass(policy, self._objective)
        cells, memory = summary.size()
        fits = cells <= _SUMMARY_LIMIT.choose(quick) and memory <= _SUMMARY_BYTES
        return summary.worst_instance(self._progress) if fits and summary.applies() else None

    def _by_summary_walk(self, quick: bool) -> Ints | None:
        policy, ceiling = self._policy, math.inf
        if not sees_only_summaries(policy):
            return None
        if isinstance(policy, ShieldedPolicy):  # a bound that a user claims is not relied on
            ceiling = _ceiling(proven_bound(policy, self._objective.name))
        limit = _SUMMARY_WALK_LIMIT.choose(quick)
        return walk_summaries(policy, self._game, self._objective, ceiling, limit, self._progress)

    def _buys_at_once(self) -> bool:
        """Such a policy's tree is one history, whatever the game."""
        first_morning = state_on(np.ones(1, np.int64), np.ones((1, self._game.n_agents), np.int64))
        return bool(ask(self._policy, self._game, first_morning)[0, Action.RENT] == 0)

    def _score(self, days: Ints, predictions: Ints | None) -> tuple[Floats, Floats]:
        result = evaluate(self._policy, self._game, days, predictions=predictions)
        return result.greatest_ratio(self._objective.name), result.days_played

    def _scored(self, case: Cases, method: str) -> WorstCase:
        ratio = float(self._score(*case)[0][0])
        predictions = None if case.predictions is None else tuple(case.predictions[0].tolist())
        return WorstCase(ratio, tuple(case.days[0].tolist()), True, method, None, predictions)
