import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from masr_gym import Game, PolicyError, make_scenario
from masr_gym.analysis import evaluate, sample_episodes
from masr_gym.baselines import make_policy
from tests import brute_force
from tests.expected import INSTANCES
from tests.helpers import OBJECTIVES, PAPER, TINY, Arbitrary, Constant, games, instances, seeds


@pytest.mark.parametrize("case", INSTANCES)
def test_reference_instances(case):
    game = Game(*case["game"])
    for name, expected in case["expected"].items():
        result = evaluate(make_policy(name, game), game, case["days"])
        found = [result.cost[0], *(result.ratio(objective)[0] for objective in OBJECTIVES)]
        assert found == pytest.approx(expected, abs=1e-6), name


@given(games(), seeds, st.data())
def test_any_policy_agrees_with_the_brute_force(game, seed, data):
    batch, policy = data.draw(st.lists(instances(game), min_size=1, max_size=6)), Arbitrary(seed)
    result = evaluate(policy, game, batch)
    for row, days in enumerate(batch):
        expected = brute_force.expected_scores(policy, game, days)
        for key in ("cost", *OBJECTIVES):
            assert getattr(result, key)[row] == pytest.approx(expected[key])
        assert result.individual_min[row] == pytest.approx(expected["agents"].min())
        assert result.individual_max[row] == pytest.approx(expected["agents"].max())


def test_a_score_does_not_depend_on_the_rest_of_the_batch():
    batch, policy = make_scenario("paper").sample(3_000), make_policy("rand-ov", PAPER)
    alone = [evaluate(policy, PAPER, days).overall[0] for days in batch[::300]]
    assert evaluate(policy, PAPER, batch).overall[::300] == pytest.approx(alone)


def test_sampled_episodes_scatter_around_the_expectation():
    policy, days = make_policy("rand-ov", TINY), [[7, 2, 16, 7]] * 20_000
    costs = sample_episodes(policy, TINY, days, seed=0).cost
    assert set(costs.round(9)) == {21, 25, 29, 32, 35, 38, 41}
    assert costs.mean() == pytest.approx(32.061065, abs=4 * costs.std() / np.sqrt(len(costs)))
    assert np.array_equal(sample_episodes(policy, TINY, days, seed=0).cost, costs)
    assert not np.array_equal(sample_episodes(policy, TINY, days, seed=1).cost, costs)


class Broken:
    def action_probabilities(self, observations):
        return 1 / 0


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Constant(0.5, 0.2, 0.2), "'Constant' returned .* sum to 1"),
        (Constant(1.5, -0.5, 0), "'Constant' returned .* non-negative"),
        (Constant(np.nan, 0, 1), "'Constant' returned"),
        (Constant(0.5, 0.5), "'Constant' returned shape"),
        (Broken(), "'Broken' raised ZeroDivisionError"),
        (object(), "'object' has no action_probabilities"),
        (make_policy("det-ov", PAPER), "'det-ov' was made for the game M=10"),
    ],
)
def test_a_faulty_policy_is_named(policy, message):
    with pytest.raises(PolicyError, match=message):
        evaluate(policy, TINY, [1, 2, 3, 4])
