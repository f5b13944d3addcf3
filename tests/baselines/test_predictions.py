import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, PolicyError, make_scenario, parallel_env
from masr_gym.analysis import (
    best_mean,
    consistency,
    evaluate,
    exact_mean,
    guard,
    minimax,
    search_worst_case,
    worst_case,
)
from masr_gym.baselines import BASELINES, PREDICTION_BASELINES, make_policy
from tests import brute_force
from tests.helpers import (
    PAIR,
    TINY,
    Arbitrary,
    arguments_of,
    env_of,
    games,
    games_with_days,
    instances,
    objectives,
    run_episode,
    seeds,
)

SKIER = Game(1, 20, 20, 100)


def by_definition(name, lam, game, day, days, guesses):
    """The chance of buying today, in fractions."""
    active = [guess for n, guess in zip(days, guesses, strict=True) if n >= day]
    price = min(game.group_cost, len(active) * game.individual_cost)
    if name == "pred-follow":
        expected = (*(n for n in days if n < day), *(max(guess, day) for guess in active))
        later = [*range(day + 1, max(expected) + 1), None]
        costs = [
            min(brute_force.outcome(game, expected, d, a)["cost"] for a in (1, 2))
            for d in [day, *later]
        ]
        return costs[0] <= min(costs) + 1e-9
    b = Fraction(price, len(active))
    advice = sum(min(guess, game.individual_cost) for guess in active) >= price
    if name == "pred-det":
        return day >= math.ceil(lam * b if advice else b / lam)
    last = max(1, math.floor(lam * b)) if advice else math.ceil(b / lam)
    if day >= last or b <= 1:
        return 1
    return (1 - 1 / b) ** (last - day) / sum(
        (1 - 1 / b) ** (last - i) for i in range(day, last + 1)
    )


@settings(max_examples=150)
@given(games_with_days(), st.sampled_from(PREDICTION_BASELINES[:3]), st.integers(1, 10), st.data())
def test_each_rule_is_its_definition(case, name, tenths, data):
    (game, days), lam = case, Fraction(tenths, 10)
    guesses = data.draw(instances(game))
    policy = make_policy(name, game, lam=None if name == "pred-follow" else float(lam))
    for day in range(1, max(days) + 1):
        rent = policy.action_probabilities(brute_force.seen_on(game, day, days, guesses))[0]
        assert 1 - rent == pytest.approx(float(by_definition(name, lam, game, day, days, guesses)))


def test_days_are_rounded_with_a_tolerance():
    game = Game(1, 21, 21, 40)
    result = evaluate(make_policy("pred-det", game, lam=0.7), game, [40], predictions=[1])
    assert result.days_played[0] == 30


@pytest.mark.parametrize(
    ("name", "expected"), [("pred-det", (1.45, 2.95)), ("pred-rand", (1.246065, 2.492131))]
)
def test_one_skier_has_the_reference_scores(name, expected):
    policy = make_policy(name, SKIER, lam=0.5)
    scores = consistency(policy, SKIER), worst_case(policy, SKIER)
    assert [score.ratio for score in scores] == pytest.approx(expected, abs=1e-6)
    assert all(score.exact for score in scores)


@pytest.mark.parametrize("lam", [0.25, 0.6, 0.9])
def test_one_skier_stays_within_the_bounds_of_purohit_svitkina_and_kumar(lam):
    bounds = {
        "pred-det": (1 + lam, 1 + 1 / lam),
        "pred-rand": (lam / (1 - math.exp(-lam)), 1 / (1 - math.exp(1 / 20 - lam))),
    }
    for name, (consistent, robust) in bounds.items():
        policy = make_policy(name, SKIER, lam=lam)
        assert 1 < consistency(policy, SKIER).ratio <= consistent
        assert 1.5 < worst_case(policy, SKIER).ratio <= robust


def test_the_planner_has_the_best_consistency_on_tiny_and_keeps_its_cap():
    policy = make_policy("pred-plan", TINY, max_ratio=1.7)
    found = consistency(policy, TINY)
    assert (found.ratio, found.exact) == (pytest.approx(1.393264, abs=1e-6), True)
    days = np.array(brute_force.sorted_instances(TINY))
    for wrong in (days[:, ::-1], 17 - days, 0 * days + 1, 0 * days + 16):
        assert evaluate(policy, TINY, days, predictions=wrong).overall.max() <= 1.7 + 1e-9
    worst = worst_case(policy, TINY)
    assert (worst.ratio, worst.method) == (pytest.approx(1.7), "proof")


