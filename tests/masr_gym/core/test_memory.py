import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from masr_gym import Game, PolicyError
from masr_gym.analysis import evaluate, evaluation, worst_case
from masr_gym.core import memory
from tests import brute_force
from tests.helpers import TINY, Remembering, chances_for, games, instances, objectives, seeds


class Replaying:
    """What Remembering should do on one instance, from all the observations in turn."""

    def __init__(self, seed):
        self.checksum = seed

    def action_probabilities(self, observations):
        self.checksum = zlib.crc32(observations[0].tobytes(), self.checksum)
        return [chances_for(self.checksum)]


@given(games(), seeds, st.booleans(), st.sampled_from([1, 40, 2**18]), st.data())
def test_carried_and_replayed_memory_agree_with_one_episode(game, seed, predicts, block, data):
    batch = data.draw(st.lists(instances(game), min_size=1, max_size=6))
    guesses = [data.draw(instances(game)) if predicts else None for _ in batch]
    cases = list(zip(batch, guesses, strict=True))
    expected = [brute_force.expected_scores(Replaying(seed), game, *c)["cost"] for c in cases]
    policy = Remembering(game, seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(evaluation, "_BLOCK_VALUES", block)
        patch.setattr(memory, "_BLOCK_VALUES", block)
        carried = evaluate(policy, game, batch, predictions=guesses if predicts else None)
        last = np.array([brute_force.seen_on(game, max(case[0]), *case) for case in cases])
        together = policy.action_probabilities(last)
    assert carried.cost == pytest.approx(expected)
    assert [brute_force.expected_scores(policy, game, *c)["cost"] for c in cases] == pytest.approx(
        expected
    )
    assert np.array_equal(together, [policy.action_probabilities(each) for each in last])


@settings(max_examples=30)
@given(games(agents=3, days=6), objectives, seeds)
def test_the_walk_carries_memory(game, objective, seed):
    days = brute_force.sorted_instances(game)
    results = (brute_force.expected_scores(Replaying(seed), game, each) for each in days)
    expected = max(brute_force.greatest(result, objective) for result in results)
    assert worst_case(Remembering(game, seed), game, objective).ratio == pytest.approx(expected)


def test_an_evaluation_costs_one_call_a_day():
    game = Game(3, 50, 100, 200)
    policy = Remembering(game)
    evaluate(policy, game, [[3, 90, 200], [7, 7, 150]])
    assert policy.calls == 200


def test_memory_of_the_wrong_shape_is_refused():
    class Forgetful(Remembering):
        def step(self, state, memory):
            return super().step(state, memory)[0], [0]

    with pytest.raises(PolicyError, match="tuple of NumPy arrays"):
        evaluate(Forgetful(TINY), TINY, [1, 2, 3, 4])
