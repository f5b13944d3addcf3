import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, State, make_scenario
from masr_gym.analysis import best_mean, evaluate, exact_mean, guard, minimax, worst_case
from masr_gym.baselines import make_policy
from tests import brute_force
from tests.expected import GUARDED
from tests.helpers import (
    OBJECTIVES,
    ODD_GAMES,
    PAPER,
    TINY,
    Arbitrary,
    Constant,
    Remembering,
    games,
    objectives,
    seeds,
)

small_games = games(agents=3, days=6)
slacks = st.sampled_from([0, 1e-9, 0.01, 0.3])


def least_cap(game, objective):
    return minimax(game, objective.replace("state_dependent", "overall")).value


class Hostile:
    """Buys the dearer pass just after a departure, and never otherwise."""

    def __init__(self, game):
        self.game = game

    def action_probabilities(self, observations):
        state = State.from_observation(observations, self.game)
        buys = (state.inactive > 0) & (state.last_departure == state.day - 1)
        return np.eye(3)[buys * (3 - self.game.cheaper_pass(state.active))]


class Cheaper:
    def __init__(self, policy, game):
        self.policy, self.game = policy, game

    def action_probabilities(self, observations):
        active = State.from_observation(observations, self.game).active
        rent = self.policy.action_probabilities(observations)[:, :1]
        return rent * np.eye(3)[0] + (1 - rent) * np.eye(3)[self.game.cheaper_pass(active)]


@pytest.mark.parametrize(("sizes", "objective", "days", "ratios"), GUARDED)
def test_reference_ratios(sizes, objective, days, ratios):
    game = Game(*sizes)
    for name, ratio in zip(("always-rent", "buy-now", "det-sd"), ratios, strict=True):
        safe = guard(make_policy(name, game), game, max_ratio=1.7, objective=objective)
        assert evaluate(safe, game, days).ratio(objective)[0] == pytest.approx(ratio, abs=1e-6)


@settings(max_examples=50)
@given(small_games, objectives, slacks, seeds)
def test_a_random_policy_keeps_the_cap_on_every_instance(game, objective, slack, seed):
    cap = least_cap(game, objective) + slack
    policy = Remembering(game, seed) if seed % 2 else Arbitrary(seed)
    safe = guard(policy, game, cap, objective)
    worst = brute_force.worst_case(safe, game, objective)
    assert worst <= cap + 1e-9
    assert worst_case(safe, game, objective).ratio == pytest.approx(worst)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("game", ODD_GAMES, ids=str)
def test_a_hostile_policy_keeps_the_least_cap(game, objective):
    cap = least_cap(game, objective)
    for policy in (Hostile(game), Constant(1, 0, 0), Constant(0, 1, 0)):
        safe = guard(policy, game, cap, objective)
        assert brute_force.worst_case(safe, game, objective) <= cap + 1e-9


@settings(max_examples=40)
@given(small_games, st.sampled_from(["overall", "individual"]), seeds)
def test_a_policy_that_just_keeps_the_cap_is_unchanged(game, objective, seed):
    policy = Cheaper(Arbitrary(seed), game)
    safe = guard(policy, game, brute_force.worst_case(policy, game, objective), objective)
    days = brute_force.sorted_instances(game)
    expected = [brute_force.expected_scores(policy, game, each)["cost"] for each in days]
    assert evaluate(safe, game, days).cost == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(
    "game",
    [Game(1, 10**9, 10**9, 3_000), Game(2, 10**9, 10**9, 40), Game(1, 20_000, 20_000, 30_000)],
)
def test_rounding_does_not_break_the_cap_at_extreme_prices(game):
    days = np.unique(np.geomspace(1, game.max_days, 30).astype(int))
    instances = np.repeat(days[:, None], game.n_agents, axis=1)
    for cap in (minimax(game).value, 1.7):
        for policy in (Constant(1, 0, 0), Constant(0, 0, 1), Constant(0.999, 0, 0.001)):
            assert evaluate(guard(policy, game, cap), game, instances).overall.max() <= cap + 1e-9


def test_the_guarded_best_mean_has_the_reference_mean():
    tiny = make_scenario("tiny")
    safe = guard(best_mean(tiny).policy, TINY, 1.7)
    assert exact_mean(safe, tiny) == pytest.approx(1.2942, abs=5e-5)


def test_the_cap_is_an_upper_bound_and_exact_only_where_it_is_attained():
    attained = worst_case(guard(make_policy("buy-now", PAPER), PAPER, 1.7), PAPER)
    assert (attained.ratio, attained.exact) == (pytest.approx(1.7), True)
    game = make_scenario("churn").game
    safe = guard(make_policy("rand-carry", game), game, 1.7)
    loose = worst_case(safe, game)
    assert (loose.exact, loose.upper_bound) == (False, 1.7)
    assert loose.ratio == pytest.approx(1 / (1 - (29 / 30) ** 30))
    assert worst_case(safe, game, "individual").upper_bound is None


def test_a_final_observation_is_answered():
    safe = guard(make_policy("det-sd", TINY), TINY, 1.7)
    assert safe.action_probabilities(brute_force.observation(TINY, 3, [1, 2, 3, 3])).sum() == 1