@settings(max_examples=15)
@given(games(agents=2, days=4), st.sampled_from([0, 0.1]), seeds)
def test_caps_hold_for_every_prediction(game, slack, seed):
    cap = minimax(game).value + slack
    for policy in (
        make_policy("pred-plan", game, max_ratio=cap),
        guard(Arbitrary(seed), game, cap),
    ):
        for case in brute_force.sorted_pairs(game):
            assert brute_force.expected_scores(policy, game, *case)["overall"] <= cap + 1e-9


@settings(max_examples=20)
@given(games(agents=2, days=4), objectives, seeds)
def test_the_worst_case_and_the_consistency_agree_with_an_enumeration(game, objective, seed):
    policy = Arbitrary(seed)
    ratios = {
        case: brute_force.greatest(brute_force.expected_scores(policy, game, *case), objective)
        for case in brute_force.sorted_pairs(game)
    }
    worst = worst_case(policy, game, objective, predictions=True)
    assert [worst.ratio, ratios[worst.instance, worst.predictions]] == pytest.approx(
        [max(ratios.values())] * 2
    )
    exact = max(ratio for (days, guesses), ratio in ratios.items() if days == guesses)
    assert consistency(policy, game, objective).ratio == pytest.approx(exact)


@pytest.mark.parametrize("name", PREDICTION_BASELINES[:3])
def test_the_search_over_predictions_comes_within_one_percent(name):
    game = Game(3, 4, 9, 8)
    policy = make_policy(name, game)
    exact, found = worst_case(policy, game), search_worst_case(policy, game)
    assert exact.exact and not found.exact
    assert 0.99 * exact.ratio <= found.ratio <= exact.ratio + 1e-9


@given(games_with_days())
def test_the_per_agent_baseline_scores_1_on_exact_predictions(case):
    game, days = case
    policy, exact = make_policy("pred-offline", game), {"kind": "exact"}
    env = env_of(game, control="per_agent", predictions=exact)
    *_, infos = run_episode(
        env, lambda seen: policy.predict(seen)[0], options={"active_days": days}
    )
    assert infos[-1]["total_cost"] == brute_force.cheapest_plan(game, days)
    env = parallel_env(**arguments_of(game, predictions=exact))
    seen, _ = env.reset(options={"active_days": days})
    while env.agents:
        seen, *_, final = env.step(policy.act(seen))
    assert final["agent_0"]["ratio"] == 1


def test_the_other_policies_ignore_predictions():
    solved = [best_mean(make_scenario("tiny")), minimax(TINY), minimax(TINY, "state_dependent")]
    days = [2, 5, 9, 9]
    for policy in [*(make_policy(name, TINY) for name in BASELINES), *(s.policy for s in solved)]:
        with_them = brute_force.expected_scores(policy, TINY, days, [16, 1, 3, 3])
        assert with_them["cost"] == brute_force.expected_scores(policy, TINY, days)["cost"]


@pytest.mark.parametrize("name", PREDICTION_BASELINES)
def test_a_policy_that_needs_predictions_is_refused_without(name):
    env = env_of(TINY, control="per_agent" if name == "pred-offline" else "group")
    with pytest.raises(PolicyError, match=f"'{name}' needs predictions"):
        make_policy(name, TINY).predict(env.reset()[0])


def test_an_exact_mean_needs_exact_predictions():
    policy, weights = make_policy("pred-rand", PAIR), brute_force.shared_churn_weights(PAIR, 1, 4)
    expected = sum(
        w * brute_force.expected_scores(policy, PAIR, d, d)["overall"] for d, w in weights.items()
    )
    exact = make_scenario("tiny", **vars(PAIR), predictions={"kind": "exact"})
    assert exact_mean(policy, exact) == pytest.approx(expected)
    with pytest.raises(ValueError, match="no exact mean over noisy predictions"):
        exact_mean(
            policy, make_scenario("tiny", **vars(PAIR), predictions={"kind": "normal", "std": 1})
        )


@pytest.mark.parametrize(
    ("name", "parameters", "message"),
    [
        ("pred-det", {"lam": 0}, "must be positive"),
        ("pred-rand", {"lam": 1.5}, "at most 1"),
        ("pred-plan", {"max_ratio": 1.2}, "below the minimax"),
        ("det-ov", {"lam": 0.5}, "no parameter lam; that is for pred-det, pred-rand"),
    ],
)
def test_a_bad_parameter_is_refused(name, parameters, message):
    with pytest.raises(ValueError, match=message):
        make_policy(name, TINY, **parameters)
