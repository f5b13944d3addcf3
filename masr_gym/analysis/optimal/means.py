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
from masr_gym.analysis.worst.methods import worst_case
from masr_gym.core.checks import one_of, real_number
from masr_gym.core.distributions import Distribution, Listed
from masr_gym.core.game import OBJECTIVES
from masr_gym.core.policy import BasePolicy, Policy, SummaryPolicy, check_policy, is_unmodified
from masr_gym.core.scenarios import Scenario

_CURVE_POINTS = 12


@dataclass(frozen=True)
class BestMean:
    """The least mean and a policy that has it. ``in_sample`` marks a finite list of instances."""

    value: float
    policy: BasePolicy
    in_sample: bool


def best_mean(scenario: Scenario, objective: str = "overall", *, quick: bool = False) -> BestMean:
    """The best mean, or TooLargeError. ``quick`` refuses what takes over a few seconds."""
    source = _known_source(scenario, objective)
    if objective == "overall" and not isinstance(source, Listed):
        value, buys = recurse_mean(source, None, quick)
        return BestMean(value, StateTablePolicy("best-mean", scenario.game, buys), False)
    solution = solve_list(scenario.game, objective, *list_support(source, quick))
    return BestMean(*solution, isinstance(source, Listed))


def exact_mean(
    policy: Policy, scenario: Scenario, objective: str = "overall", *, quick: bool = False
) -> float:
    """A policy's mean, without sampling, or TooLargeError."""
    source = _known_source(scenario, objective)
    check_policy(policy, scenario.game)
    by_state = objective == "overall" and not isinstance(source, Listed)
    if by_state and isinstance(policy, SummaryPolicy) and is_unmodified(policy):
        return recurse_mean(source, policy, quick)[0]
    rows, weights = list_support(source, quick)
    return float(weights @ evaluate(policy, scenario.game, rows).ratio(objective))


def best_mean_under_cap(
    scenario: Scenario, cap: float, objective: str = "overall", *, quick: bool = False
) -> BestMean:
    """The least mean among the policies whose worst case is at most ``cap``."""
    source = _known_source(scenario, objective)
    cap = real_number("cap", cap)
    program = WholeTreeProgram(scenario.game, objective, quick)
    try:
        solution = program.least_mean(*list_support(source, quick), cap)
    except InfeasibleError:
        least = minimax(scenario.game, objective).value
        raise ValueError(f"the cap {cap:g} is below the minimax, {least:.6f}") from None
    return BestMean(*solution, isinstance(source, Listed))


def trade_off_curve(
    scenario: Scenario, caps: Iterable[float] | None = None, objective: str = "overall"
) -> list[tuple[float, float]]:
    """Pairs of a cap and the least mean under it.

    By default the caps run from the minimax to the worst case of the best-mean policy.
    """
    _known_source(scenario, objective)
    if caps is None:
        WholeTreeProgram(scenario.game, objective, quick=False)  # refuses a large game at once
        least = minimax(scenario.game, objective).value + 1e-8
        unbound = best_mean(scenario, objective).policy
        greatest = max(least, worst_case(unbound, scenario.game, objective, exact=True).ratio)
        # The curve is steepest near the minimax.
        caps = np.unique(least + (greatest - least) * np.linspace(0, 1, _CURVE_POINTS) ** 3)
    return [(float(cap), best_mean_under_cap(scenario, cap, objective).value) for cap in caps]


def _known_source(scenario: Scenario, objective: str) -> Distribution:
    one_of("objective", objective, OBJECTIVES)
    if not isinstance(scenario, Scenario):
        raise TypeError(f"expected a scenario from masr_gym.make_scenario, not {scenario!r}")
    if not isinstance(scenario.active_days, Distribution):
        raise ValueError(
            "an exact mean needs a built-in kind of active_days; to use your own source, "
            'sample it and pass {"kind": "instances", "rows": ...}'
        )
    return scenario.active_days
