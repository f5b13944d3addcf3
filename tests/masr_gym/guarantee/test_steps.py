"""``step`` as a user calls it: on a vector environment's batch, and with wrong arguments."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from masr_gym import State
from masr_gym.analysis import guard, minimax
from masr_gym.baselines import make_policy
from masr_gym.guarantee import shield
from tests.helpers import ENV_ID, TINY, Remembering

pytestmark = pytest.mark.bounds

POLICIES = {
    "guard": lambda: guard(make_policy("rand-ov", TINY), TINY, 1.6),
    "guard around memory": lambda: guard(Remembering(TINY), TINY, 1.6),
    "individual guard": lambda: guard(make_policy("buy-now", TINY), TINY, 1.7, "individual"),
    "minimax": lambda: minimax(TINY).policy,
    "plan": lambda: make_policy("pred-plan", TINY, max_ratio=1.7),
    "shield around a guard": lambda: shield(guard(Remembering(TINY), TINY, 1.6), TINY, 2.5),
}


@pytest.fixture(params=POLICIES)
def policy(request):
    return POLICIES[request.param]()


@pytest.fixture
def envs():
    return gym.make_vec(ENV_ID, 12, scenario="tiny", predictions={"kind": "normal", "std": 2})


def test_episodes_on_different_days_get_the_answers_of_a_replay(policy, envs):
    observations, _ = envs.reset(seed=0)
    memory, ended, days_at_once = policy.initial_memory(12), np.zeros(12, dtype=bool), 0
    for _ in range(25):
        state = State.from_observation(observations, TINY)
        probabilities, memory = policy.step(state, memory)
        assert [len(part) for part in memory] == [12] * len(policy.initial_memory(1))
        replayed = policy.action_probabilities(observations[~ended])
        np.testing.assert_allclose(probabilities[~ended], replayed, atol=1e-12)
        for part, fresh in zip(memory, policy.initial_memory(12), strict=True):
            part[ended] = fresh[ended]
        days_at_once = max(days_at_once, len(set(state.day)))
        observations, _, ended, _, _ = envs.step(np.zeros(12, dtype=int))
    assert days_at_once >= 5


def test_memory_that_does_not_fit_is_refused(policy, envs):
    state = State.from_observation(envs.reset(seed=0)[0], TINY)
    accounts, *rest = policy.initial_memory(12)
    for memory in (
        policy.initial_memory(1),
        policy.initial_memory(13),
        (),
        None,
        (accounts[:, :2], *rest),
        (accounts.astype(int), *rest),
    ):
        with pytest.raises(ValueError, match="memory"):
            policy.step(state, memory)


def test_a_state_that_the_game_cannot_show_is_refused(policy, envs):
    state = State.from_observation(envs.reset(seed=0)[0], TINY)
    for changes in (
        {"day": state.day + 16},
        {"day": state.day - 1},
        {"day": state.day[:5]},
        {"day": state.day / 2},
        {"revealed": state.revealed[:, :2]},
        {"revealed": state.revealed + 9},
        {"active": state.active + 1},
    ):
        with pytest.raises(ValueError, match="the game M=4"):
            policy.step(replace(state, **changes), policy.initial_memory(12))
