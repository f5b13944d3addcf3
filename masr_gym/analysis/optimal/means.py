"""Exact means: of a given policy, of the best policy, and of the best under a cap."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from masr_gym.analysis.evaluation import evaluate
from masr_gym.analysis.optimal.highs import InfeasibleError
from masr_gym.analysis.optimal.induction import solve_list
from masr_gym.analysis.optimal.mean_recursion import recurse_mean
from masr_gym.analysis.optimal.minimax import minimax
from masr_gym.analysis.optimal.support import list_support
from masr_gym.analysis.optimal.tables import StateTablePolicy
from masr_gym.analysis.optimal.whole_tree import WholeTreeProgram
from masr_gym.analysis.samples import has_noise
from masr_gym.analysis.worst.methods import worst_case
from masr_gym.common.checks import real_number
from masr_gym.core.distributions import Distribution, Listed
from masr_gym.core.objectives import OVERALL, objective_named
from masr_gym.core.policy import BasePolicy, Policy, SummaryPolicy, is_unmodified
from masr_gym.core.query import check_policy
from masr_gym.core.repeatable import require_repeatable
from masr_gym.core.scenarios import Scenario
from masr_gym.core.visibility import is_shown_predictions
from masr_gym.guarantee.reserve import require_cap

_CURVE_POINTS = 12


@dataclass(frozen=True)
class BestMean:
    """The least mean of any symmetric policy that has no predictions.

    Attributes:
        value: That mean.
        policy: A policy that has it.
        in_sample: Whether it is fitted to a finite list of instances.
    """

    value: float
    policy: BasePolicy
    in_sample: bool


def best_mean(scenario: Scenario, objective: str = "overall", *, quick: bool = False) -> BestMean:
    """Find the best mean without predictions, or raise TooLargeError.

    Args:
        scenario: One with a built-in kind of active days.
        objective: An objective's name.
        quick: Refuse what takes over a few seconds.

    Returns:
        The exact value, and its policy.
    """
    source, chosen = _known_source(scenario), objective_named(objective)
    if chosen is OVERALL and not isinstance(source, Listed):
        value, buys = recurse_mean(source, None, quick)
        return BestMean(value, StateTablePolicy("best-mean", scenario.game, buys), False)
    solution = solve_list(scenario.game, chosen, *list_support(source, quick))
    return BestMean(*solution, isinstance(source, Listed))


def exact_mean(
    policy: Policy, scenario: Scenario, objective: str = "overall", *, quick: bool = False
) -> float:
    """Find a policy's mean without sampling, or raise TooLargeError.

    Args:
        policy: Any group policy. If it sees predictions, they must be of the kind ``exact``.
        scenario: One with a built-in kind of active days.
        objective: An objective's name.
        quick: Refuse what takes over a few seconds.

    Returns:
        The mean ratio.
    """
    source, game = _known_source(scenario), scenario.game
    by_state = objective_named(objective) is OVERALL and not isinstance(source, Listed)
    check_policy(policy, game)
    is_shown = is_shown_predictions(policy, scenario.predictions is not None)
    if is_shown and has_noise(scenario):
        raise ValueError(
            "there is no exact mean over noisy predictions; average evaluate(policy, game, days, "
            "predictions=scenario.predict(days)) over days = scenario.sample(n)"
        )
    require_repeatable(policy, game, is_shown)
    if by_state and isinstance(policy, SummaryPolicy) and is_unmodified(policy, SummaryPolicy):
        return recurse_mean(source, policy, quick)[0]
    rows, weights = list_support(source, quick)
    result = evaluate(policy, game, rows, predictions=rows if is_shown else None)
    return float(weights @ result.ratio(objective))


def best_mean_under_cap(
    scenario: Scenario, cap: float, objective: str = "overall", *, quick: bool = False
) -> BestMean:
    """Find the least mean among the policies whose worst case is capped, or raise TooLargeError.

    Args:
        scenario: One with a built-in kind of active days, on a small game.
        cap: The greatest worst case allowed, at least the minimax.
        objective: An objective's name.
        quick: Refuse what takes over a few seconds.

    Returns:
        The exact value, and its policy.
    """
    source, cap = _known_source(scenario), real_number("cap", cap)
    program = WholeTreeProgram(scenario.game, objective_named(objective), quick)
    try:
        solution = program.least_mean(*list_support(source, quick), cap)
    except InfeasibleError:
        require_cap(cap, minimax(scenario.game, objective).value)
        raise
    return BestMean(*solution, isinstance(source, Listed))


def trade_off_curve(
    scenario: Scenario, caps: Iterable[float] | None = None, objective: str = "overall"
) -> list[tuple[float, float]]:
    """Find the least mean under each of some caps, or raise TooLargeError.

    Args:
        scenario: One with a built-in kind of active days, on a small game.
        caps: By default they run from the minimax to the worst case of the best-mean policy.
        objective: An objective's name.

    Returns:
        Pairs of a cap and the least mean under it.
    """
    _known_source(scenario)
    if caps is None:
        WholeTreeProgram(scenario.game, objective_named(objective), False)  # refuses a large game
        least = minimax(scenario.game, objective).value
        unbound = best_mean(scenario, objective).policy
        greatest = worst_case(unbound, scenario.game, objective, exact=True).ratio
        caps = caps_between(least, greatest, _CURVE_POINTS)
    return [(float(cap), best_mean_under_cap(scenario, cap, objective).value) for cap in caps]


def caps_between(minimax: float, greatest: float, n: int) -> list[float]:
    """Up to n caps, most of them near the minimax, where a curve is steepest."""
    least = minimax + 1e-8
    caps: list[float] = np.unique(
        least + max(greatest - least, 0) * np.linspace(0, 1, n) ** 3
    ).tolist()
    return caps


def _known_source(scenario: Scenario) -> Distribution:
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a scenario from masr_gym.make_scenario, not {scenario!r}")
    if not isinstance(scenario.active_days, Distribution):
        raise ValueError(
            "an exact mean needs a built-in kind of active_days; to use your own source, "
            'sample it and pass {"kind": "instances", "rows": ...}'
        )
    return scenario.active_days
