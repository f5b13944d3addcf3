"""The best mean under a cap on every episode."""

import math
from collections import defaultdict

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import make_scenario
from masr_gym.analysis import best_mean_under_cap, evaluate, worst_case
from tests import brute_force
from tests.helpers import games
from tests.masr_gym.analysis.cases import scenarios

# From a separate implementation, at the caps 2, 2.5 and 3.
MEANS = {
    "tiny": (1.366240571, 1.268388585, 1.268388585),
    "small": (1.377495718, 1.289397754, 1.234802169),
    "churn": (1.458084085, 1.354798202, 1.296419118),
    "paper": (1.071898288, 1.071898288, 1.071898288),
}


def least_mean(game, weights, cap):
    """Backward induction over all instances, in which breaking the cap costs infinitely much."""

    def ending(group, buying_day, action):
        ratios = [brute_force.outcome(game, days, buying_day, action)["overall"] for days in group]
        if max(ratios, default=0) > cap + 1e-12:
            return math.inf
        return sum(weights.get(days, 0) * ratio for days, ratio in zip(group, ratios, strict=True))

    def value(day, group):
        later = defaultdict(list)
        for days in group:
            later[brute_force.history(days, day + 1) if max(days) > day else None].append(days)
        renting = ending(later.pop(None, []), None, 0)
        renting += sum(value(day + 1, members) for members in later.values())
        return min(renting, ending(group, day, 1), ending(group, day, 2))

    return value(1, brute_force.sorted_instances(game))


@pytest.mark.parametrize("name", MEANS)
def test_reference_means(name):
    scenario = make_scenario(name)
    found = [
        best_mean_under_cap(scenario, cap, each_episode=True, quick=True) for cap in (2, 2.5, 3)
    ]
    assert [best.value for best in found] == pytest.approx(MEANS[name], abs=1e-9)
    assert all(best.exact and best.lower_bound == best.value for best in found)


@settings(max_examples=120)
@given(scenarios(games(agents=3, days=9)), st.sampled_from([0, 0, 0.1, 0.25, 0.5, 1, 1e9]))
def test_the_mean_and_its_policy_agree_with_an_enumeration(case, slack):
    scenario, weights = case
    game = scenario.game
    cap = brute_force.deterministic_minimax(game) + slack
    best = best_mean_under_cap(scenario, cap, each_episode=True)
    assert best.value == pytest.approx(least_mean(game, weights, cap))
    result = evaluate(best.policy, game, list(weights))
    assert result.overall @ list(weights.values()) == pytest.approx(best.value)
    assert (result.cost % 1 == 0).all()  # it flips no coin
    assert worst_case(best.policy, game).ratio <= cap + 1e-12


@pytest.mark.parametrize("name", ["small", "churn"])
def test_the_policy_has_its_mean_and_an_exact_worst_case(name):
    scenario = make_scenario(name)
    best = best_mean_under_cap(scenario, 2.345, each_episode=True)
    ratios = evaluate(best.policy, scenario.game, scenario.sample(20_000)).overall
    assert ratios.mean() == pytest.approx(best.value, abs=4 * ratios.std() / 20_000**0.5)
    worst = worst_case(best.policy, scenario.game)
    assert (best.policy.name, worst.exact) == ("best-shielded@2.345", True)
    assert ratios.max() <= worst.ratio <= 2.345
