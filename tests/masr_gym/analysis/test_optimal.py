import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, make_scenario
from masr_gym.analysis import (
    TooLargeError,
    best_mean,
    best_mean_under_cap,
    evaluate,
    exact_mean,
    minimax,
    trade_off_curve,
    worst_case,
)
from masr_gym.baselines import BASELINES, make_policy
from masr_gym.guarantee.reserve import equal_days_minimax
from tests import brute_force
from tests.expected import MEANS, MINIMAX, TINY_MEAN_UNDER_CAP
from tests.helpers import TINY, arguments_of, objectives
from tests.masr_gym.analysis.cases import brute_force_mean, scenarios, small_games


@pytest.mark.parametrize("sizes", MINIMAX)
def test_reference_minimax(sizes):
    values = [minimax(Game(*sizes), randomized=each).value for each in (False, True)]
    assert values == pytest.approx(MINIMAX[sizes], abs=1e-6)


@pytest.mark.parametrize("name", MEANS)
def test_reference_means(name):
    scenario = make_scenario(name)
    found = {p: exact_mean(make_policy(p, scenario.game), scenario) for p in ("det-ov", "det-sd")}
    assert found | {"best": best_mean(scenario).value} == pytest.approx(MEANS[name], abs=1e-6)


@pytest.mark.parametrize(
    "days", [{"kind": "shared_churn", "a": 1e5, "b": 2}, {"kind": "geometric", "p": 0.999}]
)
def test_the_mean_is_right_where_the_chance_that_nobody_leaves_underflows(days):
    scenario = make_scenario(**arguments_of(Game(200, 2, 300, 3), active_days=days))
    policy = make_policy("buy-now", scenario.game)
    ratios = evaluate(policy, scenario.game, scenario.sample(2_000)).overall
    assert exact_mean(policy, scenario) == pytest.approx(ratios.mean(), abs=3e-4)


def test_reference_trade_off():
    curve = trade_off_curve(make_scenario("tiny"), TINY_MEAN_UNDER_CAP)
    assert dict(curve) == pytest.approx(TINY_MEAN_UNDER_CAP, abs=1e-6)


def test_the_default_curve_runs_from_the_minimax_to_the_best_mean():
    game = Game(2, 4, 6, 8)
    caps, means = zip(*trade_off_curve(make_scenario(**arguments_of(game))), strict=True)
    weights = brute_force.independent_weights(game, [1 / 8] * 8)
    assert caps[0] == pytest.approx(1.421053, abs=1e-6)
    assert means[-1] == pytest.approx(brute_force.best_mean(game, "overall", weights))
    assert (np.diff(means) < 1e-9).all()


@given(small_games)
def test_the_deterministic_minimax_agrees_with_an_enumeration(game):
    solution = minimax(game, randomized=False)
    assert solution.value == pytest.approx(brute_force.deterministic_minimax(game))
    assert brute_force.worst_case(solution.policy, game, "overall") == pytest.approx(solution.value)
    instance = solution.policy.proven_worst_instance("overall").tolist()
    attained = brute_force.expected_scores(solution.policy, game, instance)["overall"]
    assert attained == pytest.approx(solution.value)


@given(small_games, objectives)
def test_the_minimax_its_policy_and_its_dual_agree(game, objective):
    solution = minimax(game, objective)
    value = pytest.approx(solution.value, abs=1e-6)
    assert brute_force.linear_program(game, objective) == value
    assert brute_force.worst_case(solution.policy, game, objective) == value
    assert equal_days_minimax(game) <= solution.value + 1e-7
    if objective != "individual":
        hardest = make_scenario(**arguments_of(game, active_days=solution.hardest))
        assert best_mean(hardest, objective).value == value
    if objective != "state_dependent":
        instance = solution.policy.proven_worst_instance(objective).tolist()
        attained = brute_force.expected_scores(solution.policy, game, instance)
        assert brute_force.greatest(attained, objective) == value


@settings(max_examples=120)
@given(scenarios(), objectives, st.sampled_from(BASELINES))
def test_means_agree_with_an_enumeration(case, objective, name):
    scenario, weights = case
    game, solution = scenario.game, best_mean(scenario, objective)
    value = pytest.approx(solution.value)
    assert brute_force.best_mean(game, objective, weights) == value
    assert brute_force_mean(solution.policy, game, objective, weights) == value
    assert solution.in_sample == (scenario.active_days.spec["kind"] == "instances")
    policy = make_policy(name, game)
    expected = brute_force_mean(policy, game, objective, weights)
    assert exact_mean(policy, scenario, objective) == pytest.approx(expected)


@settings(max_examples=40)
@given(scenarios(), objectives, st.floats(0.001, 0.5))
def test_the_mean_under_a_cap_agrees_with_an_enumeration(case, objective, slack):
    scenario, weights = case
    game = scenario.game
    cap = brute_force.linear_program(game, objective) + slack
    solution = best_mean_under_cap(scenario, cap, objective)
    value = pytest.approx(solution.value, abs=1e-6)
    assert brute_force.linear_program(game, objective, weights, cap) == value
    assert brute_force_mean(solution.policy, game, objective, weights) == value
    assert worst_case(solution.policy, game, objective).ratio <= cap + 1e-6


def test_a_cap_below_the_minimax_is_refused():
    with pytest.raises(ValueError, match=r"1\.4 is below the minimax, 1\.421053"):
        best_mean_under_cap(make_scenario(**arguments_of(Game(2, 4, 6, 8))), 1.4)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: minimax(Game(100, 2_000, 150_000, 3_000)),
        lambda: minimax(Game(10_000, 10**6, 10**9, 10**6), "individual"),
        lambda: minimax(Game(10_000, 10**6, 10**9, 10**6), randomized=False),
        lambda: minimax(Game(10, 10, 60, 20), "state_dependent"),
        lambda: best_mean(make_scenario("paper"), "individual"),
        lambda: best_mean(make_scenario("churn", n_agents=10_000, max_days=10**6)),
        lambda: trade_off_curve(make_scenario("small"), objective="individual"),
        lambda: best_mean_under_cap(make_scenario("churn", n_agents=10_000, max_days=10**6), 2),
    ],
)
def test_a_problem_too_large_is_refused_with_its_size_and_the_limit(solve):
    with pytest.raises(TooLargeError, match=r"is (over )?[\d,.e+]+, above the limit of [\d,]+"):
        solve()


def test_an_unknown_objective_is_refused():
    with pytest.raises(ValueError, match="choose from: overall"):
        minimax(TINY, "mean")
